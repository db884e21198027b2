import { getHeapStatistics } from "node:v8";
import { LRUCache } from "lru-cache";
import { allocatedSize, fragmentedBytes, retireSparseSlabs, whenRecycled } from "../../http/buffers.ts";
import type { Background } from "./background.ts";
import { ObjectIndex } from "./index/objects.ts";
import { PartIndex } from "./index/parts.ts";
import type { Row } from "./index/table.ts";
import type { ParsedObject } from "./parsed-object.ts";
import { S3Fifo } from "./s3-fifo.ts";

const MiB = 1 << 20;
/** What parsed objects may take of the memory, and of V8's heap. They only save work, where a body saves a fetch. */
const parsedShare = 1 / 16;
/** They are all that the store keeps on V8's heap, so this bounds the time of a collection. */
const maxParsedBytes = 32 * MiB;
/** A smaller body is copied as it is sent. */
const smallestPinned = 16 * 1024;
const smallestQueue = 64 * 1024;

/** The memory tier: what it holds, what that costs, and what should go first. */
export class Memory {
  readonly objects: ObjectIndex;
  readonly parts: PartIndex;
  readonly queues: S3Fifo;
  readonly parsed: LRUCache<Row, ParsedObject>;
  /** The cost of all objects, and of their bodies in memory. */
  #storedBytes = 0;
  #reservedBytes = 0;
  /** Bodies that have left the store, but that a slow client or a disk write still holds. */
  #pinnedBytes = 0;
  /** The part of the limit that the memory governor has taken away. */
  #withheldBytes = 0;
  readonly #fixedBytes: number;
  #compacting = false;

  constructor(
    readonly limit: number,
    private readonly background: Background,
    onReinsert: (part: Row) => void,
  ) {
    const expectedItems = Math.min(Math.ceil(limit / 1024), 1 << 24);
    this.objects = new ObjectIndex(expectedItems);
    this.parts = new PartIndex(this.objects, expectedItems / 4);
    const fingerprintOf = (part: Row): number => this.parts.fingerprintOf(part);
    this.queues = new S3Fifo(this.parts.table, { expectedItems, fingerprintOf, onReinsert });
    const share = Math.min(limit, getHeapStatistics().heap_size_limit) * parsedShare;
    this.parsed = new LRUCache({ maxSize: Math.ceil(Math.min(share, maxParsedBytes)) });
    this.#fixedBytes = this.objects.fixedBytes + this.parts.fixedBytes + this.queues.fixedBytes;
  }

  get bytes(): number {
    return this.#fixedBytes + this.#storedBytes + this.#reservedBytes + this.#pinnedBytes + this.parsed.calculatedSize;
  }

  get isMuchPinned(): boolean {
    return this.#pinnedBytes > this.limit / 4;
  }

  isOverfull(): boolean {
    // What is pinned or withheld comes back, so it costs neither the disk its index nor a new head its place.
    if (this.queues.bytes <= smallestQueue) return this.bytes - this.#pinnedBytes > this.limit;
    return this.bytes > this.limit - this.#withheldBytes;
  }

  /** An eighth of the limit is left for bodies, so that the most popular are still hits. */
  shrinkBy(bytes: number): number {
    const allowed = this.bytes - Math.min(bytes, this.queues.bytes - this.limit / 8);
    this.#withheldBytes = Math.max(0, Math.floor(this.limit - allowed));
    return this.#withheldBytes;
  }

  /** Whether the index of what is on disk alone, which no eviction from memory shrinks, is past its share. */
  isDiskIndexOverfull(): boolean {
    return this.#storedBytes - this.queues.bytes > this.limit / 2;
  }

  reserve(bytes: number): boolean {
    if (this.#reservedBytes + bytes > this.limit / 2) return false;
    this.#reservedBytes += bytes;
    return true;
  }

  release(bytes: number): void {
    this.#reservedBytes -= bytes;
  }

  /** Changes what an object is counted as. */
  charge(object: Row, bytes: number): void {
    const { cost, firstPart } = this.objects;
    cost.set(object, cost.get(object) + bytes);
    this.#count(firstPart.get(object), bytes);
  }

  hold(part: Row, bytes: Buffer): void {
    if (!this.parts.bytes.has(part)) {
      this.parts.bytes.set(part, bytes);
      this.#count(part, allocatedSize(bytes.length));
    }
    if (!this.queues.has(part)) this.queues.admit(part);
  }

  /** Holds a part that was read from disk, if there is room or it was read a short while ago too. */
  offer(part: Row, bytes: Buffer): void {
    const hasRoom = this.bytes + allocatedSize(bytes.length) <= this.limit - this.#withheldBytes;
    if (hasRoom || this.queues.has(part) || this.queues.isGhost(part)) this.hold(part, bytes);
    else this.queues.addGhost(part);
  }

  drop(part: Row): void {
    this.queues.delete(part);
    const size = allocatedSize(this.parts.bytes.length.get(part));
    this.#count(part, -size);
    if (size >= smallestPinned) this.#countWhilePinned(this.parts.bytes.get(part) as Buffer, size);
    this.parts.bytes.delete(part);
  }

  /** Keeps a parsed object, in place of the least recently used. */
  keepParsed(parsed: ParsedObject, derivedBytes: number): void {
    this.parsed.delete(parsed.row);
    this.parsed.set(parsed.row, parsed, { size: this.#sizeOf(parsed) + Math.ceil(derivedBytes) });
  }

  hasRoomForParsed(): boolean {
    return this.parsed.calculatedSize < this.parsed.maxSize * 0.9;
  }

  /** When the sizes of objects shift, a few that stay would pin many slabs. This moves them together. */
  compactIfFragmented(): void {
    // Each size class may have one slab that is all but empty.
    if (this.#compacting || fragmentedBytes() < 8 * MiB + this.limit / 32) return;
    this.#compacting = true;
    retireSparseSlabs();
    const records = this.background.each(this.objects.all(), (object) => this.objects.compact(object));
    const bodies = this.background.each(this.parts.table.rows(), (part) => this.parts.bytes.compact(part));
    void Promise.all([records, bodies]).then(() => {
      this.#compacting = false;
    });
  }

  #countWhilePinned(bytes: Buffer, size: number): void {
    const uncount = (): void => {
      this.#pinnedBytes -= size;
    };
    if (whenRecycled(bytes, uncount)) this.#pinnedBytes += size;
  }

  /** An estimate of what V8 spends. */
  #sizeOf({ row, head, groups }: ParsedObject): number {
    return 400 + this.objects.recordLengthOf(row) + 24 * (head.headers.raw.length + groups.length);
  }

  #count(part: Row, bytes: number): void {
    this.#storedBytes += bytes;
    this.queues.addWeight(part, bytes);
  }
}
