import type { HeaderList } from "../../http/headers.ts";
import type { ResponseHead } from "../../http/message.ts";
import type { CachingPolicy } from "../../metadata/caching/policy.ts";
import type { Store, StoredObject } from "../store/store.ts";
import type { Presentation } from "./delivery/presentation.ts";
import type { Terms } from "./rules/storability.ts";
import type { Validators } from "./rules/validation.ts";
import type { Vary } from "./rules/vary.ts";

/** What was decided where the origin stages ran. It is plain data, so that it can go to a peer and to disk. */
export interface CacheDecision {
  /** Absent for a response that may not be stored. */
  readonly terms?: Terms | undefined;
  /** What the rules of the origin stages set. */
  readonly overrides?: CachingPolicy | undefined;
}

/** How a body is cut into slices. */
export interface Layout {
  /** Unknown until a body without `Content-Length` has ended. */
  readonly length?: number | undefined;
  readonly sliceSize: number;
  /** Of each slice, for a body with no strong validator: only they can show that a slice fetched again is the same. */
  readonly digests?: readonly string[] | undefined;
}

export const metadataVersion = 1;

/** What is stored beside a response's head. */
export interface Metadata extends CacheDecision, Validators, Layout {
  readonly version: typeof metadataVersion;
  readonly terms: Terms;
  /** When its age was zero, in milliseconds since 1970. */
  readonly born: number;
  readonly vary?: Vary;
  /** Of a copy from an owning peer: the URIs of the request that it was given for, as sent and as rewritten. */
  readonly lentFor?: readonly [sentUri: string, uri: string] | undefined;
}

/** A response that may be reused, whether it is in the store already or still arriving. */
export interface Copy {
  readonly head: ResponseHead;
  readonly metadata: Metadata;
  readonly variant: string;
  readonly groups: readonly string[];
}

/** What is remembered of a stored response while it is in use. */
export interface Derived {
  presentation: Presentation | undefined;
  /** Its last refresh failed, and the source is not to be asked again before this time. */
  retryAt: number;
}

export type Stored = StoredObject<Metadata, Derived>;
export type CacheStore = Store<Metadata, Derived>;

/** In seconds, with a fraction. */
export function ageOf({ born }: Metadata, now: number): number {
  return Math.max(0, now - born) / 1000;
}

export function isFresh(metadata: Metadata, now: number): boolean {
  return ageOf(metadata, now) < metadata.terms.lifetime;
}

/** An owner's copy answers no other URI than the owner has seen, since an event for that one may have passed it by. */
export function answersUris({ lentFor }: Metadata, { sentUri, uri }: { sentUri: string; uri: string }): boolean {
  return lentFor === undefined || (lentFor[0] === sentUri && lentFor[1] === uri);
}

export function derivedOf(stored: Stored, store: CacheStore): Derived {
  if (stored.derived) return stored.derived;
  const derived = { presentation: undefined, retryAt: 0 };
  // The strings are the head's own; the lists of them, and the listener's form of the head, are not.
  const bytes = stored.head.headers.raw.reduce((sum, text) => sum + text.length + 16, 500);
  store.derive(stored, derived, bytes);
  return derived;
}

/** The fields with a `Content-Length`, once that is known of a body that came without one. */
export function withLength({ status, headers }: ResponseHead, length: number | undefined): HeaderList {
  const isStated = length === undefined || status === 204 || headers.has("content-length");
  return isStated ? headers : headers.add("Content-Length", String(length));
}
