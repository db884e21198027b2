import { parseHttpDate } from "../../../http/dates.ts";
import { HeaderList } from "../../../http/headers.ts";

/** As the origin gave them, whatever a rule then did to the fields. */
export interface Validators {
  readonly etag?: string | undefined;
  readonly modified?: string | undefined;
}

const proxyFields = new Set(["proxy-authenticate", "proxy-authentication-info", "proxy-authorization"]);
/** They describe the stored bytes, which a 304 does not change. */
const bodyFields = new Set(["content-length", "content-encoding", "content-range", "content-md5", "content-digest"]);

export function validatorsOf(headers: HeaderList): Validators {
  return { etag: headers.get("etag"), modified: headers.get("last-modified") };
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

/** The preconditions that ask whether a stored response is still good (RFC 9111 §4.3.1). */
export function addPreconditions(request: HeaderList, { etag, modified }: Validators): HeaderList {
  const tagged = etag === undefined ? request : request.add("If-None-Match", etag);
  return modified === undefined ? tagged : tagged.add("If-Modified-Since", modified);
}

/** Whether a 304 speaks of the stored response (RFC 9111 §4.3.4). */
export function confirms(fresh: Validators, stored: Validators): boolean {
  // Weakly: servers that compress on the fly weaken the tag of a 200, and not that of its 304.
  if (fresh.etag !== undefined && stored.etag !== undefined) return weaklyEqual(fresh.etag, stored.etag);
  return fresh.modified === undefined || stored.modified === undefined || fresh.modified === stored.modified;
}

/** Whether a full or partial response is of the stored version: they share a validator, and differ in none. */
export function sameVersion(fresh: Validators, stored: Validators): boolean {
  if (fresh.etag !== stored.etag) return false;
  if (fresh.etag !== undefined && !isWeak(fresh.etag)) return true;
  return fresh.modified !== undefined && fresh.modified === stored.modified;
}

/** The fields to store: all but those for one client, and `Age`, which is worked out at each use (RFC 9111 §3.1). */
export function storedFields(headers: HeaderList, personal: readonly string[]): HeaderList {
  return headers.filter((name) => name !== "age" && !proxyFields.has(name) && !personal.includes(name));
}

/** RFC 9111 §3.2. The stored `Date` goes in any case, or the renewed response would seem as old as before. */
export function updateFields(stored: HeaderList, fresh: HeaderList): HeaderList {
  const updates = fresh.filter((name) => !bodyFields.has(name));
  const kept = stored.filter((name) => name !== "date" && !updates.has(name));
  return new HeaderList([...kept.raw, ...updates.raw]);
}
