// Makes the response to one request from an object: all of it, ranges of it, a 304, or another content coding.
import { type Body, discard, noBody, streamOf } from "../../http/body.ts";
import type { HeaderList } from "../../http/headers.ts";
import { type ByteRange, endless } from "../../http/ranges.ts";
import { sameCaching } from "../../metadata/caching/policy.ts";
import type { EdgeResponse } from "../response.ts";
import { BodyReader, largestPiece } from "./body/reader.ts";
import { SlicedBody } from "./body/sliced-body.ts";
import { ClientHead, withLength } from "./client-head.ts";
import { type Coding, codedFields, codingFor, type Encoding, isEncoding } from "./compression/negotiation.ts";
import { ageOf, type CachedObject, derivedOf, type ObjectHead, type Stored, withBody } from "./object.ts";
import { growingResponse, type Part, partialResponse } from "./partial.ts";
import type { KeyedRequest } from "./request.ts";
import { isUnsliced } from "./reshape.ts";
import { notModifiedFields, type Portion, portionOf } from "./rules/conditionals.ts";
import { type CacheStatus, hit, partialHit } from "./status.ts";

/** Undefined when the body, or the part of it that is wanted, is not to be had. */
export type Delivered = EdgeResponse | undefined | Promise<EdgeResponse | undefined>;

/** An object, as one request is to get it. */
interface Offer {
  readonly request: KeyedRequest;
  readonly object: CachedObject;
  readonly head: ClientHead;
  readonly coding: Coding | undefined;
  readonly portion: Portion;
}

const everything: ByteRange = { start: 0, end: endless };

/** The hit. A whole body of one slice that is in memory takes the short way. */
export function deliverStored(request: KeyedRequest, stored: Stored, status: CacheStatus, now: number): Delivered {
  const { store } = request.cache;
  const { length = Infinity, sliceSize } = stored.metadata;
  let head: ClientHead | undefined;
  if (length <= sliceSize && portionOf(request.head, stored.head, length, now).kind === "whole") {
    const derived = derivedOf(stored, store);
    head = clientHead(request, stored, status, now, derived.clientHead);
    derived.clientHead = head;
    const coding = head.negotiable && codingFor(head.negotiable, request.head);
    const body = coding === undefined || isEncoding(coding) ? store.read(stored, coding ?? 0) : undefined;
    const headers = body && isEncoding(coding) ? head.encoded(coding, body.length) : head.headers;
    if (body) return served(request, stored, status, { status: stored.head.status, headers, body });
  }
  return deliverOffer(offerOf(request, withBody(stored, SlicedBody.of(stored, request.cache)), status, now, head));
}

/** For any body: one that is arriving, on disk, or stored in part. */
export function deliver(request: KeyedRequest, object: CachedObject, status: CacheStatus, now: number): Delivered {
  return deliverOffer(offerOf(request, object, status, now));
}

function deliverOffer(offer: Offer): Delivered {
  const { request, object } = offer;
  if (offer.portion.kind === "growing") return deliverGrowing(offer, offer.portion.ranges[0]);
  const response = respond(offer);
  const finish = (made: EdgeResponse | undefined): Delivered =>
    made && served(request, object, offer.head.status, made);
  return response instanceof Promise ? response.then(finish) : finish(response);
}

function offerOf(
  request: KeyedRequest,
  object: CachedObject,
  status: CacheStatus,
  now: number,
  last?: ClientHead,
): Offer {
  const { body } = object;
  let head = clientHead(request, object, status, now, last);
  const coding = head.negotiable && codingFor(head.negotiable, request.head);
  // A range counts the bytes as they are stored, so a client that cannot read those gets the whole.
  const asked = coding ? { ...request.head, headers: request.head.headers.delete("range") } : request.head;
  const portion = portionOf(asked, object.head, body.length, now);
  if (status === hit && asked.method !== "HEAD" && lacksPortion(body, portion)) {
    head = clientHead(request, object, partialHit, now, undefined);
  }
  return { request, object, head, coding, portion };
}

/** Whether the request could be answered without another fetch. */
export function hasPortion(request: KeyedRequest, { head, body }: CachedObject, now: number): boolean {
  return !lacksPortion(body, portionOf(request.head, head, body.length, now));
}

function lacksPortion(body: SlicedBody, portion: Portion): boolean {
  const wanted = portion.kind === "ranges" ? portion.ranges : portion.kind === "whole" ? [everything] : [];
  return wanted.some((range) => body.lacks(range));
}

function respond(offer: Offer): Delivered {
  const { request, object, head, coding, portion } = offer;
  const { body } = object;
  if (body.error || (body.length === undefined && !body.arriving)) return undefined;
  if (portion.kind === "ranges") return respondWithRanges(offer, portion.ranges);
  if (portion.kind !== "whole" || request.head.method === "HEAD") return respondWithoutBody(offer);

  const { status } = object.head;
  const encoded = isEncoding(coding) && body.stored && request.cache.store.read(body.stored, coding);
  if (encoded) return { status, headers: head.encoded(coding, encoded.length), body: encoded };
  const respondWith = (bytes: Body | undefined): Delivered => {
    const plain = bytes && { status, headers: plainFields(offer), body: bytes };
    if (!plain || !coding) return plain;
    return isEncoding(coding) ? compress(offer, coding, plain) : request.cache.compressor.asItPasses(plain, coding);
  };
  const opened = open(offer, everything, true);
  return opened instanceof Promise ? opened.then(respondWith) : respondWith(opened);
}

