import { createHash } from "node:crypto";
import type { ByteRange } from "../../../http/ranges.ts";
import type { CacheStore, Layout, Stored } from "../copy.ts";
import { Audience } from "../fetch/audience.ts";
import { slicesPerFetch } from "./extent.ts";
import { Fill, type FillEnd, type FillTarget, type Inflow } from "./fill.ts";

/** Asks upstream for more of a body. `changed`: it has another version by now. Undefined: the fetch failed. */
export type Refetch = (range: ByteRange, audience: Audience) => Promise<Inflow | "changed" | undefined>;

/** Hears how the first fetch of a body goes. */
export interface Arrival {
  /** The first slice is complete, so the head may be stored. */
  publish(layout: Layout): Stored | undefined;
  /** The fetch is over, and the stored head lacks the length or the digests. */
  amend(stored: Stored, layout: Layout): void;
  /** From here on, the head is stored as one that no later request can use. */
  disown(): void;
  ended(): void;
}

/** One version of a body: its slices in the store, and the fetches that bring more of them. */
export class SlicedBody implements FillTarget {
  readonly sliceSize: number;
  length: number | undefined;
  /** The body, once it has come, if it is a single slice. */
  whole: Buffer | undefined;
  /** Why no more of it can be had. */
  error: Error | undefined;
  readonly #digests: string[] | undefined;
  readonly #fills = new Set<Fill>();
  /** The origin answers a range with the whole, so a new request would only start again from the top. */
  #ignoresRanges = false;
  /** Where its slices come from. Once `disowned`, no other fetch may add to those of the first. */
  #provenance: "first fetch" | "several fetches" | "disowned" = "first fetch";
  /** The slices that readers hold and the store may have let go, with how many hold each. */
  readonly #held = new Map<Buffer, { readers: number; readonly counted: boolean }>();
  #first: { readonly fill: Fill; readonly arrival: Arrival; published: boolean } | undefined;

  constructor(
    layout: Layout,
    public stored: Stored | undefined,
    private readonly store: CacheStore,
  ) {
    this.sliceSize = layout.sliceSize;
    this.length = layout.length;
    this.#digests = layout.digests && [...layout.digests];
  }

  /** The fetch that brought the head, while it lasts. */
  get arriving(): Fill | undefined {
    return this.#first?.fill;
  }

  /** Takes the body of the response that brought the head. */
  receive(inflow: Inflow, audience: Audience, arrival: Arrival): void {
    const fill = new Fill(inflow, audience, this, this.store);
    this.#first = { fill, arrival, published: false };
    this.#add(fill);
    // Most bodies come with their head, and so need no stream, in or out.
    const { body, start } = inflow;
    if (Buffer.isBuffer(body) && start === 0 && body.length <= this.sliceSize) fill.takeWhole(body);
    else this.#start(fill, inflow);
  }

  /** Counts a slice against the memory limit while a reader holds it. Gives the function by which to let it go. */
  hold(slice: Buffer): () => void {
    const holding = this.#held.get(slice) ?? { readers: 0, counted: this.store.reserve(slice.length) };
    this.#held.set(slice, holding);
    holding.readers++;
    return () => {
      if (--holding.readers > 0) return;
      this.#held.delete(slice);
      if (holding.counted) this.store.release(slice.length);
    };
  }

  indexOf(position: number): number {
    return Math.floor(position / this.sliceSize);
  }

  has(index: number): boolean {
    return this.stored !== undefined && this.store.has(this.stored, index);
  }

  read(index: number): Buffer | undefined {
    return this.whole ?? (this.stored && this.store.read(this.stored, index));
  }

  async load(index: number): Promise<Buffer | undefined> {
    return this.stored && (await this.store.load(this.stored, index));
  }

