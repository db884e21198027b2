import {
  type CipherGCMTypes,
  constants,
  createCipheriv,
  createDecipheriv,
  createHmac,
  type KeyObject,
  randomBytes,
  type SignKeyObjectInput,
  sign,
  timingSafeEqual,
  verify,
} from "node:crypto";
import { isRecord } from "../schema/index.ts";

// The compact forms of JWS (RFC 7515) and JWE (RFC 7516). The JOSE libraries are asynchronous, and a hit must not wait.

export type Claims = Readonly<Record<string, unknown>>;

export interface SigningKey {
  readonly kid: string | undefined;
  /** As RFC 7518 names it. A token never chooses it. */
  readonly alg: string;
  readonly verifier: KeyObject;
  /** Undefined for a public key. */
  readonly signer: KeyObject | undefined;
}

export interface EncryptionKey {
  readonly kid: string | undefined;
  readonly secret: KeyObject;
}

export interface Jws {
  readonly header: Claims;
  readonly claims: Claims;
  /** What the signature is over, as it was sent. */
  readonly input: string;
  readonly signature: Buffer;
}

export function parseJws(compact: string): Jws | undefined {
  const [first = "", second = "", third = "", ...more] = compact.split(".", 4);
  const [header, claims] = [decodeObject(first), decodeObject(second)];
  const signature = Buffer.from(third, "base64url");
  // Node skips what is not base64, so that one token would have endless spellings.
  const isCanonical = signature.toString("base64url") === third.replace(/={1,2}$/, "");
  if (!header || !claims || !isCanonical || more.length > 0) return undefined;
  return { header, claims, input: `${first}.${second}`, signature };
}

export function isSignedBy(key: SigningKey, { header, input, signature }: Jws): boolean {
  if ((header.alg === "Ed25519" ? "EdDSA" : header.alg) !== key.alg) return false;
  const bytes = Buffer.from(input, "latin1");
  if (key.verifier.type !== "secret") return verify(digestOf(key), bytes, optionsOf(key, key.verifier), signature);
  const expected = signatureOf(key, key.verifier, bytes);
  return expected.length === signature.length && timingSafeEqual(expected, signature);
}

/** Undefined with a public key. */
export function signJws(key: SigningKey, claims: Claims): string | undefined {
  const input = `${encodeObject({ alg: key.alg, kid: key.kid })}.${encodeObject(claims)}`;
  return key.signer && `${input}.${signatureOf(key, key.signer, Buffer.from(input)).toString("base64url")}`;
}

function signatureOf(key: SigningKey, signer: KeyObject, bytes: Buffer): Buffer {
  if (signer.type !== "secret") return sign(digestOf(key), bytes, optionsOf(key, signer));
  return createHmac(`sha${key.alg.slice(2)}`, signer)
    .update(bytes)
    .digest();
}

function digestOf({ alg }: SigningKey): string | null {
  return alg === "EdDSA" ? null : `sha${alg.slice(2)}`;
}

function optionsOf({ alg }: SigningKey, key: KeyObject): SignKeyObjectInput {
  if (!alg.startsWith("PS")) return { key, dsaEncoding: "ieee-p1363" };
  return { key, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
}

export function isJwe(value: unknown): value is string {
  return typeof value === "string" && /^[\w-]+(?:\.[\w-]*){4}$/.test(value);
}

/** Reads AES-GCM, under the key itself (`dir`) or under a key that AES key wrap holds. Undefined when no key opens it. */
export function decryptJwe(compact: string, keys: readonly EncryptionKey[]): string | undefined {
  const [encoded = "", ...parts] = compact.split(".");
  const [wrapped, iv, ciphertext, tag] = parts.map((part) => Buffer.from(part, "base64url"));
  const { alg, enc, kid } = decodeObject(encoded) ?? {};
  const bits = /^A(128|192|256)GCM$/.exec(String(enc))?.[1];
  if (!bits || !wrapped || !iv || !ciphertext || !tag) return undefined;
  for (const key of keys.filter((one) => kid === undefined || one.kid === undefined || one.kid === kid)) {
    try {
      const secret = alg === "dir" ? key.secret : unwrapKey(String(alg), key.secret, wrapped);
      const decipher = createDecipheriv(`aes-${bits}-gcm` as CipherGCMTypes, secret, iv, { authTagLength: 16 });
      decipher.setAAD(Buffer.from(encoded)).setAuthTag(tag);
      return Buffer.concat([decipher.update(ciphertext), decipher.final()]).toString();
    } catch {
      // It is not this key.
    }
  }
  return undefined;
}

function unwrapKey(alg: string, key: KeyObject, wrapped: Buffer): Buffer {
  const bits = /^A(128|192|256)KW$/.exec(alg)?.[1];
  const decipher = createDecipheriv(`id-aes${bits}-wrap`, key, Buffer.alloc(8, 0xa6));
  return Buffer.concat([decipher.update(wrapped), decipher.final()]);
}

export function encryptJwe({ kid, secret }: EncryptionKey, text: string): string {
  const bits = (secret.symmetricKeySize ?? 0) * 8;
  const header = encodeObject({ alg: "dir", enc: `A${bits}GCM`, kid });
  const iv = randomBytes(12);
  const cipher = createCipheriv(`aes-${bits}-gcm` as CipherGCMTypes, secret, iv).setAAD(Buffer.from(header));
  const ciphertext = Buffer.concat([cipher.update(text), cipher.final()]);
  return [header, "", ...[iv, ciphertext, cipher.getAuthTag()].map((part) => part.toString("base64url"))].join(".");
}

export function encodeObject(value: object): string {
  return Buffer.from(JSON.stringify(value)).toString("base64url");
}

export function decodeObject(encoded: string): Claims | undefined {
  try {
    const value: unknown = JSON.parse(Buffer.from(encoded, "base64url").toString());
    return isRecord(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
