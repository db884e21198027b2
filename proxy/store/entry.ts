import type { ResponseHead } from "../../http/message.ts";
import type { Extent } from "./disk/segment.ts";
import { hashOf } from "./index/sharded-map.ts";
import type { UriPattern } from "./index/uris.ts";
import { Evictable } from "./memory/s3-fifo.ts";
import { overhead } from "./memory/sizes.ts";
import type { InvalidationEpoch, PartName } from "./store.ts";
import { unpack, type View } from "./view.ts";

/** Shared by the many entries that have nothing to list. */
export const none: readonly never[] = [];

export interface Identity {
  readonly id: number;
  readonly siteId: string;
  readonly key: string;
  readonly variant: string;
}

/** What an invalidation finds an entry by. */
export interface Names {
  /** The key is one of its URIs, and so is not repeated among the aliases. */
  readonly keyIsUri: boolean;
  readonly aliases: readonly string[];
  /** Cover the URIs for which the aliases had no room. */
  readonly patterns: readonly UriPattern[];
  readonly groups: readonly string[];
}

/** The names of most entries. */
export const keyAlone: Names = { keyIsUri: true, aliases: none, patterns: none, groups: none };

/** A piece of a body, in memory, on disk or in both. */
export class Part extends Evictable {
  bytes: Buffer | undefined = undefined;
  extent: Extent | undefined = undefined;

  constructor(
    readonly entry: Entry,
    readonly name: PartName,
  ) {
    super();
  }

  fingerprint(): number {
    const name = typeof this.name === "number" ? this.name : hashOf(this.name);
    return hashOf(this.entry.key) ^ hashOf(this.entry.variant) ^ Math.imul(name, 0x9e3779b1);
  }
}

/** One stored response. There may be millions, so it is made of few objects, and its head is kept as text. */
export class Entry implements Identity {
  readonly id: number;
  readonly siteId: string;
  readonly key: string;
  readonly variant: string;
  names = keyAlone;
  /** The next older entry with the same key. */
  next: Entry | undefined = undefined;
  lastUsed = 0;
  /** The bytes that it is counted as, without bodies and view. */
  cost = 0;
  view: View | undefined = undefined;

  /** Slice 0. In the eviction queues it stands for the head too, even before it has any bytes. */
  readonly first: Part = new Part(this, 0);
  others: Map<PartName, Part> | undefined = undefined;
  /** The record on disk of the last change to the head. */
  amendment: Extent | undefined = undefined;

  /** The invalidations up to this one have been applied to it. */
  checked: InvalidationEpoch = 0;
  /** When it was last marked, unless a revalidation has lifted that. */
  markedAt: InvalidationEpoch | undefined = undefined;
  gone = false;

  /**
   * @param packed the head and the metadata, as `pack` writes them
   * @param validated when its last fetch or revalidation began
   */
  constructor(
    identity: Identity,
    public packed: string,
    public validated: InvalidationEpoch,
  ) {
    this.id = identity.id;
    this.siteId = identity.siteId;
    this.key = identity.key;
    this.variant = identity.variant;
  }

  part(name: PartName): Part | undefined {
    return name === 0 ? this.first : this.others?.get(name);
  }

  parts(): Part[] {
    return this.others ? [this.first, ...this.others.values()] : [this.first];
  }

  uris(): readonly string[] {
    return this.names.keyIsUri ? [this.key, ...this.names.aliases] : this.names.aliases;
  }

  head(): ResponseHead {
    return (this.view ?? unpack(this.packed)).head;
  }

  isEmpty(): boolean {
    return !this.first.queue && !this.first.extent && !this.others?.size;
  }
}

export function sizeOfNames(names: Names): number {
  if (names === keyAlone) return 0;
  const texts = [...names.aliases, ...names.groups, ...names.patterns.map(({ prefix, suffix }) => prefix + suffix)];
  return texts.reduce<number>((bytes, text) => bytes + overhead.membership + text.length, overhead.membership);
}
