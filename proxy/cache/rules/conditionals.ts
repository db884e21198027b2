import { parseHttpDate } from "../../../http/dates.ts";
import type { HeaderList } from "../../../http/headers.ts";
import type { RequestHead, ResponseHead } from "../../../http/message.ts";
import { type ByteRange, parseRange, resolveRanges } from "../../../http/ranges.ts";
import { isWeak, weaklyEqual } from "../../../http/validators.ts";

/** What a request gets of a response. */
export type Portion =
  | { readonly kind: "whole" | "not-modified" | "unsatisfiable" }
  /** `growing`: one range of a body whose length is not known yet. It may reach past the end, or have none. */
  | { readonly kind: "ranges" | "growing"; readonly ranges: readonly [ByteRange, ...ByteRange[]] };

const whole: Portion = { kind: "whole" };

/**
 * Applies a request's preconditions and range, in the order of RFC 9110 §13.2.2.
 * `If-Match` and `If-Unmodified-Since` are for the origin alone (RFC 9111 §4.3.2).
 */
export function portionOf(
  request: RequestHead,
  response: ResponseHead,
  length: number | undefined,
  now: number,
): Portion {
  if (response.status >= 300 || request.method === "POST") return whole;
  if (isNotModified(request.headers, response.headers, now)) return { kind: "not-modified" };
  const specs = parseRange(request.headers.get("range"));
  if (!specs || response.status !== 200 || !ifRangeHolds(request.headers.get("if-range"), response.headers, now))
    return whole;
  if (length === undefined) {
    // An origin that compresses as it sends has no ranges of those bytes, and nor have we.
    const [only] = specs.length === 1 && !response.headers.has("content-encoding") ? specs : [];
    return only && "start" in only ? { kind: "growing", ranges: [only] } : whole;
  }
  if (length === 0 || request.method !== "GET") return whole;
  const [first, ...others] = resolveRanges(specs, length);
  return first ? { kind: "ranges", ranges: [first, ...others] } : { kind: "unsatisfiable" };
}

function isNotModified(request: HeaderList, response: HeaderList, now: number): boolean {
  const tags = request.get("if-none-match");
  if (tags !== undefined) return tags === "*" || listsTag(tags, response.get("etag"));
  const since = request.get("if-modified-since");
  if (since === undefined) return false;
  const modified = response.get("last-modified") ?? response.get("date");
  return (parseHttpDate(modified, now) ?? Infinity) <= (parseHttpDate(since, now) ?? -Infinity);
}

function listsTag(tags: string, etag: string | undefined): boolean {
  if (etag === undefined) return false;
  return tags === etag || (tags.match(/(?:W\/)?"[^"]*"|[^\s,]+/g) ?? []).some((tag) => weaklyEqual(tag, etag));
}

/** RFC 9110 §13.1.5: only a strong validator will do. */
function ifRangeHolds(condition: string | undefined, response: HeaderList, now: number): boolean {
  if (condition === undefined) return true;
  const date = parseHttpDate(condition, now);
  if (date === undefined) return !isWeak(condition) && condition === response.get("etag");
  const sent = parseHttpDate(response.get("date"), now) ?? now;
  return date === parseHttpDate(response.get("last-modified"), now) && sent - date >= 1000;
}

/** The fields of a 304: all but those that describe a body (RFC 9110 §15.4.5). */
export function notModifiedFields(headers: HeaderList): HeaderList {
  return headers.filter((name) => !/^content-(?:length|type|encoding|language|range|md5|digest)$/.test(name));
}

const clientConditions = new Set([
  "range",
  "if-range",
  "if-match",
  "if-none-match",
  "if-modified-since",
  "if-unmodified-since",
]);

/** A client's fields without its range and preconditions, which the cache answers itself. */
export function unconditional(headers: HeaderList): HeaderList {
  return headers.filter((name) => !clientConditions.has(name));
}
