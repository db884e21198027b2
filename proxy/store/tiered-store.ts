import { randomInt } from "node:crypto";
import type { Budget } from "../memory/budget.ts";
import { Entry, none } from "./entry.ts";
import type { History } from "./events/history.ts";
import type { Invalidator } from "./events/invalidator.ts";
import { nameless, withGroups, withUri } from "./index/names.ts";
import { comparable } from "./index/uris.ts";
import type { Invalidation, Selection } from "./invalidation.ts";
import { addWeight } from "./memory/queue.ts";
import { ownBuffer, ownString } from "./memory/sizes.ts";
import type { Description, InvalidationEpoch, NewObject, PartName, Store, StoreStatistics } from "./store.ts";
import { maxVariants, type Tiers } from "./tiers.ts";
import { pack, View } from "./view.ts";

/** The store's front: it settles an entry before each use, and makes room after each change. */
export class TieredStore<Metadata, Derived> implements Store<Metadata, Derived> {
  /** Starts anywhere, so that it does not meet the ids that earlier runs have left on disk. */
  #lastId = randomInt(2 ** 48 - 1);
  #uses = 0;
  #siteIds: ReadonlySet<string> = new Set();

  constructor(
    private readonly tiers: Tiers,
    private readonly history: History,
    private readonly invalidator: Invalidator,
    private readonly budget: Budget,
  ) {}

  get capacity(): number {
    return Math.max(this.tiers.memory.limit, this.tiers.disk?.limit ?? 0);
  }

