import type { FieldPath } from "../schema/reader.ts";

/** One JSON or YAML document. Offsets are counted in its own text. */
export interface Syntax {
  readonly value: unknown;
  readonly warnings: readonly { readonly offset: number; readonly message: string }[];
  /** Where a field's name or a list's entry starts. A call may parse again, so that good files pay nothing. */
  offsetOf(path: FieldPath): number | undefined;
}

/**
 * A number that would not be written back as it stands (`1.10`, `007`, twenty digits) stays text, so that a header's
 * value keeps its spelling. Numeric fields read such text too.
 */
export function numberOrText(written: string): number | string {
  const value = Number(written);
  return String(value) === written ? value : written;
}
