import type { ResponseHead } from "../../http/message.ts";
import type { Exchange } from "../exchange.ts";
import { percentEncode } from "../expressions/bytes.ts";
import { destinationOf } from "./destination.ts";
import { actionsForStatus } from "./failure.ts";
import type { Destination, Source } from "./source.ts";

/** One request of an attempt: the first, or one that follows a redirect. */
export interface Hop {
  readonly destination: Destination;
  /** The `Host` header. */
  readonly host: string;
  readonly path: string;
  readonly query: string | undefined;
  /** No redirect has led away from the endpoint, so credentials go along. */
  readonly atEndpoint: boolean;
  /** `public`: it must not be dialled at a private address. */
  readonly reach: "any" | "public";
}

const redirectStatuses = new Set([301, 302, 303, 307, 308]);
/** Stands for the current host while a `Location` is resolved, which shows whether that spells one out. */
const here = "here.invalid";

/** The request that follows a redirect. Undefined for a response that is meant for the client, or fails over. */
export function nextHop(hop: Hop, response: ResponseHead, source: Source, exchange: Exchange): Hop | undefined {
  if (!source.followRedirects || !redirectStatuses.has(response.status)) return undefined;
  if (actionsForStatus(source, response.status)) return undefined;
  const { method } = exchange.request;
  if ((method !== "GET" && method !== "HEAD") || response.headers.has("set-cookie")) return undefined;
  const url = locationOf(response, hop);
  if (url === undefined) return undefined;
  const target = { path: url.pathname, query: url.search === "" ? undefined : url.search.slice(1) };
  if (url.host === here) return { ...hop, ...target };
  if (isOwnHost(url, exchange)) return undefined;

  const scheme = url.protocol === "https:" ? "https" : "http";
  const named = destinationOf(scheme, url.hostname, url.port === "" ? undefined : Number(url.port));
  if (scheme === hop.destination.scheme && [hop.host, hop.destination.authority].includes(named.authority)) {
    return { ...hop, ...target };
  }
  const sibling = source.endpoints.find((other) => other.scheme === scheme && other.authority === named.authority);
  const reach = sibling ? "any" : "public";
  return { destination: sibling ?? named, host: named.authority, ...target, atEndpoint: false, reach };
}

function locationOf(response: ResponseHead, { destination, path, query }: Hop): URL | undefined {
  const [location, ...others] = response.headers.lines("location");
  if (!location || others.length > 0) return undefined;
  // A header is bytes, which the URL parser would take for characters and encode a second time.
  const escaped = percentEncode(location, /[\x80-\xff]/g);
  const base = `${destination.scheme}://${here}${path}${query === undefined ? "" : `?${query}`}`;
  if (!URL.canParse(escaped, base)) return undefined;
  const url = new URL(escaped, base);
  const asSecure = url.protocol === "https:" || url.protocol === `${destination.scheme}:`;
  return asSecure && url.username === "" && url.password === "" ? url : undefined;
}

function isOwnHost(url: URL, { route, received }: Exchange): boolean {
  const host = url.hostname.replace(/\.$/, "");
  // A Site that takes every host owns the one that the client asked for.
  if (host === received.host && (url.port === "" || url.host === received.authority)) return true;
  return route.site.hosts.some((own) => (own.startsWith("*.") ? host.endsWith(own.slice(1)) : own === host));
}
