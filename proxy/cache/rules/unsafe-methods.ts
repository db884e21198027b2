import { type RequestHead, type ResponseHead, uriOf } from "../../../http/message.ts";
import { isSafe } from "../../../http/methods.ts";
import { withoutCmcd } from "../../../http/streaming.ts";
import { parseAuthority, parseTarget } from "../../../http/uri.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import { rewriteLocation } from "../../../metadata/sources/location.ts";
import type { Invalidation } from "../../store/invalidation.ts";
import { responseDirectives } from "./directives.ts";
import { explicitLifetime } from "./freshness.ts";
import { parseGroups } from "./groups.ts";

/** What the response to a request invalidates: RFC 9111 §4.4, and RFC 9875 §3 for groups. */
export function invalidationsBy({ request, received }: Exchange, { status, headers }: ResponseHead): Invalidation[] {
  if (isSafe(request.method)) return [];
  const invalidations: Invalidation[] = [];
  if (status >= 200 && status < 400) {
    const named = [rewriteLocation(headers, received).get("location"), headers.get("content-location")];
    // A rule may have set any Host, and another Site's objects are not this one's to invalidate.
    const bases = request.host === received.host ? [received, request] : [received];
    const uris = bases.flatMap((base) => [uriOf(withoutCmcd(base)), ...named.map((each) => resolveOwn(each, base))]);
    invalidations.push({ type: "uri", selectors: [...new Set(uris)].filter((uri) => uri !== undefined), purge: false });
  }
  const groups = parseGroups(headers.get("cache-group-invalidation"));
  const origin = `${received.scheme}://${received.authority}`;
  if (groups.length > 0) invalidations.push({ type: "group", selectors: [origin], groups, purge: false });
  return invalidations;
}

/** Whether the response to a POST asks to be used for later GETs of the same URI (RFC 9110 §9.3.3). */
export function representsTarget(request: RequestHead, { status, headers }: ResponseHead, now: number): boolean {
  if (request.method !== "POST" || status !== 200) return false;
  if (resolveOwn(headers.get("content-location"), request) !== uriOf(request)) return false;
  return explicitLifetime(responseDirectives(headers), headers, now) !== undefined;
}

/** The normal form of a reference, if it is of the request's own origin. No other may be invalidated. */
function resolveOwn(reference: string | undefined, base: RequestHead): string | undefined {
  if (reference === undefined || !URL.canParse(reference, uriOf(base))) return undefined;
  const url = new URL(reference, uriOf(base));
  const isOwn =
    url.protocol === `${base.scheme}:` && parseAuthority(url.host, base.scheme)?.authority === base.authority;
  const target = isOwn ? parseTarget(url.pathname + url.search) : undefined;
  return target && uriOf(withoutCmcd({ ...base, ...target }));
}
