import { FieldNames, hopByHop, listMembers, withoutConnectionOptions } from "../../http/headers.ts";
import type { RequestHead } from "../../http/message.ts";
import type { Exchange } from "../../metadata/exchange.ts";

/** The request as the origin-request stage finds it: without hop-by-hop fields, and saying whom it is for. */
export function forwarded(request: RequestHead, exchange: Exchange): RequestHead {
  const { received } = exchange;
  const { client, scheme, authority, httpVersion } = received;
  // A stranger's claims would reach the origin as ours, and its answer to them would be stored for everyone.
  const believed = client.forwardedFor !== undefined;
  // The cache key has the host's normal form, so the origin must answer for that, and for no other spelling.
  const sentHost = request.headers.get("host");
  const host = sentHost === undefined || sentHost === received.headers.get("host") ? authority : sentHost;
  const headers = withoutConnectionOptions(request.headers).without(
    believed ? replaced : replacedForStranger,
    "Host",
    host,
    "X-Forwarded-For",
    client.forwardedFor ?? client.ip,
    "X-Forwarded-Proto",
    scheme,
    "X-Forwarded-Host",
    authority,
    "X-Request-Id",
    requestIdFor(request, exchange),
    "Via",
    httpVersion === "1.1" ? "1.1 stagecache" : `${httpVersion === "2.0" ? "2" : httpVersion} stagecache`,
  );
  return { ...request, headers };
}

// The listener has met `Expect` itself, and `Proxy-Authorization` is meant for a proxy.
const dropped = [
  ...hopByHop,
  "host",
  "x-forwarded-for",
  "x-forwarded-proto",
  "x-forwarded-host",
  "x-request-id",
  "expect",
  "proxy-authorization",
];
const replaced = new FieldNames(dropped);
const replacedForStranger = new FieldNames([...dropped, "forwarded"]);

/** The exchange's id, unless a rule, or the peer that passed the request on, has set another. */
export function requestIdFor(request: RequestHead, exchange: Exchange): string {
  const present = request.headers.get("x-request-id");
  return present === undefined || present === exchange.received.headers.get("x-request-id")
    ? exchange.requestId
    : present;
}

/** Adds this CDN to `CDN-Loop` (RFC 8586). It builds on what the client sent, so that no rule can change the field. */
export function withLoopGuard(request: RequestHead, received: RequestHead, cdnId: string): RequestHead {
  const earlier = received.headers.get("cdn-loop");
  return { ...request, headers: request.headers.set("CDN-Loop", earlier ? `${earlier}, ${cdnId}` : cdnId) };
}

export function hasLooped(request: RequestHead, cdnId: string): boolean {
  const field = request.headers.get("cdn-loop");
  return field !== undefined && listMembers(field).some((member) => member.split(";")[0]?.trim() === cdnId);
}
