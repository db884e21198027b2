import { listMembers } from "../../../http/headers.ts";
import type { RequestHead, ResponseHead } from "../../../http/message.ts";
import { reasonPhrase } from "../../../http/registry.ts";
import { type CachingPolicy, type Retention, retentionFor } from "../../../metadata/caching/policy.ts";
import {
  type Directives,
  deltaSeconds,
  isUnqualified,
  type ResponseDirectives,
  responseDirectives,
  statesPolicy,
} from "./directives.ts";
import { birthOf, explicitLifetime, heuristicLifetime, type Timing } from "./freshness.ts";

/** How long a response may be reused. Times are in seconds. */
export interface Freshness {
  /** The age at which it turns stale. */
  readonly lifetime: number;
  /** Whether it may be served stale: never, only where a directive or metadata says so, or also with no origin. */
  readonly stale: "never" | "by-leave" | "disconnected";
  readonly whileRevalidating?: number | undefined;
  readonly ifError?: number | undefined;
  /** It answers only requests with no `Cookie` or `Authorization`: a redirect on the way to it may depend on those. */
  readonly anonymous?: boolean | undefined;
}

export const refusals = {
  status: "a response with this status is never stored",
  "must-understand": "it says must-understand, and its status is unknown",
  "no-store": "it says no-store",
  private: "it says private",
  policy: "the metadata forbids it",
  authorization: "the request has Authorization, and the response does not allow sharing it",
  "set-cookie": "it sets a cookie",
  vary: "it varies on *, or on the visitor's address",
  "no-lifetime": "it has no lifetime, and nothing to revalidate it by",
  redirect: "a redirect on the way to it may not be stored",
  "redirect-credentials": "a redirect on the way to it may depend on the request's Cookie or Authorization",
  head: "it answers a HEAD",
  prefetch: "it is an error, and a prefetch may have come too early",
  owner: "the peer that owns it has not stored it",
  partial: "it is a range that does not fill whole slices",
  memory: "too many bodies are arriving at once",
} as const;

export type Refusal = keyof typeof refusals;

export interface Candidate {
  readonly request: RequestHead;
  readonly response: ResponseHead;
  readonly policy: CachingPolicy;
  readonly timing: Timing;
  readonly hasValidator: boolean;
  readonly storeSetCookie: boolean;
}

const cacheableByDefault = new Set([200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501]);
/** Seconds. The date of an error page says nothing of how long the error will last. */
const longestErrorHeuristic = 2;
// Each answers one request's preconditions or range, and says nothing to the next.
const neverStored = new Set([206, 304, 412]);

/** Decides whether a shared cache may keep a response, and for how long (RFC 9111 §3). */
export function storability(candidate: Candidate): Freshness | Refusal {
  const { status, headers } = candidate.response;
  if (status < 200 || neverStored.has(status)) return "status";
  if (candidate.policy.bypassCache) return "policy";
  const source = responseDirectives(headers);
  const retention = retentionFor("internal", status, candidate.policy, statesPolicy(source, headers));
  if (retention === "no-store") return "policy";
  const forbidden = retention === "as-is" ? sourceForbids(source.directives, status) : undefined;
  const refusal = forbidden ?? personalRefusal(candidate, source.directives, retention);
  if (refusal) return refusal;
  const terms =
    retention === "as-is" ? sourceFreshness(candidate, source) : policyFreshness(candidate, source, retention);
  return terms && isReusable(terms, candidate, source) ? terms : "no-lifetime";
}

function sourceForbids(directives: Directives, status: number): Refusal | undefined {
  if (directives.has("must-understand")) {
    if (reasonPhrase(status) === undefined) return "must-understand";
  } else if (directives.has("no-store")) return "no-store";
  return isUnqualified(directives, "private") ? "private" : undefined;
}

/** The signs that a response is one visitor's. No metadata overrules them. */
function personalRefusal(
  { request, response, storeSetCookie }: Candidate,
  directives: Directives,
  retention: Retention,
): Refusal | undefined {
  if (request.headers.has("authorization") && !sharesAuthorized(directives, retention)) return "authorization";
  if (!storeSetCookie && response.headers.has("set-cookie")) return "set-cookie";
  // The proxy writes X-Forwarded-For after the lookup, so every visitor would seem to match.
  const vary = listMembers(response.headers.get("vary"));
  return vary.includes("*") || vary.includes("x-forwarded-for") ? "vary" : undefined;
}

/** RFC 9111 §3.5. A permission that rests on the origin checking each use is void where metadata sets the lifetime. */
function sharesAuthorized(directives: Directives, retention: Retention): boolean {
  if (retention === "as-is") return ["public", "s-maxage", "must-revalidate"].some((name) => directives.has(name));
  if (directives.has("no-store") || isUnqualified(directives, "private")) return false;
  return directives.has("public") || Boolean(deltaSeconds(directives.get("s-maxage")));
}

function sourceFreshness({ response, timing }: Candidate, source: ResponseDirectives): Freshness | undefined {
  const { directives } = source;
  const explicit = explicitLifetime(source, response.headers, timing.received);
  if (explicit === undefined && !cacheableByDefault.has(response.status) && !directives.has("public")) return undefined;
  if (isUnqualified(directives, "no-cache")) return { lifetime: 0, stale: "never" };
  const longestGuess = response.status >= 400 ? longestErrorHeuristic : Infinity;
  const lifetime = explicit ?? Math.min(heuristicLifetime(response.headers, timing.received), longestGuess);
  if (mustRevalidate(directives)) return { lifetime, stale: "never" };
  const stale = lifetime === 0 || directives.has("s-maxage") ? "by-leave" : "disconnected";
  return { lifetime, stale, ...staleWindows(directives) };
}

function policyFreshness(
  { response, timing }: Candidate,
  source: ResponseDirectives,
  retention: Exclude<Retention, "as-is" | "no-store">,
): Freshness | undefined {
  const { directives } = source;
  if (retention === "no-cache") return response.status < 400 ? { lifetime: 0, stale: "never" } : undefined;
  // The seconds count from now, however old the response already is.
  const ageNow = (timing.received - birthOf(response.headers, timing)) / 1000;
  const lifetime = retention === 0 ? 0 : retention + ageNow;
  // Metadata that only supplies a missing lifetime overrules nothing.
  if (mustRevalidate(directives) && !statesPolicy(source, response.headers)) return { lifetime, stale: "never" };
  return { lifetime, stale: lifetime === 0 ? "by-leave" : "disconnected", ...staleWindows(directives) };
}

export function mustRevalidate(directives: Directives): boolean {
  return directives.has("must-revalidate") || directives.has("proxy-revalidate");
}

function staleWindows(directives: Directives): Pick<Freshness, "whileRevalidating" | "ifError"> {
  return {
    whileRevalidating: deltaSeconds(directives.get("stale-while-revalidate")),
    ifError: deltaSeconds(directives.get("stale-if-error")),
  };
}

function isReusable(
  terms: Freshness,
  { hasValidator, policy }: Candidate,
  { directives }: ResponseDirectives,
): boolean {
  if (terms.lifetime > 0 || hasValidator || terms.whileRevalidating || terms.ifError) return true;
  return terms.stale !== "never" && directives.has("max-age") && policy.staleContent !== undefined;
}
