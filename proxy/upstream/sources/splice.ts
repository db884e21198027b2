import { createHash, type Hash } from "node:crypto";
import { noBody } from "../../../http/body.ts";
import type { Joint } from "../../../metadata/sources/continuation.ts";

/** Kept as they are, so that a live stream is found to differ at once, and not after hours of comparing. */
const openingBytes = 8192;

/** Follows the bytes of a body that have been passed on, and finds where a later response takes over from them. */
export class Splice {
  sent = 0;
  readonly #checksum = createHash("sha256");
  #opening = noBody;
  #skip = 0;
  #compare = 0;
  #candidate: Hash | undefined;

  /** Whether the current response has come as far as the bytes that were sent. */
  get isJoined(): boolean {
    return this.#skip === 0 && this.#compare === 0;
  }

  join({ skip, compare }: Joint): void {
    this.#skip = skip;
    this.#compare = compare;
    this.#candidate = createHash("sha256");
  }

  /** The part of a chunk that is new. Undefined when the response turns out to be of another version. */
  newBytes(chunk: Buffer): Buffer | undefined {
    if (this.isJoined) return chunk;
    const skipped = Math.min(this.#skip, chunk.length);
    const compared = Math.min(this.#compare, chunk.length - skipped);
    const repeated = chunk.subarray(skipped, skipped + compared);
    const known = this.#opening.subarray(this.sent - this.#compare).subarray(0, compared);
    if (!known.equals(repeated.subarray(0, known.length))) return undefined;
    this.#skip -= skipped;
    this.#compare -= compared;
    this.#candidate?.update(repeated);
    if (!this.isJoined) return noBody;
    if (compared > 0 && this.#candidate?.digest("hex") !== this.#checksum.copy().digest("hex")) return undefined;
    return chunk.subarray(skipped + compared);
  }

  record(bytes: Buffer): void {
    if (this.sent < openingBytes)
      this.#opening = Buffer.concat([this.#opening, bytes.subarray(0, openingBytes - this.sent)]);
    this.sent += bytes.length;
    this.#checksum.update(bytes);
  }
}
