import { LRUCache } from "lru-cache";
import type { RequestHead } from "../../http/message.ts";
import type { AddressSet } from "../access/addresses.ts";
import type { Site } from "../site.ts";
import type { Directive } from "./keys.ts";
import type { TokenLocation } from "./tokens.ts";

/** The `reason` label of the refusals metric, with what a trace says of each. */
export const refusalReasons = {
  "no-keys": "the keys are missing or broken",
  "no-token": "the request has no token",
  malformed: "the token or its URI is malformed",
  signature: "the signature does not verify with any key",
  issuer: "the token's issuer (iss) is not accepted",
  subject: "the token's subject (sub) is not encrypted",
  audience: "the token is for another audience (aud)",
  expired: "the token has expired (exp)",
  "not-yet-valid": "the token is not valid yet (nbf)",
  renewal: "the token's claims for renewal (cdnistt, cdniets, cdnistd) do not go together",
  nonce: "the token may be used only once (jti), of which the fleet keeps no record",
  version: "the token's version (cdniv) is not 1",
  "critical-claim": "the token has a critical claim (cdnicrit) that is not supported",
  "client-address": "the token is for another client address (cdniip), or that cannot be decrypted",
  uri: "the token does not cover this URI (cdniuc)",
} as const;

export type RefusalReason = keyof typeof refusalReasons;

/** What a token with a good signature allows. Time, address and URI are checked against it on each request. */
export interface Grant {
  /** In milliseconds since 1970. */
  readonly notBefore: number;
  readonly expires: number;
  readonly clients: AddressSet | undefined;
  readonly covers: (request: RequestHead) => boolean;
  /** The `Set-Cookie` with the next token, if there is to be one. */
  readonly renew: ((request: RequestHead, time: number) => string | undefined) | undefined;
}

/** One kind of token, with its keys. */
export interface Verifier {
  /** The metadata type, for a trace. */
  readonly type: string;
  readonly locations: readonly TokenLocation[];
  readonly enforce: boolean;
  readonly directives: readonly Directive[];
  /** Undefined when the keys are missing or broken. */
  readonly verify: ((token: string) => Grant | RefusalReason) | undefined;
}

/** What guards a request, which must satisfy any one of the verifiers. With none, nothing is guarded. */
export type UriSigning = readonly Verifier[];

export function verifiersOf({ policies }: Pick<Site, "policies">): Verifier[] {
  return [...new Set(policies.flatMap(({ uriSigning = [] }) => uriSigning))];
}

/** Shared by all Sites, so that one bound holds. The size is an estimate in bytes. */
const grants = new LRUCache<string, Grant>({
  maxSize: 16 * 1024 * 1024,
  sizeCalculation: (_, key) => 2 * key.length + 1000,
});
let nextId = 0;

/**
 * Checks each token's signature once. Only good tokens are kept, so forged ones push out nothing. A change of keys
 * compiles a new verifier, which knows none of the old one's tokens.
 */
export function remembering(verify: (token: string) => Grant | RefusalReason): Verifier["verify"] {
  const prefix = `${nextId++} `;
  return (token) => {
    const key = prefix + token;
    const known = grants.get(key);
    if (known) return known;
    const result = verify(token);
    if (typeof result !== "string") grants.set(key, result);
    return result;
  };
}

/** A NumericDate claim in milliseconds. A claim of another type gives NaN, with which no comparison holds. */
export function timeOf(claim: unknown, absent: number): number {
  if (claim === undefined) return absent;
  return typeof claim === "number" ? claim * 1000 : Number.NaN;
}
