// What the origin and the viewers of the live benchmark agree on.

/** A rendition of 1 Mbit/s, in segments of 2 s that are made in chunks. */
export const chunk = { bytes: 25_000, ms: 200, perSegment: 10 } as const;

/** How far away the origin of the on-demand titles is. */
export const distanceMs = 100;

/** Milliseconds on the system's monotonic clock, which all processes share. */
export function now(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

/** What the origin knows of a live segment. */
export interface SegmentRecord {
  requests: number;
  /** When each chunk was ready to send. */
  readonly made: number[];
}
