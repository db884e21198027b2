import { randomInt } from "node:crypto";
import type { Budget } from "../memory/budget.ts";
import type { Overdraft } from "../memory/overdraft.ts";
import type { History } from "./events/history.ts";
import type { Invalidator } from "./events/invalidator.ts";
import { type ObjectIndex, unmarked } from "./index/objects.ts";
import { secondaryKeysOf, urisOf, withGroups, withUri } from "./index/secondary-keys.ts";
import { hashOf, noRow, type Row } from "./index/table.ts";
import { comparable } from "./index/uris.ts";
import type { Invalidation, Selection } from "./invalidation.ts";
import type { Memory } from "./memory.ts";
import { decodeHead, encodeHead, ParsedObject } from "./parsed-object.ts";
import type { Description, InvalidationEpoch, NewObject, PartName, Store, StoreStatistics } from "./store.ts";
import { maxVariants, type Tiers } from "./tiers.ts";

/** The store's front: it applies pending invalidations to an object before each use, and makes room after each change. */
export class TieredStore<Metadata, Derived> implements Store<Metadata, Derived> {
  /** Starts anywhere, so that it does not meet the ids that earlier runs have left on disk. */
  #lastId = 1 + randomInt(2 ** 48 - 1);
  #uses = 0;
  #siteIds: ReadonlySet<string> = new Set();
  readonly #objects: ObjectIndex;
  readonly #memory: Memory;

  constructor(
    private readonly tiers: Tiers,
    private readonly history: History,
    private readonly invalidator: Invalidator,
    private readonly budget: Budget,
  ) {
    this.#objects = tiers.objects;
    this.#memory = tiers.memory;
  }