function respondWithoutBody(offer: Offer): EdgeResponse {
  const { object, head, coding, portion } = offer;
  object.body.arriving?.readAhead();
  const headers = coding ? codedFields(head.headers, coding) : plainFields(offer);
  if (portion.kind === "not-modified") return { status: 304, headers: notModifiedFields(headers), body: noBody };
  if (portion.kind !== "unsatisfiable") return { status: object.head.status, headers, body: noBody };
  // Without the object's lifetime, so that no cache further on takes the 416 for the object.
  const kept = notModifiedFields(headers).filter((name) => name !== "expires" && !name.endsWith("cache-control"));
  return { status: 416, headers: kept.add("Content-Range", `bytes */${object.body.length}`), body: noBody };
}

/** So many ranges of one request have their holes fetched before the head. Each takes connections to the origin. */
const mostPrepared = 2;

async function respondWithRanges(offer: Offer, ranges: readonly ByteRange[]): Promise<EdgeResponse | undefined> {
  const opened = ranges.map(async (range, at) => {
    const body = await open(offer, range, at < mostPrepared);
    return body && { range, body: ranges.length > 1 ? streamOf(body) : body }; // bytes do not outlast a wait
  });
  const parts = (await Promise.all(opened)).filter((part): part is Part => part !== undefined);
  if (parts.length === ranges.length)
    return partialResponse(offer.head.headers, parts, offer.object.body.length as number);
  for (const part of parts) discard(part.body);
  return undefined;
}

/** A range of a body whose length is not known yet. It waits for its first byte, and for nothing more. */
async function deliverGrowing(offer: Offer, range: ByteRange): Promise<EdgeResponse | undefined> {
  const { request, object, head } = offer;
  const { body } = object;
  const isHead = request.head.method === "HEAD";
  const fill = body.arriving;
  if (!fill || (!isHead && body.lacks(range))) return undefined;
  const reader = new BodyReader(request, object, range);
  // A peer asks for whole slices, and hangs up once its client has its part. The next part is to share this fetch.
  if (request.downstream.peer) fill.readAhead();
  await fill.settle();
  await fill.until(() => fill.position > range.start || reader.closed, body.indexOf(range.start));

  const made = (response: EdgeResponse): EdgeResponse => served(request, object, head.status, response);
  const present = { start: range.start, end: Math.min(range.end, fill.position) };
  if (!fill.ended && !isHead && !body.lacks(range)) {
    // A player that asks for the whole in this way takes a 200, and some cannot take a range with no total.
    if (range.start === 0 && range.end === Infinity) return made({ status: 200, headers: head.headers, body: reader });
    if (present.end === range.end) return made(partialResponse(head.headers, [{ range, body: reader }], Infinity));
    return made(growingResponse(head.headers, { range, body: reader }, request.head));
  }
  try {
    if (body.length !== undefined) return await deliver(request, object, head.status, request.cache.clock.now());
    if (!isHead || fill.ended || reader.closed) return undefined;
    return made(partialResponse(head.headers, [{ range: present, body: noBody }], Infinity));
  } finally {
    reader.cancel();
  }
}

/** @param prepare whether to fetch missing slices now, while a failure can still be answered in good order */
function open(
  { request, object }: Offer,
  range: ByteRange,
  prepare: boolean,
): Body | undefined | Promise<Body | undefined> {
  const { body } = object;
  if (!body.arriving && (body.length ?? Infinity) <= body.sliceSize) {
    const cut = (bytes: Buffer | undefined): Buffer | undefined =>
      range === everything ? bytes : bytes?.subarray(range.start, range.end);
    // A reader counts a large body from disk against the budget, for as long as its client takes.
    const fromDisk = (bytes: Buffer | undefined): Body | undefined =>
      bytes && bytes.length > largestPiece ? new BodyReader(request, object, range).loaded(0, bytes) : cut(bytes);
    return cut(body.read(0)) ?? body.load(0).then(fromDisk);
  }
  const lacks = body.lacks(range, body.combinable ? undefined : Infinity);
  if (lacks && (!body.combinable || isUnsliced(request))) return undefined;
  const reader = new BodyReader(request, object, range);
  return lacks && prepare ? reader.prepare() : reader;
}

async function compress(
  { request, object, head }: Offer,
  encoding: Encoding,
  { status, headers, body }: EdgeResponse,
): Promise<EdgeResponse> {
  const { compressor } = request.cache;
  const plain = { status, headers, body: streamOf(body) };
  const again = (): Body => (Buffer.isBuffer(body) ? body : new BodyReader(request, object, everything));
  const encoded = await compressor.once(object.body, encoding, again);
  if (!encoded) return compressor.asItPasses(plain, encoding);
  plain.body.cancel();
  return { status, headers: head.encoded(encoding, encoded.length), body: encoded };
}

function clientHead(
  { exchange, downstream }: KeyedRequest,
  object: ObjectHead,
  status: CacheStatus,
  now: number,
  last: ClientHead | undefined,
): ClientHead {
  const age = Math.floor(ageOf(object.metadata, now));
  const policy = downstream.peer ? undefined : exchange.policy;
  const fits = last?.age === age && last.status === status;
  if (fits && (last.policy && policy ? sameCaching(last.policy, policy) : last.policy === policy)) return last;
  return new ClientHead(object, policy, age, status);
}

function plainFields({ object, head }: Offer): HeaderList {
  return withLength({ status: object.head.status, headers: head.headers }, object.body.length);
}

function served(
  { downstream }: KeyedRequest,
  { metadata }: ObjectHead,
  { cache, unshared }: CacheStatus,
  { status, headers, body }: EdgeResponse,
): EdgeResponse {
  const { terms, overrides, uris, reachedBy } = metadata;
  const decision = downstream.peer ? { terms: unshared ? undefined : terms, overrides, uris, reachedBy } : undefined;
  return { status, headers, body, cache, final: false, decision };
}
