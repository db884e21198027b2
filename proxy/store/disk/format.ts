import { crc32 } from "node:zlib";
import type { SecondaryKeys } from "../index/secondary-keys.ts";

// The format of a segment's `.heads` file, which docs/storage.md describes. Later releases must go on reading it.

const magic = "stagecache\n";
const version = 1;
const checksumAt = 12;
const statesAt = 16;
export const headerBytes = 4096;
export const maxRecords = headerBytes - statesAt;
const frameBytes = 8;

/** What has become of a record since it was written. */
export const State = { written: 0, marked: 1, erased: 2 } as const;
export type State = (typeof State)[keyof typeof State];

export interface BodyLocation {
  readonly slice: number;
  readonly offset: number;
  readonly length: number;
  readonly checksum: number;
}

/** An object as it was when one of its slices, or a change to its head, was written. */
export interface ObjectRecord {
  readonly id: number;
  readonly siteId: string;
  readonly key: string;
  readonly variant: string;
  readonly names: SecondaryKeys;
  readonly marked: boolean;
  /** As `encodeHead` writes it. */
  readonly head: string;
}

export interface DiskRecord extends ObjectRecord {
  readonly slot: number;
  readonly body: BodyLocation | undefined;
}

/** A record's place in the file. `record` is undefined for one that is damaged or scrubbed. */
export interface Frame {
  readonly offset: number;
  readonly length: number;
  readonly record: DiskRecord | undefined;
}

export function encodeHeader(states: Uint8Array): Buffer {
  const header = Buffer.alloc(headerBytes);
  header.write(magic);
  header[magic.length] = version;
  header.writeUInt32LE(crc32(states), checksumAt);
  header.set(states, statesAt);
  return header;
}

/** The state of each record. */
export function decodeHeader(file: Buffer): Uint8Array {
  if (file.length < headerBytes || file.toString("latin1", 0, magic.length) !== magic) throw new Error("no header");
  if (file[magic.length] !== version) throw new Error(`format ${file[magic.length]} is unknown to this release`);
  const states = new Uint8Array(file.subarray(statesAt, headerBytes));
  if (crc32(states) !== file.readUInt32LE(checksumAt)) throw new Error("damaged header");
  return states;
}

export function encodeRecord({ head, ...fields }: DiskRecord): Buffer {
  const text = `${JSON.stringify(fields)}\n${head}`;
  const frame = Buffer.allocUnsafe(frameBytes + Buffer.byteLength(text));
  frame.write(text, frameBytes);
  frame.writeUInt32LE(frame.length, 0);
  frame.writeUInt32LE(crc32(frame.subarray(frameBytes)), 4);
  return frame;
}

/** A frame with nothing in it but its length, to be written over a record. */
export function blankRecord(length: number): Buffer {
  const frame = Buffer.alloc(length);
  frame.writeUInt32LE(length, 0);
  return frame;
}

/** The frames of a file, up to the first that is cut short. */
export function* decodeFrames(file: Buffer): Generator<Frame> {
  for (let offset = headerBytes, slot = 0; offset + frameBytes <= file.length && slot < maxRecords; slot++) {
    const length = file.readUInt32LE(offset);
    if (length <= frameBytes || offset + length > file.length) return;
    const record = decodeRecord(file.subarray(offset, offset + length));
    // Under another slot it would be given another record's state.
    yield { offset, length, record: record?.slot === slot ? record : undefined };
    offset += length;
  }
}

function decodeRecord(frame: Buffer): DiskRecord | undefined {
  const lineEnd = frame.indexOf("\n", frameBytes);
  if (lineEnd === -1 || crc32(frame.subarray(frameBytes)) !== frame.readUInt32LE(4)) return undefined;
  const fields = JSON.parse(frame.toString("utf8", frameBytes, lineEnd)) as Omit<DiskRecord, "head">;
  return Object.assign(fields, { head: frame.toString("utf8", lineEnd + 1) });
}