  lookup(siteId: string, key: string, sentUri: string, rewrittenUri: string): readonly View<Metadata, Derived>[] {
    let found: readonly View<Metadata, Derived>[] = none;
    for (let entry = this.tiers.catalog.latest(key), next: Entry | undefined; entry; entry = next) {
      next = entry.next;
      if (entry.siteId !== siteId) continue;
      this.invalidator.settle(entry);
      if (sentUri !== key || !entry.names.keyIsUri) this.#addUri(entry, sentUri);
      if (rewrittenUri !== sentUri) this.#addUri(entry, rewrittenUri);
      if (!entry.gone) found = found === none ? [this.#viewOf(entry)] : found.concat(this.#viewOf(entry));
    }
    return found;
  }

  touch({ entry }: View<Metadata, Derived>): void {
    entry.first.use();
    entry.lastUsed = ++this.#uses;
    // Looking up may have unpacked a head. Room for that is made only here, so that it is not made of this entry.
    this.tiers.makeRoom();
  }

  derive(view: View<Metadata, Derived>, derived: Derived, bytes: number): void {
    addWeight(view, bytes - view.derivedBytes);
    view.derived = derived;
    view.derivedBytes = bytes;
  }

  epoch(): InvalidationEpoch {
    return this.history.sequence;
  }

  invalidatedSince(epoch: InvalidationEpoch, uris: readonly string[], groups: readonly string[]): boolean {
    return this.history.effectSince(epoch, uris.map(comparable), groups) !== "none";
  }

  add(epoch: InvalidationEpoch, object: NewObject<Metadata>): View<Metadata, Derived> | undefined {
    const { siteId, key, variant, groups } = object;
    const uris = object.uris.map(comparable);
    const effect = this.history.effectSince(epoch, uris, groups, { siteId, head: () => object.head });
    if (effect === "purge") return undefined;
    const variants = this.tiers.catalog.variants(siteId, key);
    const previous = variants.find((entry) => entry.variant === variant);
    if (previous && previous.validated > epoch) return undefined;

    const identity = { id: ++this.#lastId, siteId, key: ownString(key), variant: ownString(variant) };
    const entry = new Entry(identity, pack(object), epoch);
    entry.names = uris.reduce((names, uri) => withUri(names, key, uri), withGroups(nameless, groups));
    entry.checked = this.history.sequence;
    entry.markedAt = effect === "mark" ? this.history.sequence : undefined;
    entry.lastUsed = ++this.#uses;
    const displaced = previous ?? (variants.length >= maxVariants ? leastRecentlyUsed(variants) : undefined);
    this.tiers.insert(entry, "latest");
    this.tiers.memory.admit(entry, previous);
    if (displaced) this.#remove(displaced);
    this.tiers.makeRoom();
    return new View(entry, object.head, object.metadata, this.invalidator);
  }

  update(
    { entry }: View<Metadata, Derived>,
    epoch: InvalidationEpoch,
    description: Description<Metadata>,
  ): View<Metadata, Derived> | undefined {
    this.invalidator.settle(entry);
    const effect = this.history.effectSince(epoch, entry.uris(), description.groups, entry);
    this.invalidator.enforce(entry, effect, this.history.sequence);
    if (entry.gone) return undefined;
    if (entry.markedAt !== undefined && entry.markedAt <= epoch) entry.markedAt = undefined;
    entry.validated = epoch;
    this.tiers.memory.dropView(entry);
    this.tiers.amend(entry, withGroups(entry.names, description.groups), pack(description));
    this.tiers.makeRoom();
    return new View(entry, description.head, description.metadata, this.invalidator);
  }

  remove({ entry }: View<Metadata, Derived>): void {
    this.#remove(entry);
  }

  put({ entry }: View<Metadata, Derived>, name: PartName, bytes: Buffer): void {
    this.invalidator.settle(entry);
    if (!entry.gone) this.tiers.put(this.tiers.partOf(entry, name), ownBuffer(bytes));
    this.tiers.makeRoom();
  }

  has({ entry }: View<Metadata, Derived>, name: PartName): boolean {
    const part = entry.part(name);
    return part?.bytes !== undefined || part?.extent !== undefined;
  }

  read({ entry }: View<Metadata, Derived>, name: PartName): Buffer | undefined {
    const part = entry.part(name);
    // `touch` has counted the use of the first part.
    if (name !== 0) part?.use();
    return part?.bytes;
  }

  async load(view: View<Metadata, Derived>, name: PartName): Promise<Buffer | undefined> {
    const part = view.entry.part(name);
    const bytes = this.read(view, name) ?? (part && (await this.tiers.load(part)));
    this.tiers.makeRoom();
    return bytes;
  }

  reserve(bytes: number): boolean {
    if (!this.budget.reserve(bytes)) return false;
    if (!this.tiers.memory.reserve(bytes)) {
      this.budget.release(bytes);
      this.budget.countRefusal();
      return false;
    }
    this.tiers.makeRoom();
    return true;
  }

  release(bytes: number): void {
    this.tiers.memory.release(bytes);
    this.budget.release(bytes);
  }

  async invalidate(invalidation: Invalidation): Promise<number[]> {
    const counts = await this.invalidator.apply(invalidation, invalidation.purge ? "purge" : "mark");
    await this.tiers.disk?.commit({ scrub: invalidation.purge });
    return counts;
  }

  count(selection: Selection): Promise<number[]> {
    return this.invalidator.apply(selection, "none");
  }

  async invalidateAll(): Promise<void> {
    this.history.doubtAll();
    await this.invalidator.applyWhere(() => true, "mark");
    await this.tiers.disk?.commit({ scrub: false });
  }

  retainSites(siteIds: Iterable<string>): void {
    const retained = new Set(siteIds);
    const gone = new Set([...this.#siteIds].filter((id) => !retained.has(id)));
    this.#siteIds = retained;
    if (gone.size > 0) void this.invalidator.applyWhere((entry) => gone.has(entry.siteId), "purge");
  }

  statistics(): StoreStatistics {
    const { catalog, memory, disk } = this.tiers;
    return {
      objects: catalog.size,
      memory: { bytes: memory.bytes, limit: memory.limit },
      ...(disk && { disk: { bytes: disk.bytes, limit: disk.limit, state: disk.state } }),
    };
  }

  async close(): Promise<void> {
    await this.tiers.disk?.close();
  }

  #viewOf(entry: Entry): View<Metadata, Derived> {
    if (!entry.view) this.tiers.memory.holdView(View.unpack(entry, this.invalidator));
    return entry.view as View<Metadata, Derived>;
  }

  #addUri(entry: Entry, written: string): void {
    const { names, key } = entry;
    const uri = comparable(written);
    if (entry.gone || (uri === key ? names.keyIsUri : names.aliases.includes(uri))) return;
    // An event for this URI could not find the entry at the time. It catches up here.
    const effect = this.history.effectSince(entry.validated, [uri], names.groups, entry);
    this.invalidator.enforce(entry, effect, this.history.sequence);
    const widened = withUri(names, key, uri);
    if (widened !== names && !entry.gone) this.tiers.amend(entry, widened, entry.packed);
  }

  #remove(entry: Entry): void {
    // Settled first, so that the events under way still count it.
    this.invalidator.settle(entry);
    this.tiers.remove(entry);
  }
}

function leastRecentlyUsed(entries: readonly Entry[]): Entry {
  return entries.reduce((least, entry) => (entry.lastUsed < least.lastUsed ? entry : least));
}
