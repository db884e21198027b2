import type { BodyNotice, BodySink, BodyStream } from "../../../http/body.ts";
import { beginTurn, lendCopy, release, retain } from "../../../http/buffers.ts";
import { type ByteRange, endless } from "../../../http/ranges.ts";
import type { CachedObject } from "../object.ts";
import type { KeyedRequest } from "../request.ts";
import type { Fill, FillReader } from "./fill.ts";
import { fetchHole } from "./holes.ts";
import { type SlicedBody, slicesLookedAhead } from "./sliced-body.ts";

/** Smaller than a slice, so that a stalled client keeps only one slice from being freed. */
export const largestPiece = 256 * 1024;
/** What a stalled client keeps, when the budget has no room for its slice. */
const copiedPiece = 32 * 1024;
/** The most requests by which the holes of one range are fetched before the head. The last takes all that is left. */
const mostHoles = 4;

/** One client's way through a range of a body: from the store, from a fill under way, or from a fetch of its own. */
export class BodyReader implements BodyStream, FillReader {
  closed = false;
  readonly #body: SlicedBody;
  #position: number;
  readonly #end: number;
  #sink: BodySink | undefined = undefined;
  #paused = false;
  /** It is sending, or waiting for the disk. */
  #busy = false;
  #slice: { readonly index: number; readonly bytes: Buffer; readonly uncount: (() => void) | undefined } | undefined;
  /** The upstream response, once it is this reader's alone. */
  #inherited: BodyStream | undefined = undefined;
  /** The fills that it keeps going, each with the function by which to leave it. */
  readonly #following = new Map<Fill, () => void>();
  /** The last slice that the store failed to load, and the last that it fetched itself. Neither is tried twice. */
  #unloadable = -1;
  #refetched = -1;
  /** The notices that its sink has had. */
  #notified: BodyNotice[] | undefined = undefined;
  /** It has met a fill that is for it alone, whose bytes a peer must not keep or share either. */
  #isPersonal = false;
  /** Memory has been short. From then on it sends copies, and keeps no slice while it waits. */
  #overBudget = false;

