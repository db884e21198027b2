import { HeaderList, listMembers } from "../../../http/headers.ts";
import type { ResponseHead } from "../../../http/message.ts";
import { type Validators, weaklyEqual } from "../../../http/validators.ts";

const proxyFields = new Set(["proxy-authenticate", "proxy-authentication-info", "proxy-authorization"]);
/** They describe the stored bytes, which a 304 does not change. */
const bodyFields = new Set(["content-length", "content-encoding", "content-range", "content-md5", "content-digest"]);

/** A stored response. Its validators are the origin's, which a rule may have taken out of its head. */
interface Validated {
  readonly head: ResponseHead;
  readonly metadata: Validators;
}

/** Apache adds the coding to the tag of what it compresses, but compares and confirms only the tag without it. */
function tagsOf({ head, metadata: { etag } }: Validated): string[] {
  if (etag === undefined) return [];
  const coding = head.headers.get("content-encoding");
  const suffix = `-${coding}"`;
  return coding !== undefined && etag.endsWith(suffix) ? [etag, `${etag.slice(0, -suffix.length)}"`] : [etag];
}

/** The preconditions that ask whether a stored response is still good (RFC 9111 §4.3.1). */
export function addPreconditions(request: HeaderList, stored: Validated): HeaderList {
  const { etag, modified } = stored.metadata;
  const tagged = etag === undefined ? request : request.add("If-None-Match", tagsOf(stored).join(", "));
  return modified === undefined ? tagged : tagged.add("If-Modified-Since", modified);
}

/** Whether a 304 speaks of the stored response (RFC 9111 §4.3.4). */
export function confirms({ etag, modified }: Validators, stored: Validated): boolean {
  const { metadata } = stored;
  // Weakly: servers that compress on the fly weaken the tag of a 200, and not that of its 304.
  if (etag !== undefined && metadata.etag !== undefined) return tagsOf(stored).some((tag) => weaklyEqual(tag, etag));
  return modified === undefined || metadata.modified === undefined || modified === metadata.modified;
}

/** The fields to store: all but those for one client, and `Age`, which is worked out at each use (RFC 9111 §3.1). */
export function storedFields(headers: HeaderList, personal: readonly string[]): HeaderList {
  return headers.filter((name) => name !== "age" && !proxyFields.has(name) && !personal.includes(name));
}

/** RFC 9111 §3.2. The stored `Date` goes in any case, or caches further on would take the response for old. */
export function updateFields(stored: HeaderList, fresh: HeaderList): HeaderList {
  // Servers that compress on the fly leave a 304 alone: it has the plain body's tag, and lacks a part of `Vary`.
  const keepsTag = stored.has("content-encoding") && stored.has("etag");
  let updates = fresh.filter((name) => !bodyFields.has(name) && !(keepsTag && name === "etag"));
  const varied = listMembers(stored.get("vary"));
  if (listMembers(fresh.get("vary")).every((name) => varied.includes(name))) updates = updates.delete("vary");
  const kept = stored.filter((name) => name !== "date" && !updates.has(name));
  return new HeaderList([...kept.raw, ...updates.raw]);
}
