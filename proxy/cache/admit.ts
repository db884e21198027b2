// How a response enters the store: as a new object, or by renewing one.
import { discard, streamOf } from "../../http/body.ts";
import { currentHttpDate } from "../../http/dates.ts";
import type { RequestHead } from "../../http/message.ts";
import { type ContentRange, contentRangeOf, endless } from "../../http/ranges.ts";
import { hasStrongValidator, hasValidator, sameVersion, type Validators, validatorsOf } from "../../http/validators.ts";
import { withOverrides } from "../../metadata/caching/policy.ts";
import type { Answered } from "../upstream/upstream.ts";
import { alwaysAffordable } from "./body/slice-buffer.ts";
import { SlicedBody } from "./body/sliced-body.ts";
import { trim } from "./body/streams.ts";
import { withLength } from "./client-head.ts";
import type { Fetch, Reusable } from "./fetch.ts";
import { type CachedObject, type Layout, metadataVersion, type ObjectHead, type Stored, withBody } from "./object.ts";
import { type Received, reachedBy } from "./receive.ts";
import type { CacheContext, KeyedRequest } from "./request.ts";
import { heldBy, slicesIn } from "./reshape.ts";
import { personalFields, responseDirectives } from "./rules/directives.ts";
import { birthOf } from "./rules/freshness.ts";
import { groupsOf } from "./rules/groups.ts";
import { limitFreshness } from "./rules/redirects.ts";
import { type Freshness, type Refusal, refusals, storability } from "./rules/storability.ts";
import { confirms, storedFields } from "./rules/validation.ts";
import { variantOf, varyOf } from "./rules/vary.ts";

const neverReused: Freshness = { lifetime: 0, stale: "never" };

/** Begins to store a new response, or says why not. */
export function admitToStore(fetch: Fetch, sent: RequestHead, received: Received): CachedObject | Refusal {
  const { leader } = fetch;
  const { response } = received.result;
  if (sent.method === "HEAD") return "head";
  if (leader.exchange.isPrefetch && Math.max(response.status, received.head.status) >= 400) return "prefetch";
  // Whatever status a rule gives it, the answer to one request's condition is not the object.
  if (received.head.status !== response.status && [304, 412, 416].includes(response.status)) return "status";
  const validators = validatorsOf(response.headers);
  const freshness = freshnessOf(leader, received, validators);
  if (typeof freshness === "string") return freshness;
  const held = heldBy(response);
  const slices = held && slicesIn(fetch, response, held);
  if (!held || !slices) return "partial";
  if (!isAffordable(slices, leader.cache)) return "memory";

  const { sliceSize } = leader.cache;
  const length = held.length === Infinity ? undefined : held.length;
  const isRangeable = length !== undefined && (response.status === 200 || response.status === 206);
  const needsDigests =
    held.length > sliceSize && !(isRangeable && hasStrongValidator(response.headers, received.timing.received));
  const layout = { length, sliceSize, digests: needsDigests ? [] : undefined };
  const object = objectHead(leader, received, freshness, validators, layout, []);
  leader.exchange.trace?.note("cache", `stored: ${describe(object, received)}`);
  return withBody(object, storeBody(fetch, object, received.result, held, slices));
}

function storeBody(
  fetch: Fetch,
  admitted: ObjectHead,
  result: Answered,
  held: ContentRange,
  slices: ContentRange,
): SlicedBody {
  const { leader, epoch } = fetch;
  const { store, sliceSize } = leader.cache;
  const { body: bytes, status } = result.response;
  const body = new SlicedBody(admitted.metadata, undefined, leader.cache);
  // A pod keeps a copy beside the owner's only of what it is often asked for.
  const isKept = result.owner?.hot !== false;
  let object = admitted;
  const publish = (layout: Layout): Stored | undefined => {
    // A closed range of an object that outgrows it is never whole, and must not displace a fetch that follows to the end.
    if (slices.open && slices.end < endless && layout.length === undefined) return undefined;
    const { head, metadata, variant, groups } = withLayout(object, layout);
    const uris = [...fetch.uris, ...(metadata.uris ?? [])];
    return store.add(epoch, {
      siteId: leader.exchange.route.site.id,
      key: leader.key,
      variant,
      uris,
      groups,
      head,
      metadata,
    });
  };

  // Most bodies come with their head, and so need no stream, in or out.
  if (Buffer.isBuffer(bytes) && bytes.length === held.length && bytes.length <= sliceSize) {
    body.takeWhole(bytes, isKept ? publish(admitted.metadata) : undefined);
    return body;
  }
  body.ignoresRanges = status !== 206 && leader.head.headers.has("range");
  body.receive(leader, trim(streamOf(bytes), held, slices), slices, fetch.waiters, {
    publish: isKept ? publish : undefined,
    amend: (stored, layout) => store.update(stored, epoch, withLayout(object, layout)),
    disown: () => {
      object = {
        ...object,
        metadata: { ...object.metadata, terms: neverReused, etag: undefined, modified: undefined },
      };
      fetch.onClose?.();
    },
    ended: () => fetch.onClose?.(),
  });
  return body;
}

function isAffordable({ start, end, length }: ContentRange, { store, sliceSize }: CacheContext): boolean {
  const firstSlice = Math.min(end - start, sliceSize);
  if (length === Infinity || firstSlice <= alwaysAffordable) return true;
  const granted = store.reserve(firstSlice);
  if (granted) store.release(firstSlice); // the fill reserves it again at once
  return granted;
}

