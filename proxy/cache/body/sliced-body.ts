import { createHash } from "node:crypto";
import type { BodyStream } from "../../../http/body.ts";
import { release, retain } from "../../../http/buffers.ts";
import { type ByteRange, type ContentRange, endless } from "../../../http/ranges.ts";
import type { Layout, Stored } from "../object.ts";
import type { CacheContext, KeyedRequest } from "../request.ts";
import { Waiters } from "../waiters.ts";
import { Fill, type FillEnd } from "./fill.ts";

/** A fill that is within so many slices of one is waited for, rather than sending another request. */
export const nearSlices = 8;
/** How many slices ahead a missing one is fetched before the head is sent. */
export const slicesLookedAhead = 64;
/** Beyond so many missing slices in a row, the rest of a range is taken to be missing too. */
const longestScan = 4096;

/** Hears how the first fetch of a body goes. */
export interface Arrival {
  /** The first slice is complete, so the head may be stored. Undefined for a body that this pod does not keep. */
  readonly publish: ((layout: Layout) => Stored | undefined) | undefined;
  /** The fetch is over, and the stored head lacks the length or the digests. */
  amend(stored: Stored, layout: Layout): void;
  /** From here on, the head is stored as one that no later request can use. */
  disown(): void;
  ended(): void;
}

/** The part of a range that fills whole slices. The last slice of an object may be short. */
export function wholeSlices({ start, end, length }: ContentRange, sliceSize: number): ContentRange | undefined {
  const first = Math.ceil(start / sliceSize) * sliceSize;
  const last = end >= length ? end : Math.floor(end / sliceSize) * sliceSize;
  return first < last ? { start: first, end: last, length } : undefined;
}

/** One version of a body: its slices in the store, and the fills that bring more of them. */
export class SlicedBody {
  readonly sliceSize: number;
  length: number | undefined;
  /** Why no more of it can be fetched. */
  error: Error | undefined = undefined;
  /** The origin answers a range with the whole, so a new request would only start again from the top. */
  ignoresRanges = false;
  /** Where its slices come from. Once `disowned`, no other fetch may add to those of the first. */
  provenance: "first fetch" | "several fetches" | "disowned" = "first fetch";
  /** A body of a single slice, during the turn in which it has come. The store may not have it. */
  #whole: Buffer | undefined = undefined;
  readonly #digests: string[] | undefined;
  #fills: readonly Fill[] = [];
  #first: { readonly fill: Fill; readonly arrival: Arrival; published: boolean } | undefined = undefined;
  /** The slices that readers hold and the store may have let go, with how many hold each. */
  #held: Map<Buffer, { readers: number; readonly counted: boolean }> | undefined = undefined;

  constructor(
    layout: Layout,
    public stored: Stored | undefined,
    private readonly cache: CacheContext,
  ) {
    this.sliceSize = layout.sliceSize;
    this.length = layout.length;
    this.#digests = layout.digests && [...layout.digests];
  }

  static of(stored: Stored, cache: CacheContext): SlicedBody {
    return cache.filling.get(stored.id) ?? new SlicedBody(stored.metadata, stored, cache);
  }

  /** The fill of the response that brought the head, while it lasts. */
  get arriving(): Fill | undefined {
    return this.#first?.fill;
  }

