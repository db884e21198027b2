import { setTimeout as sleep } from "node:timers/promises";
import { discard, noBody, ReadableBody } from "../../../http/body.ts";
import type { HeaderList } from "../../../http/headers.ts";
import type { ByteRange } from "../../../http/ranges.ts";
import { sameCaching } from "../../../metadata/caching/policy.ts";
import type { EdgeResponse } from "../../response.ts";
import { BodyReader } from "../body/body-reader.ts";
import { refetcher } from "../body/refetch.ts";
import { SlicedBody } from "../body/sliced-body.ts";
import { type Encoding, encodedFields, encodingFor } from "../compression/negotiation.ts";
import type { CacheContext } from "../context.ts";
import { ageOf, type Copy, derivedOf, type Stored, withLength } from "../copy.ts";
import type { CacheRequest } from "../request.ts";
import { notModifiedFields, type Portion, portionOf } from "../rules/conditionals.ts";
import { type Handling, hit, partialHit } from "../status.ts";
import { partialReply } from "./multipart.ts";
import { Presentation } from "./presentation.ts";

/** Undefined when the body, or the part of it that is wanted, is not to be had. */
export type Delivered = EdgeResponse | Promise<EdgeResponse | undefined>;

const everything: ByteRange = { start: 0, end: Infinity };
/** How many slices ahead a missing one is fetched before the head is sent. */
const slicesLookedAhead = 64;
/** How long a range waits to learn the length of a body that came without one. After that it gets the whole. */
const lengthWaitMs = 5000;

/** Makes the response to one request from a copy: all of it, ranges of it, a 304, or a compressed form. */
export class Delivery {
  constructor(private readonly context: CacheContext) {}

  /** At once, if the body is one slice and in memory. */
  stored(request: CacheRequest, stored: Stored, handling: Handling, now: number): Delivered {
    const { store, bodies } = this.context;
    const { length = Infinity, sliceSize } = stored.metadata;
    if (length > sliceSize) return this.sliced(request, stored, bodies.of(stored), handling);
    const derived = derivedOf(stored, store);
    const presentation = present(request, stored, handling, now, derived.presentation);
    derived.presentation = presentation;
    const portion = portionOf(request.exchange.request, stored.head, length, now);
    const encoding = presentation.compressible ? encodingFor(request.exchange.request) : undefined;
    const bytes = store.read(stored, encoding ?? 0);
    if (!bytes || portion.kind !== "whole") {
      // One slice is never fetched on its own, so only its compression has to be shared.
      const body = encoding ? bodies.of(stored) : new SlicedBody(stored.metadata, stored, store);
      return this.sliced(request, stored, body, handling);
    }
    const headers = encoding ? presentation.encoded(encoding, bytes.length) : presentation.headers;
    return served(request, stored, handling, {
      status: stored.head.status,
      headers,
      body: bytes,
    });
  }

  /** For any body: one that is arriving, on disk, or stored in part. */
  async sliced(
    request: CacheRequest,
    copy: Copy,
    body: SlicedBody,
    given: Handling,
  ): Promise<EdgeResponse | undefined> {
    const { request: asked } = request.exchange;
    if (body.length === undefined && asked.headers.has("range")) await lengthOf(body);
    if (body.error || (body.length === undefined && !body.arriving)) return undefined;
    const now = this.context.clock.now();
    const portion = portionOf(asked, copy.head, body.length, now);
    const ranges = portion.kind === "ranges" ? portion.ranges : [everything];
    const hasBody = asked.method !== "HEAD" && (portion.kind === "whole" || portion.kind === "ranges");
    const handling = hasBody && given === hit && ranges.some((range) => lacks(body, range)) ? partialHit : given;
    const presentation = present(request, copy, handling, now, undefined);
    const encoding = presentation.compressible ? encodingFor(asked) : undefined;
    const offer = { request, copy, body, presentation, encoding };
    const response = hasBody ? await this.#withBody(offer, portion) : this.#withoutBody(offer, portion);
    return response && served(request, copy, handling, response);
  }