/** Whether an answer shows the stored response to be current: a 304 (RFC 9111 §4.3.4), or that to a HEAD (§4.3.5). */
export function isConfirmation(result: Answered, { method }: RequestHead, { head, metadata }: Stored): boolean {
  const { status, headers } = result.response;
  const isHead = method === "HEAD" && status === 200 && head.status === 200;
  if ((status !== 304 && !isHead) || reachedBy(result) !== metadata.reachedBy) return false;
  if (status === 304) return confirms(validatorsOf(headers), { head, metadata });
  const length = contentRangeOf(result.response)?.length;
  return sameVersion(
    { ...validatorsOf(headers), length: length === Infinity ? undefined : length },
    metadata,
    "validator",
  );
}

/** Gives a stored response the fields and the lifetime of the response that confirmed it. */
export function renew({ leader, epoch }: Fetch, stale: Stored, received: Received): Reusable {
  const { store } = leader.cache;
  const { headers, body } = received.result.response;
  discard(body);
  const fresh = validatorsOf(headers);
  const validators = { etag: stale.metadata.etag ?? fresh.etag, modified: fresh.modified ?? stale.metadata.modified };
  const freshness = freshnessOf(leader, received, validators);
  const refused = typeof freshness === "string";
  const object = objectHead(
    leader,
    received,
    refused ? neverReused : freshness,
    validators,
    stale.metadata,
    stale.groups,
  );
  leader.exchange.trace?.note(
    "cache",
    refused ? `not renewed: ${refusals[freshness]}` : `renewed: ${describe(object, received)}`,
  );
  if (!refused) store.update(stale, epoch, object);
  else if (["no-store", "private", "owner", "redirect"].includes(freshness)) {
    // The leader still needs its body, so it stays; but never again is it served without the origin's word.
    const terms = { ...neverReused, anonymous: stale.metadata.terms.anonymous };
    store.update(stale, epoch, { head: stale.head, groups: stale.groups, metadata: { ...stale.metadata, terms } });
  }
  return {
    kind: refused ? "confirmed" : "renewed",
    object: withBody(object, SlicedBody.of(stale, leader.cache)),
    received,
  };
}

export function freshnessOf(request: KeyedRequest, received: Received, validators: Validators): Freshness | Refusal {
  const { head, overrides, limit, timing, result } = received;
  // An owner's 304 or 416 carries the freshness of the object, which is not its own.
  if (result.owner)
    return head.status === 304 || head.status === 416 ? "status" : (result.owner.decision?.terms ?? "owner");
  if (limit?.refusal) return limit.refusal;
  const freshness = storability({
    request: request.head,
    response: head,
    policy: withOverrides(request.exchange.policy, overrides),
    timing,
    hasValidator: hasValidator(validators),
    storeSetCookie: request.cache.storeSetCookie,
  });
  return limit && typeof freshness !== "string" ? limitFreshness(freshness, head.headers, limit, timing) : freshness;
}

/** @param earlierGroups those of the stored response that it renews */
function objectHead(
  request: KeyedRequest,
  { head, overrides, timing, result }: Received,
  terms: Freshness,
  { etag, modified }: Validators,
  { length, sliceSize, digests }: Layout,
  earlierGroups: readonly string[],
): ObjectHead {
  // RFC 9110 §6.6.1.
  const dated = head.headers.has("date") ? head.headers : head.headers.add("Date", currentHttpDate(timing.received));
  const headers = storedFields(dated, personalFields(responseDirectives(dated).directives));
  const vary = varyOf(head);
  const uris = (result.owner?.decision?.uris ?? result.uris)?.filter((uri) => uri !== request.uri);
  const groups = groupsOf(head.headers, withOverrides(request.exchange.policy, overrides));
  return {
    head: { status: head.status, headers },
    metadata: {
      version: metadataVersion,
      born: birthOf(head.headers, timing),
      terms,
      vary,
      overrides,
      etag,
      modified,
      length,
      sliceSize,
      digests,
      uris: uris?.length ? uris : undefined,
      reachedBy: reachedBy(result),
      lentFor: result.owner && [request.sentUri, request.uri],
    },
    variant: variantOf(vary, request.head.headers),
    groups: earlierGroups.length === 0 ? groups : [...new Set([...earlierGroups, ...groups])],
  };
}

function withLayout(object: ObjectHead, layout: Layout): ObjectHead {
  const head = { status: object.head.status, headers: withLength(object.head, layout.length) };
  return {
    ...object,
    head,
    metadata: layout === object.metadata ? object.metadata : { ...object.metadata, ...layout },
  };
}

/** For a trace. */
function describe({ metadata: { terms, born, vary }, groups }: ObjectHead, { timing, limit }: Received): string {
  const left = Math.round(terms.lifetime - (timing.received - born) / 1000);
  return [
    left > 0 ? `fresh for ${left} s` : "stale at once, so revalidated before its next use",
    ...(limit?.freshness ? ["no longer than the redirect to it"] : []),
    ...(terms.anonymous ? ["for requests with no Cookie or Authorization"] : []),
    ...(terms.whileRevalidating ? [`stale-while-revalidate ${terms.whileRevalidating} s`] : []),
    ...(terms.ifError ? [`stale-if-error ${terms.ifError} s`] : []),
    ...(vary ? [`varies on ${vary.join(", ")}`] : []),
    ...(groups.length > 0 ? [`in the groups ${groups.join(", ")}`] : []),
  ].join("; ");
}
