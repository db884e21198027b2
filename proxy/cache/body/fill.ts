import { finished, type Readable } from "node:stream";
import type { Body } from "../../../http/body.ts";
import { mislabelled } from "../../../http/mislabelled.ts";
import type { ByteRange } from "../../../http/ranges.ts";
import type { CacheStore } from "../copy.ts";
import type { Audience } from "../fetch/audience.ts";
import { streamOf } from "./extent.ts";
import { SliceBuffer } from "./slice-buffer.ts";

/** Bytes on their way from upstream. They begin at the edge of a slice, and an unknown end is Infinity. */
export interface Inflow extends ByteRange {
  readonly body: Body;
  /** A range was asked for, and the whole came. */
  readonly ignoredRange: boolean;
}

export type FillEnd = "complete" | "abandoned" | "failed" | "handed-over";

/** The body that a fill works for. */
export interface FillTarget {
  readonly sliceSize: number;
  /** Keeps a complete slice, and gives it as it is kept. Undefined if it turns out to be of another version. */
  accept(index: number, slice: Buffer, isLast: boolean, fill: Fill): Buffer | undefined;
  /** What the fill brings may not be the version that the head names. */
  disown(fill: Fill): void;
  ended(fill: Fill, end: FillEnd): void;
}

export interface Follower {
  /** A slice is complete. Whoever is part of the way through it holds on to it, since the store may not. */
  completed(index: number, slice: Buffer): void;
  /** More bytes have come, or the fill has ended. */
  progressed(): void;
  /** Takes the fill's stream for itself, with the bytes that have come so far. False if it cannot. */
  inherit?(fill: Fill, arrived: Buffer, stream: Readable): boolean;
}

const longestLingerMs = 30_000;

/**
 * Cuts one upstream response into slices. It holds only the slice under way, and begins the next only when somebody
 * wants it: so it goes at the pace of its fastest reader, and slower ones take their slices from the store.
 */
export class Fill {
  /** The slice under way. */
  index: number;
  readonly followers = new Set<Follower>();
  #range: ByteRange;
  #stream: Readable | undefined;
  readonly #slice: SliceBuffer;
  #wanted: number;
  #ended = false;
  #linger: { readonly lastIndex: number; readonly stop: () => void } | undefined;

