import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import type { BodyNotice, BodySink, BodyStream } from "../../../http/body.ts";
import { release, retain } from "../../../http/buffers.ts";
import type { ContentRange } from "../../../http/ranges.ts";
import type { CacheStore } from "../object.ts";
import type { KeyedRequest } from "../request.ts";
import type { Waiters } from "../waiters.ts";
import { SliceBuffer } from "./slice-buffer.ts";
import type { SlicedBody } from "./sliced-body.ts";

export type FillEnd = "complete" | "abandoned" | "failed";

export interface FillReader {
  /** More bytes have come, or the fill has ended. */
  progressed(): void;
  /** A slice is complete. Whoever is part of the way through it holds on to it, since the store may not. */
  completed?(index: number, slice: Buffer, fill: Fill): void;
  /** Takes the source for itself, and gives the sink for the rest. Undefined if it cannot. */
  inherit?(arrived: Buffer, source: BodyStream): BodySink | undefined;
}

/** When its last reader has left, a body up to this size is still fetched to its end. */
const lingerBytes = 8 * 2 ** 20;
const lingerMs = 10_000;
const readAheadMs = 30_000;
/** A body of unknown length counts as growing after this much silence, or when it takes four times as long in all. */
const settleMs = 50;

/**
 * Cuts one upstream response into slices. It holds only the slice under way, and begins the next only when somebody
 * wants it: so it goes at the pace of its fastest reader, and slower ones take their slices from the store.
 */
export class Fill implements BodySink {
  /** The slice under way. */
  index: number;
  ended = false;
  /** The one request that may have its bytes, when the origin's answer was personal. They are not stored. */
  onlyFor: KeyedRequest | undefined = undefined;
  readonly readers = new Set<FillReader>();
  /** The last slice that somebody wants. */
  #wanted = -1;
  #source: BodyStream | undefined = undefined;
  #flow: "unstarted" | "flowing" | "paused" | "over" = "unstarted";
  /** Retained bytes of slices that nobody wants yet. */
  readonly #backlog: Buffer[] = [];
  #pouring = false;
  readonly #slice: SliceBuffer;
  #readsAhead = false;
  #linger: NodeJS.Timeout | undefined = undefined;
  #settled: Promise<void> | undefined = undefined;
  #heir: BodySink | undefined = undefined;
  readonly #began = performance.now();

  /** @param range what was asked for. It begins at the edge of a slice. */
  constructor(
    public range: ContentRange,
    private readonly requester: KeyedRequest,
    readonly waiters: Waiters,
    private readonly body: SlicedBody,
    private readonly store: CacheStore,
  ) {
    this.#slice = new SliceBuffer(store, () => this.#drain());
    this.index = range.start / body.sliceSize;
    waiters.onEmpty = () => this.#onEmpty();
    waiters.cancellation.onCancel(() => this.finish("abandoned"));
  }

  /** The response's head has come. */
  get started(): boolean {
    return this.#source !== undefined;
  }

  /** Where in the object its next byte lies. */
  get position(): number {
    return this.index * this.body.sliceSize + this.#slice.size;
  }

  /** @param range what came: an origin that ignores `Range` gives other bytes than were asked for */
  attach(source: BodyStream, range: ContentRange): void {
    this.#source = source;
    this.range = range;
    this.index = range.start / this.body.sliceSize;
    if (this.ended) source.cancel();
    else this.#slice.reserve(this.#roomNeeded);
    this.#drain();
    this.#tellReaders();
  }

  /** Whether the slice is still to come from this fill. Even an empty body is a slice. */
  brings(index: number): boolean {
    return !this.ended && index >= this.index && index * this.body.sliceSize < Math.max(1, this.range.end);
  }

