import { TransientMap } from "../../io/transient-map.ts";
import type { Count } from "../metrics/metrics.ts";
import type { Disk } from "./disk/disk.ts";
import type { Extent } from "./disk/segment.ts";
import { type Entry, type Names, Part, sizeOfNames } from "./entry.ts";
import { Catalog } from "./index/catalog.ts";
import { Memory, type MemoryLimits } from "./memory/memory.ts";
import { overhead } from "./memory/sizes.ts";
import type { InvalidationEpoch, PartName } from "./store.ts";

export const maxVariants = 64;

/** Keeps the catalog, the memory and the disk in step as entries come, change and go. */
export class Tiers {
  readonly catalog = new Catalog();
  readonly memory: Memory;
  readonly #loads = new TransientMap<Part, Promise<Buffer | undefined>>();

  constructor(
    limits: MemoryLimits,
    readonly disk: Disk | undefined,
    private readonly evictions: Count,
  ) {
    // A part that stays in use outlives its copy on disk, which makes way in the order of writing.
    this.memory = new Memory(limits, (part) => this.#writeThrough(part));
    disk?.onLoss((extent) => this.#lose(extent));
  }

  insert(entry: Entry, age: "latest" | "oldest"): void {
    this.catalog.insert(entry, age);
    const text = entry.key.length + entry.variant.length + entry.packed.length;
    this.memory.charge(entry, overhead.entry + text + sizeOfNames(entry.names));
  }

  remove(entry: Entry): void {
    if (entry.gone) return;
    entry.gone = true;
    this.catalog.delete(entry);
    for (const extent of extentsOf(entry)) this.disk?.erase(extent);
    for (const part of entry.parts()) {
      this.memory.drop(part);
      part.extent = undefined;
    }
    entry.others = entry.amendment = undefined;
    this.memory.dropView(entry);
    this.memory.charge(entry, -entry.cost);
  }

  mark(entry: Entry, sequence: InvalidationEpoch): void {
    entry.markedAt = Math.max(entry.markedAt ?? 0, sequence);
    if (this.disk) for (const extent of extentsOf(entry)) this.disk.mark(extent);
  }

  /** Changes an entry's names and head. */
  amend(entry: Entry, names: Names, packed: string): void {
    this.memory.charge(entry, sizeOfNames(names) + packed.length - sizeOfNames(entry.names) - entry.packed.length);
    if (names !== entry.names) this.catalog.rename(entry, names);
    entry.packed = packed;
    const amendment = this.disk && extentsOf(entry).length > 0 ? this.disk.write(entry.first) : undefined;
    if (!amendment) return;
    if (entry.amendment) this.disk?.erase(entry.amendment);
    else this.memory.charge(entry, overhead.extent);
    entry.amendment = amendment;
  }

  /** The entry's part of that name, made if need be. */
  partOf(entry: Entry, name: PartName): Part {
    const known = entry.part(name);
    if (known) return known;
    const part = new Part(entry, name);
    entry.others ??= new Map();
    entry.others.set(name, part);
    this.memory.charge(entry, overhead.part);
    return part;
  }

  put(part: Part, bytes: Buffer): void {
    this.memory.hold(part, bytes);
    this.#writeThrough(part);
  }

  /** Reads a part from disk. Those who ask at the same time share one read. */
  load(part: Part): Promise<Buffer | undefined> {
    const { extent } = part;
    if (!extent || !this.disk) return Promise.resolve(undefined);
    let load = this.#loads.get(part);
    if (!load) {
      load = this.disk.read(extent).then((bytes) => {
        this.#loads.delete(part);
        if (bytes && part.extent === extent) this.memory.offer(part, bytes);
        return bytes;
      });
      this.#loads.set(part, load);
    }
    return load;
  }

  /** Evicts until the memory tier is within its limits. */
  makeRoom(): void {
    const { memory, disk } = this;
    while (memory.isOverfull()) {
      if (memory.evictView()) continue;
      if (memory.isDiskIndexOverfull() && disk?.dropOldest()) continue;
      const part = memory.nextToEvict();
      if (part) this.#evict(part);
      else if (!disk?.dropOldest()) return;
    }
  }

  #evict(part: Part): void {
    this.evictions.value++;
    // A last chance, for a part that came while the disk was behind.
    this.#writeThrough(part);
    this.memory.drop(part);
    this.#prune(part);
  }

  #writeThrough(part: Part): void {
    if (!this.disk || !part.bytes || part.extent || typeof part.name !== "number") return;
    part.extent = this.disk.write(part, part.bytes);
    if (part.extent) this.memory.charge(part.entry, overhead.extent);
  }

  #lose(extent: Extent): void {
    const { part } = extent;
    const { entry } = part;
    if (entry.amendment === extent) entry.amendment = undefined;
    else if (part.extent === extent) part.extent = undefined;
    else return;
    this.memory.charge(entry, -overhead.extent);
    this.#prune(part);
  }

  /** Forgets a part that is in neither tier, and an entry that has no part left. */
  #prune(part: Part): void {
    const { entry } = part;
    if (!part.queue && !part.extent && entry.others?.delete(part.name)) this.memory.charge(entry, -overhead.part);
    if (entry.isEmpty()) this.remove(entry);
  }
}

function extentsOf(entry: Entry): Extent[] {
  return [entry.amendment, ...entry.parts().map(({ extent }) => extent)].filter((extent) => extent !== undefined);
}
