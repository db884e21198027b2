import type { HeaderList } from "../../http/headers.ts";
import { type RequestHead, targetOf } from "../../http/message.ts";
import { withoutCmcd } from "../../http/streaming.ts";
import { parseTarget } from "../../http/uri.ts";

/** Where a Site's requests may carry a token. `segment` is Qwilt's `/name=TOKEN/…`, and `path` is `;name=TOKEN`. */
export interface TokenLocation {
  readonly in: "query" | "path" | "segment" | "cookie";
  readonly name: string;
}

/** Plain data, so that it can go to a shard's owner. */
export interface Token extends TokenLocation {
  readonly value: string;
}

export interface Extraction {
  readonly request: RequestHead;
  /** Those of the URI first, in its order. */
  readonly tokens: readonly Token[];
  /** Cutting a token out left a path that hides a dot segment. `request` then has the path `/`. */
  readonly malformed: boolean;
}

/** The cookie of a renewed token, and the default name of the parameter. */
export const packageName = "URISigningPackage";

/** Cuts every token out of the URI, `Cookie` and `Referer`, as RFC 9246 §2.1.15 does for the URI. */
export function extractTokens(request: RequestHead, locations: readonly TokenLocation[]): Extraction {
  const tokens: Token[] = [];
  let path = cutFromPath(request.path, locations, tokens);
  const query = cutFromQuery(request.query, locations, tokens);
  let malformed = false;
  if (path !== request.path) {
    // `/a/..;name=TOKEN/b` has only now become a path with a dot segment.
    const target = parseTarget(path);
    malformed = target === undefined || cutFromPath(target.path, locations, []) !== target.path;
    path = target && !malformed ? target.path : "/";
  }
  const headers = cutFromReferer(cutFromCookies(request.headers, locations, tokens), locations);
  const unchanged = tokens.length === 0 && headers === request.headers;
  return { request: unchanged ? request : { ...request, path, query, headers }, tokens, malformed };
}

/** Takes `name=value` if it is a token. */
function take(pair: string, place: Token["in"], locations: readonly TokenLocation[], tokens: Token[]): boolean {
  for (const { in: where, name } of locations) {
    if (where !== place || pair[name.length] !== "=" || !pair.startsWith(name)) continue;
    tokens.push({ in: place, name, value: pair.slice(name.length + 1) });
    return true;
  }
  return false;
}

function cutFromPath(path: string, locations: readonly TokenLocation[], tokens: Token[]): string {
  if (!path.includes("=")) return path;
  const segments = path.split("/");
  let first = 1;
  while (first < segments.length && take(segments[first] as string, "segment", locations, tokens)) first++;
  const kept = segments.slice(first).map((segment) => {
    if (!segment.includes(";")) return segment;
    return segment
      .split(";")
      .filter((part, index) => index === 0 || !take(part, "path", locations, tokens))
      .join(";");
  });
  return `/${kept.join("/")}`;
}

function cutFromQuery(
  query: string | undefined,
  locations: readonly TokenLocation[],
  tokens: Token[],
): string | undefined {
  if (query === undefined) return undefined;
  if (!query.includes("&")) return take(query, "query", locations, tokens) ? undefined : query;
  const kept = query.split("&").filter((pair) => !take(pair, "query", locations, tokens));
  return kept.length === 0 ? undefined : kept.join("&");
}

function cutFromCookies(headers: HeaderList, locations: readonly TokenLocation[], tokens: Token[]): HeaderList {
  const field = headers.get("cookie");
  if (field === undefined || !mentionsAny(field, locations)) return headers;
  const cookies = field.split(";").map((cookie) => cookie.trim());
  const kept = cookies.filter((cookie) => !take(cookie, "cookie", locations, tokens));
  if (kept.length === cookies.length) return headers;
  return kept.length === 0 ? headers.delete("cookie") : headers.set("Cookie", kept.join("; "));
}

/** A page with a signed URL names that URL in each request that it makes. */
function cutFromReferer(headers: HeaderList, locations: readonly TokenLocation[]): HeaderList {
  const field = headers.get("referer");
  if (field === undefined || !mentionsAny(field, locations)) return headers;
  const bare = withoutTokens(field, locations);
  return bare === field ? headers : headers.set("Referer", bare);
}

/** A player names its next object in CMCD (`nor`), token and all. Prefetch needs that, and an origin must not have it. */
export function withoutSignedCmcd(request: RequestHead, locations: readonly TokenLocation[]): RequestHead {
  if (locations.length === 0) return request;
  // The URI is percent-encoded in CMCD's first version, and once more in a query.
  const isSigned = (text = ""): boolean => {
    const plain = text.replace(/%(?:25)?3d/gi, "=");
    return locations.some(({ name }) => plain.includes(`${name}=`));
  };
  const headers = request.headers.filter((name) => !name.startsWith("cmcd-") || !isSigned(request.headers.get(name)));
  return { ...(isSigned(request.query) ? withoutCmcd(request) : request), headers };
}

/** An absolute URI with its tokens cut out. */
export function withoutTokens(uri: string, locations: readonly TokenLocation[]): string {
  const [, origin, path = "", query] = /^(\w+:\/\/[^/?]*)(\/[^?]*)(?:\?(.*))?$/s.exec(uri) ?? [];
  if (origin === undefined) return uri;
  return origin + targetOf({ path: cutFromPath(path, locations, []), query: cutFromQuery(query, locations, []) });
}

function mentionsAny(field: string, locations: readonly TokenLocation[]): boolean {
  for (const { name } of locations) if (field.includes(name)) return true;
  return false;
}

/** For a log, which must also cope with a request that could not be read or routed: hides whatever looks like a JWT. */
export function redactTokens(uri: string): string {
  // In a pattern, a backslash stands before each dot.
  return uri.replace(/(=|%3[Dd])e[wy][\w%-]{8,}={0,2}\\?\.[\w.%=\\-]+/g, "$1-");
}
