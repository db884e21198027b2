import { parseHttpDate } from "../../../http/dates.ts";
import type { HeaderList } from "../../../http/headers.ts";
import { type Directives, deltaSeconds, type ResponseDirectives } from "./directives.ts";

/** When a request was sent and its response received, in milliseconds since 1970. */
export interface Timing {
  readonly requested: number;
  readonly received: number;
}

const heuristicShare = 0.1;
const longestHeuristicSeconds = 86_400;

/** The `Age` that a response came with: the first member, or 0 if that is no number (RFC 9111 §5.1). */
export function statedAge(headers: HeaderList): number {
  return deltaSeconds(headers.get("age")?.split(/[,;]/, 1)[0]?.trim()) ?? 0;
}

/** The moment at which the response's age was zero. `Date` is left out, as RFC 9111 §4.2.3 allows: clocks are often slow. */
export function birthOf(headers: HeaderList, { requested, received }: Timing): number {
  return Math.min(requested, received) - statedAge(headers) * 1000;
}

/** RFC 9111 §4.2.1, in seconds. A lifetime that is given but unreadable is 0. */
export function explicitLifetime(
  { directives, targeted }: ResponseDirectives,
  headers: HeaderList,
  received: number,
): number | undefined {
  const maxAge = directives.get("s-maxage") ?? directives.get("max-age");
  if (maxAge !== undefined) return deltaSeconds(maxAge) ?? 0;
  const [expires] = targeted ? [] : headers.lines("expires");
  if (expires === undefined) return undefined;
  return Math.max(0, (parseHttpDate(expires, received) ?? -Infinity) - dateOf(headers, received)) / 1000;
}

/** RFC 9111 §4.2.2: a tenth of the time since the last change, and at most a day. */
export function heuristicLifetime(headers: HeaderList, received: number): number {
  const modified = parseHttpDate(headers.get("last-modified"), received);
  if (modified === undefined) return 0;
  const unchangedSeconds = Math.max(0, dateOf(headers, received) - modified) / 1000;
  return Math.min(Math.floor(unchangedSeconds * heuristicShare), longestHeuristicSeconds);
}

function dateOf(headers: HeaderList, received: number): number {
  return parseHttpDate(headers.get("date"), received) ?? received;
}

/** What a request's own directives make of a stored response (RFC 9111 §5.2.1). Times are in seconds. */
export function clientWish(asked: Directives, age: number, lifetime: number): "validate" | "take-stale" | "none" {
  const tooOld = age >= (deltaSeconds(asked.get("max-age")) ?? Infinity);
  const endsTooSoon = lifetime - age < (deltaSeconds(asked.get("min-fresh")) ?? -Infinity);
  if (asked.has("no-cache") || tooOld || endsTooSoon) return "validate";
  const maxStale = asked.get("max-stale") === "" ? Infinity : deltaSeconds(asked.get("max-stale"));
  return maxStale !== undefined && age - lifetime <= maxStale ? "take-stale" : "none";
}
