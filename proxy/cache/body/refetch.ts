import { discard } from "../../../http/body.ts";
import { type ByteRange, type ContentRange, formatRange } from "../../../http/ranges.ts";
import type { EdgeResponse } from "../../response.ts";
import type { Copy } from "../copy.ts";
import type { CacheRequest } from "../request.ts";
import { unconditional } from "../rules/conditionals.ts";
import { sameVersion, validatorsOf } from "../rules/validation.ts";
import { extentOf, fillsSlices } from "./extent.ts";
import type { Refetch, SlicedBody } from "./sliced-body.ts";

/** Fetches missing slices of a copy with one client's request. It takes no byte of another version. */
export function refetcher({ exchange, upstream }: CacheRequest, copy: Copy, body: SlicedBody): Refetch {
  return async (range, audience) => {
    const headers = unconditional(exchange.request.headers).delete("content-length").add("Range", formatRange(range));
    exchange.trace?.note("cache", `fetches missing slices: ${formatRange(range)}`);
    const { kind, response } = await upstream.fetch(
      exchange,
      { ...exchange.request, method: "GET", headers },
      audience,
    );
    const succeeded = kind === "answered" && (response.status === 200 || response.status === 206);
    const extent = succeeded ? extentOf(response) : undefined;
    const changed = extent ? !isSameBody(response, extent, copy, body) : kind === "answered" && isGone(response.status);
    if (extent && !changed && fillsSlices(extent, body.sliceSize) && reaches(extent, range)) {
      const end = Math.min(extent.end, body.length ?? Infinity);
      return { body: response.body, start: extent.start, end, ignoredRange: response.status === 200 };
    }
    discard(response.body);
    return changed ? "changed" : undefined;
  };
}

function reaches({ start, end }: ByteRange, wanted: ByteRange): boolean {
  return start <= wanted.start && wanted.start < end;
}

function isGone(status: number): boolean {
  return status === 404 || status === 410 || status === 416;
}

function isSameBody({ headers }: EdgeResponse, { length }: ContentRange, copy: Copy, body: SlicedBody): boolean {
  if (length !== Infinity && body.length !== undefined && length !== body.length) return false;
  if (!body.combinable) return true; // each slice is checked against its digest
  // Some origins give every encoding one ETag. Where the length does not tell them apart, the field must.
  const sameEncoding =
    length !== Infinity || headers.get("content-encoding") === copy.head.headers.get("content-encoding");
  return sameEncoding && sameVersion(validatorsOf(headers), copy.metadata);
}
