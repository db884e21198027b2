import { Entry, type Part } from "../entry.ts";
import { shared } from "../index/names.ts";
import { ShardedMap } from "../index/sharded-map.ts";
import { overhead } from "../memory/sizes.ts";
import type { Slicer } from "../slicer.ts";
import { maxVariants, type Tiers } from "../tiers.ts";
import type { Disk } from "./disk.ts";
import { type DiskRecord, type Frame, State } from "./format.ts";
import type { Place, Segment } from "./segment.ts";

/** Older than any epoch of this run: what was invalidated under other URIs in earlier runs is not known. */
const beforeThisRun = -1;

/** Puts what earlier runs left on disk into the catalog, while requests are served. No body is read. */
export async function restore(disk: Disk, tiers: Tiers, slicer: Slicer): Promise<void> {
  const restorer = new Restorer(tiers);
  for await (const [segment, frames] of disk.reopen()) {
    const oldestFirst: Frame[] = [];
    await slicer.each(frames, (frame) => oldestFirst.push(frame));
    await slicer.each(oldestFirst.reverse(), (frame) => disk.has(segment) && restorer.take(segment, frame));
  }
  await slicer.each(restorer.entries.values(), (entry) => entry?.isEmpty() && tiers.remove(entry));
  disk.loaded();
}

/** Takes records from the latest to the oldest, so that the first that it sees of an object describes it. */
class Restorer {
  /** By id. Undefined for an object that a later version has replaced. */
  readonly entries = new ShardedMap<Entry | undefined>();
  readonly #siteIds = new Map<string, string>();

  constructor(private readonly tiers: Tiers) {}

  take(segment: Segment, { record, offset: headOffset, length: headLength }: Frame): void {
    if (!record) return;
    const { slot, body } = record;
    const place: Place = { slot, headOffset, headLength, offset: 0, length: 0, checksum: 0, ...body };
    const state = segment.stateOf(slot);
    const usable = state !== State.erased && segment.holds(place);
    const entry = usable ? this.#entryOf(record, state === State.marked) : undefined;
    const part = entry && this.#vacancy(entry, record);
    if (!part) {
      segment.erase(segment.holds(place) ? place : { ...place, length: 0 });
      return;
    }
    const extent = segment.adopt(part, place);
    if (body) part.extent = extent;
    else part.entry.amendment = extent;
    // It may have been marked since its first record was taken.
    if (part.entry.markedAt !== undefined) segment.mark(extent);
    this.tiers.memory.charge(part.entry, overhead.extent);
    this.tiers.makeRoom();
  }

  /** The part that the record belongs to, unless a later record has taken its place. */
  #vacancy(entry: Entry, { body }: DiskRecord): Part | undefined {
    if (entry.gone) return undefined;
    if (!body) return entry.amendment ? undefined : entry.first;
    const part = this.tiers.partOf(entry, body.slice);
    return part.extent ? undefined : part;
  }

  #entryOf(record: DiskRecord, marked: boolean): Entry | undefined {
    const id = String(record.id);
    const known = this.entries.shardOf(id);
    if (!known.has(id)) known.set(id, this.#insert(record, marked));
    return known.get(id);
  }

  #insert(record: DiskRecord, marked: boolean): Entry | undefined {
    const later = this.tiers.catalog.variants(record.siteId, record.key);
    if (later.length >= maxVariants || later.some(({ variant }) => variant === record.variant)) return undefined;
    // One string for all the entries of a Site.
    const siteId = this.#siteIds.get(record.siteId) ?? record.siteId;
    this.#siteIds.set(siteId, siteId);
    const { id, key, variant } = record;
    const entry = new Entry({ id, siteId, key, variant }, record.packed, beforeThisRun);
    entry.names = shared(record.names);
    if (marked || record.marked) entry.markedAt = 0;
    this.tiers.insert(entry, "oldest");
    return entry;
  }
}
