import { uriOf } from "../../http/message.ts";
import { parseAuthority, parseTarget } from "../../http/uri.ts";
import { parseRange } from "../access/addresses.ts";
import { compileContainer, hashContainer, normalUri, type Uri } from "./coverage.ts";
import { encryptJwe, type SigningKey, signJws } from "./jose.ts";
import type { KeyStore } from "./keys.ts";
import { packageName } from "./tokens.ts";

export interface SignOptions {
  /** In milliseconds since 1970. */
  readonly now: number;
  /** In seconds, as `renew` is. */
  readonly expires: number;
  readonly renew?: number;
  readonly folder?: boolean;
  readonly regex?: string;
  readonly clientIp?: string;
  readonly issuer?: string;
  readonly audience?: string;
  readonly kid?: string;
  readonly packageAttribute?: string;
}

export class SignError extends Error {}

/** The URL, in its normal form, with a token of RFC 9246. */
export function signUrl(written: string, keys: KeyStore, options: SignOptions): string {
  const { now, expires, renew, folder, regex, clientIp, audience, packageAttribute = packageName } = options;
  const { uri, fragment } = readUrl(written);
  const name = `${packageAttribute}=`;
  if (uri.path.includes(`;${name}`) || `&${uri.query}`.includes(`&${name}`))
    throw new SignError("the URL has a token already");
  const parent = uri.path.slice(0, uri.path.lastIndexOf("/"));
  const prefix = normalUri({ ...uri, path: `${parent}/`, query: undefined });
  const pattern = folder ? `${prefix.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&")}.*` : regex;
  const cdniuc = pattern === undefined ? hashContainer(uri) : `regex:${pattern}`;
  if (!compileContainer(cdniuc)?.(uri))
    throw new SignError(`the pattern is invalid, or does not match all of ${normalUri(uri)}`);

  const { key, issuer } = chooseKey(keys, options);
  const token = signJws(key, {
    iss: issuer,
    aud: audience,
    exp: Math.ceil(now / 1000) + expires,
    cdniuc,
    cdniip: clientIp && encryptAddress(clientIp, keys),
    // A pattern may reach outside the folder, and then the cookie must too.
    ...(renew && { cdnistt: 1, cdniets: renew, cdnistd: regex ? 0 : parent.split("/").length - 1 }),
  });
  // A client sends the cookie of `/42` to `/42/…` and not to `/42;…`, so a token that is renewed gets its own segment.
  const carrier = parent === "" || renew ? `${parent}/.` : parent;
  const signed = folder
    ? { ...uri, path: `${carrier};${name}${token}${uri.path.slice(parent.length)}` }
    : { ...uri, query: `${uri.query === undefined ? "" : `${uri.query}&`}${name}${token}` };
  return uriOf(signed) + fragment;
}

function readUrl(written: string): { readonly uri: Uri; readonly fragment: string } {
  const url = URL.canParse(written) ? new URL(written) : undefined;
  const scheme = url?.protocol === "https:" ? "https" : "http";
  const authority = url?.protocol === `${scheme}:` ? parseAuthority(url.host, scheme)?.authority : undefined;
  if (!url || !authority) throw new SignError(`"${written}" is not an http or https URL`);
  const target = parseTarget(url.pathname + url.search);
  if (!target) throw new SignError("the URL's path hides a dot segment");
  return { uri: { scheme, authority, ...target }, fragment: url.hash };
}

function chooseKey(
  { issuers }: KeyStore,
  { issuer, kid }: SignOptions,
): { key: SigningKey; issuer: string | undefined } {
  for (const { name, signingKeys } of issuers) {
    if (name !== undefined && issuer !== undefined && name !== issuer) continue;
    const key = signingKeys.find((one) => one.signer && (kid === undefined || one.kid === kid));
    if (key) return { key, issuer: issuer ?? name };
  }
  const which = `${kid === undefined ? "" : ` with the kid "${kid}"`}${issuer === undefined ? "" : ` of "${issuer}"`}`;
  throw new SignError(`there is no secret or private key${which}`);
}

function encryptAddress(range: string, { issuers }: KeyStore): string {
  if (!parseRange(range)) throw new SignError(`"${range}" is neither an IP address nor a CIDR block`);
  const key = issuers
    .flatMap(({ encryptionKeys }) => encryptionKeys)
    .find(({ secret }) => [16, 24, 32].includes(secret.symmetricKeySize ?? 0));
  if (!key) throw new SignError('a client\'s address needs a key of 16, 24 or 32 bytes with "use": "enc"');
  return encryptJwe(key, range);
}
