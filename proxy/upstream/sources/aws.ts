import { isUtf8 } from "node:buffer";
import { createHash } from "node:crypto";
import aws4 from "aws4";
import type { HeaderList } from "../../../http/headers.ts";
import type { RequestHead, ResponseHead } from "../../../http/message.ts";
import { mergeSlashes } from "../../../http/uri.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import { percentEncode, toBytes } from "../../../metadata/expressions/bytes.ts";
import type { Hop } from "../../../metadata/sources/redirects.ts";
import type { AwsAuth, AwsCredentials, BucketAccess } from "../../../metadata/sources/source.ts";
import type { EdgeResponse } from "../../response.ts";
import { proxyError } from "../../response.ts";

/** A request's body: absent, on its way, or at hand. */
export type Payload = "none" | "streamed" | Buffer;

/** Why a visitor may not use a bucket's credentials for this request, as the response that says so. */
export function bucketRefusal(bucket: BucketAccess, { method, path }: RequestHead): EdgeResponse | undefined {
  if (!bucket.methods.includes(method)) {
    const refusal = proxyError(405, "http_request_denied");
    return { ...refusal, headers: refusal.headers.add("Allow", bucket.methods.join(", ")) };
  }
  const isRoot = mergeSlashes(path) === "/";
  // No key can be anything but UTF-8.
  const isKey = isUtf8(Buffer.from(unescaped(path), "latin1"));
  return (isRoot && !bucket.listing) || !isKey ? proxyError(404, "http_request_denied") : undefined;
}

/** The request without the parameters and `x-amz-*` headers by which a visitor could steer S3. A rule's headers stay. */
export function forBucket(bucket: BucketAccess, request: RequestHead, { amazonHeaders }: Exchange): RequestHead {
  const allowed = request.query?.split("&").filter((pair) => bucket.queryParameters.includes(pair.split("=")[0] ?? ""));
  const isGuarded = (name: string): boolean => name.startsWith("x-amz-") && !bucket.headers.includes(name);
  let headers = request.headers.filter((name) => !isGuarded(name));
  for (const name of new Set([...amazonHeaders].map(([written]) => written.toLowerCase()).filter(isGuarded))) {
    const fromRules = request.headers.lines(name).filter((value) => amazonHeaders.lines(name).includes(value));
    for (const value of new Set(fromRules)) headers = headers.add(name, value);
  }
  return { ...request, query: allowed?.join("&") || undefined, headers };
}

export interface Signing {
  readonly credentials: AwsCredentials;
  readonly payload: Payload;
  /** In milliseconds since 1970. */
  readonly now: number;
}

/** Signs with Signature Version 4. The target is sent in the very form that is signed. */
export function signed(
  auth: AwsAuth,
  method: string,
  hop: Hop,
  headers: HeaderList,
  { credentials, payload, now }: Signing,
): { readonly target: string; readonly headers: HeaderList } {
  const added: Record<string, string> = { "X-Amz-Date": new Date(now).toISOString().replace(/[-:]|\.\d+/g, "") };
  if (auth.bucket || auth.service === "aoss") added["X-Amz-Content-Sha256"] = payloadHash(payload);
  let passed = headers.filter((name) => !droppedFields.has(name));
  if (credentials.sessionToken) passed = passed.set("X-Amz-Security-Token", credentials.sessionToken);
  const amazon = [...passed].map(([name]) => name.toLowerCase()).filter((name) => name.startsWith("x-amz-"));
  const covered = Object.fromEntries(amazon.map((name) => [name, passed.lines(name).join(",")]));

  const path = auth.bucket ? canonicalKey(hop.path) : escapeStrays(hop.path);
  const request = {
    method,
    service: auth.service,
    region: auth.region,
    path: hop.query ? `${path}?${escapeStrays(hop.query)}` : path,
    headers: { Host: auth.signedHost ?? hop.host, ...covered, ...added },
    body: Buffer.isBuffer(payload) ? payload : undefined,
    extraHeadersToIgnore: { "content-type": true, "content-length": true },
  } as aws4.Request;
  const result = new (auth.bucket ? S3Signer : aws4.RequestSigner)(request, credentials).sign();
  return {
    target: result.path ?? path,
    headers: passed.add(...Object.entries(added).flat(), "Authorization", String(result.headers?.Authorization)),
  };
}

/** aws4 signs a path S3's way (escaped once, and with `//` kept) only under the name `s3`. */
class S3Signer extends aws4.RequestSigner {
  override canonicalString(): string {
    const { service } = this;
    this.service = "s3";
    const canonical = super.canonicalString();
    this.service = service;
    return canonical;
  }
}

/** The codes by which a service refuses the proxy's credentials. `AccessDenied` is none: S3 says it of a missing key too. */
const signatureErrors = [
  "SignatureDoesNotMatch",
  "InvalidAccessKeyId",
  "ExpiredToken",
  "InvalidToken",
  "TokenRefreshRequired",
  "RequestTimeTooSkewed",
  "AuthorizationHeaderMalformed",
  "InvalidSignatureException",
  "UnrecognizedClientException",
  "ExpiredTokenException",
];

export function mayBeSignatureError(status: number): boolean {
  return status === 400 || status === 401 || status === 403;
}

/** @param start the first bytes of the body */
export function signatureErrorOf({ headers }: ResponseHead, start: Buffer): string | undefined {
  const inHeader = headers.get("x-amzn-errortype") ?? headers.get("x-minio-error-code");
  const code = inHeader?.split(":")[0] ?? /<Code>(\w+)<\/Code>/.exec(start.toString("latin1"))?.[1];
  return signatureErrors.find((known) => known === code);
}

// Some stores check the signature against the host, port and path that the X-Forwarded fields name.
const droppedFields = new Set([
  "authorization",
  "x-amz-date",
  "x-amz-content-sha256",
  "x-forwarded-host",
  "x-forwarded-port",
  "x-forwarded-prefix",
]);

function payloadHash(payload: Payload): string {
  if (payload === "none") return emptyBodyHash;
  return payload === "streamed" ? "UNSIGNED-PAYLOAD" : createHash("sha256").update(payload).digest("hex");
}

const emptyBodyHash = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

/** S3 reads a bare `+` as a space, and signers disagree on it and on `%2F`. In this form there is one reading. */
function canonicalKey(path: string): string {
  // The round trip mends a redirect's path that is not UTF-8, on which the signer would throw.
  const key = Buffer.from(unescaped(path), "latin1").toString("utf8");
  return percentEncode(toBytes(key), /[^\w.~/-]/g);
}

/** Escapes what may not stand in a URI, such as a raw byte or a `%` that begins no escape. */
function escapeStrays(text: string): string {
  return percentEncode(text, /%(?![0-9a-f]{2})|[^\w;,/?:@&=+$.!~*'()%-]/gi);
}

function unescaped(text: string): string {
  return text.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}
