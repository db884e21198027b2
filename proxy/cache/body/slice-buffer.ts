import { noBody } from "../../../http/body.ts";
import { allocate, release } from "../../../http/buffers.ts";
import type { CacheStore } from "../object.ts";

/** Holding a body this small costs no more than passing it on would. */
export const alwaysAffordable = 64 * 1024;

/** Gathers one slice in one Buffer, however small its chunks, and counts it against the memory limit meanwhile. */
export class SliceBuffer {
  size = 0;
  #room = noBody;
  #reserved = 0;

  constructor(private readonly store: CacheStore) {}

  /** Whether it holds more than the memory limit has room for. */
  get overdrawn(): boolean {
    return this.size > Math.max(this.#reserved, alwaysAffordable);
  }

  /** What has come from this offset on. It is lent, like a chunk. */
  from(offset: number): Buffer {
    return offset === 0 && this.size === this.#room.length ? this.#room : this.#room.subarray(offset, this.size);
  }

  /** Makes room for a slice of this size. A fill is not stopped halfway: at worst its one slice is not counted. */
  expect(size: number): void {
    if (size <= this.#room.length) return;
    const room = allocate(size);
    this.#room.copy(room, 0, 0, this.size);
    release(this.#room);
    this.#room = room;
    if (this.store.reserve(size - this.#reserved)) this.#reserved = size;
  }

  /** Takes what fits of a chunk, and gives the rest. */
  append(chunk: Buffer, sliceSize: number): Buffer {
    const count = Math.min(chunk.length, sliceSize - this.size);
    const needed = this.size + count;
    if (needed > this.#room.length) this.expect(Math.min(sliceSize, Math.max(needed, 4 * this.#room.length)));
    this.size += chunk.copy(this.#room, this.size, 0, count);
    return count === chunk.length ? noBody : chunk.subarray(count);
  }

  /** Gives what has come, which stays good for this turn of the event loop, and starts again. */
  take(): Buffer {
    const bytes = this.from(0);
    release(this.#room);
    this.store.release(this.#reserved);
    this.#room = noBody;
    this.size = this.#reserved = 0;
    return bytes;
  }
}
