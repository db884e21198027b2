import type { HeaderList } from "../../http/headers.ts";
import type { ResponseHead } from "../../http/message.ts";
import { type CachingPolicy, retentionFor, withOverrides } from "../../metadata/caching/policy.ts";
import { codedFields, type Encoding, type Negotiable, negotiable, varyOnEncoding } from "./compression/negotiation.ts";
import type { ObjectHead } from "./object.ts";
import { parseDirectives, statesPolicy } from "./rules/directives.ts";
import { withoutTags } from "./rules/groups.ts";
import { limitForBrowser } from "./rules/redirects.ts";
import { addCacheStatus, type CacheStatus } from "./status.ts";

/** The head of an object as clients see it, at one second of its age. Hits share it. */
export class ClientHead {
  readonly headers: HeaderList;
  readonly negotiable: Negotiable | undefined;
  #encoded: { [Name in Encoding]?: HeaderList } | undefined = undefined;

  /** @param policy undefined for a peer, which applies its own */
  constructor(
    { head, metadata }: ObjectHead,
    readonly policy: CachingPolicy | undefined,
    readonly age: number,
    readonly status: CacheStatus,
  ) {
    const inForce = policy && withOverrides(policy, metadata.overrides);
    let headers = status.personal?.length ? head.headers.add(...status.personal) : head.headers;
    if (inForce) headers = fieldsForClient({ status: head.status, headers }, inForce);
    this.negotiable = inForce && negotiable({ status: head.status, headers }, inForce);
    if (this.negotiable === "compress") headers = varyOnEncoding(headers);
    if (status.withAge) headers = headers.add("Age", String(age));
    // A negative ttl is how a client tells a stale response, so one that has just expired shows -1.
    const left = Math.floor(metadata.terms.lifetime) - age;
    const ttl = status.cache === "stale" ? Math.min(left, -1) : left;
    this.headers = addCacheStatus(headers, `${status.parameters}; ttl=${ttl}`);
  }

  /** The head of the stored encoding, which has `length` bytes. */
  encoded(encoding: Encoding, length: number): HeaderList {
    this.#encoded ??= {};
    const known = this.#encoded[encoding];
    if (known?.get("content-length") === String(length)) return known;
    this.#encoded[encoding] = codedFields(this.headers, encoding).add("Content-Length", String(length));
    return this.#encoded[encoding];
  }
}

/** Drops the fields that were meant for this cache, and applies MI.CachePolicy's `external`. */
export function fieldsForClient(response: ResponseHead, policy: CachingPolicy): HeaderList {
  const headers = limitForBrowser(response.headers).delete("stagecache-cache-control").delete("surrogate-control");
  return withExternalPolicy(
    { status: response.status, headers: policy.hideTags ? withoutTags(headers, policy) : headers },
    policy,
  );
}

export function withExternalPolicy({ status, headers }: ResponseHead, policy: CachingPolicy): HeaderList {
  if (!policy.cachePolicy && !policy.negativeCachePolicy) return headers;
  const directives = parseDirectives(headers.get("cache-control"));
  const stated = statesPolicy({ directives, targeted: false }, headers);
  const external = retentionFor("external", status, policy, stated);
  if (external === "as-is") return headers;
  const told = typeof external === "number" ? `max-age=${external}` : external;
  return headers
    .delete("expires")
    .set("Cache-Control", directives.has("no-transform") ? `${told}, no-transform` : told);
}

/** The fields with a `Content-Length`, once that is known of a body that came without one. */
export function withLength({ status, headers }: ResponseHead, length: number | undefined): HeaderList {
  const isStated = length === undefined || status === 204 || headers.has("content-length");
  return isStated ? headers : headers.add("Content-Length", String(length));
}
