import type { HeaderList } from "./headers.ts";

export type Scheme = "http" | "https";

/** A request without its body. It never changes: a transform makes another. */
export interface RequestHead {
  readonly method: string;
  readonly scheme: Scheme;
  /** In lower case, without a port or a final dot; an IPv6 address keeps its brackets. */
  readonly host: string;
  /** `host`, with the port unless that is the scheme's default. */
  readonly authority: string;
  /** Normalised as RFC 3986 §6.2.2 says. */
  readonly path: string;
  /** Byte for byte, without the `?`. Empty for a bare `?`, and undefined without one. */
  readonly query: string | undefined;
  /** `Host` is among them, in HTTP/2 too. Hop-by-hop fields are dropped on the way to the origin. */
  readonly headers: HeaderList;
  readonly httpVersion: string;
  readonly client: ClientAddress;
}

/** The viewer: the socket's peer, or whom a trusted proxy says it speaks for. */
export interface ClientAddress {
  /** An IPv4-mapped address is given as IPv4. */
  readonly ip: string;
  readonly port: number;
  /** Behind trusted proxies: the viewer's address and then theirs, as `X-Forwarded-For` lists them. */
  readonly forwardedFor?: string;
}

export interface ResponseHead {
  readonly status: number;
  readonly headers: HeaderList;
}

/** A response made here, by a rule or a denial, and not by an origin. */
export interface SyntheticResponse extends ResponseHead {
  readonly body: Buffer;
}

/** The path with its query, as in a request line. */
export function targetOf(request: Pick<RequestHead, "path" | "query">): string {
  return request.query === undefined ? request.path : `${request.path}?${request.query}`;
}

/** The absolute URI, in the normal form by which responses are stored and invalidated. */
export function uriOf(request: Pick<RequestHead, "scheme" | "authority" | "path" | "query">): string {
  return `${request.scheme}://${request.authority}${targetOf(request)}`;
}
