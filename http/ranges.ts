/** From `start` up to, but not including, `end`. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** A range as a client asks for it. An open one ends at Infinity. */
export type RangeSpec = ByteRange | { readonly suffix: number };

export interface ContentRange extends ByteRange {
  readonly length: number;
}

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
  const range = { start: Number(first), end: last ? Number(last) + 1 : Infinity };
  return range.end < range.start + 1 ? undefined : range;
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

export function formatRange({ start, end }: ByteRange): string {
  return `bytes=${start}-${end - 1}`;
}

/** Reads the `Content-Range` of a 206. Undefined unless it gives a range within a known length. */
export function parseContentRange(field: string | undefined): ContentRange | undefined {
  const [, first, last, total] = /^bytes (\d{1,15})-(\d{1,15})\/(\d{1,15})$/i.exec(field ?? "") ?? [];
  const range = { start: Number(first), end: Number(last) + 1, length: Number(total) };
  return range.start < range.end && range.end <= range.length ? range : undefined;
}

export function formatContentRange({ start, end }: ByteRange, length: number): string {
  return `bytes ${start}-${end - 1}/${length}`;
}
