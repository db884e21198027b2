import { allocate, retain } from "../../../http/buffers.ts";

/** What V8 and malloc spend on each structure, in bytes. `npm run bench:store` compares the sum with the real use. */
export const overhead = {
  entry: 360,
  part: 150,
  buffer: 340,
  extent: 120,
  /** A place in the index of aliases or of groups. */
  membership: 120,
  view: 200,
  string: 24,
} as const;

/** A copy that is flat, and keeps no longer string alive, as a slice or a concatenation would. */
export function ownString(text: string): string {
  return JSON.parse(JSON.stringify(text)) as string;
}

/** The bytes in a Buffer that shares its memory with nothing: a view on a pool would keep the whole pool alive. */
export function ownBuffer(bytes: Buffer): Buffer {
  if (bytes.length === bytes.buffer.byteLength) return retain(bytes);
  const copy = allocate(bytes.length);
  bytes.copy(copy);
  return copy;
}
