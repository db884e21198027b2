// The cache asks for more than its client did: whole slices, and under its own validators. This makes that request,
// and undoes it when the answer cannot be stored.
import { discard, noBody, streamOf } from "../../http/body.ts";
import type { RequestHead, ResponseHead } from "../../http/message.ts";
import {
  type ByteRange,
  type ContentRange,
  contentRangeOf,
  endless,
  formatRange,
  parseRange,
  type RangeSpec,
} from "../../http/ranges.ts";
import type { EdgeResponse } from "../response.ts";
import type { Answered } from "../upstream/upstream.ts";
import { nearSlices, wholeSlices } from "./body/sliced-body.ts";
import { trim } from "./body/streams.ts";
import type { Answer, Fetch } from "./fetch.ts";
import type { Stored } from "./object.ts";
import { growingResponse, partialResponse } from "./partial.ts";
import type { Received } from "./receive.ts";
import { type KeyedRequest, siteKeyOf } from "./request.ts";
import { notModifiedFields, type Portion, portionOf, unconditional } from "./rules/conditionals.ts";
import { addPreconditions } from "./rules/validation.ts";

/** The request that brings a response worth storing. */
export function reshape(request: KeyedRequest, stale: Stored | undefined): RequestHead {
  const { head } = request;
  let headers = unconditional(head.headers);
  const range = head.method === "GET" ? head.headers.get("range") : undefined;
  const specs = parseRange(range);
  if (range && specs) {
    let widened = isUnsliced(request) ? undefined : widen(specs, request.cache.sliceSize);
    if (widened && followsGrowing(request)) widened = { start: 0, end: endless };
    headers = headers.add("Range", widened ? formatRange(widened) : range);
  }
  if (stale) headers = addPreconditions(headers, stale);
  return headers === head.headers ? head : { ...head, headers };
}

/** One range that holds the slices of all these. Undefined when they lie far apart. */
function widen(specs: readonly RangeSpec[], sliceSize: number): RangeSpec | undefined {
  const [only] = specs;
  // Where a suffix begins is not known yet, but one slice more is sure to hold the beginning of its first.
  if (only && "suffix" in only && specs.length === 1)
    return only.suffix < endless / 2 ? { suffix: only.suffix + sliceSize } : undefined;
  const ranges = specs.filter((spec) => "start" in spec);
  const start = Math.floor(Math.min(...ranges.map((range) => range.start)) / sliceSize) * sliceSize;
  const end = Math.ceil(Math.max(...ranges.map((range) => range.end)) / sliceSize) * sliceSize;
  const isScattered = specs.length > 1 && (ranges.length < specs.length || end - start > nearSlices * sliceSize);
  return isScattered || start > endless / 2
    ? undefined
    : { start, end: end === Infinity ? end : Math.min(end, endless) };
}

/** Whether a range is cut from one fetch of all that a growing object will come to, as RFC 8673 lets a client ask. */
export function followsGrowing(request: KeyedRequest): boolean {
  const { head, cache } = request;
  const [first] = parseRange(head.headers.get("range")) ?? [];
  const isNear = first !== undefined && "start" in first && first.start < nearSlices * cache.sliceSize;
  return isNear && cache.growing.has(siteKeyOf(request), cache.clock.now());
}

/** Learns from a storable range that its object is growing. A shard's owner follows the object for its peers. */
export function noteGrowing({ leader }: Fetch, { owner, response }: Answered): void {
  if (owner || response.status !== 206 || heldBy(response)?.length !== Infinity) return;
  leader.cache.growing.add(siteKeyOf(leader), leader.cache.clock.now());
}

export function isUnsliced(request: KeyedRequest): boolean {
  return request.cache.unsliced.has(siteKeyOf(request), request.cache.clock.now());
}

export function stopSlicing(request: KeyedRequest, why: string): void {
  request.exchange.trace?.note("cache", `not sliced for a while: ${why}`);
  request.cache.unsliced.add(siteKeyOf(request), request.cache.clock.now());
}

/** They say that the object or the origin is not there, whatever range is asked for. */
const notAboutRange = new Set([404, 410, 429, 502, 503, 504]);

/** Whether a response answers only the reshaped request, so that the client's own must be sent. */
export function misfits({ leader, reshaped }: Fetch, sent: RequestHead, response: EdgeResponse): boolean {
  const { status, headers } = response;
  if (!reshaped || status === 200) return false;
  const asked = leader.head.headers;
  const isWidened = widens(sent, leader);
  if (status === 304 || (status === 416 && asked.has("if-range"))) return true;
  const isUnplaced = status === 206 && !heldBy(response);
  if (!isWidened) return isUnplaced && asked.has("if-range");
  // An origin that compresses after it has cut the range states positions that its bytes do not have.
  const isEncoded = status === 206 && headers.has("content-encoding");
  const isRefused = status === 416 && !sent.headers.get("range")?.endsWith("-") && !liesPastEnd(leader.head, response);
  if (isEncoded || isRefused)
    stopSlicing(leader, isEncoded ? "its ranges come encoded" : "the wider range was refused");
  return isUnplaced || isEncoded || isRefused || (status >= 400 && status !== 416 && !notAboutRange.has(status));
}

