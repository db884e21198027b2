import { isUtf8 } from "node:buffer";
import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import type { Reading } from "../../io/secret-file.ts";

/** Carries the signature of a call, and of its answer. */
export const signatureField = "stagecache-peer";
/** Carries the id of a pod that was called under another. */
export const idField = "stagecache-peer-id";
/** The recipient of a first call, which is empty and only asks who is there. */
export const anyone = "?";
export const advisedKeyLength = 16;
/** Room for a whole journal. */
export const maxMessageBytes = 32 * 1024 * 1024;

/** The first key signs. The others are accepted too, so that a key can be changed while the fleet runs. */
export type Keys = readonly [Buffer, ...Buffer[]];

export function parseKeys(content: Buffer): Reading<Keys | undefined> {
  if (!isUtf8(content)) return { value: [content], faults: [] };
  const [first, ...others] = content
    .toString()
    .split("\n")
    .map((line) => line.trim())
    // Anyone can guess a comment, or the first line of a PEM file.
    .filter((line) => !/^(?:$|#|-----)/.test(line));
  if (first === undefined) return { value: undefined, faults: ["the file holds no key"] };
  // The tail of one long key, wrapped by `base64`, must not pass for a key of its own.
  const accepted = others.filter((line) => line.length >= advisedKeyLength);
  return { value: [Buffer.from(first), ...accepted.map((line) => Buffer.from(line))], faults: [] };
}

/**
 * The signatures of one call and its answer. A call names the process that it is for and is good for no other, and
 * an answer is good for that call alone. The key itself never leaves the pod.
 */
export class Signature {
  private constructor(
    private readonly key: Buffer,
    private readonly path: string,
    readonly recipient: string,
    readonly nonce: string,
    private readonly bodyDigest: string,
  ) {}

  static forCall([key]: Keys, path: string, recipient: string, nonce: string, body: Buffer): Signature {
    return new Signature(key, path, recipient, nonce, digest(body));
  }

  /** Checks a call's signature. It covers the digest of the body, so that a stranger's body need not be read. */
  static verify(keys: Keys, path: string, field: unknown): Signature | undefined {
    const [recipient = "", nonce = "", bodyDigest = ""] = String(field).split(" ");
    return keys
      .map((key) => new Signature(key, path, recipient, nonce, bodyDigest))
      .find((signature) => isSame(signature.callSignature(), field));
  }

  callSignature(): string {
    const fields = `${this.recipient} ${this.nonce} ${this.bodyDigest}`;
    return `${fields} ${this.#mac(`call ${this.path} ${fields}`, "")}`;
  }

  coversBody(body: Buffer): boolean {
    return digest(body) === this.bodyDigest;
  }

  answerSignature(status: number, payload: Buffer | string): string {
    return this.#mac(`answer ${this.nonce} ${status}`, payload);
  }

  coversAnswer(status: number, payload: Buffer | string, field: unknown): boolean {
    return isSame(this.answerSignature(status, payload), field);
  }

  #mac(context: string, payload: Buffer | string): string {
    return createHmac("sha256", this.key).update(`${context}\n`).update(payload).digest("base64url");
  }
}

function digest(body: Buffer): string {
  return createHash("sha256").update(body).digest("base64url");
}

function isSame(expected: string, field: unknown): boolean {
  const [wanted, given] = [Buffer.from(expected), Buffer.from(String(field))];
  return wanted.length === given.length && timingSafeEqual(wanted, given);
}
