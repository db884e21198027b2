import { type RequestHead, type ResponseHead, targetOf, uriOf } from "../../http/message.ts";
import { type Authority, mergeSlashes, normaliseEscapes, parseTarget } from "../../http/uri.ts";
import type { Exchange } from "../exchange.ts";
import { percentEncode } from "../expressions/bytes.ts";
import { destinationOf } from "./destination.ts";
import { actionsForStatus } from "./failure.ts";
import { whyTargetDiffers } from "./redirect-target.ts";
import type { Destination, Endpoint, Source } from "./source.ts";

/** One request of an attempt: the first, or one that follows a redirect. */
export interface Hop {
  readonly destination: Destination;
  /** The `Host` header. */
  readonly host: string;
  readonly path: string;
  readonly query: string | undefined;
  /** No redirect has led away from the source's endpoints. */
  readonly withCredentials: boolean;
  /** `public`: it is none of those endpoints, and must not be dialled at a private address. */
  readonly reach: "any" | "public";
  readonly isFirst: boolean;
}

export interface RedirectDecision {
  /** The request that follows. Without it, the client gets the redirect. */
  readonly next?: Hop;
  /** The target's URI in the Site, if it has one. */
  readonly uri?: string | undefined;
  /** For a trace. */
  readonly reason: string;
}

const redirectStatuses = new Set([301, 302, 303, 307, 308]);
const cachingFields = ["cache-control", "cdn-cache-control", "stagecache-cache-control", "surrogate-control"];
const documentTypes = /html|svg|css|(?:java|ecma|j)script|mpegurl|dash\+xml/i;
/** Servers give these to any file that they do not know. */
const genericTypes = /^(?:$|(?:application|binary)\/octet-stream|text\/plain|(?:text|application)\/xml)/i;
const documentPaths = /\.(?:x?html?|svgz?|css|m?js|m3u8?|mpd)$/i;
/** Stands for the current host while a `Location` is resolved, which shows whether that spells one out. */
const here = "here.invalid";

export function firstHop(source: Source, endpoint: Endpoint, request: RequestHead): Hop {
  const { path, query } = request;
  const host = hostFor(source, endpoint, request);
  const rooted = source.webroot + path;
  return { destination: endpoint, host, path: rooted, query, withCredentials: true, reach: "any", isFirst: true };
}

export function isRedirect({ status, headers }: ResponseHead): boolean {
  return redirectStatuses.has(status) && headers.has("location");
}

/**
 * Whether to follow a redirect, and why. It also judges the response that following has led to, which may send the
 * first redirect to the client after all. Undefined for a response that is simply the answer, or fails over.
 */
export function decideRedirect(
  response: ResponseHead,
  hop: Hop,
  source: Source,
  outbound: Exchange,
): RedirectDecision | undefined {
  if ((hop.isFirst && !isRedirect(response)) || actionsForStatus(source, response.status)) return undefined;
  if (!isRedirect(response)) {
    const isDocument = source.followRedirects === "files" && holdsLinks(response, hop);
    return isDocument ? toClient("it led to a document, whose links need their own URL") : undefined;
  }
  const objection = whyNotFollowed(response, source, outbound);
  if (objection) return toClient(objection);
  const next = hopAfter(response, hop, source, outbound);
  if (typeof next === "string") return toClient(next);
  if (next.reach === "public") return { next, reason: `follow the redirect to ${next.host}, without credentials` };
  return decideWithinSource(next, source, outbound);
}

function toClient(why: string): RedirectDecision {
  return { reason: `the redirect goes to the client: ${why}` };
}

/** A target at one of the source's endpoints is judged by the path that it has in the Site. */
function decideWithinSource(next: Hop, source: Source, outbound: Exchange): RedirectDecision {
  const reason = "follow the redirect within the source";
  const { received, request } = outbound;
  const target = parseTarget(targetOf(next));
  if (!target) return toClient("its path hides a dot segment");
  const webroot = normaliseEscapes(source.webroot);
  if (!`${target.path}/`.startsWith(`${webroot}/`)) {
    if (source.followRedirects !== "always") return toClient("it leads out of the webroot");
    // The metadata of the path that it then stands for would be skipped.
    const mayBeInside = asLaxOriginReads(target.path).startsWith(asLaxOriginReads(webroot));
    return mayBeInside ? toClient("it spells the webroot in another way") : { next, reason };
  }
  const inSite = { ...received, path: target.path.slice(webroot.length) || "/", query: target.query };
  // Another endpoint may be asked for the very same thing.
  if (targetOf(inSite) === targetOf(request)) return { next, reason };
  const bucket = source.auth?.type === "aws" ? source.auth.bucket : undefined;
  if (bucket && !bucket.listing && mergeSlashes(inSite.path) === "/") return toClient("its target lists the bucket");
  const unprefixed = withoutAddedPrefix(inSite, outbound);
  const difference =
    whyTargetDiffers(inSite, outbound, source.followRedirects === "files") ??
    (unprefixed && whyTargetDiffers(unprefixed, outbound, false));
  return difference ? toClient(difference) : { next, uri: uriOf(inSite), reason };
}