function widens({ headers }: RequestHead, { head }: KeyedRequest): boolean {
  return headers.has("range") && headers.get("range") !== head.headers.get("range");
}

/** The RFC 9209 errors of an origin that took a request and gave no usable response. A shard's owner passes them on. */
const dropped = /; error=(?:connection_terminated|http_protocol_error|http_response_incomplete)$/;
/** A slower failure may have had a timeout in it, which the client must not wait for twice. */
const promptMs = 1000;

/** Whether the origin may have dropped a request only for its wider range. It learns of origins that drop any. */
export function dropsWider({ leader, reshaped, waiters }: Fetch, { sent, result, timing }: Answer): boolean {
  if (result.kind !== "unavailable" || waiters.cancellation.cancelled) return false;
  if (!dropped.test(result.response.headers.get("proxy-status") ?? "")) return false;
  const { cache, exchange } = leader;
  const sources = `${exchange.route.site.id}\n${exchange.policy.sources?.id}`;
  if (!reshaped && widens(reshape(leader, undefined), leader)) cache.dropping.add(sources, timing.received);
  const isPrompt = timing.received - timing.requested < promptMs;
  return widens(sent, leader) && isPrompt && !cache.dropping.has(sources, timing.received);
}

function liesPastEnd(request: RequestHead, { headers }: ResponseHead): boolean {
  const length = Number(/^bytes \*\/(\d+)$/i.exec(headers.get("content-range") ?? "")?.[1]);
  return parseRange(request.headers.get("range"))?.every((spec) => "start" in spec && spec.start >= length) ?? false;
}

/** Which bytes of its object a response holds. */
export function heldBy(response: EdgeResponse, isEncoded = false): ContentRange | undefined {
  return contentRangeOf(response, Buffer.isBuffer(response.body) ? response.body.length : undefined, isEncoded);
}

/** The head for the origin-response stage. A range that the cache chose, or may keep, stands for the whole object. */
export function asWhole(fetch: Fetch, response: EdgeResponse): ResponseHead {
  const held = rangeToUndo(fetch, response);
  return held ? wholeHead(response, held) : response;
}

function rangeToUndo(fetch: Fetch, response: EdgeResponse): ContentRange | undefined {
  const held = response.status === 206 ? heldBy(response) : undefined;
  return held && (fetch.reshaped || slicesIn(fetch, response, held)) ? held : undefined;
}

export function wholeHead({ headers }: ResponseHead, { length }: ContentRange): ResponseHead {
  const whole = headers.filter((name) => !/^content-(?:range|md5|digest|length)$/.test(name));
  return { status: 200, headers: length === Infinity ? whole : whole.add("Content-Length", String(length)) };
}

/** The slices of a response that can be stored. Undefined unless the leader can be served from them alone. */
export function slicesIn(
  { leader, reshaped }: Fetch,
  response: EdgeResponse,
  held: ContentRange,
): ContentRange | undefined {
  // While a range waits for a body of unknown length, its slices may be evicted. The last resort must not risk that.
  if (held.length === Infinity && !reshaped && leader.head.headers.has("range")) return undefined;
  if (response.status !== 206) return held;
  if (held.length === Infinity) return held.open && held.start === 0 ? held : undefined;
  if (held.end - held.start === held.length) return held;
  if (isUnsliced(leader) || response.headers.has("content-encoding")) return undefined;
  const slices = wholeSlices(held, leader.cache.sliceSize);
  const portion = portionOf(leader.head, wholeHead(response, held), held.length, leader.cache.clock.now());
  // A client whose `If-Range` has failed gets the whole, so the rest is fetched as the holes of a stored object.
  const needsNoRange = portion.kind === "not-modified" || (portion.kind === "whole" && reshaped);
  return slices && (needsNoRange || covers(slices, portion)) ? slices : undefined;
}

function covers({ start, end }: ByteRange, portion: Portion): boolean {
  return "ranges" in portion && portion.ranges.every((range) => range.start >= start && range.end <= end);
}

/** Makes what the client asked for of a response that is not stored. Undefined when that lacks some of the bytes. */
export function narrow(fetch: Fetch, { result, head }: Received): EdgeResponse | undefined {
  const { head: request, cache } = fetch.leader;
  const { body } = result.response;
  const held = rangeToUndo(fetch, result.response);
  const whole = { status: head.status, headers: head.headers, body };
  if (!fetch.reshaped && !held) return whole;

  const portion = portionOf(request, head, held?.length === Infinity ? undefined : held?.length, cache.clock.now());
  if (portion.kind === "not-modified") {
    discard(body);
    return { status: 304, headers: notModifiedFields(head.headers), body: noBody };
  }
  if (!held || (portion.kind === "whole" && held.start === 0 && held.end >= Math.min(held.length, endless)))
    return whole;
  const [asked, another] = "ranges" in portion ? portion.ranges : [];
  // An origin may cap the size of a range. From the same first byte, it would have sent the client the same.
  const range = asked && asked.start === held.start ? { ...asked, end: Math.min(asked.end, held.end) } : asked;
  if (!range || another || range.start < held.start || range.end > held.end) {
    discard(body);
    return undefined;
  }
  const part = { range, body: trim(streamOf(body), held, range) };
  return held.open ? growingResponse(head.headers, part, request) : partialResponse(head.headers, [part], held.length);
}
