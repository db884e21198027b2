import type { RequestHead } from "../../http/message.ts";
import { AddressSet, parseRange } from "../access/addresses.ts";
import { compileContainer } from "./coverage.ts";
import { type Claims, decryptJwe, isJwe, isSignedBy, type Jws, parseJws, type SigningKey, signJws } from "./jose.ts";
import type { Issuer, KeyStore } from "./keys.ts";
import { packageName } from "./tokens.ts";
import { type Grant, type RefusalReason, timeOf } from "./verifier.ts";

export interface UriSigningSettings {
  readonly keys: KeyStore;
  /** Empty for any. */
  readonly issuers: readonly string[];
  readonly audiences: readonly string[];
  /** Encoded. It goes before a token that has only two parts. */
  readonly jwtHeader: string | undefined;
}

const knownClaims = "iss sub aud exp nbf iat jti cdniv cdnicrit cdniip cdniuc cdniets cdnistt cdnistd".split(" ");

/** Checks all of a token that does not depend on the request. */
export function verifyToken(token: string, settings: UriSigningSettings): Grant | RefusalReason {
  const { jwtHeader, keys } = settings;
  const jws = parseJws(jwtHeader !== undefined && token.split(".", 3).length === 2 ? `${jwtHeader}.${token}` : token);
  if (!jws || jws.header.crit !== undefined) return "malformed";
  const { claims } = jws;
  const issuers = issuersOf(claims.iss, settings);
  if (issuers.length === 0) return "issuer";
  const key = signerOf(jws, issuers);
  if (!key) return "signature";
  const refusal = checkClaims(claims, settings.audiences);
  if (refusal) return refusal;

  const clients = claims.cdniip === undefined ? undefined : clientsOf(claims.cdniip, keys);
  if (claims.cdniip !== undefined && !clients) return "client-address";
  const covers = compileContainer(claims.cdniuc);
  if (!covers) return "uri";
  return {
    notBefore: timeOf(claims.nbf, Number.NEGATIVE_INFINITY),
    expires: timeOf(claims.exp, Number.POSITIVE_INFINITY),
    clients,
    covers,
    renew: claims.cdnistt === 1 ? compileRenewal(claims, key, issuers, keys) : undefined,
  };
}

function issuersOf(iss: unknown, { issuers: accepted, keys }: UriSigningSettings): readonly Issuer[] {
  if (accepted.length > 0 && !accepted.some((name) => name === iss)) return [];
  return keys.issuers.filter(({ name }) => iss === undefined || name === undefined || name === iss);
}

function signerOf(jws: Jws, issuers: readonly Issuer[]): SigningKey | undefined {
  const { kid } = jws.header;
  return issuers
    .flatMap(({ signingKeys }) => signingKeys)
    .find((key) => (kid === undefined || key.kid === undefined || key.kid === kid) && isSignedBy(key, jws));
}

function checkClaims(claims: Claims, audiences: readonly string[]): RefusalReason | undefined {
  const { sub, aud, jti, cdniv = 1, cdnicrit } = claims;
  if (sub !== undefined && !isJwe(sub)) return "subject";
  if (aud !== undefined && !audiences.some((name) => [aud].flat().includes(name))) return "audience";
  if (!hasSoundRenewal(claims)) return "renewal";
  if (jti !== undefined) return "nonce";
  if (cdniv !== 1) return "version";
  const isUnderstood =
    typeof cdnicrit === "string" && cdnicrit.split(",").every((name) => knownClaims.includes(name.trim()));
  return cdnicrit === undefined || isUnderstood ? undefined : "critical-claim";
}

function hasSoundRenewal({ cdnistt, cdniets, cdnistd = 0 }: Claims): boolean {
  const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;
  if (cdnistt === undefined && cdniets === undefined) return isCount(cdnistd);
  return (cdnistt === 0 || cdnistt === 1 || cdnistt === 2) && isCount(cdniets) && isCount(cdnistd);
}

/** Any issuer's key may decrypt it, because a renewed token keeps the claim and may change its issuer. */
function clientsOf(cdniip: unknown, { issuers }: KeyStore): AddressSet | undefined {
  const keys = issuers.flatMap(({ encryptionKeys }) => encryptionKeys);
  const text = isJwe(cdniip) ? decryptJwe(cdniip, keys) : undefined;
  // The RFC's own example has an IPv6 range in brackets.
  const range = text === undefined ? undefined : parseRange(text.replace(/[[\]]/g, ""));
  return range && new AddressSet([range]);
}

/** RFC 9246 §3. The key that signed the old token is preferred, so that withdrawing it ends the new ones too. */
function compileRenewal(
  claims: Claims,
  signer: SigningKey,
  issuers: readonly Issuer[],
  keys: KeyStore,
): Grant["renew"] {
  const others = issuers.flatMap(({ signingKeys }) => signingKeys);
  const key = keys.renewal?.key ?? [signer, ...others].find((one) => one.signer);
  if (!key) return undefined;
  const iss = keys.renewal?.issuer ?? claims.iss;
  let last: { readonly second: number; readonly token: string | undefined } | undefined;
  return (request, time) => {
    const attributes = cookieAttributes(request, Number(claims.cdnistd ?? 0));
    if (attributes === undefined) return undefined;
    const second = Math.floor(time / 1000);
    if (last?.second !== second) {
      const iat = claims.iat === undefined ? undefined : second;
      last = { second, token: signJws(key, { ...claims, iss, iat, exp: second + Number(claims.cdniets) }) };
    }
    return `${packageName}=${last.token}; ${attributes}`;
  };
}

/** Undefined for a path with too few segments, or one that an attribute cannot hold. */
function cookieAttributes({ path, scheme }: RequestHead, depth: number): string | undefined {
  const segments = path.split("/").slice(1, depth + 1);
  const prefix = `/${segments.join("/")}`;
  if (segments.length < depth || /[^!-~]|;/.test(prefix)) return undefined;
  // The player's page is often on another site than the stream.
  return `Path=${prefix}; HttpOnly${scheme === "https" ? "; Secure; SameSite=None" : ""}`;
}
