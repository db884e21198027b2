import { type CipherGCM, createCipheriv, randomBytes } from "node:crypto";
import { noBody } from "../../http/body.ts";

/** Kept as they are, so that a live stream is found to differ at once, and a small body is never summed. */
const openingBytes = 8192;

// GMAC costs a fraction of SHA-256. Unlike a CRC it is not blind to a change in a file that holds CRCs of its own.
// No tag leaves the process, so one nonce will do.
const [key, nonce] = [randomBytes(16), randomBytes(12)];
const newSum = (): CipherGCM => createCipheriv("aes-128-gcm", key, nonce);

function tagOf(sum: CipherGCM): Buffer {
  sum.final();
  return sum.getAuthTag();
}

/** Remembers enough of a stream of bytes to tell whether another begins with the same. */
export class Checksum {
  length = 0;
  #opening = noBody;
  #sum: CipherGCM | undefined;
  /** What follows the opening. A sum cannot go on once it is read, so each comparison ends a section. */
  readonly #sections: { readonly end: number; readonly tag: Buffer }[] = [];

  add(bytes: Buffer): void {
    const room = Math.max(0, openingBytes - this.length);
    if (room > 0) this.#opening = Buffer.concat([this.#opening, bytes.subarray(0, room)]);
    if (bytes.length > room) this.#sum = (this.#sum ?? newSum()).setAAD(bytes.subarray(room));
    this.length += bytes.length;
  }

  /** A function that takes the other stream, up to the present length, and is false once it has found a difference. */
  comparer(): (bytes: Buffer) => boolean {
    if (this.#sum) this.#sections.push({ end: this.length, tag: tagOf(this.#sum) });
    this.#sum = undefined;
    const sections = [...this.#sections];
    let position = 0;
    let sum = newSum();
    return (bytes) => {
      const opening = this.#opening.subarray(position, position + bytes.length);
      if (!opening.equals(bytes.subarray(0, opening.length))) return false;
      position += opening.length;
      let rest = bytes.subarray(opening.length);
      for (let section = sections[0]; section && rest.length > 0; section = sections[0]) {
        const part = rest.subarray(0, section.end - position);
        sum.setAAD(part);
        position += part.length;
        rest = rest.subarray(part.length);
        if (position < section.end) break;
        if (!tagOf(sum).equals(section.tag)) return false;
        sections.shift();
        sum = newSum();
      }
      return true;
    };
  }
}
