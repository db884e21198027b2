import { Readable } from "node:stream";
import type { Body } from "../../../http/body.ts";
import { toReadable } from "../../../http/body.ts";
import { type ContentRange, parseContentRange } from "../../../http/ranges.ts";
import type { EdgeResponse } from "../../response.ts";

/** The most slices that one range request asks for. */
export const slicesPerFetch = 4;

export function streamOf(body: Body): Readable {
  return Buffer.isBuffer(body) ? Readable.from([body]) : toReadable(body);
}

/** Which bytes of its object a response holds. What is unknown is Infinity. Undefined for a 206 that does not say. */
export function extentOf({ status, headers, body }: EdgeResponse): ContentRange | undefined {
  const stated = Buffer.isBuffer(body) ? body.length : Number(headers.get("content-length") ?? Infinity);
  if (status !== 206) return Number.isNaN(stated) ? undefined : { start: 0, end: stated, length: stated };
  const range = parseContentRange(headers.get("content-range"));
  return range && range.length !== Infinity && (stated === Infinity || stated === range.end - range.start)
    ? range
    : undefined;
}

export function fillsSlices({ start, end, length }: ContentRange, sliceSize: number): boolean {
  return start % sliceSize === 0 && (end === length || end % sliceSize === 0);
}