  /** @param range what was asked for */
  constructor(
    range: ByteRange,
    readonly audience: Audience,
    private readonly target: FillTarget,
    private readonly store: CacheStore,
  ) {
    this.#range = range;
    this.#slice = new SliceBuffer(store);
    this.index = this.#wanted = range.start / target.sliceSize;
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Begins to read. An origin that ignores `Range` gives other bytes than were asked for. */
  start({ body, start, end }: Inflow): void {
    const stream = streamOf(body);
    this.#stream = stream;
    this.#range = { start, end };
    this.index = start / this.target.sliceSize;
    finished(stream, { writable: false }, (error) => (error ? this.end("failed") : this.#finish()));
    stream.once(mislabelled, () => this.target.disown(this));
    stream.on("data", this.#take);
    if (this.#ended) stream.destroy();
    else this.#makeRoom();
    this.#tellFollowers();
  }

  /** In place of `start`, for all that was asked for, when that is at hand and no more than a slice. */
  takeWhole(bytes: Buffer): void {
    this.#take(bytes);
    this.#finish();
  }

  /** Settles once the fill has started, or has brought all that is wanted of it; or else has ended. */
  until(point: "started" | "resting"): Promise<void> {
    return new Promise((resolve) => {
      const progressed = (): void => {
        const reached = point === "started" ? this.#stream !== undefined : this.index > this.#wanted;
        if (!reached && !this.#ended) return;
        this.followers.delete(follower);
        resolve();
      };
      const follower = { completed: (): void => {}, progressed };
      this.followers.add(follower);
      progressed();
    });
  }

  /** Whether the slice is still to come from this fill. */
  brings(index: number): boolean {
    return index >= this.index && index * this.target.sliceSize < this.#range.end;
  }

  /** Has the fill go on at least to the end of this slice. */
  want(index: number): void {
    if (index <= this.#wanted) return;
    this.#wanted = index;
    if (index < this.index || !this.#stream || this.#ended) return;
    // At once, so that a reader which has just let go of a slice keeps its share of the memory.
    this.#makeRoom();
    this.#stream.resume();
  }

  /** The bytes that have come from this offset in the slice under way. */
  piece(offset: number): Buffer | undefined {
    return offset < this.#slice.size ? this.#slice.bytes.subarray(offset) : undefined;
  }

  /** Goes on without waiting for readers: to the end if that is near, else to that of the slice, which it names. */
  readAhead(): number {
    const { start, end } = this.#range;
    const worthKeeping = this.store.capacity / 4;
    const tooLong = end !== Infinity && end - start > worthKeeping;
    const lastIndex = Math.max(this.index, tooLong ? 0 : Math.floor((start + worthKeeping) / this.target.sliceSize));
    this.want(lastIndex);
    return lastIndex;
  }

  /** Reads ahead for the store's sake, for a while, even if every client has gone. */
  linger(): void {
    if (this.#linger || this.#ended) return;
    const leave = this.audience.join();
    const timer = setTimeout(leave, longestLingerMs).unref();
    const stop = (): void => {
      clearTimeout(timer);
      leave();
    };
    this.#linger = { lastIndex: this.readAhead(), stop };
  }

  end(end: FillEnd): void {
    if (this.#ended) return;
    this.#ended = true;
    if (end === "abandoned" || end === "failed") this.#stream?.destroy();
    this.#slice.take();
    this.target.ended(this, end);
    this.#linger?.stop();
    this.#tellFollowers();
  }

  #tellFollowers(): void {
    for (const follower of this.followers) follower.progressed();
  }

  get #position(): number {
    return this.index * this.target.sliceSize + this.#slice.size;
  }

  readonly #take = (chunk: Buffer): void => {
    if (this.#position + chunk.length > this.#range.end) this.end("failed");
    let rest = chunk;
    while (rest.length > 0 && this.index <= this.#wanted && !this.#ended) {
      const part = rest.subarray(0, this.target.sliceSize - this.#slice.size);
      rest = rest.subarray(part.length);
      this.#makeRoom();
      this.#slice.append(part, this.target.sliceSize);
      // The last slice waits for the end of the stream, which alone shows that the body is whole.
      if (this.#slice.size === this.target.sliceSize && this.#position < this.#range.end) this.#completeSlice(false);
    }
    if (this.#ended) return;
    if (this.#linger && this.index > this.#linger.lastIndex) this.#linger.stop();
    // What belongs to a slice that nobody wants yet goes back, so that a stalled client costs one slice and not two.
    if (this.index > this.#wanted) this.#stream?.pause().unshift(rest);
    this.#tellFollowers();
    if (this.#slice.overdrawn) this.#handOver();
  };

  /** A body of unknown length was taken in on trust. If it proves too large for the memory, a lone client gets it unstored. */
  #handOver(): void {
    const [only, another] = this.followers;
    const stream = this.#stream as Readable;
    if (this.index > 0 || this.#range.end !== Infinity || another) return;
    if (!only?.inherit?.(this, this.#slice.bytes, stream)) return;
    stream.off("data", this.#take);
    this.end("handed-over");
  }

  /** A slice of a known size gets all its room at once, and so does any but the first of a body of unknown length. */
  #makeRoom(): void {
    const { sliceSize } = this.target;
    const left = this.#range.end - this.index * sliceSize;
    if (left !== Infinity || this.index > 0) this.#slice.expect(Math.min(left, sliceSize));
  }

  #finish(): void {
    if (this.#ended) return;
    const cutShort = this.#range.end !== Infinity && this.#position < this.#range.end;
    if (!cutShort) this.#completeSlice(true);
    this.end(cutShort ? "failed" : "complete");
  }

  #completeSlice(isLast: boolean): void {
    const index = this.index++;
    const slice = this.target.accept(index, this.#slice.take(), isLast, this);
    if (!slice) this.end("failed");
    else for (const follower of this.followers) follower.completed(index, slice);
  }
}
