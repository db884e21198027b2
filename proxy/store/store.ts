import type { ResponseHead } from "../../http/message.ts";
import type { Overdraft } from "../memory/overdraft.ts";
import type { Invalidatable } from "./invalidation.ts";

export interface StoreOptions {
  /** Bounds bodies, heads and the index together, the index of what is on disk too. */
  readonly memoryBytes: number;
  readonly directory?: string | undefined;
  readonly diskBytes?: number | undefined;
  /** How long opening waits for the disk's index. */
  readonly loadTimeoutMs?: number | undefined;
}

/** A place in the order of invalidations. Take one before a fetch or a revalidation is sent. */
export type InvalidationEpoch = number;

/** A number is a slice of the body as it came (0, for a body in one piece). A string is an encoding, such as `br`. */
export type PartName = number | string;

/** What a revalidation replaces. */
export interface Description<Metadata> {
  readonly head: ResponseHead;
  /** What the cache knows of the response. It must survive JSON, and a later release will read it from disk. */
  readonly metadata: Metadata;
  readonly groups: readonly string[];
}

export interface NewObject<Metadata> extends Description<Metadata> {
  readonly siteId: string;
  /** It costs least when it is the very URI, as `uriOf` gives it. */
  readonly key: string;
  /** Tells the variants of a key apart: an object replaces the one with the same text. Empty without `Vary`. */
  readonly variant: string;
  /** The URI that the client sent and the rewritten one. Repeats do no harm. */
  readonly uris: readonly string[];
}

/** One version of one response, as it was described when it was looked up. */
export interface StoredObject<Metadata, Derived> {
  /** The same for every look at this version, through updates and restarts. */
  readonly id: number;
  readonly variant: string;
  readonly head: ResponseHead;
  readonly metadata: Metadata;
  readonly groups: readonly string[];
  /** What `derive` was given. The store drops it when it likes, and at an update. */
  readonly derived: Derived | undefined;
  /** Invalidated or gone, as of this moment: it must be revalidated before any use, and is never served stale. */
  readonly marked: boolean;
}

export interface StoreStatistics {
  readonly objects: number;
  readonly memory: { readonly bytes: number; readonly limit: number };
  readonly disk?: { readonly bytes: number; readonly limit: number; readonly state: DiskState };
}

export type DiskState = "loading" | "ready" | "failing";

/** Stored responses, in memory and on disk. Every method may be given an object that has gone since. */
export interface Store<Metadata = unknown, Derived = unknown> extends Invalidatable {
  /** The variants of a key, the latest first. From here on an invalidation finds them under both URIs. */
  lookup(
    siteId: string,
    key: string,
    sentUri: string,
    rewrittenUri: string,
  ): readonly StoredObject<Metadata, Derived>[];
  /** Counts a use of the variant that was chosen. */
  touch(object: StoredObject<Metadata, Derived>): void;
  /** Keeps what the cache has worked out from the head, which takes `bytes` of memory. */
  derive(object: StoredObject<Metadata, Derived>, derived: Derived, bytes: number): void;

  epoch(): InvalidationEpoch;
  /** Whether a fetch that began at `epoch` may have been overtaken, so that no request may join it any more. */
  invalidatedSince(epoch: InvalidationEpoch, uris: readonly string[], groups: readonly string[]): boolean;
  /** Stores a head, whose parts follow. An overtaken fetch is stored as marked, or not at all. */
  add(epoch: InvalidationEpoch, object: NewObject<Metadata>): StoredObject<Metadata, Derived> | undefined;
  /** Renews an object after a 304, and lifts a mark older than `epoch`. Undefined if the object has gone. */
  update(
    object: StoredObject<Metadata, Derived>,
    epoch: InvalidationEpoch,
    description: Description<Metadata>,
  ): StoredObject<Metadata, Derived> | undefined;
  remove(object: StoredObject<Metadata, Derived>): void;

  /**
   * Stores a complete part. The bytes are only lent: a whole Buffer from `allocate` is retained, and must not be
   * written to again, and any other is copied. A slice is written through to disk; an encoding is not.
   */
  put(object: StoredObject<Metadata, Derived>, name: PartName, bytes: Buffer): void;
  /** Whether the part is in memory or on disk. Any part may be evicted on its own. */
  has(object: StoredObject<Metadata, Derived>, name: PartName): boolean;
  /** The part, if it is in memory. It is valid for this turn of the event loop, unless it is retained. */
  read(object: StoredObject<Metadata, Derived>, name: PartName): Buffer | undefined;
  /** The part from memory or disk, valid as long as `read`'s. One that is gone or damaged is undefined. */
  load(object: StoredObject<Metadata, Derived>, name: PartName): Promise<Buffer | undefined>;

  /** Charges bytes in flight to the budget and to the memory, and evicts for them. False past half of the memory. */
  reserve(bytes: number): boolean;
  release(bytes: number): void;
  /** For a slice that `reserve` has no room for, but that a client needs. */
  readonly overdraft: Overdraft;
  /** A slow client should keep no slice alive. */
  readonly isShort: boolean;
  /**
   * Lowers the memory's limit to so much less than it holds now. A negative number lets it grow, up to its own limit.
   * Gives how much of that is withheld.
   */
  shrinkBy(bytes: number): number;
  /** The most bytes of bodies that it can hold. */
  readonly capacity: number;

  /** Tell it of each configuration. It drops the objects of the Sites that the last one had and this one lacks. */
  retainSites(siteIds: Iterable<string>): void;
  statistics(): StoreStatistics;
  /** Finishes the writes that are under way. */
  close(): Promise<void>;
}
