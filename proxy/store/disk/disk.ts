import { crc32 } from "node:zlib";
import pLimit from "p-limit";
import { release } from "../../../http/buffers.ts";
import { codeOf, messageOf } from "../../../io/errors.ts";
import { noRow, type Row } from "../index/table.ts";
import type { DiskState } from "../store.ts";
import { type Extent, Extents } from "./extents.ts";
import { type Folder, SegmentFiles } from "./files.ts";
import { type Frame, maxRecords, type ObjectRecord } from "./format.ts";
import type { DiskHealth } from "./health.ts";
import { type Place, Segment, type Slice } from "./segment.ts";

export interface DiskOptions {
  readonly directory: string;
  readonly limit: number;
  /** The memory in which the index has to fit. */
  readonly indexBytes: number;
}

export interface DiskListener {
  /** An extent has gone without having been erased. */
  onLoss(part: Row, extent: Extent): void;
  /** The bytes are lent. */
  onRead(part: Row, bytes: Buffer): void;
}

/** The disk makes room a segment at a time, so a segment is this part of the disk, and of its index in memory. */
const segmentShare = 1 / 64;
const maxSegmentBytes = 256 << 20;
const maxQueuedBytes = 32 << 20;
/** Small records wait this long for others to share their write. */
const batchMilliseconds = 10;
const batchBytes = 256 << 10;
const syncMilliseconds = 1000;
/** A read takes its memory when it starts, and more than this would only wait for a thread. */
const maxReads = 16;

/** The disk tier: a log of segments, of which the oldest makes way. A failure costs the segment that met it. */
export class Disk {
  readonly limit: number;
  /** Oldest first, each with the bytes that it is counted as. */
  readonly #segments = new Map<Segment, number>();
  bytes = 0;
  /** Segments that are dropped, but whose files a later run might still load. */
  readonly #undeleted = new Set<Segment>();
  #active: Segment | undefined;
  #lastNumber: number;
  /** The bytes that wait for each segment's next flush. */
  readonly #unflushed = new Map<Segment, number>();
  #queuedBytes = 0;
  #flushTimer: NodeJS.Timeout | undefined;
  #syncTimer: NodeJS.Timeout | undefined;
  #loading = true;
  #closed = false;
  #listener: DiskListener | undefined;
  readonly #extents = new Extents();
  readonly #readInTurn = pLimit(maxReads);

  constructor(
    private readonly options: DiskOptions,
    private readonly folder: Folder,
    private readonly health: DiskHealth,
  ) {
    this.limit = options.limit;
    const { numbers = [] } = folder;
    this.#lastNumber = numbers.at(-1) ?? 0;
    for (const number of numbers) this.#segments.set(new Segment(new SegmentFiles(options.directory, number)), 0);
  }

  get state(): DiskState {
    if (this.health.failing) return "failing";
    return this.#loading ? "loading" : "ready";
  }

  /** The memory that an extent takes. */
  get extentBytes(): number {
    return this.#extents.rowBytes;
  }

  listen(listener: DiskListener): void {
    this.#listener = listener;
  }

  isOverfull(): boolean {
    return this.bytes > this.limit;
  }

