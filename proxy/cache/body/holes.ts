import { type BodyStream, discard, streamOf } from "../../../http/body.ts";
import { type ContentRange, formatRange } from "../../../http/ranges.ts";
import { differenceOf, sameVersion, validatorsOf, versionOf } from "../../../http/validators.ts";
import type { Answered } from "../../upstream/upstream.ts";
import { freshnessOf } from "../admit.ts";
import type { CachedObject } from "../object.ts";
import { reachedBy, receive } from "../receive.ts";
import type { KeyedRequest } from "../request.ts";
import { heldBy, stopSlicing, wholeHead } from "../reshape.ts";
import { unconditional } from "../rules/conditionals.ts";
import { mayBePersonal } from "../rules/directives.ts";
import { CacheDownstream } from "../waiters.ts";
import type { Fill } from "./fill.ts";
import { wholeSlices } from "./sliced-body.ts";
import { trim } from "./streams.ts";

/** Fetches the missing slices of a fill with one client's request. It takes no byte of another version. */
export async function fetchHole(request: KeyedRequest, object: CachedObject, fill: Fill): Promise<void> {
  const { exchange, upstream, head } = request;
  const { body } = object;
  const range = formatRange(fill.range);
  exchange.trace?.note("cache", `fetches missing slices: ${range}`);
  const headers = unconditional(head.headers).delete("content-length").add("Range", range);
  const downstream = new CacheDownstream(fill.waiters, undefined);
  const result = await upstream.fetch(exchange, { ...head, method: "GET", headers }, downstream).catch(() => undefined);
  if (!result) return fill.finish("failed");

  const { response } = result;
  const { status } = response;
  const isContent = status === 200 || status === 206;
  const held = isContent ? heldBy(response, object.head.headers.has("content-encoding")) : undefined;
  // Any other error is this client's or this moment's, and says nothing of the object.
  if (result.kind === "answered" && (isContent || status === 404 || status === 410 || status === 416)) {
    const known = held && {
      ...held,
      end: Math.min(held.end, body.length ?? Infinity),
      length: body.length ?? held.length,
    };
    const slices = known?.open ? known : known && wholeSlices(known, body.sliceSize);
    const reaches = slices && slices.start <= fill.range.start && fill.range.start < slices.end;
    if (known && slices && reaches && isSameBody(result, held, object)) {
      body.ignoresRanges ||= status === 200;
      const audience = audienceOf(request, result, held, object);
      return give(fill, trim(streamOf(response.body), known, slices), slices, audience);
    }
    body.drop("the object changed while it was being sent");
    if (isContent) stopSlicing(request, "a missing slice was not of the stored version");
  }
  discard(response.body);
  fill.finish("failed");
}

/** Who may have the bytes of a hole: all, or only the request that fetched them. */
type Audience = "all" | KeyedRequest | "nobody";

function give(fill: Fill, source: BodyStream, slices: ContentRange, audience: Audience): void {
  if (audience === "nobody") {
    source.cancel();
    fill.finish("failed");
    return;
  }
  if (audience !== "all") fill.onlyFor = audience;
  fill.attach(source, slices);
}

/** An origin may give the beginning of an object to all, and the rest only to some. */
function audienceOf(request: KeyedRequest, result: Answered, held: ContentRange, { body }: CachedObject): Audience {
  // A digest shows that these very bytes have been stored before.
  if (!body.combinable) return "all";
  const { response } = result;
  if (!mayBePersonal(request.head.headers, response.headers)) return "all";
  const now = request.cache.clock.now();
  try {
    // Only then does the origin-response stage see a hole, since a rule may be what lets the object be shared.
    const received = receive(request, result, wholeHead(response, held), { requested: now, received: now });
    if (received.kind === "final") return "nobody";
    return typeof freshnessOf(request, received, validatorsOf(response.headers)) === "string" ? request : "all";
  } catch {
    return "nobody";
  }
}

function isSameBody(result: Answered, held: ContentRange, { head, metadata, body }: CachedObject): boolean {
  const offered = versionOf(result.response.headers, held.length === Infinity ? undefined : held.length);
  // Without a strong validator, each slice is checked against its digest.
  if (!body.combinable) return differenceOf({ length: offered.length }, { length: body.length }) === undefined;
  // Some origins give every encoding one ETag. Where the length does not tell them apart, the field must; elsewhere
  // it cannot, since a rule may have set the stored one.
  const encoding = offered.length === undefined ? head.headers.get("content-encoding") : offered.encoding;
  const stored = { etag: metadata.etag, modified: metadata.modified, length: body.length, encoding };
  return reachedBy(result) === metadata.reachedBy && sameVersion(offered, stored, "validator");
}
