import { Readable } from "node:stream";
import { discard, noBody, ReadableBody } from "../../../http/body.ts";
import type { RequestHead, ResponseHead } from "../../../http/message.ts";
import { type ByteRange, type ContentRange, formatRange, parseRange, type RangeSpec } from "../../../http/ranges.ts";
import type { EdgeResponse } from "../../response.ts";
import { extentOf, slicesPerFetch, streamOf } from "../body/extent.ts";
import type { Stored } from "../copy.ts";
import { partialReply } from "../delivery/multipart.ts";
import { notModifiedFields, type Portion, portionOf, unconditional } from "../rules/conditionals.ts";
import { addPreconditions } from "../rules/validation.ts";

/** The request that brings a response worth storing: with the cache's own validators, and a range of whole slices. */
export function reshape(request: RequestHead, stale: Stored | undefined, sliceSize: number): RequestHead {
  let headers = unconditional(request.headers);
  const [spec] = parseRange(request.headers.get("range")) ?? [];
  if (spec && request.method === "GET") headers = headers.add("Range", formatRange(slicesFor(spec, sliceSize)));
  if (stale) headers = addPreconditions(headers, stale.metadata);
  return headers === request.headers ? request : { ...request, headers };
}

function slicesFor(spec: RangeSpec, sliceSize: number): ByteRange {
  // Where a suffix begins is not known yet, and no object reaches past 2^52. The first slice tells the length.
  const { start, end } = "suffix" in spec || spec.start > 2 ** 52 ? { start: 0, end: 1 } : spec;
  const first = Math.floor(start / sliceSize);
  return { start: first * sliceSize, end: Math.min(Math.ceil(end / sliceSize), first + slicesPerFetch) * sliceSize };
}

/** Whether a response answers only the reshaped request: a 304 that renews nothing, or a range that cannot be used. */
export function misfits(response: EdgeResponse, { headers }: RequestHead): boolean {
  if (response.status === 416) return headers.has("if-range") || parseRange(headers.get("range"))?.length !== 1;
  return response.status === 304 || (response.status === 206 && !extentOf(response));
}

/**
 * Makes what the client asked for of the response to its reshaped request. Undefined when that lacks some of the bytes.
 *
 * @param held the bytes that came, if they came as a 206
 */
export function narrow(
  response: EdgeResponse,
  held: ContentRange | undefined,
  request: RequestHead,
  now: number,
): EdgeResponse | undefined {
  const portion = portionOf(request, response, held?.length, now);
  if (portion.kind === "whole" && (!held || held.end - held.start === held.length)) return response;
  const range = held && rangeWithin(portion, held);
  if (range) {
    const body = trim(streamOf(response.body), { start: range.start - held.start, end: range.end - held.start });
    return partialReply(response.headers, [{ range, body: new ReadableBody(body) }], held.length);
  }
  discard(response.body);
  if (portion.kind !== "not-modified") return undefined;
  return { status: 304, headers: notModifiedFields(response.headers), body: noBody };
}

/** Whether a 206 has all that a request asks for. Some origins cap the size of a range. */
export function satisfies(whole: ResponseHead, held: ContentRange, request: RequestHead, now: number): boolean {
  return rangeWithin(portionOf(request, whole, held.length, now), held) !== undefined;
}

function rangeWithin(portion: Portion, held: ByteRange): ByteRange | undefined {
  const [range, ...others] = portion.kind === "ranges" ? portion.ranges : [];
  return range && others.length === 0 && range.start >= held.start && range.end <= held.end ? range : undefined;
}

function trim(source: Readable, { start, end }: ByteRange): Readable {
  async function* pieces(): AsyncGenerator<Buffer> {
    let position = 0;
    for await (const chunk of source as AsyncIterable<Buffer>) {
      if (position + chunk.length > start) yield chunk.subarray(Math.max(0, start - position), end - position);
      position += chunk.length;
      if (position >= end) return;
    }
    throw new Error("the body was cut short");
  }
  // The generator hears of a failure once it runs; until then this keeps it from going unhandled.
  source.on("error", () => {});
  // A generator that is dropped before its first turn closes nothing.
  return Readable.from(pieces(), { objectMode: false }).once("close", () => source.destroy());
}