  /** A fill that will bring the slice about as soon as a new one could. */
  fillFor(index: number): Fill | undefined {
    let nearest: Fill | undefined;
    for (const fill of this.#fills) {
      if (!fill.brings(index) || (nearest && nearest.index > fill.index)) continue;
      if (this.#digests || this.#ignoresRanges || index - fill.index < slicesPerFetch) nearest = fill;
    }
    return nearest;
  }

  /** The first slice of a range that is neither stored nor on its way, among the first `limit` of them. */
  firstMissing({ start, end }: ByteRange, limit = Infinity): number | undefined {
    const first = this.indexOf(start);
    const last = Math.min(this.indexOf(Math.min(end, this.length ?? Infinity) - 1), first + limit - 1);
    for (let index = first; index <= last && !this.whole; index++) {
      if (this.length === undefined && this.arriving?.brings(index)) return undefined;
      if (!this.has(index) && !this.arriving?.brings(index)) return index;
    }
    return undefined;
  }

  /** Whether missing slices can be fetched and trusted to be of this version, without having been seen before. */
  get combinable(): boolean {
    return this.#digests === undefined;
  }

  /** Whether all of it is at hand, or can be fetched slice by slice. Otherwise a 304 for it would be of no use. */
  get obtainable(): boolean {
    if (this.length === undefined) return this.arriving !== undefined;
    return (
      (this.combinable && this.length > this.sliceSize) ||
      this.firstMissing({ start: 0, end: this.length }) === undefined
    );
  }

  /** Fetches a missing slice, with those after it that are missing and come before `end`. */
  refill(index: number, end: number, refetch: Refetch): Fill {
    let after = index + 1;
    const isMissing = (next: number): boolean => !this.has(next) && !this.fillFor(next);
    while (after - index < slicesPerFetch && after * this.sliceSize < end && isMissing(after)) after++;
    const range = { start: index * this.sliceSize, end: Math.min(after * this.sliceSize, this.length ?? Infinity) };
    const fill = new Fill(range, new Audience(), this, this.store);
    this.#add(fill);
    if (this.#provenance === "first fetch") this.#provenance = "several fetches";
    const fetching = this.#provenance === "disowned" ? Promise.resolve(undefined) : refetch(range, fill.audience);
    fetching.then(
      (inflow) => {
        if (inflow === "changed") this.#spoil("the object changed while it was being sent");
        if (typeof inflow === "object") this.#start(fill, inflow);
        else fill.end("failed");
      },
      () => fill.end("failed"),
    );
    return fill;
  }

  /** Whether a reader may have the bytes of a slice before it is complete. One fetched again must be checked first. */
  trusts(fill: Fill): boolean {
    return this.combinable || fill === this.arriving;
  }

  accept(index: number, bytes: Buffer, isLast: boolean, fill: Fill): Buffer | undefined {
    const first = fill === this.arriving ? this.#first : undefined;

    if (first && isLast) this.length ??= index * this.sliceSize + bytes.length;
    const isWhole = this.length !== undefined && this.length <= this.sliceSize;
    if (bytes.length === 0 && index > 0) return bytes; // the body ended with the slice before
    if (!(first && isWhole) && !this.#vouchFor(index, bytes, first !== undefined)) return undefined;
    if (first && !first.published) {
      first.published = true;
      this.stored = first.arrival.publish(this.#layout(isWhole));
    }
    if (this.stored) this.store.put(this.stored, index, bytes);
    const slice = bytes;
    if (isWhole) this.whole = slice;
    return slice;
  }

  /** Those who are reading it may finish, and the store holds its slices for the slower of them. */
  disown(fill: Fill): void {
    if (!this.#first || this.#provenance === "several fetches") {
      this.#spoil("the object changed while it was being sent");
      fill.end("failed");
      return;
    }
    this.#provenance = "disowned";
    this.#first.arrival.disown();
    if (this.stored) this.#first.arrival.amend(this.stored, this.#layout(false));
  }

  ended(fill: Fill, end: FillEnd): void {
    this.#fills.delete(fill);
    if (fill !== this.#first?.fill) return;
    const { arrival } = this.#first;
    this.#first = undefined;
    if (end === "failed" || (end !== "complete" && !this.combinable)) this.#spoil("the body was cut short");
    else if (this.stored && !this.combinable && !this.whole) arrival.amend(this.stored, this.#layout(false));
    arrival.ended();
  }

  #add(fill: Fill): void {
    this.#fills.add(fill);
    fill.audience.cancellation.onCancel(() => fill.end("abandoned"));
  }

  #start(fill: Fill, inflow: Inflow): void {
    this.#ignoresRanges ||= inflow.ignoredRange;
    fill.start(inflow);
  }

  #layout(isWhole: boolean): Layout {
    return { length: this.length, sliceSize: this.sliceSize, digests: isWhole ? undefined : this.#digests?.slice() };
  }

  /** Notes the digest of a slice that comes for the first time, and checks that of one that comes again. */
  #vouchFor(index: number, bytes: Buffer, isNew: boolean): boolean {
    if (!this.#digests) return true;
    const digest = createHash("sha256").update(bytes).digest().toString("base64", 0, 12);
    if (isNew) this.#digests[index] = digest;
    const known = this.#digests[index];
    if (known && known !== digest) this.#spoil("the object changed while it was being sent");
    return known === digest;
  }

  #spoil(reason: string): void {
    this.error ??= new Error(reason);
    if (this.stored) this.store.remove(this.stored);
  }
}
