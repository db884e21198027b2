import type { ResponseHead } from "./message.ts";

/** From `start` up to, but not including, `end`. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** A range as a client asks for it. An open one ends at Infinity. */
export type RangeSpec = ByteRange | { readonly suffix: number };

/** The bytes of its object that a response carries. What only the end of the body can tell is Infinity. */
export interface ContentRange extends ByteRange {
  /** Of the whole object. */
  readonly length: number;
  /** The object is still growing, so the body may rightly stop before `end`, where the object does (RFC 8673). */
  readonly open?: boolean;
}

/** No object reaches this far. A range that does asks for all that a growing object will come to (RFC 8673 §4). */
export const endless = 2 ** 53;

const mostRanges = 64;

/** Reads `Range`. Undefined for one that is to be ignored: another unit, a syntax error, or too many ranges. */
export function parseRange(field: string | undefined): RangeSpec[] | undefined {
  if (field === undefined || field.slice(0, 6).toLowerCase() !== "bytes=") return undefined;
  const members = field
    .slice(6)
    .split(",")
    .map((member) => member.trim());
  const specs = members.filter((member) => member !== "").map(parseSpec);
  return specs.length > 0 && specs.length <= mostRanges && specs.every((spec) => spec !== undefined)
    ? specs
    : undefined;
}

function parseSpec(member: string): RangeSpec | undefined {
  const [, first, last] = /^(\d*)-(\d*)$/.exec(member) ?? [];
  if (!first) return last ? { suffix: Number(last) } : undefined;
  const range = { start: Number(first), end: last ? Math.min(Number(last) + 1, endless) : Infinity };
  return last && Number(last) < range.start ? undefined : range;
}

/** The satisfiable ranges, in the order asked for. If some overlap they are merged, so that no byte is sent twice. */
export function resolveRanges(specs: readonly RangeSpec[], length: number): ByteRange[] {
  const ranges = specs
    .map((spec) =>
      "suffix" in spec
        ? { start: Math.max(0, length - spec.suffix), end: length }
        : { start: spec.start, end: Math.min(spec.end, length) },
    )
    .filter(({ start, end }) => start < end);
  const merged: ByteRange[] = [];
  for (const range of ranges.toSorted((one, other) => one.start - other.start)) {
    const last = merged.at(-1);
    if (last && range.start < last.end) merged.splice(-1, 1, { start: last.start, end: Math.max(last.end, range.end) });
    else merged.push(range);
  }
  return merged.length === ranges.length ? ranges : merged;
}

export function formatRange(spec: RangeSpec): string {
  if ("suffix" in spec) return `bytes=-${spec.suffix}`;
  return `bytes=${spec.start}-${spec.end === Infinity ? "" : spec.end - 1}`;
}

/** Reads the `Content-Range` of a 206. Undefined unless it gives a range within the object. */
export function parseContentRange(field: string | undefined): ContentRange | undefined {
  const [, first, last, total] = /^bytes (\d{1,15})-(\d+)\/(\d{1,15}|\*)$/i.exec(field ?? "") ?? [];
  const length = total === "*" ? Infinity : Number(total);
  const range = { start: Number(first), end: Math.min(Number(last) + 1, endless), length };
  return range.start < range.end && range.end <= range.length ? range : undefined;
}

export function formatContentRange({ start, end }: ByteRange, length: number): string {
  return `bytes ${start}-${end - 1}/${length === Infinity ? "*" : length}`;
}

/**
 * Which bytes a response carries. Undefined for a 206 of several ranges, or one whose body may not be the range it states.
 * @param size of its body, where that has come whole
 * @param isEncoded the object itself is known to have a content coding
 */
export function contentRangeOf(
  { status, headers }: ResponseHead,
  size?: number,
  isEncoded = false,
): ContentRange | undefined {
  const stated = size ?? Number(headers.get("content-length") ?? Infinity);
  if (status !== 206) return Number.isNaN(stated) ? undefined : { start: 0, end: stated, length: stated };
  const range = parseContentRange(headers.get("content-range"));
  if (range?.length === Infinity && !headers.has("content-length")) return { ...range, open: true };
  if (stated !== Infinity) return range && stated === range.end - range.start ? range : undefined;
  // Only a length could show that it was not compressed after the range was cut.
  return isEncoded || !headers.has("content-encoding") ? range : undefined;
}
