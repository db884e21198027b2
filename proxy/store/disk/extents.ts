import { Lists, type Row, Table } from "../index/table.ts";
import type { Place, Segment } from "./segment.ts";

/** A record on disk that is in use. */
export type Extent = Row;

/** Where each record in use lies, and which part it belongs to. */
export class Extents {
  readonly #table = new Table();
  readonly segment = this.#table.references<Segment>();
  readonly part = this.#table.integers();
  readonly slot = this.#table.integers();
  /** 1 once its body has been read and has had the right checksum. */
  readonly verified = this.#table.integers();
  /** The read that is under way, which others may share. */
  readonly reading = this.#table.references<Promise<Buffer | undefined>>();
  readonly #headOffset = this.#table.floats();
  readonly #headLength = this.#table.integers();
  readonly #offset = this.#table.floats();
  readonly #length = this.#table.integers();
  readonly #checksum = this.#table.integers();
  readonly #ofSegment = new Lists(this.#table);

  get rowBytes(): number {
    return this.#table.rowBytes;
  }

  add(segment: Segment, place: Place, part: Row): Extent {
    const extent = this.#table.add();
    this.segment.set(extent, segment);
    this.part.set(extent, part);
    this.slot.set(extent, place.slot);
    this.#headOffset.set(extent, place.headOffset);
    this.#headLength.set(extent, place.headLength);
    this.#offset.set(extent, place.offset);
    this.#length.set(extent, place.length);
    this.#checksum.set(extent, place.checksum);
    segment.firstExtent = this.#ofSegment.append(segment.firstExtent, extent);
    return extent;
  }

  delete(extent: Extent): void {
    const segment = this.segment.get(extent) as Segment;
    segment.firstExtent = this.#ofSegment.remove(segment.firstExtent, extent);
    this.segment.set(extent, undefined);
    this.reading.set(extent, undefined);
    this.#table.delete(extent);
  }

  placeOf(extent: Extent): Place {
    return {
      slot: this.slot.get(extent),
      headOffset: this.#headOffset.get(extent),
      headLength: this.#headLength.get(extent),
      offset: this.#offset.get(extent),
      length: this.#length.get(extent),
      checksum: this.#checksum.get(extent) >>> 0,
    };
  }
}
