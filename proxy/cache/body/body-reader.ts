import { finished, Readable } from "node:stream";
import type { ByteRange } from "../../../http/ranges.ts";
import type { Cancellation } from "../../../io/cancellation.ts";
import type { Fill, Follower } from "./fill.ts";
import type { Refetch, SlicedBody } from "./sliced-body.ts";

/** Smaller than a slice, so that a stalled client keeps only one slice from being freed. */
const largestPiece = 256 * 1024;

/** One client's way through a range of a body: from the store, from a fill under way, or from a fetch of its own. */
export class BodyReader extends Readable implements Follower {
  #position: number;
  readonly #end: number;
  #slice: { readonly index: number; readonly bytes: Buffer; readonly letGo?: () => void } | undefined;
  #state: "unread" | "idle" | "hungry" | "loading" | "relaying" | "finished" = "unread";
  /** The upstream response, once it is this reader's alone. */
  #inherited: Readable | undefined;
  /** The fills that it keeps going, each with the function by which to leave it. */
  readonly #following = new Map<Fill, () => void>();
  /** The last slice that the store failed to load, and the last that it fetched itself. Neither is tried twice. */
  #unloadable: number | undefined;
  #refetched: number | undefined;

  constructor(
    private readonly body: SlicedBody,
    { start, end }: ByteRange,
    private readonly refetch: Refetch,
    /** Cancelled when its client has gone. */
    private readonly client: Cancellation,
  ) {
    super();
    this.#position = start;
    this.#end = end;
    if (body.arriving) this.#follow(body.arriving);
    client.onCancel(() => this.destroy());
  }

  /** Begins to fetch a missing slice, and says whether it is coming. A failure found now need not cut a transfer. */
  async prepare(index: number): Promise<boolean> {
    for (let fill = this.#fillFor(index); fill && !this.destroyed; fill = this.#fillFor(index)) {
      await fill.until("started");
      if (this.body.error) return false;
      if (fill.ended && !this.body.has(index)) continue;
      // The slice may be gone again by the time that this reader gets to it.
      this.#refetched = undefined;
      return true;
    }
    return false;
  }

  completed(index: number, bytes: Buffer): void {
    if (index === this.body.indexOf(this.#position)) this.#hold(index, bytes);
  }

  progressed(): void {
    if (this.#state !== "hungry") return;
    if (this.#finishIfDone()) return;
    const index = this.body.indexOf(this.#position);
    if (this.#slice?.index !== index) {
      this.#slice?.letGo?.();
      const bytes = this.body.read(index);
      this.#slice = bytes && { index, bytes };
    }
    const offset = this.#position - index * this.body.sliceSize;
    if (this.#slice) this.#send(this.#slice.bytes.subarray(offset, offset + largestPiece));
    else if (this.body.error) this.destroy(this.body.error);
    else if (this.#unloadable !== index && this.body.has(index)) void this.#load(index);
    else this.#readFill(index, offset);
  }

  inherit(fill: Fill, arrived: Buffer, stream: Readable): boolean {
    if (fill !== this.body.arriving || this.#state === "unread") return false;
    this.#state = "relaying";
    this.#inherited = stream;
    const pass = (chunk: Buffer): unknown => this.push(chunk) || stream.pause();
    finished(stream, { writable: false }, (error) => (error ? this.destroy(error) : this.push(null)));
    stream.on("data", pass);
    // A copy, since a view would keep the slice's whole room alive.
    pass(Buffer.from(arrived.subarray(this.#position)));
    return true;
  }

  override _read(): void {
    this.#inherited?.resume();
    if (this.#state !== "idle" && this.#state !== "unread") return;
    this.#state = "hungry";
    this.progressed();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    // Dropped unread, as when a rule answers in its place: the response is still worth storing.
    if (this.#state === "unread" && !this.client.cancelled) this.body.arriving?.linger();
    this.#inherited?.destroy();
    this.#leave();
    done(error);
  }

  /** A slice that has just come from upstream or disk is the first that the store evicts, so it is counted here. */
  #hold(index: number, bytes: Buffer): void {
    this.#slice?.letGo?.();
    this.#slice = { index, bytes, letGo: this.body.hold(bytes) };
  }

  async #load(index: number): Promise<void> {
    this.#state = "loading";
    const bytes = await this.body.load(index);
    if (this.destroyed) return;
    if (bytes) this.#hold(index, bytes);
    else this.#unloadable = index;
    this.#state = "hungry";
    this.progressed();
  }

  #readFill(index: number, offset: number): void {
    const fill = this.#fillFor(index);
    if (!fill) {
      this.destroy(new Error("a slice of the body could not be fetched"));
      return;
    }
    fill.want(index);
    const piece = fill.index === index && this.body.trusts(fill) ? fill.piece(offset) : undefined;
    if (piece) this.#send(piece);
  }

  #fillFor(index: number): Fill | undefined {
    let fill = this.body.fillFor(index);
    if (!fill && this.#refetched !== index) {
      fill = this.body.refill(index, Math.min(this.#end, this.body.length ?? Infinity), this.refetch);
      this.#refetched = index;
    }
    if (fill) this.#follow(fill);
    return fill;
  }

  #follow(fill: Fill): void {
    if (this.#following.has(fill)) return;
    for (const earlier of this.#following.keys()) if (earlier.ended) this.#following.delete(earlier);
    fill.followers.add(this);
    this.#following.set(fill, fill.audience.join());
  }

  #send(piece: Buffer): void {
    if (piece.length === 0) {
      this.destroy(new Error("a slice is shorter than its body's length says"));
      return;
    }
    const bytes = piece.subarray(0, Math.min(piece.length, this.#end - this.#position));
    this.#position += bytes.length;
    this.#state = "idle";
    this.push(bytes);
    this.#finishIfDone();
  }

  #finishIfDone(): boolean {
    if (this.#state === "finished") return true;
    if (this.#position < Math.min(this.#end, this.body.length ?? Infinity)) return false;
    for (const fill of this.#following.keys()) fill.linger();
    this.#leave();
    this.push(null);
    return true;
  }

  #leave(): void {
    this.#state = "finished";
    this.#slice?.letGo?.();
    this.#slice = undefined;
    for (const [fill, leave] of this.#following) {
      fill.followers.delete(this);
      leave();
    }
    this.#following.clear();
  }
}