  get capacity(): number {
    return Math.max(this.#memory.limit, this.tiers.disk?.limit ?? 0);
  }

  lookup(siteId: string, key: string, sentUri: string, rewrittenUri: string): ParsedObject<Metadata, Derived>[] {
    const found: ParsedObject<Metadata, Derived>[] = [];
    const hash = hashOf(key);
    for (let row = this.#objects.find(hash), next: Row; row !== noRow; row = next) {
      next = this.#objects.find(hash, row);
      const object = this.#parsed(row);
      if (object.key !== key || object.siteId !== siteId) continue;
      this.invalidator.applyPending(row);
      if (sentUri !== key || !object.secondaryKeys.keyIsUri) this.#addUri(object, sentUri);
      if (rewrittenUri !== sentUri) this.#addUri(object, rewrittenUri);
      if (this.#exists(object)) found.push(object);
    }
    return found;
  }

  touch(object: ParsedObject<Metadata, Derived>): void {
    if (!this.#exists(object)) return;
    this.#memory.queues.use(this.#objects.firstPart.get(object.row));
    this.#objects.lastUsed.set(object.row, ++this.#uses);
    // Looking up may have parsed a head. Room for that is made only here, so that it is not made of this object.
    this.tiers.makeRoom();
  }

  derive(object: ParsedObject<Metadata, Derived>, derived: Derived, bytes: number): void {
    object.derived = derived;
    if (this.#memory.parsed.peek(object.row) === object) this.#memory.keepParsed(object, bytes);
  }

  isMarked(object: ParsedObject): boolean {
    return !this.#survives(object) || this.#objects.markedAt.get(object.row) !== unmarked;
  }

  epoch(): InvalidationEpoch {
    return this.history.sequence;
  }

  invalidatedSince(epoch: InvalidationEpoch, uris: readonly string[], groups: readonly string[]): boolean {
    return this.history.effectSince(epoch, uris.map(comparable), groups) !== "none";
  }

  add(epoch: InvalidationEpoch, object: NewObject<Metadata>): ParsedObject<Metadata, Derived> | undefined {
    const { siteId, key, variant, groups } = object;
    const objects = this.#objects;
    const uris = object.uris.map(comparable);
    const effect = this.history.effectSince(epoch, uris, groups, { siteId, head: () => object.head });
    if (effect === "purge") return undefined;
    const variants = objects.variants(siteId, key);
    const previous = variants.find((other) => other.variant === variant)?.object ?? noRow;
    if (previous !== noRow && objects.validated.get(previous) > epoch) return undefined;

    const id = ++this.#lastId;
    const identity = { siteId, key, variant, secondaryKeys: secondaryKeysOf(key, uris, groups) };
    const row = this.tiers.insert(id, identity, encodeHead(object), "first");
    objects.validated.set(row, epoch);
    objects.checked.set(row, this.history.sequence);
    if (effect === "mark") objects.markedAt.set(row, this.history.sequence);
    objects.lastUsed.set(row, ++this.#uses);
    this.#memory.queues.admit(objects.firstPart.get(row), previous && objects.firstPart.get(previous));
    if (previous !== noRow) this.#remove(previous);
    else if (variants.length >= maxVariants) this.#remove(this.#leastRecentlyUsed(variants));
    this.tiers.makeRoom();
    return new ParsedObject(row, id, identity, object, this);
  }

  update(
    object: ParsedObject<Metadata, Derived>,
    epoch: InvalidationEpoch,
    description: Description<Metadata>,
  ): ParsedObject<Metadata, Derived> | undefined {
    if (!this.#survives(object)) return undefined;
    const { row, id } = object;
    const { siteId, key, variant, secondaryKeys } = this.tiers.identityOf(row);
    const subject = this.tiers.subjectOf(row, object);
    const effect = this.history.effectSince(epoch, urisOf(key, secondaryKeys), description.groups, subject);
    this.invalidator.enforce(row, effect, this.history.sequence);
    if (!this.#exists(object)) return undefined;

    if (this.#objects.markedAt.get(row) <= epoch) this.#objects.markedAt.set(row, unmarked);
    this.#objects.validated.set(row, epoch);
    this.#memory.parsed.delete(row);
    const identity = { siteId, key, variant, secondaryKeys: withGroups(secondaryKeys, description.groups) };
    this.tiers.rewrite(row, identity, encodeHead(description), { reindex: identity.secondaryKeys !== secondaryKeys });
    this.tiers.makeRoom();
    return new ParsedObject(row, id, identity, description, this);
  }

  remove(object: ParsedObject<Metadata, Derived>): void {
    if (this.#exists(object)) this.#remove(object.row);
  }

  put(object: ParsedObject<Metadata, Derived>, name: PartName, bytes: Buffer): void {
    if (this.#survives(object)) this.tiers.put(this.tiers.partOf(object.row, name), bytes);
    this.tiers.makeRoom();
  }

  has(object: ParsedObject<Metadata, Derived>, name: PartName): boolean {
    const { parts } = this.tiers;
    const part = this.#partOf(object, name);
    return part !== noRow && (parts.bytes.has(part) || parts.extent.get(part) !== noRow);
  }

  read(object: ParsedObject<Metadata, Derived>, name: PartName): Buffer | undefined {
    const part = this.#partOf(object, name);
    if (part === noRow) return undefined;
    // `touch` has counted the use of the first part.
    if (name !== 0) this.#memory.queues.use(part);
    return this.tiers.parts.bytes.get(part);
  }

  async load(object: ParsedObject<Metadata, Derived>, name: PartName): Promise<Buffer | undefined> {
    const inMemory = this.read(object, name);
    if (inMemory || !this.has(object, name)) return inMemory;
    const bytes = await this.tiers.disk?.read(this.tiers.parts.extent.get(this.#partOf(object, name)));
    this.tiers.makeRoom();
    return bytes;
  }

  reserve(bytes: number): boolean {
    if (!this.budget.reserve(bytes)) return false;
    if (!this.#memory.reserve(bytes)) {
      this.budget.release(bytes);
      this.budget.countRefusal();
      return false;
    }
    this.tiers.makeRoom();
    return true;
  }

  release(bytes: number): void {
    this.#memory.release(bytes);
    this.budget.release(bytes);
  }

  get overdraft(): Overdraft {
    return this.budget.overdraft;
  }

  get isShort(): boolean {
    return this.budget.isShort || this.#memory.isMuchPinned;
  }

  shrinkBy(bytes: number): number {
    const withheld = this.#memory.shrinkBy(bytes);
    if (withheld > 0) this.tiers.makeRoom();
    return withheld;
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
    this.history.forgetAll();
    await this.invalidator.ban(() => true, "mark");
    await this.tiers.disk?.commit({ scrub: false });
  }

  retainSites(siteIds: Iterable<string>): void {
    const retained = new Set(siteIds);
    const gone = new Set([...this.#siteIds].filter((id) => !retained.has(id)));
    this.#siteIds = retained;
    if (gone.size > 0) void this.invalidator.ban(({ siteId }) => gone.has(siteId), "purge");
  }

  statistics(): StoreStatistics {
    const { objects, memory, disk } = this.tiers;
    return {
      objects: objects.size,
      memory: { bytes: memory.bytes, limit: memory.limit },
      ...(disk && { disk: { bytes: disk.bytes, limit: disk.limit, state: disk.state } }),
    };
  }

  async close(): Promise<void> {
    await this.tiers.disk?.close();
  }

  #exists({ row, id }: ParsedObject): boolean {
    return this.#objects.id.get(row) === id;
  }

  /** Whether it exists once the pending invalidations have been applied to it. */
  #survives(object: ParsedObject): boolean {
    if (this.#exists(object)) this.invalidator.applyPending(object.row);
    return this.#exists(object);
  }

  #partOf(object: ParsedObject, name: PartName): Row {
    return this.#exists(object) ? this.tiers.parts.find(object.row, name) : noRow;
  }

  #parsed(row: Row): ParsedObject<Metadata, Derived> {
    const memory = this.#memory;
    const kept = memory.parsed.get(row);
    if (kept) return kept as ParsedObject<Metadata, Derived>;
    const objects = this.#objects;
    const description = decodeHead<Metadata>(objects.headOf(row));
    const object = new ParsedObject<Metadata, Derived>(
      row,
      objects.id.get(row),
      objects.identityOf(row),
      description,
      this,
    );
    // One that is kept and not used again has displaced another, and costs the garbage collector more than it saved.
    const usedLately = this.#uses - objects.lastUsed.get(row) <= memory.parsed.size;
    if (usedLately || memory.hasRoomForParsed()) memory.keepParsed(object, 0);
    return object;
  }

  #addUri(object: ParsedObject, written: string): void {
    const { row, key, secondaryKeys } = object;
    const uri = comparable(written);
    if (!this.#exists(object) || (uri === key ? secondaryKeys.keyIsUri : secondaryKeys.aliases.includes(uri))) return;
    // An event for this URI could not find the object at the time. It catches up here.
    const subject = this.tiers.subjectOf(row, object);
    const effect = this.history.effectSince(this.#objects.validated.get(row), [uri], secondaryKeys.groups, subject);
    this.invalidator.enforce(row, effect, this.history.sequence);
    object.secondaryKeys = withUri(secondaryKeys, key, uri);
    if (object.secondaryKeys === secondaryKeys || !this.#exists(object)) return;
    this.tiers.rewrite(row, object, this.#objects.headOf(row), { reindex: true });
    // It has grown, and is counted anew when it is next parsed.
    this.#memory.parsed.delete(row);
  }

  #remove(row: Row): void {
    // The events under way still count it.
    this.invalidator.applyPending(row);
    if (this.#objects.id.get(row) !== 0) this.tiers.remove(row);
  }

  #leastRecentlyUsed(variants: readonly { object: Row }[]): Row {
    const { lastUsed } = this.#objects;
    return variants.reduce((least, other) => (lastUsed.get(other.object) < lastUsed.get(least.object) ? other : least))
      .object;
  }
}
