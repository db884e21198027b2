import type { ResponseHead } from "../../http/message.ts";
import type { Validators } from "../../http/validators.ts";
import type { CachingPolicy } from "../../metadata/caching/policy.ts";
import type { Store, StoredObject } from "../store/store.ts";
import type { SlicedBody } from "./body/sliced-body.ts";
import type { ClientHead } from "./client-head.ts";
import type { Freshness } from "./rules/storability.ts";
import type { Vary } from "./rules/vary.ts";

/** A response that may be reused, whether it is in the store already or still arriving. */
export interface CachedObject extends ObjectHead {
  readonly body: SlicedBody;
}

/** All of an object but its body. */
export interface ObjectHead {
  readonly head: ResponseHead;
  readonly metadata: ObjectMetadata;
  readonly variant: string;
  readonly groups: readonly string[];
}

// The three types below go to disk and to peers as JSON, so the names of their fields are part of those formats.

/** What was decided where the origin stages ran. */
export interface CacheDecision {
  /** Absent for a response that may not be stored. */
  readonly terms?: Freshness | undefined;
  /** What the rules of the origin stages set. */
  readonly overrides?: CachingPolicy | undefined;
  /** The URIs that it was fetched by, besides the client's. An invalidation finds it under them too. */
  readonly uris?: readonly string[] | undefined;
  /** Names where the last redirect led. Validators are good for that one resource only. */
  readonly reachedBy?: string | undefined;
}

/** How a body is cut into slices. */
export interface Layout {
  /** Unknown until a body without `Content-Length` has ended. */
  readonly length?: number | undefined;
  readonly sliceSize: number;
  /** Of each slice, for a body with no strong validator: only they can show that a slice fetched again is the same. */
  readonly digests?: readonly string[] | undefined;
}

/** What is stored beside a response's head. Its validators are the origin's, whatever a rule did to the fields. */
export interface ObjectMetadata extends CacheDecision, Validators, Layout {
  readonly version: typeof metadataVersion;
  readonly terms: Freshness;
  /** When its age was zero, in milliseconds since 1970. */
  readonly born: number;
  readonly vary?: Vary;
  /** Of a copy from an owning peer: the URIs of the request that it was given for, as sent and as rewritten. */
  readonly lentFor?: readonly [sentUri: string, uri: string] | undefined;
}

export const metadataVersion = 1;

/** What is remembered of a stored response while it is in use. */
export interface Derived {
  clientHead: ClientHead | undefined;
  /** Its last refresh failed, and the source is not to be asked again before this time. */
  retryAt: number;
}

export type Stored = StoredObject<ObjectMetadata, Derived>;
export type CacheStore = Store<ObjectMetadata, Derived>;

export function withBody({ head, metadata, variant, groups }: ObjectHead, body: SlicedBody): CachedObject {
  return { head, metadata, variant, groups, body };
}

/** In seconds, with a fraction. */
export function ageOf({ born }: ObjectMetadata, now: number): number {
  return Math.max(0, now - born) / 1000;
}

export function isFresh(metadata: ObjectMetadata, now: number): boolean {
  return ageOf(metadata, now) < metadata.terms.lifetime;
}

export function derivedOf(stored: Stored, store: CacheStore): Derived {
  if (stored.derived) return stored.derived;
  const derived = { clientHead: undefined, retryAt: 0 };
  // The strings are the head's own; the lists of them, and the listener's form of the head, are not.
  const bytes = stored.head.headers.raw.reduce((sum, text) => sum + text.length + 16, 500);
  store.derive(stored, derived, bytes);
  return derived;
}
