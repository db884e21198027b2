import type { Count } from "../metrics/metrics.ts";
import type { Background } from "./background.ts";
import type { Disk } from "./disk/disk.ts";
import type { Extent } from "./disk/extents.ts";
import type { Subject } from "./events/pattern.ts";
import { type Identity, type ObjectIndex, unmarked } from "./index/objects.ts";
import type { PartIndex } from "./index/parts.ts";
import { noRow, type Row } from "./index/table.ts";
import { Memory } from "./memory.ts";
import { decodeHead } from "./parsed-object.ts";
import type { InvalidationEpoch, PartName } from "./store.ts";

export const maxVariants = 64;

/** Keeps the index, the memory and the disk in step as objects come, change and go. Only `makeRoom` evicts. */
export class Tiers {
  readonly memory: Memory;
  readonly objects: ObjectIndex;
  readonly parts: PartIndex;
  /** While the disk is being loaded, the ids of the objects that its older records must not bring back. */
  removedIds: Set<number> | undefined;

  constructor(
    memoryBytes: number,
    readonly disk: Disk | undefined,
    background: Background,
    private readonly evictions: Count,
  ) {
    // A part that stays in use outlives its copy on disk, which makes way in the order of writing.
    this.memory = new Memory(memoryBytes, background, (part) => this.#writeThrough(part));
    this.objects = this.memory.objects;
    this.parts = this.memory.parts;
    disk?.listen({
      onLoss: (part, extent) => this.#lose(part, extent),
      onRead: (part, bytes) => this.memory.offer(part, bytes),
    });
  }

  insert(id: number, identity: Identity, head: string, place: "first" | "last"): Row {
    const object = this.objects.add(id, identity, head, place);
    this.#addPart(object, 0);
    this.memory.charge(object, this.objects.bytesOf(object));
    return object;
  }

  remove(object: Row): void {
    const { objects, parts, memory, disk } = this;
    this.removedIds?.add(objects.id.get(object));
    if (disk) for (const extent of this.#extentsOf(object)) disk.erase(extent);
    memory.parsed.delete(object);
    memory.charge(object, -objects.cost.get(object));
    for (const part of parts.of(object)) {
      memory.drop(part);
      parts.delete(part);
    }
    objects.delete(object);
  }

  mark(object: Row, epoch: InvalidationEpoch): void {
    const { objects, disk } = this;
    objects.markedAt.set(object, Math.max(objects.markedAt.get(object), epoch));
    if (disk) for (const extent of this.#extentsOf(object)) disk.mark(extent);
  }

  identityOf(object: Row): Identity {
    return this.memory.parsed.peek(object) ?? this.objects.identityOf(object);
  }

  subjectOf(object: Row, { siteId }: Identity): Subject {
    return { siteId, head: () => (this.memory.parsed.peek(object) ?? decodeHead(this.objects.headOf(object))).head };
  }

  /** Changes an object's head, and with `reindex` its secondary keys. */
  rewrite(object: Row, identity: Identity, head: string, { reindex }: { readonly reindex: boolean }): void {
    const { objects, memory, disk } = this;
    const before = objects.bytesOf(object);
    objects.write(object, identity, head);
    if (reindex) objects.reindex(object, identity);
    memory.charge(object, objects.bytesOf(object) - before);

    if (!disk || this.#extentsOf(object).length === 0) return;
    const extent = this.#write(disk, objects.firstPart.get(object), undefined);
    if (extent === noRow) return;
    const previous = objects.headExtent.get(object);
    if (previous === noRow) memory.charge(object, disk.extentBytes);
    else disk.erase(previous);
    objects.headExtent.set(object, extent);
  }

  /** The object's part of that name, made if need be. */
  partOf(object: Row, name: PartName): Row {
    return this.parts.find(object, name) || this.#addPart(object, name);
  }

  put(part: Row, bytes: Buffer): void {
    this.memory.hold(part, bytes);
    this.#writeThrough(part);
  }

  /** Evicts until both tiers are within their limits. */
  makeRoom(): void {
    const { memory, disk } = this;
    while (memory.isOverfull() || disk?.isOverfull()) {
      if ((disk?.isOverfull() || memory.isDiskIndexOverfull()) && disk?.dropOldest()) continue;
      const part = memory.queues.evict();
      if (part !== noRow) this.#evict(part);
      else if (!disk?.dropOldest()) break;
    }
    memory.compactIfFragmented();
  }

  /** Forgets a part that is in neither tier, and an object that has no part left. */
  prune(part: Row): void {
    const { objects, parts } = this;
    const object = parts.object.get(part);
    const first = objects.firstPart.get(object);
    if (part !== first && this.#isEmpty(part)) {
      parts.delete(part);
      this.memory.charge(object, -parts.table.rowBytes);
    }
    if (this.#isEmpty(first) && !parts.hasSiblings(first)) this.remove(object);
  }

  #isEmpty(part: Row): boolean {
    return !this.memory.queues.has(part) && this.parts.extent.get(part) === noRow;
  }

  #addPart(object: Row, name: PartName): Row {
    const part = this.parts.add(object, name);
    this.memory.charge(object, this.parts.table.rowBytes);
    return part;
  }

  #evict(part: Row): void {
    this.evictions.value++;
    // A last chance, for a part that came while the disk was behind.
    this.#writeThrough(part);
    this.memory.drop(part);
    this.prune(part);
  }

  #writeThrough(part: Row): void {
    const { parts, disk } = this;
    if (!disk || !parts.bytes.has(part) || parts.extent.get(part) !== noRow || parts.number.get(part) < 0) return;
    const extent = this.#write(disk, part, parts.bytes.get(part));
    parts.extent.set(part, extent);
    if (extent !== noRow) this.memory.charge(parts.object.get(part), disk.extentBytes);
  }

  /** Writes a record of the part's object as it is, with the part's bytes or without. */
  #write(disk: Disk, part: Row, bytes: Buffer | undefined): Extent {
    if (!disk.accepts(bytes?.length ?? 0)) return noRow;
    const { objects, parts } = this;
    const object = parts.object.get(part);
    const { siteId, key, variant, secondaryKeys: names } = objects.identityOf(object);
    const marked = objects.markedAt.get(object) !== unmarked;
    const record = { id: objects.id.get(object), siteId, key, variant, names, marked, head: objects.headOf(object) };
    return disk.write(part, record, bytes && { number: parts.number.get(part), bytes });
  }

  #lose(part: Row, extent: Extent): void {
    const { objects, parts } = this;
    const object = parts.object.get(part);
    if (objects.headExtent.get(object) === extent) objects.headExtent.set(object, noRow);
    else parts.extent.set(part, noRow);
    this.memory.charge(object, -(this.disk as Disk).extentBytes);
    this.prune(part);
  }

  #extentsOf(object: Row): Extent[] {
    const ofParts = this.parts.of(object).map((part) => this.parts.extent.get(part));
    return [this.objects.headExtent.get(object), ...ofParts].filter((extent) => extent !== noRow);
  }
}
