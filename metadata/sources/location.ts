import type { HeaderList } from "../../http/headers.ts";
import type { RequestHead, Scheme } from "../../http/message.ts";
import { parseAuthority } from "../../http/uri.ts";
import type { Exchange } from "../exchange.ts";
import { type Hop, isOwnHost } from "./redirects.ts";
import type { Source } from "./source.ts";

// `rewrite-location` takes two steps, because one stored response may serve several hosts and both schemes.
// This field holds the part of `Location` that names the source. It is stored with the response, and never sent on.
const marker = "stagecache-location-base";

/** Marks a `Location` that points into the source that sent it. */
export function markLocation(headers: HeaderList, hop: Hop, source: Source, exchange: Exchange): HeaderList {
  const location = source.rewriteLocation && hop.withCredentials ? headers.get("location") : undefined;
  if (location === undefined) return headers;
  const [origin = "", scheme = hop.destination.scheme, written] = /^(?:(https?):)?\/\/([^/?#]*)/i.exec(location) ?? [];
  if (written !== undefined && !isAsked(scheme.toLowerCase() as Scheme, written, hop, exchange)) return headers;
  const base = origin + source.webroot;
  return base !== "" && restOf(location, base) !== undefined ? headers.set(marker, base) : headers;
}

/** Puts the client's scheme and host in place of the marked part, unless a rule has changed that. */
export function rewriteLocation(headers: HeaderList, { scheme, authority }: RequestHead): HeaderList {
  const base = headers.get(marker);
  if (base === undefined) return headers;
  const unmarked = headers.delete(marker);
  const rest = restOf(headers.get("location") ?? "", base);
  if (rest === undefined) return unmarked;
  // A path stays a path, unless a browser would read what is left of it as a host.
  const isPath = /^\/(?!\/)/.test(base) && !/^\/[\s/\\]/.test(rest);
  return unmarked.set("Location", isPath ? rest : `${scheme}://${authority}${rest}`);
}

function isAsked(scheme: Scheme, written: string, { destination, host }: Hop, exchange: Exchange): boolean {
  const named = scheme === destination.scheme ? parseAuthority(written, scheme) : undefined;
  if (!named || isOwnHost(named, exchange)) return false;
  return named.authority === destination.authority || named.authority === parseAuthority(host, scheme)?.authority;
}

function restOf(location: string, base: string): string | undefined {
  const rest = location.slice(base.length);
  if (!location.startsWith(base) || !/^(?:$|[/?#])/.test(rest)) return undefined;
  return rest.startsWith("/") ? rest : `/${rest}`;
}