/** A prefix that a rule put before the client's path works as a `webroot` does, so the target has this path too. */
function withoutAddedPrefix(target: RequestHead, { received, request }: Exchange): RequestHead | undefined {
  const prefix = request.path.endsWith(received.path) ? request.path.slice(0, -received.path.length) : "";
  const isBelow = prefix !== "" && target.path.startsWith(`${prefix}/`);
  return isBelow ? { ...target, path: target.path.slice(prefix.length) } : undefined;
}

/** A path as a folder, with its slashes merged and its case ignored. */
function asLaxOriginReads(path: string): string {
  return mergeSlashes(`${path}/`).toLowerCase();
}

/** What speaks against following, wherever the redirect leads. */
function whyNotFollowed(
  { headers }: ResponseHead,
  source: Source,
  { request, received }: Exchange,
): string | undefined {
  if (source.followRedirects === "never") return "follow-redirects is false";
  if (request.method !== "GET" && request.method !== "HEAD") return "only those of GET and HEAD are followed";
  if (headers.has("set-cookie")) return "it sets a cookie";
  if (source.followRedirects === "always") return undefined;
  const isPageLoad =
    received.headers.get("sec-fetch-mode") === "navigate" || /text\/html/i.test(received.headers.get("accept") ?? "");
  if (isPageLoad) return "the request is a page load";
  const directives = cachingFields.flatMap((name) => headers.lines(name)).join();
  return /(?:^|[\s,;])(?:private|no-store)(?![\w=-])/i.test(directives) ? "it is private or no-store" : undefined;
}

function holdsLinks({ status, headers }: ResponseHead, { path }: Hop): boolean {
  // A stale copy may stand in for a server's error, and a 304 says nothing of the type.
  if (status >= 500 || status === 304) return false;
  const [type = ""] = (headers.get("content-type") ?? "").split(";");
  return genericTypes.test(type) ? documentPaths.test(path) : documentTypes.test(type) && !type.includes("vnd.openxml");
}

/** The request that the `Location` asks for, or why there can be none. */
function hopAfter(response: ResponseHead, hop: Hop, source: Source, outbound: Exchange): Hop | string {
  const url = locationOf(response, hop);
  if (url === undefined) return "its Location is not one URL";
  if (url.protocol !== "https:" && url.protocol !== `${hop.destination.scheme}:`) return `it leads to ${url.protocol}`;
  if (url.username !== "" || url.password !== "") return "its Location holds credentials";
  // `search` does not tell a bare `?` from none.
  const query = /^[^#]*\?/.test(url.href) ? url.search.slice(1) : undefined;
  const next = { ...hop, path: url.pathname, query, isFirst: false };
  if (url.host === here) return next;

  const scheme = url.protocol === "https:" ? "https" : "http";
  const named = destinationOf(scheme, url.hostname, url.port === "" ? undefined : Number(url.port));
  const { authority } = named;
  if (isOwnHost({ host: url.hostname.replace(/\.$/, ""), authority }, outbound))
    return "it names one of the Site's hosts";
  if (scheme === hop.destination.scheme && [hop.host, hop.destination.authority].includes(authority)) return next;
  const sibling = source.endpoints.find((other) => other.scheme === scheme && other.authority === authority);
  if (!sibling) return { ...next, destination: named, host: authority, withCredentials: false, reach: "public" };
  return { ...next, destination: sibling, host: hostFor(source, sibling, outbound.request), reach: "any" };
}

function hostFor({ originHost, auth }: Source, endpoint: Endpoint, { headers, authority }: RequestHead): string {
  return originHost ?? (auth?.type === "aws" ? endpoint.authority : headers.get("host")) ?? authority;
}

function locationOf({ headers }: ResponseHead, hop: Hop): URL | undefined {
  const [location, ...others] = headers.lines("location");
  if (!location || others.length > 0) return undefined;
  // A header is bytes, which the URL parser would take for characters and encode a second time.
  const escaped = percentEncode(location, /[\x80-\xff]/g);
  const base = `${hop.destination.scheme}://${here}${targetOf(hop)}`;
  return URL.canParse(escaped, base) ? new URL(escaped, base) : undefined;
}

/** A relative `Location` as a whole path, so that it means the same in the answer to another request. */
export function standaloneLocation(response: ResponseHead, hop: Hop): string | undefined {
  const url = locationOf(response, hop);
  // Two slashes would begin a host.
  return url?.host === here ? url.href.slice(url.origin.length).replace(/^\/\//, "/.//") : undefined;
}

export function isOwnHost({ host, authority }: Authority, { route, received }: Exchange): boolean {
  // A Site that takes every host owns the one that the client asked for.
  if (host === received.host && (authority === host || authority === received.authority)) return true;
  return route.site.hosts.some((own) => (own.startsWith("*.") ? host.endsWith(own.slice(1)) : own === host));
}
