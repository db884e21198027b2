import { isUtf8 } from "node:buffer";
import aws4 from "aws4";
import type { HeaderList } from "../../../http/headers.ts";
import type { RequestHead } from "../../../http/message.ts";
import { mergeSlashes } from "../../../http/uri.ts";
import { percentEncode, toBytes } from "../../../metadata/expressions/bytes.ts";
import type { Hop } from "../../../metadata/sources/redirects.ts";
import type { AwsAuth, BucketAccess } from "../../../metadata/sources/source.ts";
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
  const isRoot = path === "*" || mergeSlashes(path) === "/";
  // No key can be anything but UTF-8.
  const isKey = isUtf8(Buffer.from(unescaped(path), "latin1"));
  return (isRoot && !bucket.listing) || !isKey ? proxyError(404, "http_request_denied") : undefined;
}

/** The request without the parameters and `x-amz-*` headers by which a visitor could steer S3. A rule's headers stay. */
export function forBucket(bucket: BucketAccess, request: RequestHead, received: RequestHead): RequestHead {
  const allowed = request.query?.split("&").filter((pair) => bucket.queryParameters.includes(pair.split("=")[0] ?? ""));
  const headers = request.headers.filter(
    (name) => !name.startsWith("x-amz-") || bucket.headers.includes(name) || !received.headers.has(name),
  );
  return { ...request, query: allowed?.join("&") || undefined, headers };
}

/** Signs with Signature Version 4. The target is sent in the very form that is signed. */
export function signed(
  auth: AwsAuth,
  method: string,
  hop: Hop,
  headers: HeaderList,
  { payload, now }: { readonly payload: Payload; readonly now: number },
): { readonly target: string; readonly headers: HeaderList } {
  const passed = headers.filter((name) => !ownFields.has(name));
  const amazon = [...passed].map(([name]) => name.toLowerCase()).filter((name) => name.startsWith("x-amz-"));
  const covered = Object.fromEntries(amazon.map((name) => [name, passed.lines(name).join(",")]));
  const added: Record<string, string> = { "X-Amz-Date": new Date(now).toISOString().replace(/[-:]|\.\d+/g, "") };
  if (auth.bucket) added["X-Amz-Content-Sha256"] = payload === "none" ? emptyBodyHash : "UNSIGNED-PAYLOAD";

  const path = auth.bucket ? canonicalKey(hop.path) : escapeStrays(hop.path);
  const signer = aws4.sign(
    {
      method,
      service: auth.service,
      region: auth.region,
      path: hop.query ? `${path}?${escapeStrays(hop.query)}` : path,
      headers: { Host: auth.signedHost ?? hop.host, ...covered, ...added },
      body: Buffer.isBuffer(payload) ? payload : undefined,
      extraHeadersToIgnore: { "content-type": true, "content-length": true },
    } as aws4.Request,
    { accessKeyId: auth.accessKeyId, secretAccessKey: auth.secretAccessKey() },
  );
  const authorization = String(signer.headers?.Authorization);
  return {
    target: signer.path ?? path,
    headers: passed.add(...Object.entries(added).flat(), "Authorization", authorization),
  };
}

const ownFields = new Set(["authorization", "x-amz-date", "x-amz-content-sha256"]);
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
