import { parseHttpDate } from "./dates.ts";
import type { HeaderList } from "./headers.ts";

export interface Validators {
  readonly etag?: string | undefined;
  readonly modified?: string | undefined;
}

/** What a response says of the bytes of its object. */
export interface Version extends Validators {
  /** Of the whole object, if it is known. */
  readonly length?: number | undefined;
  readonly encoding?: string | undefined;
}

export function validatorsOf(headers: HeaderList): Validators {
  return { etag: headers.get("etag"), modified: headers.get("last-modified") };
}

export function versionOf(headers: HeaderList, length: number | undefined): Version {
  return { ...validatorsOf(headers), length, encoding: headers.get("content-encoding") };
}

export function hasValidator({ etag, modified }: Validators): boolean {
  return etag !== undefined || modified !== undefined;
}

export function isWeak(etag: string): boolean {
  return etag.startsWith("W/");
}

export function weaklyEqual(one: string, other: string): boolean {
  return (isWeak(one) ? one.slice(2) : one) === (isWeak(other) ? other.slice(2) : other);
}

/** Whether the validators name one sequence of bytes, so that ranges may be combined (RFC 9110 §8.8.2.2, §15.3.7.3). */
export function hasStrongValidator(headers: HeaderList, now: number): boolean {
  const { etag, modified } = validatorsOf(headers);
  if (etag !== undefined && !isWeak(etag)) return true;
  const date = parseHttpDate(headers.get("date"), now) ?? now;
  return date - (parseHttpDate(modified, now) ?? Infinity) >= 1000;
}

/** The name of something that two responses both state, and in which they differ. */
export function differenceOf(one: Version, other: Version): string | undefined {
  const differs = <Value>(a: Value | undefined, b: Value | undefined): boolean =>
    a !== undefined && b !== undefined && a !== b;
  if (one.encoding !== other.encoding) return "encoding";
  if (differs(one.length, other.length)) return "length";
  if (differs(one.etag, other.etag)) return "etag";
  return differs(one.modified, other.modified) ? "last-modified" : undefined;
}

/**
 * Whether the bytes of two responses may be joined: they differ in nothing.
 * @param proof `validator` also asks for one that they share, where no bytes are compared and time may have passed
 */
export function sameVersion(one: Version, other: Version, proof: "none" | "validator" = "none"): boolean {
  if (differenceOf(one, other) !== undefined) return false;
  if (proof === "none") return true;
  const sharesTag = one.etag !== undefined && one.etag === other.etag && !isWeak(one.etag);
  return sharesTag || (one.modified !== undefined && one.modified === other.modified);
}
