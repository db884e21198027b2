import { crc32 } from "node:zlib";
import { allocate, release, retain } from "../../../http/buffers.ts";
import { noRow, type Row } from "../index/table.ts";
import { type Handles, type SegmentFiles, writeAll, writeZeros } from "./files.ts";
import {
  blankRecord,
  decodeFrames,
  decodeHeader,
  encodeHeader,
  encodeRecord,
  type Frame,
  headerBytes,
  maxRecords,
  type ObjectRecord,
  State,
} from "./format.ts";

/** Where a record lies in a segment's two files. */
export interface Place {
  readonly slot: number;
  readonly headOffset: number;
  readonly headLength: number;
  readonly offset: number;
  readonly length: number;
  readonly checksum: number;
}

export interface Slice {
  readonly number: number;
  readonly bytes: Buffer;
}

interface Unwritten {
  readonly place: Place;
  readonly head: Buffer;
  readonly body: Buffer;
}

const noBytes = Buffer.alloc(0);

/**
 * A run of records: their bodies in one file, and their heads and states in another. Each change is made at once in
 * memory, and reaches the files by `flush`, `commit` and `scrub`, which take turns.
 */
export class Segment {
  /** The list of its records that are in use. */
  firstExtent: Row = noRow;
  slots = 0;
  #headsEnd = headerBytes;
  #bodiesEnd = 0;
  #states: Uint8Array = new Uint8Array(maxRecords);
  #statesChanged = false;
  /** By slot. Their bodies are retained. */
  readonly #unwritten = new Map<number, Unwritten>();
  #unscrubbed: Place[] = [];
  #syncing = 0;
  #retired = false;
  #lastTurn: Promise<unknown> = Promise.resolve();

  constructor(readonly files: SegmentFiles) {}

  get bytes(): number {
    return this.#headsEnd + this.#bodiesEnd;
  }

  /** Whether `commit` or `scrub` has anything to do, or to wait for. */
  isDirty(): boolean {
    return this.#statesChanged || this.#unscrubbed.length > 0 || this.#syncing > 0;
  }

  /** Opens what an earlier run wrote, and gives its frames. */
  open(): Promise<Iterable<Frame>> {
    return this.#inTurn(async () => {
      if (await this.files.wereTamperedWith()) throw new Error("its owner or mode has changed since it was written");
      const { heads, bodies } = await this.files.open("r+");
      const file = await heads.readFile();
      this.#states = decodeHeader(file);
      this.#bodiesEnd = (await bodies.stat()).size;
      this.#headsEnd = file.length;
      return decodeFrames(file);
    });
  }

  stateOf(slot: number): number | undefined {
    return this.#states[slot];
  }

  /** Whether the body is all there: a crash may have cut the file short. */
  holds({ offset, length }: Place): boolean {
    return offset + length <= this.#bodiesEnd;
  }

  /** Adds a record, with a slice or without. */
  append(record: ObjectRecord, slice: Slice | undefined): Place {
    const body = retain(slice?.bytes ?? noBytes);
    const slot = this.slots++;
    const location = { offset: this.#bodiesEnd, length: body.length, checksum: crc32(body) };
    const head = encodeRecord({ slot, ...record, body: slice && { slice: slice.number, ...location } });
    const place = { slot, headOffset: this.#headsEnd, headLength: head.length, ...location };
    this.#unwritten.set(slot, { place, head, body });
    this.#headsEnd += head.length;
    this.#bodiesEnd += body.length;
    return place;
  }

  mark(slot: number): void {
    if (this.#states[slot] === State.written) this.#setState(slot, State.marked);
  }

  erase(place: Place): void {
    this.#setState(place.slot, State.erased);
    this.#unscrubbed.push(place);
  }

  /** The body, which the caller releases, or undefined if it cannot be read whole. */
  async read({ slot, offset, length }: Place): Promise<Buffer | undefined> {
    const unwritten = this.#unwritten.get(slot);
    if (unwritten) return retain(unwritten.body);
    const bytes = allocate(length);
    const result = await this.files.handles?.bodies.read(bytes, 0, length, offset).catch(() => undefined);
    if (result?.bytesRead === length) return bytes;
    release(bytes);
    return undefined;
  }

  /** Writes the new records. */
  flush(): Promise<void> {
    return this.#inTurn(() => this.#flush());
  }

  /** Makes the states last through a crash or a power cut. */
  commit(): Promise<void> {
    return this.#sync(async () => {
      if (!this.#statesChanged || this.#retired) return;
      this.#statesChanged = false;
      await this.#flush();
      const { heads } = await this.#handles();
      await writeAll(heads, [encodeHeader(this.#states)], 0);
      await heads.datasync();
    });
  }

  /** Overwrites what has been erased. The heads go last: until then, a later run can still find the bodies. */
  scrub(): Promise<void> {
    return this.#sync(async () => {
      if (this.#unscrubbed.length === 0 || this.#retired) return;
      const runs = runsOf(this.#unscrubbed);
      this.#unscrubbed = [];
      await this.#flush();
      const { heads, bodies } = await this.#handles();
      for (const run of runs) {
        if (this.#retired) return;
        const [first] = run;
        const length = run.reduce((sum, place) => sum + place.length, 0);
        await writeZeros(bodies, run.find((place) => place.length > 0)?.offset ?? 0, length);
        const blanks = run.map((place) => blankRecord(place.headLength));
        await writeAll(heads, blanks, first.headOffset);
      }
    });
  }

  /** Ends all writing, and then closes or destroys the files. */
  retire(how: "close" | "destroy"): Promise<void> {
    this.#retired = true;
    return this.#inTurn(() => {
      this.#forget([...this.#unwritten.values()]);
      return this.files[how]();
    });
  }

  async #flush(): Promise<void> {
    const batch = [...this.#unwritten.values()];
    const first = batch[0]?.place;
    if (!first || this.#retired) return;
    const files = await this.#handles();
    const [heads, bodies] = [batch.map(({ head }) => head), batch.map(({ body }) => body)];
    await writeAll(files.bodies, bodies, first.offset);
    await writeAll(files.heads, heads, first.headOffset);
    this.#forget(batch);
  }

  #forget(records: readonly Unwritten[]): void {
    for (const { place, body } of records) {
      this.#unwritten.delete(place.slot);
      release(body);
    }
  }

  /** Makes the files at the first write. */
  async #handles(): Promise<Handles> {
    if (this.files.handles) return this.files.handles;
    const handles = await this.files.open("wx+");
    await writeAll(handles.heads, [encodeHeader(this.#states)], 0);
    return handles;
  }

  #setState(slot: number, state: State): void {
    this.#statesChanged ||= this.#states[slot] !== state;
    this.#states[slot] = state;
  }

  /** A failure leaves the segment dirty for good. */
  async #sync(work: () => Promise<void>): Promise<void> {
    this.#syncing++;
    await this.#inTurn(work);
    this.#syncing--;
  }

  /** After a failure every later turn fails too, but the last: it could else report as done what was not. */
  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const turn = this.#retired ? this.#lastTurn.then(work, work) : this.#lastTurn.then(work);
    this.#lastTurn = turn;
    return turn;
  }
}

/** Groups neighbours, which one write can cover. */
function runsOf(places: readonly Place[]): [Place, ...Place[]][] {
  const runs: [Place, ...Place[]][] = [];
  for (const place of places.toSorted((one, other) => one.slot - other.slot)) {
    const run = runs.at(-1);
    if (run && run.at(-1)?.slot === place.slot - 1) run.push(place);
    else runs.push([place]);
  }
  return runs;
}