  /** Opens the segments that earlier runs left, the latest first, for as long as they fit. */
  async *reopen(): AsyncGenerator<[Segment, Iterable<Frame>]> {
    for (const segment of [...this.#segments.keys()].reverse()) {
      if (!this.has(segment)) return;
      try {
        const frames = await segment.open();
        if (this.has(segment)) this.#count(segment);
        while (this.isOverfull()) this.dropOldest();
        if (this.has(segment)) yield [segment, frames];
      } catch (error) {
        this.health.discarded(segment.files.heads, error);
        this.#drop(segment);
      }
    }
  }

  /** Says that every record of the reopened segments is either in use or erased. */
  loaded(): void {
    this.#loading = this.#closed;
    this.#syncSoon();
  }

  has(segment: Segment): boolean {
    return this.#segments.has(segment) && !this.#closed;
  }

  /** Whether it can take a record with a body of this length now. */
  accepts(length: number): boolean {
    if (this.#closed || length > this.limit / 2) return false;
    const isBehind = this.#queuedBytes > maxQueuedBytes || this.health.isResting();
    if (isBehind) this.health.skippedWrites.value++;
    return !isBehind;
  }

  /** Queues a record. The caller makes room for it afterwards. */
  write(part: Row, record: ObjectRecord, slice: Slice | undefined): Extent {
    const segment = this.#segmentWithRoom();
    const place = segment.append(record, slice);
    this.#queue(segment, place.headLength + place.length);
    this.#count(segment);
    return this.addExtent(segment, place, part);
  }

  addExtent(segment: Segment, place: Place, part: Row): Extent {
    return this.#extents.add(segment, place, part);
  }

  /** The body, valid for the turn in which it comes. Those who ask at the same time share one read. */
  read(extent: Extent): Promise<Buffer | undefined> {
    const reading = this.#extents.reading.get(extent) ?? this.#read(extent);
    this.#extents.reading.set(extent, reading);
    return reading;
  }

  async #read(extent: Extent): Promise<Buffer | undefined> {
    const extents = this.#extents;
    const segment = extents.segment.get(extent) as Segment;
    const place = extents.placeOf(extent);
    const bytes = await this.#readInTurn(() => segment.read(place));
    if (bytes) release(bytes);
    const inUse = extents.segment.get(extent) === segment && extents.slot.get(extent) === place.slot;
    // A record that was erased meanwhile may have been overwritten.
    const isSound = bytes && ((inUse && extents.verified.get(extent) === 1) || crc32(bytes) === place.checksum);
    if (isSound) this.health.reads.value++;
    if (!inUse) return isSound ? bytes : undefined;

    extents.reading.set(extent, undefined);
    if (isSound) {
      extents.verified.set(extent, 1);
      this.#listener?.onRead(extents.part.get(extent), bytes);
      return bytes;
    }
    if (this.#closed) return undefined;
    this.health.damaged(segment.files.heads);
    segment.erase(place);
    this.#lose(extent);
    this.#syncSoon();
    return undefined;
  }

  mark(extent: Extent): void {
    this.#extents.segment.get(extent)?.mark(this.#extents.slot.get(extent));
    this.#syncSoon();
  }

  erase(extent: Extent): void {
    this.#extents.segment.get(extent)?.erase(this.#extents.placeOf(extent));
    this.#extents.delete(extent);
    this.#syncSoon();
  }

  dropOldest(): boolean {
    const [oldest] = this.#segments.keys();
    if (oldest) this.#drop(oldest);
    return oldest !== undefined;
  }

  /**
   * Resolves when no crash can undo the marks and erasures so far, and with `scrub`, when the erased bytes are gone.
   * It covers every erasure: an object that was replaced or evicted is in no index, yet an invalidation may mean it.
   */
  async commit({ scrub }: { readonly scrub: boolean }): Promise<void> {
    await this.#commit(scrub);
    if (this.#closed) throw new Error("the disk cache is closed");
    if (!this.folder.numbers) throw new Error("the disk cache cannot be read, and may hold what is invalidated");
  }

  /** Commits and scrubs in a moment, though no invalidation asks for it. */
  #syncSoon(): void {
    if (this.#syncTimer || this.#closed) return;
    this.#syncTimer = setTimeout(async () => {
      const synced = await this.#commit(true).then(
        () => true,
        () => false,
      );
      this.#syncTimer = undefined;
      if (!synced || this.#dirty().length > 0) this.#syncSoon();
    }, syncMilliseconds).unref();
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    clearTimeout(this.#syncTimer);
    clearTimeout(this.#flushTimer);
    await this.#forEach([...this.#segments.keys()], (segment) => segment.flush());
    await this.#commit(false).catch(() => {});
    await Promise.all([...this.#segments.keys()].map((segment) => segment.retire("close")));
    this.folder.unlock();
  }

  async #commit(scrub: boolean): Promise<void> {
    if (!this.#loading) {
      for (const segment of this.#segments.keys()) {
        if (segment.firstExtent === noRow && segment !== this.#active) this.#drop(segment);
      }
    }
    await this.#forEach(this.#dirty(), (segment) => segment.commit());
    if (scrub) await this.#forEach(this.#dirty(), (segment) => segment.scrub());
    for (const segment of [...this.#undeleted]) await this.#destroy(segment);
  }

  #dirty(): Segment[] {
    return [...this.#segments.keys()].filter((segment) => segment.isDirty());
  }

  /** One at a time, which leaves the other threads of the pool to reads. */
  async #forEach(segments: readonly Segment[], work: (segment: Segment) => Promise<void>): Promise<void> {
    for (const segment of segments) {
      if (this.#segments.has(segment)) await work(segment).catch((error: unknown) => this.#fail(segment, error));
    }
  }

  #segmentWithRoom(): Segment {
    const { directory, indexBytes } = this.options;
    const records = Math.min(maxRecords, (indexBytes * segmentShare) / 1024);
    const bytes = Math.min(maxSegmentBytes, this.limit * segmentShare);
    if (this.#active && this.#active.slots < records && this.#active.bytes < bytes) return this.#active;
    this.#active = new Segment(new SegmentFiles(directory, ++this.#lastNumber));
    this.#segments.set(this.#active, 0);
    return this.#active;
  }

  #count(segment: Segment): void {
    this.bytes += segment.bytes - (this.#segments.get(segment) ?? 0);
    this.#segments.set(segment, segment.bytes);
  }

  #queue(segment: Segment, bytes: number): void {
    const waiting = (this.#unflushed.get(segment) ?? 0) + bytes;
    this.#unflushed.set(segment, waiting);
    this.#queuedBytes += bytes;
    if (waiting >= batchBytes) this.#flush();
    else this.#flushTimer ??= setTimeout(() => this.#flush(), batchMilliseconds);
  }

  #flush(): void {
    clearTimeout(this.#flushTimer);
    this.#flushTimer = undefined;
    for (const [segment, bytes] of this.#unflushed) {
      void segment
        .flush()
        .then(
          () => this.has(segment) && this.health.wrote(),
          (error: unknown) => this.#fail(segment, error),
        )
        .finally(() => {
          this.#queuedBytes -= bytes;
        });
    }
    this.#unflushed.clear();
  }

  #fail(segment: Segment, error: unknown): void {
    if (!this.#segments.has(segment)) return;
    this.health.failed(error);
    this.#drop(segment);
    // A disk that is smaller than the limit goes on taking new objects in place of old ones.
    if (codeOf(error) === "ENOSPC" || codeOf(error) === "EDQUOT") this.dropOldest();
  }

  #drop(segment: Segment): void {
    if (!this.#segments.has(segment)) return;
    this.bytes -= this.#segments.get(segment) ?? 0;
    this.#segments.delete(segment);
    if (this.#active === segment) this.#active = undefined;
    while (segment.firstExtent !== noRow) this.#lose(segment.firstExtent);
    this.#undeleted.add(segment);
    this.#destroy(segment).catch(() => this.#syncSoon());
  }

  #lose(extent: Extent): void {
    const part = this.#extents.part.get(extent);
    this.#extents.delete(extent);
    this.#listener?.onLoss(part, extent);
  }

  async #destroy(segment: Segment): Promise<void> {
    try {
      if (this.#undeleted.has(segment)) await segment.retire("destroy");
      this.#undeleted.delete(segment);
    } catch (error) {
      this.health.failed(error);
      throw new Error(`the disk cache holds objects that can be neither marked nor deleted: ${messageOf(error)}`);
    }
  }
}
