// The memory that bodies move through. There are three kinds of Buffer, and `retain` makes any of them safe to keep:
//
// - A view of `readBuffer` is overwritten by the next read.
// - One from `allocate` is recycled once its last holder has released it, but never in that turn of the event loop.
// - Any other belongs to the garbage collector.
//
// A holder that forgets to release costs memory. One that forgets to retain may send another client's bytes.

/** What every connection to an origin reads into. */
export const readBuffer: Buffer = Buffer.allocUnsafeSlow(256 * 1024);

/** Uninitialised memory, which the caller holds until it calls `release`. */
export function allocate(size: number): Buffer {
  return Buffer.allocUnsafeSlow(size);
}

/** Keeps bytes that were only lent. Use what it returns, which may be a copy, and `release` that exactly once. */
export function retain(bytes: Buffer): Buffer {
  return bytes.buffer === readBuffer.buffer ? Buffer.from(bytes) : bytes;
}

/** Ends one `allocate` or `retain`. Any view of those bytes will do. */
export function release(_bytes: Buffer): void {}
