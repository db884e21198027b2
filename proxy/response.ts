import type { Duplex } from "node:stream";
import { type Body, ReadableBody } from "../http/body.ts";
import { HeaderList } from "../http/headers.ts";
import type { ResponseHead } from "../http/message.ts";
import { reasonPhrase } from "../http/registry.ts";
import type { CacheDecision } from "./cache/object.ts";

/** The cache's part in a response, as the `cache` label of the request metrics. `none`: it was never asked. */
export type CacheOutcome = "hit" | "stale" | "revalidated" | "miss" | "bypass" | "none";

/** A response with its body, and with end-to-end headers only. */
export interface EdgeResponse extends ResponseHead {
  readonly body: Body;
  /** Absent until it has passed the cache. */
  readonly cache?: CacheOutcome | undefined;
  /** A stage made it, so no later stage runs. */
  readonly final?: boolean | undefined;
  /** No origin answered, and no stale copy could stand in. */
  readonly unavailable?: Unavailability | undefined;
  /** For a peer that asked. */
  readonly decision?: CacheDecision | undefined;
}

export interface Unavailability {
  /** No origin was even asked, since every endpoint is detained. */
  readonly detained?: boolean | undefined;
  /** Every endpoint is detained, and `serve-if-stale-available` is set. */
  readonly serveStale: boolean;
}

/** The body of a 101: the origin's connection, which speaks another protocol from here on. */
export class Tunnel extends ReadableBody {
  constructor(readonly socket: Duplex) {
    super(socket);
  }
}

/**
 * An error of the proxy's own, with its RFC 9209 error type.
 * The client sees `details`: plain ASCII words of ours, with no address, rule or text of a user's.
 */
export function proxyError(status: number, type: string, details?: string): EdgeResponse & { readonly body: Buffer } {
  const body = Buffer.from(`${status} ${reasonPhrase(status) ?? "Error"}${details ? `: ${details}` : ""}\n`);
  const headers = HeaderList.of({
    "Content-Type": "text/plain; charset=utf-8",
    "Content-Length": String(body.length),
    "Cache-Control": "no-store",
    "Proxy-Status": `stagecache; error=${type}${details ? `; details=${JSON.stringify(details)}` : ""}`,
  });
  return { status, headers, body: asErrorPage(body) };
}

export function retryAfter(response: EdgeResponse, seconds: number): EdgeResponse {
  return { ...response, headers: response.headers.add("Retry-After", String(seconds)) };
}

const errorPages = new WeakSet<Body>();

/** Marks a body as the page of an error that this proxy, or a peer, has made. */
export function asErrorPage(body: Buffer): Buffer {
  errorPages.add(body);
  return body;
}

export function isErrorPage({ status, body }: EdgeResponse): boolean {
  return status >= 400 && errorPages.has(body);
}

/** An error of the proxy's own, with the request's id in its page and its head. Any other response, as it is. */
export function withRequestIdIfError(response: EdgeResponse, request: { readonly id: string }): EdgeResponse {
  if (!isErrorPage(response)) return response;
  const body = Buffer.from(`${response.body}Request ID: ${request.id}\n`);
  const headers = response.headers.set("Content-Length", String(body.length)).set("X-Request-Id", request.id);
  return { ...response, headers, body };
}
