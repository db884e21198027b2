import { createPrivateKey, createPublicKey, createSecretKey, type JsonWebKey } from "node:crypto";
import { PatternError } from "../expressions/errors.ts";
import { compileRegex } from "../expressions/regex.ts";
import { isRecord } from "../schema/index.ts";
import type { EncryptionKey, SigningKey } from "./jose.ts";

/** A JWK Set (RFC 7517), or the key file of Traffic Server's uri_signing plugin. */
export interface KeyStore {
  readonly issuers: readonly Issuer[];
  /** Traffic Server's `id`. */
  readonly audiences: readonly string[];
  /** Traffic Server's `auth_directives`: the first that matches says whether a URI needs no token. */
  readonly directives: readonly Directive[];
  /** Traffic Server's `renewal_kid`. */
  readonly renewal: { readonly issuer: string; readonly key: SigningKey } | undefined;
  /** Of keys that were left out, or are weak. */
  readonly warnings: readonly string[];
}

export interface Issuer {
  /** Undefined for a bare JWK Set, which serves any issuer. */
  readonly name: string | undefined;
  readonly signingKeys: readonly SigningKey[];
  readonly encryptionKeys: readonly EncryptionKey[];
}

export interface Directive {
  readonly allows: boolean;
  readonly matches: (uri: string) => boolean;
}

/** Its message never quotes a key. */
export class KeyError extends Error {}

/** @throws KeyError */
export function parseKeys(text: string): KeyStore {
  const file = parseJson(text);
  const sets: [string | undefined, unknown][] = Array.isArray(file.keys) ? [[undefined, file]] : Object.entries(file);
  const warnings: string[] = [];
  const read = sets.map(([name, set]) => {
    if (isRecord(set) && Array.isArray(set.keys)) return { set, issuer: readIssuer(name, set.keys, warnings) };
    throw new KeyError('it is neither a JWK Set, {"keys": […]}, nor a map from issuers to JWK Sets');
  });
  const issuers = read.map(({ issuer }) => issuer);
  if (!issuers.some(({ signingKeys }) => signingKeys.length > 0)) {
    throw new KeyError(["it holds no key that can verify a signature", ...warnings].join("; "));
  }
  return {
    issuers,
    audiences: read.flatMap(({ set }) => (typeof set.id === "string" ? [set.id] : [])),
    directives: read.flatMap(({ set }) => [set.auth_directives ?? []].flat().map(readDirective)),
    renewal: read.flatMap(({ set, issuer }) => renewalOf(issuer, set.renewal_kid, warnings))[0],
    warnings,
  };
}

function parseJson(text: string): Record<string, unknown> {
  if (text.trim() === "") throw new KeyError("it is empty");
  try {
    const value: unknown = JSON.parse(text.replace(/^\uFEFF/, " "));
    if (isRecord(value)) return value;
  } catch (error) {
    // The parser's own message may quote the text.
    const position = /at position (\d+)/.exec(String(error))?.[1];
    const line = position && text.slice(0, Number(position)).split("\n").length;
    throw new KeyError(`it is not valid JSON${line ? `, at line ${line}` : ""}`);
  }
  throw new KeyError("it is not a JSON object");
}

function readIssuer(name: string | undefined, jwks: readonly unknown[], warnings: string[]): Issuer {
  const keys = jwks.map((jwk, index): Key => {
    const label = `key ${index + 1}${name === undefined ? "" : ` of ${JSON.stringify(name)}`}`;
    try {
      const key = readKey(jwk);
      const bytes = key.signing?.verifier.symmetricKeySize ?? 32;
      if (bytes < 32 && !key.encryption) warnings.push(`${label} is shorter than 32 bytes, and so could be guessed`);
      return key;
    } catch (error) {
      warnings.push(`${label} is left out: ${error instanceof KeyError ? error.message : "it is no valid JWK"}`);
      return {};
    }
  });
  return {
    name,
    signingKeys: keys.flatMap(({ signing }) => signing ?? []),
    encryptionKeys: keys.flatMap(({ encryption }) => encryption ?? []),
  };
}