  constructor(
    private readonly request: KeyedRequest,
    private readonly object: CachedObject,
    { start, end }: ByteRange,
  ) {
    const { arriving } = object.body;
    this.#body = object.body;
    this.#position = start;
    this.#end = end;
    if (arriving && arriving.position <= end && start <= arriving.range.end) this.#follow(arriving);
    request.downstream.cancellation.onCancel(() => this.#onClientLeft());
  }

  /**
   * Sends the requests for the missing slices that lie ahead, and waits for their heads: a refusal or another version
   * found now costs no download. Gives itself, or undefined if they are not coming.
   */
  async prepare(): Promise<this | undefined> {
    const body = this.#body;
    const before = body.indexOf(this.#position) + slicesLookedAhead;
    for (let holes = 1, start = this.#position; holes <= mostHoles && start < this.#end; holes++) {
      const index = body.firstMissing({ start, end: this.#end }, before);
      if (index === undefined) break;
      const fill = this.#follow(body.fillFor(index) ?? this.#fetch(index, holes === mostHoles));
      await fill.until(() => fill.started);
      // A personal answer needs its own head too, which a fetch of the client's own brings.
      if (this.closed || body.error || !fill.started || fill.onlyFor) return void this.cancel();
      start = Math.max(fill.range.end, (index + 1) * body.sliceSize);
      if (start >= (body.length ?? Infinity)) break;
    }
    return this;
  }

  start(sink: BodySink): void {
    this.#sink = sink;
    if (this.closed) sink.fail(new Error("the client has left"));
    else this.progressed();
  }

  pause(): void {
    this.#paused = true;
    this.#inherited?.pause();
  }

  resume(): void {
    this.#paused = false;
    if (this.#inherited) this.#inherited.resume();
    else this.progressed();
  }

  cancel(): void {
    // Dropped unread, as when a rule answers in its place: the response is still worth storing.
    if (!this.#sink && !this.request.downstream.cancellation.cancelled) this.#body.arriving?.readAhead();
    this.#inherited?.cancel();
    this.#close();
  }

  progressed(): void {
    if (this.#busy || this.#inherited) return;
    this.#busy = true;
    this.#overBudget ||= this.#body.isSentInCopies;
    if (!this.#overBudget) this.#run();
    else {
      // In a turn of its own, or the copies of all who share a read from disk would be alive at once.
      setImmediate(() => {
        beginTurn();
        this.#run();
      });
    }
  }

  #run(): void {
    let step: boolean | Promise<void> = !this.#inherited;
    while (step === true && this.#sink && !this.closed) step = this.#step();
    if (step instanceof Promise) return;
    this.#busy = false;
  }

  completed(index: number, bytes: Buffer, fill: Fill): void {
    if (index === this.#body.indexOf(this.#position) && this.#mayRead(fill)) this.#hold(index, bytes, true);
  }

  /** Takes a slice that has just been read from disk. */
  loaded(index: number, bytes: Buffer): this {
    if (this.closed) return this;
    this.#hold(index, bytes, true);
    this.#overBudget ||= !this.#body.isCounted(bytes);
    return this;
  }

  inherit(arrived: Buffer, source: BodyStream): BodySink | undefined {
    const sink = this.#sink;
    if (!sink || this.#position > arrived.length || this.#end < endless) return undefined;
    this.#inherited = source;
    // A copy, since a view would keep the slice's whole room alive.
    if (this.#position < arrived.length) sink.data(lendCopy(arrived.subarray(this.#position)));
    if (this.#paused) source.pause();
    return sink;
  }

  /** Its sink may be a compressor that others wait for, which must hear that no more will come. */
  #onClientLeft(): void {
    const sink = this.closed ? undefined : this.#sink;
    this.cancel();
    sink?.fail(new Error("the client has left"));
  }

  /** Sends one piece, or gets nearer to one. False when there is nothing to do but wait. */
  #step(): boolean | Promise<void> {
    const body = this.#body;
    if (this.#position >= Math.min(this.#end, body.length ?? Infinity)) return this.#finish(undefined);
    if (this.#paused) return this.#wait();
    const index = body.indexOf(this.#position);
    const offset = this.#position - index * body.sliceSize;
    if (this.#slice?.index !== index) this.#hold(index, body.read(index), false);
    if (this.#slice) return this.#send(this.#pieceOf(this.#slice.bytes, offset));
    if (this.#unloadable !== index && body.has(index)) return this.#load(index);

    const fill = this.#fillFor(index);
    if (!fill) return this.#finish(body.error ?? new Error("a slice of the body could not be fetched"));
    fill.want(index);
    if (this.#inherited) return false;
    // What that has let through may have made the fill personal.
    if (!this.#mayRead(fill)) return true;
    const piece = fill.index === index && body.trusts(fill) ? fill.piece(offset) : undefined;
    return piece ? this.#send(piece) : !fill.brings(index);
  }

  #wait(): false {
    if (this.#overBudget && this.#slice && this.#body.has(this.#slice.index)) this.#hold(-1, undefined, false);
    return false;
  }

  #pieceOf(slice: Buffer, offset: number): Buffer {
    if (this.#overBudget) return lendCopy(slice.subarray(offset, offset + copiedPiece));
    return slice.subarray(offset, offset + largestPiece);
  }

  /** @param isNew it has just come from upstream or disk, so it is the first that the store evicts, and is counted here */
  #hold(index: number, bytes: Buffer | undefined, isNew: boolean): void {
    const last = this.#slice;
    last?.uncount?.();
    this.#slice = bytes && { index, bytes: retain(bytes), uncount: isNew ? this.#body.count(bytes) : undefined };
    if (last) release(last.bytes);
  }

  async #load(index: number): Promise<void> {
    const bytes = await this.#body.load(index);
    if (this.closed) return;
    if (bytes) this.loaded(index, bytes);
    else this.#unloadable = index;
    this.#busy = false;
    this.progressed();
  }

  #fillFor(index: number): Fill | undefined {
    for (const fill of this.#following.keys())
      if (fill.brings(index) && this.#mayRead(fill) && (fill.index === index || !this.#body.fillFor(index)))
        return fill;
    const body = this.#body;
    const near = body.fillFor(index);
    if (near) return this.#follow(near);
    if (body.error || body.provenance === "disowned" || this.#refetched === index) return undefined;
    this.#refetched = index;
    return this.#follow(this.#fetch(index, false));
  }

  #mayRead({ onlyFor }: Fill): boolean {
    this.#isPersonal ||= onlyFor === this.request;
    return onlyFor === undefined || onlyFor === this.request;
  }

  #fetch(index: number, whole: boolean): Fill {
    const fill = this.#body.addFill(this.request, index, this.#end, whole);
    void fetchHole(this.request, this.object, fill);
    return fill;
  }

  #follow(fill: Fill): Fill {
    if (this.#following.has(fill)) return fill;
    for (const earlier of this.#following.keys()) if (earlier.ended) this.#following.delete(earlier);
    fill.readers.add(this);
    this.#following.set(fill, fill.waiters.join());
    return fill;
  }

  #send(piece: Buffer): boolean {
    if (piece.length === 0) return this.#finish(new Error("a slice is shorter than its body's length says"));
    if (this.#isPersonal) this.#notify("personal");
    if (this.#body.provenance === "disowned") this.#notify("validators-changed");
    const left = this.#end - this.#position;
    const bytes = piece.length > left ? piece.subarray(0, left) : piece;
    this.#position += bytes.length;
    this.#sink?.data(bytes);
    return true;
  }

  #notify(notice: BodyNotice): void {
    if (this.#notified?.includes(notice)) return;
    this.#notified = [...(this.#notified ?? []), notice];
    this.#sink?.notify?.(notice);
  }

  #finish(error: Error | undefined): false {
    // The next range of a growing object is asked for a moment later, and is to share this fetch.
    if (!error && this.#body.length === undefined) this.#body.arriving?.readAhead();
    this.#close();
    if (error) this.#sink?.fail(error);
    else this.#sink?.end();
    return false;
  }

  #close(): void {
    this.closed = true;
    this.#hold(-1, undefined, false);
    const following = [...this.#following];
    this.#following.clear();
    for (const [fill, leave] of following) {
      fill.readers.delete(this);
      leave();
    }
  }
}
