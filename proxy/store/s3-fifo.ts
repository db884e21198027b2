import { type IntegerColumn, Lists, noRow, type Row, type Table } from "./index/table.ts";

const smallShare = 0.1;
const maxUses = 3;
/** Bounds the work of one eviction, which would else walk the whole cache when everything in it has been used. */
const maxReinsertions = 256;

interface Queue {
  /** Its number in the column `#queue`. */
  readonly number: number;
  oldest: Row;
  length: number;
  bytes: number;
}

export interface S3FifoOptions {
  readonly expectedItems: number;
  /** A hash that is the same for the same content when it is stored again. */
  fingerprintOf(item: Row): number;
  /** Is told of each item that has earned another round. */
  onReinsert(item: Row): void;
}

/**
 * S3-FIFO eviction (Yang et al., SOSP 2023) among the rows of a table. A new item passes through a small queue, and moves
 * to the main one only if it is used there or comes back soon after. So a scan flushes nothing but the small queue.
 */
export class S3Fifo {
  readonly #small: Queue = { number: 1, oldest: noRow, length: 0, bytes: 0 };
  readonly #main: Queue = { number: 2, oldest: noRow, length: 0, bytes: 0 };
  readonly #ghosts: Ghosts;
  readonly #lists: Lists;
  readonly #queue: IntegerColumn;
  readonly #uses: IntegerColumn;
  /** The bytes that an item stands for. */
  readonly #weight: IntegerColumn;

  constructor(
    table: Table,
    private readonly options: S3FifoOptions,
  ) {
    this.#ghosts = new Ghosts(options.expectedItems);
    this.#lists = new Lists(table);
    this.#queue = table.integers();
    this.#uses = table.integers();
    this.#weight = table.integers();
  }

  /** The weight of the items in the queues. */
  get bytes(): number {
    return this.#small.bytes + this.#main.bytes;
  }

  get fixedBytes(): number {
    return this.#ghosts.bytes;
  }

  has(item: Row): boolean {
    return this.#queue.get(item) !== 0;
  }

  /** A new version takes the queue and the uses of the one that it replaces. */
  admit(item: Row, replaced: Row = noRow): void {
    const inherited = replaced === noRow ? undefined : this.#queueOf(replaced);
    this.#uses.set(item, inherited ? Math.min(this.#uses.get(replaced) + 1, maxUses) : 0);
    this.#push(inherited ?? (this.isGhost(item) ? this.#main : this.#small), item);
  }

  use(item: Row): void {
    const uses = this.#uses.get(item);
    if (uses < maxUses) this.#uses.set(item, uses + 1);
  }

  addWeight(item: Row, bytes: number): void {
    this.#weight.set(item, this.#weight.get(item) + bytes);
    const queue = this.#queueOf(item);
    if (queue) queue.bytes += bytes;
  }

  delete(item: Row): void {
    const queue = this.#queueOf(item);
    if (!queue) return;
    queue.oldest = this.#lists.remove(queue.oldest, item);
    queue.length--;
    queue.bytes -= this.#weight.get(item);
    this.#queue.set(item, 0);
  }

  /** Whether it left the small queue a short while ago. */
  isGhost(item: Row): boolean {
    return this.#ghosts.has(this.options.fingerprintOf(item), this.#small.length + this.#main.length);
  }

  /** Remembers an item as if it had passed through the small queue unused. */
  addGhost(item: Row): void {
    this.#ghosts.add(this.options.fingerprintOf(item));
  }

  /** Takes out the item that is least worth keeping, if there is any. */
  evict(): Row {
    for (let reinsertions = 0; ; reinsertions++) {
      const queue = this.#small.bytes > this.bytes * smallShare ? this.#small : this.#main;
      const item = queue.oldest;
      if (item === noRow) return noRow;
      this.delete(item);
      const uses = this.#uses.get(item);
      if (uses === 0 || reinsertions === maxReinsertions) {
        if (queue === this.#small) this.addGhost(item);
        return item;
      }
      this.#uses.set(item, uses - 1);
      this.#push(this.#main, item);
      this.options.onReinsert(item);
    }
  }

  #push(queue: Queue, item: Row): void {
    queue.oldest = this.#lists.append(queue.oldest, item);
    queue.length++;
    queue.bytes += this.#weight.get(item);
    this.#queue.set(item, queue.number);
  }

  #queueOf(item: Row): Queue | undefined {
    const number = this.#queue.get(item);
    if (number === 0) return undefined;
    return number === this.#small.number ? this.#small : this.#main;
  }
}

/** The fingerprints of recent evictions, each beside its turn. One that collides overwrites the other. */
class Ghosts {
  readonly #slots: Int32Array;
  #turn = 0;

  constructor(private readonly count: number) {
    this.#slots = new Int32Array(count * 2);
  }

  get bytes(): number {
    return this.#slots.byteLength;
  }

  add(fingerprint: number): void {
    const at = this.#slotOf(fingerprint);
    this.#turn = (this.#turn + 1) | 0;
    this.#slots[at] = fingerprint;
    this.#slots[at + 1] = this.#turn;
  }

  has(fingerprint: number, withinTurns: number): boolean {
    const at = this.#slotOf(fingerprint);
    return this.#slots[at] === fingerprint && (this.#turn - (this.#slots[at + 1] as number)) >>> 0 <= withinTurns;
  }

  #slotOf(fingerprint: number): number {
    return ((fingerprint >>> 0) % this.count) * 2;
  }
}
