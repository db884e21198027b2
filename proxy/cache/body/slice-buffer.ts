import { noBody } from "../../../http/body.ts";
import { allocate, release } from "../../../http/buffers.ts";
import type { CacheStore } from "../object.ts";

/** Holding a body this small costs no more than passing it on would. */
export const alwaysAffordable = 64 * 1024;

/** Gathers one slice in one Buffer, however small its chunks, and counts it against the memory limit meanwhile. */
export class SliceBuffer {
  size = 0;
  /** `expect` has found no room, and `onRoom` has not been called since. */
  isWaiting = false;
  #room = noBody;
  #reserved = 0;
  #overdraft = 0;

  constructor(
    private readonly store: CacheStore,
    private readonly onRoom: () => void,
  ) {}

  /** Whether it holds more than the memory limit has room for. */
  get overdrawn(): boolean {
    return this.size > Math.max(this.#reserved, alwaysAffordable);
  }

  /** What has come from this offset on. It is lent, like a chunk. */
  from(offset: number): Buffer {
    return offset === 0 && this.size === this.#room.length ? this.#room : this.#room.subarray(offset, this.size);
  }

  /** Counts a slice of this size, if the memory limit has room for it. */
  reserve(size: number): boolean {
    if (size > this.#reserved && this.store.reserve(size - this.#reserved)) this.#reserved = size;
    return size <= this.#reserved;
  }

  /** Makes all the room for a slice of this size, so that it is never stopped halfway. False if it must wait. */
  expect(size: number): boolean {
    const { overdraft } = this.store;
    if (this.#overdraft === 0 && !this.reserve(size) && size > alwaysAffordable) {
      this.isWaiting = !overdraft.take(size - this.#reserved, this.#retry);
      if (this.isWaiting) return false;
      this.#overdraft = size - this.#reserved;
    }
    overdraft.leave(this.#retry);
    if (size > this.#room.length) this.#grow(size);
    return true;
  }

  /** Takes what fits of a chunk, and gives the rest. */
  append(chunk: Buffer, sliceSize: number): Buffer {
    const count = Math.min(chunk.length, sliceSize - this.size);
    const needed = this.size + count;
    if (needed > this.#room.length) {
      this.#grow(Math.min(sliceSize, Math.max(needed, 4 * this.#room.length)));
      this.reserve(this.#room.length);
    }
    this.size += chunk.copy(this.#room, this.size, 0, count);
    return count === chunk.length ? noBody : chunk.subarray(count);
  }

  /** Gives what has come, which stays good for this turn of the event loop, and starts again. */
  take(): Buffer {
    const bytes = this.from(0);
    release(this.#room);
    this.store.release(this.#reserved);
    this.store.overdraft.release(this.#overdraft);
    this.store.overdraft.leave(this.#retry);
    this.#room = noBody;
    this.size = this.#reserved = this.#overdraft = 0;
    return bytes;
  }

  readonly #retry = (): void => {
    this.isWaiting = false;
    this.onRoom();
  };

  #grow(size: number): void {
    const room = allocate(size);
    this.#room.copy(room, 0, 0, this.size);
    release(this.#room);
    this.#room = room;
  }
}
