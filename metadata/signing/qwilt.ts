import { createHash } from "node:crypto";
import { targetOf } from "../../http/message.ts";
import type { Target } from "../../http/uri.ts";
import { AddressSet, parseRange } from "../access/addresses.ts";
import { coverage, withRegex } from "./coverage.ts";
import { type Claims, encodeObject, isSignedBy, parseJws } from "./jose.ts";
import type { KeyStore } from "./keys.ts";
import { type Grant, type RefusalReason, timeOf } from "./verifier.ts";

const impliedHeader = encodeObject({ alg: "HS256" });

/** Qwilt's token is a JWT with claims of its own, and usually without its header. The `kid` is among the claims. */
export function verifyQwiltToken(written: string, keys: KeyStore): Grant | RefusalReason {
  const token = written.replace(/%3D/gi, "=");
  const jws = parseJws(token.split(".", 3).length === 2 ? `${impliedHeader}.${token}` : token);
  if (!jws) return "malformed";
  const { claims } = jws;
  const { kid = 0, cip } = claims;
  if (typeof kid !== "number" && typeof kid !== "string") return "malformed";
  const named = keys.issuers.flatMap(({ signingKeys }) => signingKeys).filter((key) => (key.kid ?? "0") === `${kid}`);
  if (!named.some((key) => isSignedBy(key, jws))) return "signature";
  const range = typeof cip === "string" ? parseRange(cip) : undefined;
  if (cip !== undefined && !range) return "client-address";
  return {
    notBefore: Number.NEGATIVE_INFINITY,
    expires: timeOf(claims.exp, Number.POSITIVE_INFINITY),
    clients: range && new AddressSet([range]),
    covers: coverage((target) => covers(claims, target)),
    renew: undefined,
  };
}

function covers(claims: Claims, target: Target): boolean {
  const { typ, rgx, hsh } = claims;
  if (typ === "rgm") return typeof rgx === "string" && withRegex(rgx, (regex) => regex.test(targetOf(target))) === true;
  const signed = signedPart(claims, target);
  return signed !== undefined && createHash("md5").update(signed, "latin1").digest("hex") === hsh;
}

/** What the token's hash must be of. Undefined when the target has no such part. */
function signedPart({ typ, cnt, off = 0, rgx, rgb }: Claims, target: Target): string | undefined {
  if (typ === "all") return targetOf(target);
  if (typ === "sgn" && typeof cnt === "number" && typeof off === "number" && off >= 0) {
    const segments = target.path.split("/").slice(1 + off, 1 + off + cnt);
    return segments.length === cnt ? segments.map((segment) => `/${segment}`).join("") : undefined;
  }
  if (typ !== "rgh" || typeof rgx !== "string" || typeof rgb !== "string") return undefined;
  const groups = withRegex(rgx, (regex) => regex.find(targetOf(target)))?.groups;
  return groups && rgb.replace(/\$(\d)/g, (_, group: string) => groups[Number(group)] ?? "");
}
