import { discard } from "../../../http/body.ts";
import type { RequestHead, ResponseHead } from "../../../http/message.ts";
import type { ContentRange } from "../../../http/ranges.ts";
import type { EdgeResponse } from "../../response.ts";
import type { Answered } from "../../upstream/upstream.ts";
import { extentOf, fillsSlices } from "../body/extent.ts";
import { alwaysAffordable } from "../body/slice-buffer.ts";
import { SlicedBody } from "../body/sliced-body.ts";
import type { CacheContext } from "../context.ts";
import { type Copy, type Layout, type Stored, withLength } from "../copy.ts";
import { runStage, type Staged } from "../delivery/passage.ts";
import type { Timing } from "../rules/freshness.ts";
import { type Refusal, refusals, type Terms } from "../rules/storability.ts";
import { hasStrongValidator } from "../rules/validation.ts";
import type { Flight } from "./flight.ts";
import type { Landing } from "./landing.ts";
import { copyOf, describe, type Received, receive, termsFor } from "./received.ts";
import { misfits, narrow, satisfies } from "./reshaping.ts";

/** Begins to store a new response, or else passes it to the leader. */
export function admit(flight: Flight, request: RequestHead, fetched: Answered, timing: Timing): Landing {
  const { exchange } = flight.leader;
  const { response } = fetched;
  const reshaped = request !== exchange.request;
  if (reshaped && misfits(response, exchange.request)) {
    discard(response.body);
    return { kind: "unfit" };
  }
  const extent = extentOf(response);
  const inSlices = extent && isKeepable(response, extent, flight, request) ? extent : undefined;
  // A range that the cache chose stands for the whole object. The client's own passes as it is, unless it can be kept.
  const held = response.status === 206 ? (reshaped ? extent : inSlices) : undefined;
  const staged = runStage(exchange, fetched, held ? asWhole(response, held) : response);
  if (staged.kind === "final") return { kind: "passing", passing: staged };
  const failed = standInByRule(flight, staged, fetched);
  if (failed) return failed;

  const received = receive(exchange, response, staged, timing);
  const terms = refusalOf(request, staged) ?? termsFor(received, flight.context.storeSetCookie);
  if (typeof terms === "string") return refuse(flight, staged, terms, reshaped, held);
  if (!inSlices) return refuse(flight, staged, "partial", reshaped, held);
  if (!isAffordable(inSlices, flight.context)) return refuse(flight, staged, "memory", reshaped, held);
  return keep(flight, received, terms, response, inSlices, request.headers.has("range") && !held);
}

/** The answer to a client's own range is the last resort, so it is kept only if the client can be served from it. */
function isKeepable(
  response: EdgeResponse,
  extent: ContentRange,
  { leader, context }: Flight,
  request: RequestHead,
): boolean {
  if (!fillsSlices(extent, context.sliceSize)) return false;
  if (request !== leader.exchange.request) return true;
  if (response.status === 206) return satisfies(asWhole(response, extent), extent, request, context.clock.now());
  // While a range waits to learn the length, the first slices may be evicted.
  return extent.length !== Infinity || !request.headers.has("range");
}

/** The origin-response stage may have made an error of the response, or have said what to do about one. */
function standInByRule(flight: Flight, { response, overrides }: Staged, fetched: Answered): Landing | undefined {
  const failure = { kind: "status", status: response.status, policy: overrides?.staleContent } as const;
  return response.status >= 400 ? flight.standIn(failure, fetched) : undefined;
}

function refusalOf({ method }: RequestHead, { response, originStatus }: Staged): Refusal | undefined {
  if (method === "HEAD") return "head";
  // Whatever status a rule gives it, the answer to one request's condition is not the object.
  return response.status !== originStatus && [304, 412, 416].includes(originStatus) ? "status" : undefined;
}

function isAffordable({ start, end }: ContentRange, { store, sliceSize }: CacheContext): boolean {
  const firstSlice = Math.min(end - start, sliceSize);
  if (end === Infinity || firstSlice <= alwaysAffordable) return true;
  const granted = store.reserve(firstSlice);
  if (granted) store.release(firstSlice); // the fill reserves it again at once
  return granted;
}

function keep(
  flight: Flight,
  received: Received,
  terms: Terms,
  response: EdgeResponse,
  extent: ContentRange,
  ignoredRange: boolean,
): Landing {
  const { store, sliceSize } = flight.context;
  const length = extent.length === Infinity ? undefined : extent.length;
  const rangeable = length !== undefined && (response.status === 200 || response.status === 206);
  const digests = rangeable && hasStrongValidator(response.headers, received.timing.received) ? undefined : [];
  let copy = copyOf(received, terms, { length, sliceSize, digests }, []);
  received.exchange.trace?.note("cache", `stored: ${describe(copy, received.timing)}`);
  const body = new SlicedBody(copy.metadata, undefined, store);
  body.receive({ body: response.body, start: extent.start, end: extent.end, ignoredRange }, flight.audience, {
    publish: (layout) => (received.owner?.hot === false ? undefined : publish(flight, withLayout(copy, layout), body)),
    amend: (stored, layout) => store.update(stored, flight.epoch, withLayout(copy, layout)),
    disown: () => {
      copy = spent(copy);
      flight.close();
    },
    ended: flight.close,
  });
  return { kind: "reusable", received, copy, body, outcome: "stored" };
}

function publish({ leader, context, epoch, uris }: Flight, copy: Copy, body: SlicedBody): Stored | undefined {
  const siteId = leader.exchange.route.site.id;
  const { head, metadata, variant, groups } = copy;
  const stored = context.store.add(epoch, {
    siteId,
    key: leader.key,
    variant,
    uris: [...uris],
    groups,
    head,
    metadata,
  });
  if (stored && (metadata.length ?? Infinity) > body.sliceSize) context.bodies.register(stored, body);
  return stored;
}

function refuse(
  { leader, context, stale }: Flight,
  staged: Staged,
  refusal: Refusal,
  reshaped: boolean,
  held: ContentRange | undefined,
): Landing {
  const { exchange } = leader;
  exchange.trace?.note("cache", `not stored: ${refusals[refusal]}`);
  if (stale && supersedes(staged.originStatus, refusal)) context.store.remove(stale);
  const response =
    reshaped || held ? narrow(staged.response, held, exchange.request, context.clock.now()) : staged.response;
  return response ? { kind: "passing", passing: { ...staged, response }, refusal } : { kind: "unfit", refusal };
}

/** Whether a response that is not stored shows the stored one to be out of date, and not only that a request failed. */
function supersedes(status: number, refusal: Refusal): boolean {
  return refusal !== "authorization" && refusal !== "head" && (status < 400 || status === 404 || status === 410);
}

function asWhole({ headers }: ResponseHead, { length }: ContentRange): ResponseHead {
  const whole = headers.delete("content-range").delete("content-md5").delete("content-digest");
  return { status: 200, headers: whole.set("Content-Length", String(length)) };
}

function withLayout(copy: Copy, layout: Layout): Copy {
  const head = { status: copy.head.status, headers: withLength(copy.head, layout.length) };
  return { ...copy, head, metadata: { ...copy.metadata, ...layout } };
}

/** Never fresh, never served stale, and with nothing to revalidate it by. */
function spent(copy: Copy): Copy {
  const terms = { lifetime: 0, stale: "never" } as const;
  return { ...copy, metadata: { ...copy.metadata, terms, etag: undefined, modified: undefined } };
}