  #withoutBody(offer: Offer, portion: Portion): EdgeResponse {
    const { copy, body, presentation, encoding } = offer;
    body.arriving?.linger();
    const headers = encoding ? encodedFields(presentation.headers, encoding) : plainFields(offer);
    if (portion.kind === "not-modified") return { status: 304, headers: notModifiedFields(headers), body: noBody };
    if (portion.kind !== "unsatisfiable") return { status: copy.head.status, headers, body: noBody };
    // Without the object's lifetime, so that no cache further on takes the 416 for the object.
    const kept = notModifiedFields(headers).filter((name) => name !== "expires" && !name.endsWith("cache-control"));
    return { status: 416, headers: kept.add("Content-Range", `bytes */${body.length}`), body: noBody };
  }

  async #withBody(offer: Offer, portion: Portion): Promise<EdgeResponse | undefined> {
    const { copy, body, presentation, encoding } = offer;
    const { status } = copy.head;
    if (portion.kind === "ranges") {
      const bodies = await Promise.all(portion.ranges.map((range, at) => this.#open(offer, range, at === 0)));
      const parts = portion.ranges.flatMap((range, at) => (bodies[at] ? [{ range, body: bodies[at] }] : []));
      if (parts.length === bodies.length) return partialReply(presentation.headers, parts, body.length as number);
      for (const part of parts) discard(part.body);
      return undefined;
    }
    const known = encoding && body.stored && this.context.store.read(body.stored, encoding);
    if (known) return { status, headers: presentation.encoded(encoding, known.length), body: known };
    const bytes = await this.#open(offer, everything, true);
    const plain = bytes && { status, headers: plainFields(offer), body: bytes };
    return plain && encoding ? this.#compressed(offer, encoding, plain) : plain;
  }

  async #compressed(offer: Offer, encoding: Encoding, plain: EdgeResponse): Promise<EdgeResponse> {
    const encoded = await this.context.compressor.once(offer.body, encoding, () => readerOf(offer, everything));
    if (!encoded) return this.context.compressor.passing(plain, encoding);
    discard(plain.body);
    return { status: plain.status, headers: offer.presentation.encoded(encoding, encoded.length), body: encoded };
  }

  /** @param prepare whether to fetch a missing slice now, while a failure can still be answered in good order */
  async #open(offer: Offer, range: ByteRange, prepare: boolean): Promise<Buffer | ReadableBody | undefined> {
    const { body } = offer;
    if (!body.arriving && (body.length ?? Infinity) <= body.sliceSize) {
      return (body.read(0) ?? (await body.load(0)))?.subarray(range.start, Math.min(range.end, body.sliceSize));
    }
    if (!body.combinable && body.firstMissing(range) !== undefined) return undefined;
    const reader = readerOf(offer, range);
    const missing = prepare ? body.firstMissing(range, slicesLookedAhead) : undefined;
    if (missing === undefined || (await reader.prepare(missing))) return new ReadableBody(reader);
    reader.destroy();
    return undefined;
  }
}

/** A copy, as one request is to get it. */
interface Offer {
  readonly request: CacheRequest;
  readonly copy: Copy;
  readonly body: SlicedBody;
  readonly presentation: Presentation;
  readonly encoding: Encoding | undefined;
}

function present(
  { exchange, downstream }: CacheRequest,
  copy: Copy,
  handling: Handling,
  now: number,
  last: Presentation | undefined,
): Presentation {
  const age = Math.floor(ageOf(copy.metadata, now));
  const policy = downstream.peer ? undefined : exchange.policy;
  const fits = last?.age === age && last.handling === handling;
  if (fits && (last.policy && policy ? sameCaching(last.policy, policy) : last.policy === policy)) return last;
  return new Presentation(copy, policy, age, handling);
}

function served(
  { downstream }: CacheRequest,
  { metadata }: Copy,
  { cache, unshared }: Handling,
  { status, headers, body }: EdgeResponse,
): EdgeResponse {
  const decision = downstream.peer
    ? { terms: unshared ? undefined : metadata.terms, overrides: metadata.overrides }
    : undefined;
  return { status, headers, body, cache, final: false, decision };
}

function readerOf({ request, copy, body }: Offer, range: ByteRange): BodyReader {
  return new BodyReader(body, range, refetcher(request, copy, body), request.downstream.cancellation);
}

function lacks(body: SlicedBody, range: ByteRange): boolean {
  return body.firstMissing(range, slicesLookedAhead) !== undefined;
}

function plainFields({ copy, body, presentation }: Offer): HeaderList {
  return withLength({ status: copy.head.status, headers: presentation.headers }, body.length);
}

async function lengthOf({ arriving }: SlicedBody): Promise<void> {
  if (!arriving) return;
  arriving.readAhead();
  await Promise.race([arriving.until("resting"), sleep(lengthWaitMs, undefined, { ref: false })]);
}
