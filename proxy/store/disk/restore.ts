import type { Background } from "../background.ts";
import { unmarked } from "../index/objects.ts";
import { noRow, type Row } from "../index/table.ts";
import { maxVariants, type Tiers } from "../tiers.ts";
import type { Disk } from "./disk.ts";
import { type DiskRecord, type Frame, State } from "./format.ts";
import type { Place, Segment } from "./segment.ts";

/** Older than any epoch of this run: what was invalidated under other URIs in earlier runs is not known. */
const beforeThisRun = -1;

/**
 * Puts what earlier runs left on disk into the index, while requests are served. No body is read. Records are taken
 * from the latest to the oldest, so the first that is seen of an object describes it.
 */
export async function restore(disk: Disk, tiers: Tiers, background: Background): Promise<void> {
  tiers.removedIds = new Set();
  for await (const [segment, frames] of disk.reopen()) {
    const oldestFirst: Frame[] = [];
    await background.each(frames, (frame) => oldestFirst.push(frame));
    await background.each(oldestFirst.reverse(), (frame) => disk.has(segment) && take(disk, tiers, segment, frame));
  }
  tiers.removedIds = undefined;
  // Of some objects only a change to the head was left.
  await background.each(tiers.objects.all(), (object) => tiers.prune(tiers.objects.firstPart.get(object)));
  disk.loaded();
}

function take(disk: Disk, tiers: Tiers, segment: Segment, frame: Frame): void {
  const { record, offset: headOffset, length: headLength } = frame;
  if (!record) return;
  const { slot, body } = record;
  const { objects, parts } = tiers;
  const place: Place = { slot, headOffset, headLength, offset: 0, length: 0, checksum: 0, ...body };
  const state = segment.stateOf(slot);
  const usable = state !== State.erased && segment.holds(place);
  const object = usable ? objectOf(tiers, record, state === State.marked) : noRow;
  const part = object && tiers.partOf(object, body?.slice ?? 0);
  // A later record may have taken its place.
  if (part === noRow || (body ? parts.extent.get(part) : objects.headExtent.get(object)) !== noRow) {
    segment.erase(segment.holds(place) ? place : { ...place, length: 0 });
    return;
  }
  const extent = disk.addExtent(segment, place, part);
  if (body) parts.extent.set(part, extent);
  else objects.headExtent.set(object, extent);
  // It may have been marked since its first record was taken.
  if (objects.markedAt.get(object) !== unmarked) segment.mark(slot);
  tiers.memory.charge(object, disk.extentBytes);
  tiers.makeRoom();
}

/** The record's object, made if need be, unless a later version has replaced it. */
function objectOf(tiers: Tiers, record: DiskRecord, marked: boolean): Row {
  const { id, siteId, key, variant, names: secondaryKeys } = record;
  const { objects, removedIds } = tiers;
  if (removedIds?.has(id)) return noRow;
  const later = objects.variants(siteId, key);
  const same = later.find((other) => other.variant === variant)?.object;
  if (same !== undefined && objects.id.get(same) === id) return same;
  if (same !== undefined || later.length >= maxVariants) {
    removedIds?.add(id);
    return noRow;
  }
  const object = tiers.insert(id, { siteId, key, variant, secondaryKeys }, record.head, "last");
  objects.validated.set(object, beforeThisRun);
  if (marked || record.marked) objects.markedAt.set(object, 0);
  return object;
}