interface Key {
  readonly signing?: SigningKey | undefined;
  readonly encryption?: EncryptionKey | undefined;
}

/** A secret that states neither `use` nor `alg` serves for both. */
function readKey(jwk: unknown): Key {
  if (!isRecord(jwk)) throw new KeyError("it is not an object");
  const kid = jwk.kid === undefined ? undefined : String(jwk.kid);
  const onlyEncrypts = jwk.use === "enc" || /^(?:dir|A\d+(?:GCM|KW))$/.test(String(jwk.alg));
  const mayEncrypt = onlyEncrypts || (jwk.kty === "oct" && jwk.alg === undefined && jwk.use === undefined);
  return {
    signing: onlyEncrypts ? undefined : readSigningKey(jwk, kid),
    encryption: mayEncrypt ? { kid, secret: secretOf(jwk) } : undefined,
  };
}

/** By a key's type or curve. The first is for a key that names none. */
const algorithms: ReadonlyMap<unknown, readonly string[]> = new Map([
  ["oct", ["HS256", "HS384", "HS512"]],
  ["RSA", ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"]],
  ["P-256", ["ES256"]],
  ["P-384", ["ES384"]],
  ["P-521", ["ES512"]],
  ["Ed25519", ["EdDSA"]],
  ["Ed448", ["EdDSA"]],
]);

function readSigningKey(jwk: Record<string, unknown>, kid: string | undefined): SigningKey {
  const fitting = algorithms.get(jwk.kty === "EC" || jwk.kty === "OKP" ? jwk.crv : jwk.kty);
  if (!fitting) throw new KeyError("its kty or crv is not supported");
  const alg = fitting.find((one) => jwk.alg === undefined || one === (jwk.alg === "Ed25519" ? "EdDSA" : jwk.alg));
  if (!alg) throw new KeyError(`its alg must be ${fitting.join(" or ")}`);
  if (jwk.kty === "oct") return { kid, alg, verifier: secretOf(jwk), signer: secretOf(jwk) };
  const input = { key: jwk as JsonWebKey, format: "jwk" } as const;
  const verifier = createPublicKey(input);
  if ((verifier.asymmetricKeyDetails?.modulusLength ?? 2048) < 2048) throw new KeyError("it has under 2048 bits");
  return { kid, alg, verifier, signer: jwk.d === undefined ? undefined : createPrivateKey(input) };
}

function secretOf({ kty, k }: Record<string, unknown>): EncryptionKey["secret"] {
  if (kty !== "oct") throw new KeyError("a key for encryption must have the kty oct");
  if (typeof k !== "string" || !/^[\w+/-]{2,}={0,2}$/.test(k)) throw new KeyError("its k is not base64url");
  return createSecretKey(k, "base64url");
}

function renewalOf(
  { name, signingKeys }: Issuer,
  kid: unknown,
  warnings: string[],
): NonNullable<KeyStore["renewal"]>[] {
  if (kid === undefined || name === undefined) return [];
  const key = signingKeys.find((one) => one.kid === String(kid) && one.signer);
  if (!key) warnings.push(`the renewal_kid of ${JSON.stringify(name)} names no key that can sign`);
  return key ? [{ issuer: name, key }] : [];
}

function readDirective(directive: unknown, index: number): Directive {
  const { auth, uri } = isRecord(directive) ? directive : ({} as Record<string, unknown>);
  const pattern = /^(?:uri-)?regex:(.*)$/s.exec(String(uri))?.[1];
  const label = `entry ${index + 1} of auth_directives`;
  if ((auth !== "allow" && auth !== "deny") || pattern === undefined) {
    throw new KeyError(`${label} needs an auth of allow or deny, and a uri that begins with regex:`);
  }
  try {
    // Traffic Server anchors these at the start only.
    return { allows: auth === "allow", matches: compileRegex(`^(?:${pattern})`).test };
  } catch (error) {
    throw error instanceof PatternError ? new KeyError(`${label} is no valid regular expression`) : error;
  }
}