  /** Has the fill go on at least to the end of this slice. */
  want(index: number): void {
    if (index <= this.#wanted) return;
    this.#wanted = index;
    this.#drain();
  }

  /** The bytes that have come from this offset in the slice under way. They are lent, like a chunk. */
  piece(offset: number): Buffer | undefined {
    return offset < this.#slice.size ? this.#slice.from(offset) : undefined;
  }

  /** Settles once `reached` holds, or the fill has ended. */
  until(reached: () => boolean, wanted = -1): Promise<void> {
    return new Promise((resolve) => {
      const reader = {
        progressed: (): unknown => (this.ended || reached()) && this.readers.delete(reader) && resolve(),
      };
      this.readers.add(reader);
      this.want(wanted);
      reader.progressed();
    });
  }

  /** Gives a body of unknown length a moment to end: most are not growing at all, and only a length gives a total. */
  settle(): Promise<void> | undefined {
    if (performance.now() - this.#began < 4 * settleMs) this.#settled ??= this.#settle();
    return this.#settled;
  }

  /** Goes on for the store's sake when no reader is left. */
  readAhead(): void {
    this.#readsAhead = true;
  }

  data(chunk: Buffer): void {
    if (this.#heir) {
      this.#heir.data(chunk);
      return;
    }
    const rest = this.#backlog.length > 0 || this.#pouring ? chunk : this.#pour(chunk);
    if (rest.length > 0 && !this.ended) this.#backlog.push(retain(rest));
    this.#drain();
  }

  end(): void {
    this.#flow = "over";
    if (this.#heir) this.#heir.end();
    else this.#drain();
  }

  fail(error: Error): void {
    this.#heir?.fail(error);
    this.finish("failed");
  }

  notify(notice: BodyNotice): void {
    if (this.#heir) this.#heir.notify?.(notice);
    else if (notice === "personal") this.onlyFor = this.requester;
    else this.body.disown(this);
  }

  finish(end: FillEnd): void {
    if (this.ended) return;
    this.ended = true;
    clearTimeout(this.#linger);
    for (const bytes of this.#backlog.splice(0)) release(bytes);
    this.#slice.take();
    this.body.fillEnded(this, end);
    if (end !== "complete" && !this.#heir) {
      this.#source?.cancel();
      this.waiters.cancellation.cancel();
    }
    this.#tellReaders();
  }

  async #settle(): Promise<void> {
    const ended = this.until(() => false, this.#indexAfter(lingerBytes));
    for (let ticks = 0, before = -1; ticks < 4 && !this.ended && this.position > before; ticks++) {
      before = this.position;
      // After a busy spell, timers run before sockets are polled.
      await Promise.race([ended, sleep(settleMs, undefined, { ref: false }).then(() => nextTurn())]);
    }
  }

  /** The slice that lies so many bytes on, as far as the store can be expected to keep them. */
  #indexAfter(bytes: number): number {
    return this.body.indexOf(this.range.start + Math.min(bytes, this.store.capacity / 4));
  }

  #onEmpty(): void {
    const isWorthKeeping =
      this.started && this.body.isKept && !this.onlyFor && (this.range.length !== Infinity || this.#readsAhead);
    // A reader leaves with the last byte, before the stream's end. Waiting for that takes no more memory.
    const isAffordable = !this.store.isShort || this.position === this.range.end;
    if (this.#heir) this.waiters.cancellation.cancel();
    else if (isWorthKeeping && !this.ended && isAffordable) this.#runOn();
    else this.finish("abandoned");
  }

  /** Goes on for a while with no reader, so that the next client finds what the last one paid for. */
  #runOn(): void {
    const { end, length } = this.range;
    const furthest = this.#indexAfter(this.#readsAhead ? Infinity : lingerBytes);
    const reachesEnd = length === Infinity || this.body.indexOf(end - 1) <= furthest;
    const giveUp = (): unknown => this.waiters.count === 0 && this.finish("abandoned");
    clearTimeout(this.#linger);
    this.#linger = setTimeout(giveUp, this.#readsAhead ? readAheadMs : lingerMs).unref();
    this.#wanted = Math.max(this.#wanted, reachesEnd ? furthest : this.#indexAfter(0));
    this.#drain();
  }

  get #goesOn(): boolean {
    return this.index <= this.#wanted && !this.#slice.isWaiting;
  }

  /** Takes what is wanted of the backlog, and then lets the source flow or holds it up. */
  #drain(): void {
    if (this.#pouring) return;
    while (this.#backlog.length > 0 && this.#goesOn) {
      const held = this.#backlog.shift() as Buffer;
      const rest = this.#pour(held);
      if (rest.length > 0 && !this.ended) this.#backlog.unshift(rest);
      else release(held);
    }
    if (!this.#source || this.ended) return;
    const isWanted = this.#goesOn;
    if (this.#flow === "over" && this.#backlog.length === 0) this.#complete();
    else if (!isWanted && this.#linger && this.waiters.count === 0) this.finish("abandoned");
    else this.#pace(this.#source, isWanted);
  }

  /** The upstream body is started here, once a reader wants its first slice. */
  #pace(source: BodyStream, isWanted: boolean): void {
    const was = this.#flow;
    if (was === "over" || isWanted === (was === "flowing")) return;
    this.#flow = isWanted ? "flowing" : "paused";
    if (!isWanted) source.pause();
    else if (was === "unstarted") source.start(this);
    else source.resume();
  }

  /** Gives back the part of a chunk that belongs to a slice which nobody wants yet, or which has no room. */
  #pour(chunk: Buffer): Buffer {
    const { sliceSize } = this.body;
    let rest = chunk;
    if (this.position + chunk.length > this.range.end) this.finish("failed");
    this.#pouring = true;
    while (rest.length > 0 && this.#goesOn && !this.ended && this.#slice.expect(this.#roomNeeded)) {
      rest = this.#slice.append(rest, sliceSize);
      // The last slice waits for the end of the stream, which alone shows that the body is whole.
      if (this.#slice.size === sliceSize && this.position < this.range.end) this.#completeSlice(false);
      this.#tellReaders();
    }
    this.#pouring = false;
    if (this.#slice.overdrawn) this.#handOver();
    return rest;
  }

  /** A slice gets all its room at once, but for the first of a body of unknown length, which is often small. */
  get #roomNeeded(): number {
    const { sliceSize } = this.body;
    if (this.range.length === Infinity && this.index === 0 && !this.#slice.overdrawn) return 0;
    return Math.min(sliceSize, this.range.end - this.index * sliceSize);
  }

  /** A body of unknown length was taken in on trust. If it proves too large for the memory, a lone client gets it unstored. */
  #handOver(): void {
    const [only, another] = this.readers;
    const isCaughtUp = this.#backlog.length === 0 && this.#flow !== "over";
    if (this.index > 0 || this.range.end !== Infinity || another || !isCaughtUp) return;
    this.#heir = only?.inherit?.(this.#slice.from(0), this.#source as BodyStream);
    if (this.#heir) this.finish("abandoned");
  }

  #complete(): void {
    const { end, length, open } = this.range;
    const isCutShort = this.position < end && end !== Infinity && !open;
    // A growing object that has filled the range asked for may have more to come.
    if (!isCutShort) this.#completeSlice(length !== Infinity || this.position < end);
    this.finish(isCutShort ? "failed" : "complete");
  }

  #completeSlice(isLast: boolean): void {
    const index = this.index++;
    const slice = this.#slice.take();
    if (!this.body.accept(index, slice, isLast, this)) this.finish("failed");
    else for (const reader of this.readers) reader.completed?.(index, slice, this);
  }

  #tellReaders(): void {
    for (const reader of this.readers) reader.progressed();
  }
}
