import { noBody } from "../../../http/body.ts";
import type { CacheStore } from "../copy.ts";

/** Holding a body this small costs no more than passing it on would. */
export const alwaysAffordable = 64 * 1024;

/** Gathers one slice in one Buffer, however small its chunks, and counts it against the memory limit meanwhile. */
export class SliceBuffer {
  size = 0;
  #room = noBody;
  #reserved = 0;

  constructor(private readonly store: CacheStore) {}

  /** What has come. Bytes never change once they are here, so views of them may be handed out. */
  get bytes(): Buffer {
    return this.#room.subarray(0, this.size);
  }

  /** Whether it holds more than the memory limit has room for. */
  get overdrawn(): boolean {
    return this.size > Math.max(this.#reserved, alwaysAffordable);
  }

  /** Makes room for a slice of this size. A fill is not stopped halfway: at worst its one slice is not counted. */
  expect(size: number): void {
    if (size <= this.#room.length) return;
    const room = Buffer.allocUnsafeSlow(size);
    this.#room.copy(room, 0, 0, this.size);
    this.#room = room;
    if (this.store.reserve(size - this.#reserved)) this.#reserved = size;
  }

  /** @param most the size that the slice can reach */
  append(chunk: Buffer, most: number): void {
    const needed = this.size + chunk.length;
    if (needed > this.#room.length) this.expect(Math.min(most, Math.max(needed, 4 * this.#room.length)));
    this.size += chunk.copy(this.#room, this.size);
  }

  /** Gives what has come, and starts again. */
  take(): Buffer {
    const { bytes } = this;
    this.store.release(this.#reserved);
    this.#room = noBody;
    this.size = this.#reserved = 0;
    return bytes;
  }
}
