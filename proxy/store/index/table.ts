// Tables whose rows are not JavaScript objects, so that a million of them give the garbage collector nothing to do.
import { randomInt } from "node:crypto";
import { isRetired, release, retainWhole } from "../../../http/buffers.ts";

/** The number of a row, which is given out again once the row is deleted. */
export type Row = number;
export const noRow: Row = 0;

const pageBits = 12;
const pageRows = 1 << pageBits;
const rowMask = pageRows - 1;
const inUse = 1 << 30;

interface Page {
  readonly number: number;
  /** A row begins with `inUse`, or else with how many rows lie between it and the next free one. */
  cells: DataView;
  firstFree: number;
  used: number;
}

/** Rows of numbers. It grows and shrinks by pages, so nothing is ever copied. Declare its columns before any row. */
export class Table {
  readonly pages: Page[] = [];
  width = 4;
  /** The first row is never given out. */
  size = -1;
  readonly #withRoom: Page[] = [];
  #references = 0;
  #blank: DataView | undefined;

  /** The memory that a row takes. */
  get rowBytes(): number {
    return this.width + 8 * this.#references;
  }

  integers(): IntegerColumn {
    this.width += 4;
    return new IntegerColumn(this, this.width - 4);
  }

  floats(): FloatColumn {
    this.width += 8;
    return new FloatColumn(this, this.width - 8);
  }

  references<Value>(): ReferenceColumn<Value> {
    this.#references++;
    return new ReferenceColumn();
  }

  /** A row whose numbers are all zero. */
  add(): Row {
    const page = this.#withRoom.at(-1) ?? this.#addPage();
    if (page.cells === this.#blank) page.cells = this.#newCells();
    const index = page.firstFree;
    page.firstFree += 1 + page.cells.getInt32(index * this.width, true);
    page.cells.setInt32(index * this.width, inUse, true);
    if (++page.used === pageRows) this.#withRoom.pop();
    return ++this.size === 0 ? this.add() : page.number * pageRows + index;
  }

  /** Its references are the caller's to clear. */
  delete(row: Row): void {
    const page = this.pages[row >>> pageBits] as Page;
    const index = row & rowMask;
    for (let at = 4; at < this.width; at += 4) page.cells.setInt32(index * this.width + at, 0, true);
    page.cells.setInt32(index * this.width, page.firstFree - index - 1, true);
    page.firstFree = index;
    this.size--;
    if (page.used-- === pageRows) this.#withRoom.push(page);
    if (page.used > 0 || page === this.#withRoom.at(-1)) return;
    this.#blank ??= this.#newCells();
    page.cells = this.#blank;
    page.firstFree = 0;
  }

  /** Rows may come and go meanwhile: each that stays throughout is given. */
  *rows(): Generator<Row> {
    for (const page of this.pages) {
      for (let index = page.number === 0 ? 1 : 0; index < pageRows && page.used > 0; index++) {
        if (page.cells.getInt32(index * this.width, true) === inUse) yield page.number * pageRows + index;
      }
    }
  }

  #addPage(): Page {
    const page = { number: this.pages.length, cells: this.#newCells(), firstFree: 0, used: 0 };
    this.pages.push(page);
    this.#withRoom.push(page);
    return page;
  }

  #newCells(): DataView {
    return new DataView(new ArrayBuffer(pageRows * this.width));
  }
}

export class IntegerColumn {
  constructor(
    private readonly table: Table,
    private readonly offset: number,
  ) {}

  get(row: Row): number {
    const { pages, width } = this.table;
    return (pages[row >>> pageBits] as Page).cells.getInt32((row & rowMask) * width + this.offset, true);
  }

  set(row: Row, value: number): void {
    const { pages, width } = this.table;
    (pages[row >>> pageBits] as Page).cells.setInt32((row & rowMask) * width + this.offset, value, true);
  }
}

export class FloatColumn {
  constructor(
    private readonly table: Table,
    private readonly offset: number,
  ) {}

  get(row: Row): number {
    const { pages, width } = this.table;
    return (pages[row >>> pageBits] as Page).cells.getFloat64((row & rowMask) * width + this.offset, true);
  }

  set(row: Row, value: number): void {
    const { pages, width } = this.table;
    (pages[row >>> pageBits] as Page).cells.setFloat64((row & rowMask) * width + this.offset, value, true);
  }
}

/** Meant for objects that many rows share, or that few rows have. */
export class ReferenceColumn<Value> {
  readonly #pages: (Value | undefined)[][] = [];

  get(row: Row): Value | undefined {
    return this.#pages[row >>> pageBits]?.[row & rowMask];
  }

