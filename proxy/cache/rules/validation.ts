import { HeaderList } from "../../../http/headers.ts";
import { type Validators, weaklyEqual } from "../../../http/validators.ts";

const proxyFields = new Set(["proxy-authenticate", "proxy-authentication-info", "proxy-authorization"]);
/** They describe the stored bytes, which a 304 does not change. */
const bodyFields = new Set(["content-length", "content-encoding", "content-range", "content-md5", "content-digest"]);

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

/** The fields to store: all but those for one client, and `Age`, which is worked out at each use (RFC 9111 §3.1). */
export function storedFields(headers: HeaderList, personal: readonly string[]): HeaderList {
  return headers.filter((name) => name !== "age" && !proxyFields.has(name) && !personal.includes(name));
}

/** RFC 9111 §3.2. The stored `Date` goes in any case, or caches further on would take the response for old. */
export function updateFields(stored: HeaderList, fresh: HeaderList): HeaderList {
  const updates = fresh.filter((name) => !bodyFields.has(name));
  const kept = stored.filter((name) => name !== "date" && !updates.has(name));
  return new HeaderList([...kept.raw, ...updates.raw]);
}