  /** Whether what is fetched of it goes into the store. */
  get isKept(): boolean {
    return (
      !this.error && (this.stored !== undefined || (this.#first?.published === false && !!this.#first.arrival.publish))
    );
  }

  /** Whether missing slices can be fetched and trusted to be of this version, without having been seen before. */
  get combinable(): boolean {
    return this.#digests === undefined;
  }

  /** Whether all of it is at hand, or can be fetched slice by slice. Otherwise a 304 for it would be of no use. */
  get obtainable(): boolean {
    if (this.length === undefined) return this.arriving !== undefined;
    return (this.combinable && this.length > this.sliceSize) || !this.lacks({ start: 0, end: endless }, Infinity);
  }

  /** Takes the body of the response that brought the head. */
  receive(requester: KeyedRequest, source: BodyStream, range: ContentRange, waiters: Waiters, arrival: Arrival): void {
    const fill = new Fill(range, requester, waiters, this, this.cache.store);
    if (fill.ended) this.error = new Error("nobody wants the body");
    else {
      this.#first = { fill, arrival, published: false };
      this.#fills = [fill];
    }
    fill.attach(source, range);
  }

  /** In place of `receive`, for a body that came with its head and is no more than a slice. */
  takeWhole(bytes: Buffer, stored: Stored | undefined): void {
    this.#whole = bytes;
    this.stored = stored;
    if (stored) this.cache.store.put(stored, 0, bytes);
  }

  indexOf(position: number): number {
    return Math.floor(position / this.sliceSize);
  }

  has(index: number): boolean {
    return this.#whole !== undefined || (this.stored !== undefined && this.cache.store.has(this.stored, index));
  }

  read(index: number): Buffer | undefined {
    return this.#whole ?? (this.stored && this.cache.store.read(this.stored, index));
  }

  async load(index: number): Promise<Buffer | undefined> {
    return this.stored && (await this.cache.store.load(this.stored, index));
  }

  /** Counts a slice against the memory limit while a reader holds it. Gives the function by which to let it go. */
  count(slice: Buffer): () => void {
    const { store } = this.cache;
    this.#held ??= new Map();
    const holding = this.#held.get(slice) ?? { readers: 0, counted: store.reserve(slice.length) };
    this.#held.set(slice, holding);
    holding.readers++;
    return () => {
      if (--holding.readers > 0) return;
      this.#held?.delete(slice);
      if (holding.counted) store.release(slice.length);
    };
  }

  /** Whether memory is too short for a reader to keep a stored slice while it waits. */
  get isSentInCopies(): boolean {
    return this.cache.store.isShort && this.stored !== undefined && (this.length ?? 0) > this.sliceSize;
  }

  /** Whether there was room for a slice that was given to `count`. */
  isCounted(slice: Buffer): boolean {
    return this.#held?.get(slice)?.counted === true;
  }

  /** A fill that will bring the slice about as soon as a new one could. */
  fillFor(index: number): Fill | undefined {
    let nearest: Fill | undefined;
    for (const fill of this.#fills)
      if (this.#isNear(fill, index) && fill.index >= (nearest?.index ?? 0)) nearest = fill;
    return nearest;
  }

  /** Whether one of the first `limit` slices of a range is neither stored nor coming with the head. */
  lacks(range: ByteRange, limit = slicesLookedAhead): boolean {
    return this.firstMissing(range, this.indexOf(range.start) + limit) !== undefined;
  }

  firstMissing({ start, end }: ByteRange, before: number): number | undefined {
    const stop = Math.min(end, this.length ?? endless);
    const { arriving } = this;
    // Even an empty body is a slice.
    for (let index = this.indexOf(start); index < before && (index === 0 || index * this.sliceSize < stop); index++) {
      if (arriving && this.#isNear(arriving, index))
        index = Math.ceil(Math.max(1, arriving.range.end) / this.sliceSize) - 1;
      else if (!this.has(index)) return index;
    }
    return undefined;
  }

  /**
   * Begins a fill for a missing slice and those after it, up to `end`. The caller fetches for it.
   * @param whole whether it goes on over slices that are at hand, or stops at the first
   */
  addFill(requester: KeyedRequest, index: number, end: number, whole: boolean): Fill {
    const length = this.length ?? Infinity;
    const slices = Math.ceil(Math.min(end, length, endless) / this.sliceSize);
    const isComing = (next: number): boolean => this.#fills.some((fill) => fill.brings(next) && fill.index === next);
    let after = whole ? slices : index + 1;
    while (after < slices && !this.has(after) && !isComing(after))
      after = after - index < longestScan ? after + 1 : slices;
    const range = { start: index * this.sliceSize, end: Math.min(after * this.sliceSize, length), length };
    const fill = new Fill(range, requester, new Waiters(), this, this.cache.store);
    this.#fills = [...this.#fills, fill];
    if (this.provenance === "first fetch") this.provenance = "several fetches";
    this.#register();
    return fill;
  }

  /** Whether a reader may have the bytes of a slice before it is complete. One fetched again must be checked first. */
  trusts(fill: Fill): boolean {
    return this.combinable || fill === this.arriving;
  }

  /** Keeps a complete slice. False if it turns out to be of another version. */
  accept(index: number, bytes: Buffer, isLast: boolean, fill: Fill): boolean {
    const first = fill === this.arriving ? this.#first : undefined;
    if (first && isLast) this.length ??= index * this.sliceSize + bytes.length;
    if (bytes.length === 0 && index > 0) return true; // the body ended with the slice before
    const isWhole = this.length !== undefined && this.length <= this.sliceSize;
    // A digest would let anyone's later fetch of a personal slice be stored.
    const hasDigest = !(first && (isWhole || fill.onlyFor));
    if (hasDigest && !this.#checkDigest(index, bytes, first !== undefined)) return false;
    if (first && !first.published && !this.error) {
      first.published = true;
      this.stored = first.arrival.publish?.(this.#layout(isWhole));
      this.#register();
    }
    if (fill.onlyFor) return true;
    if (this.stored) this.cache.store.put(this.stored, index, bytes);
    if (isWhole) this.#keepWhole(bytes);
    return true;
  }

  /** What a fill brings may not be the version that the head names. Those who are reading it may finish. */
  disown(fill: Fill): void {
    if (!this.#first || this.provenance === "several fetches") {
      this.drop("the object changed while it was being sent");
      fill.finish("failed");
      return;
    }
    this.provenance = "disowned";
    this.#first.arrival.disown();
    if (this.stored) this.#first.arrival.amend(this.stored, this.#layout(false));
  }

  fillEnded(fill: Fill, end: FillEnd): void {
    this.#fills = this.#fills.filter((other) => other !== fill);
    const first = fill === this.arriving ? this.#first : undefined;
    if (first) {
      this.#first = undefined;
      const isUsable = end === "complete" ? this.length !== undefined : end === "abandoned" && this.combinable;
      if (!isUsable) this.drop("the body was cut short");
      else if (this.stored && !this.combinable && !this.#whole) first.arrival.amend(this.stored, this.#layout(false));
      first.arrival.ended();
    }
    this.#register();
  }

  /** Takes it out of the store. Fills that are under way go on for their readers. */
  drop(reason: string): void {
    this.error ??= new Error(reason);
    if (this.stored) this.cache.store.remove(this.stored);
  }

  #isNear(fill: Fill, index: number): boolean {
    if (fill.onlyFor) return false;
    return fill.brings(index) && (!this.combinable || this.ignoresRanges || index - fill.index < nearSlices);
  }

  /** Lets other requests find this body, and so its fills, for as long as it has any. */
  #register(): void {
    if (!this.stored) return;
    const { filling } = this.cache;
    const known = filling.get(this.stored.id);
    if (this.#fills.length > 0 && !known) filling.set(this.stored.id, this);
    else if (this.#fills.length === 0 && known === this) filling.delete(this.stored.id);
  }

  #keepWhole(bytes: Buffer): void {
    const whole = retain(bytes);
    this.#whole = whole;
    setImmediate(() => {
      this.#whole = undefined;
      release(whole);
    });
  }

  #layout(isWhole: boolean): Layout {
    return { length: this.length, sliceSize: this.sliceSize, digests: isWhole ? undefined : this.#digests?.slice() };
  }

  /** Notes the digest of a slice that comes for the first time, and checks that of one that comes again. */
  #checkDigest(index: number, bytes: Buffer, isNew: boolean): boolean {
    if (!this.#digests) return true;
    const digest = createHash("sha256").update(bytes).digest().toString("base64", 0, 12);
    if (isNew) this.#digests[index] = digest;
    const known = this.#digests[index];
    if (known && known !== digest) this.drop("the object changed while it was being sent");
    return known === digest;
  }
}