  set(row: Row, value: Value | undefined): void {
    while (this.#pages.length <= row >>> pageBits) this.#pages.push(new Array(pageRows).fill(undefined));
    (this.#pages[row >>> pageBits] as (Value | undefined)[])[row & rowMask] = value;
  }
}

/** Retains bytes for each row, and keeps where they lie in place of a Buffer. */
export class BufferColumn {
  readonly #memory: ReferenceColumn<ArrayBufferLike>;
  readonly #offset: IntegerColumn;
  readonly length: IntegerColumn;

  constructor(table: Table) {
    this.#memory = table.references();
    this.#offset = table.integers();
    this.length = table.integers();
  }

  has(row: Row): boolean {
    return this.#memory.get(row) !== undefined;
  }

  get(row: Row): Buffer | undefined {
    const memory = this.#memory.get(row);
    return memory && Buffer.from(memory, this.#offset.get(row), this.length.get(row));
  }

  set(row: Row, lent: Buffer): void {
    const bytes = lent.length === 0 ? noBytes : retainWhole(lent);
    this.delete(row);
    this.#memory.set(row, bytes.buffer);
    this.#offset.set(row, bytes.byteOffset);
    this.length.set(row, bytes.length);
  }

  delete(row: Row): void {
    const bytes = this.get(row);
    if (!bytes) return;
    release(bytes);
    this.#memory.set(row, undefined);
    this.length.set(row, 0);
  }

  /** Moves the row's bytes, if their slab is being emptied. */
  compact(row: Row): void {
    const memory = this.#memory.get(row);
    if (memory && isRetired(memory)) this.set(row, Buffer.from(this.get(row) as Buffer));
  }
}

const noBytes = Buffer.alloc(0);

/** Circular, doubly linked lists of rows. A list is known by its first row, so each change gives the new first. */
export class Lists {
  readonly #previous: IntegerColumn;
  readonly #next: IntegerColumn;

  constructor(table: Table) {
    this.#previous = table.integers();
    this.#next = table.integers();
  }

  after(first: Row, row: Row): Row {
    const next = this.#next.get(row);
    return next === first ? noRow : next;
  }

  toArray(first: Row): Row[] {
    const rows: Row[] = [];
    for (let row = first; row !== noRow; row = this.after(first, row)) rows.push(row);
    return rows;
  }

  append(first: Row, row: Row): Row {
    if (first === noRow) this.#link(row, row);
    else this.insertAfter(this.#previous.get(first), row);
    return first || row;
  }

  insertAfter(earlier: Row, row: Row): void {
    this.#link(row, this.#next.get(earlier));
    this.#link(earlier, row);
  }

  remove(first: Row, row: Row): Row {
    const next = this.#next.get(row);
    if (next === row) return noRow;
    this.#link(this.#previous.get(row), next);
    return first === row ? next : first;
  }

  #link(earlier: Row, later: Row): void {
    this.#next.set(earlier, later);
    this.#previous.set(later, earlier);
  }
}

/** Finds rows by a hash. The number of buckets is fixed, from the memory's size, so nothing is ever rehashed. */
export class HashIndex {
  readonly hash: IntegerColumn;
  readonly #chains: Lists;
  readonly #buckets: Int32Array;

  constructor(
    private readonly table: Table,
    expectedRows: number,
  ) {
    this.hash = table.integers();
    this.#chains = new Lists(table);
    this.#buckets = new Int32Array(2 ** Math.min(Math.max(Math.round(Math.log2(expectedRows)), 4), 24));
  }

  get bytes(): number {
    return this.#buckets.byteLength;
  }

  add(row: Row, hash: number, place: "first" | "last" = "first"): void {
    const bucket = this.#bucketOf(hash);
    const first = this.#chains.append(this.#buckets[bucket] as Row, row);
    this.#buckets[bucket] = place === "first" ? row : first;
    this.hash.set(row, hash);
  }

  delete(row: Row): void {
    const bucket = this.#bucketOf(this.hash.get(row));
    this.#buckets[bucket] = this.#chains.remove(this.#buckets[bucket] as Row, row);
  }

  /** The first row that has the hash, or the first after `previous`. */
  find(hash: number, previous: Row = noRow): Row {
    const first = this.#buckets[this.#bucketOf(hash)] as Row;
    let row = previous === noRow ? first : this.#chains.after(first, previous);
    while (row !== noRow && this.hash.get(row) !== hash) row = this.#chains.after(first, row);
    return row;
  }

  /** The rows that have the hash, while others come and go. It keeps its place with a blank row, so run it to its end. */
  *walk(hash: number): Generator<Row> {
    if (this.find(hash) === noRow) return;
    const cursor = this.table.add();
    this.add(cursor, hash);
    for (let row = this.find(hash, cursor); row !== noRow; row = this.find(hash, cursor)) {
      this.delete(cursor);
      this.#chains.insertAfter(row, cursor);
      yield row;
    }
    this.delete(cursor);
    this.table.delete(cursor);
  }

  #bucketOf(hash: number): number {
    return hash & (this.#buckets.length - 1);
  }
}

/** Secret, so that no client can choose URIs that collide. */
export const hashSeed: number = randomInt(2 ** 30);

export function mix(hash: number, value: number): number {
  const product = Math.imul(hash ^ value, 0x9e3779b1);
  return product ^ (product >>> 15);
}

export function hashOf(text: string, seed: number = hashSeed): number {
  let hash = seed;
  for (let at = 0; at < text.length; at++) hash = mix(hash, text.charCodeAt(at));
  return hash;
}
