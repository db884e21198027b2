// A response that was reached by following redirects is stored under the first URI. It then stands for those redirects
// too, and may be reused only where each of them could.
import { type HeaderList, listMembers } from "../../../http/headers.ts";
import type { RequestHead, ResponseHead } from "../../../http/message.ts";
import type { CachingPolicy } from "../../../metadata/caching/policy.ts";
import { isUnqualified, parseDirectives, responseDirectives, statesPolicy } from "./directives.ts";
import { birthOf, explicitLifetime, heuristicLifetime, type Timing } from "./freshness.ts";
import { withGroupsOf } from "./groups.ts";
import { type Freshness, mustRevalidate, storability } from "./storability.ts";

export interface RedirectLimit {
  readonly refusal: "redirect" | "redirect-credentials" | undefined;
  /** The strictest of the redirects that state a lifetime. Here the lifetime counts from now. */
  readonly freshness: Freshness | undefined;
  /** The seconds from now that they allow a browser, which reads neither `s-maxage` nor a field meant for a CDN. */
  readonly browserLifetime: number;
  /** One said nothing, so it may be another for a request with credentials. */
  readonly anonymous: boolean;
  readonly vary: readonly string[];
  /** Their groups are the response's too, since a purge of one must end all that it led to. */
  readonly redirects: readonly ResponseHead[];
}

// A browser's lifetime cannot go into `Cache-Control` at once, since the cache takes its own from there.
// This field holds it until delivery. It is stored with the response, and never sent to a client.
const browserMarker = "stagecache-browser-max-age";

export function hasCredentials(request: HeaderList): boolean {
  return request.has("cookie") || request.has("authorization");
}

export function limitOf(redirects: readonly ResponseHead[], request: RequestHead, timing: Timing): RedirectLimit {
  let refusal: RedirectLimit["refusal"];
  let freshness: Freshness | undefined;
  let anonymous = false;
  for (const response of redirects) {
    const source = responseDirectives(response.headers);
    if (!statesPolicy(source, response.headers) && !mustRevalidate(source.directives)) {
      anonymous ||= !source.directives.has("public");
      continue;
    }
    // No metadata lengthens it: a forced lifetime is meant for files, and not for the decision who gets which.
    const own = storability({ request, response, policy: {}, timing, hasValidator: false, storeSetCookie: false });
    const left = typeof own === "string" ? 0 : own.lifetime - ageNow(response.headers, timing);
    if (typeof own === "string" || left <= 0) refusal ??= own === "authorization" ? "redirect-credentials" : "redirect";
    else freshness = stricter({ ...own, lifetime: left }, freshness);
  }
  if (anonymous && hasCredentials(request.headers)) refusal ??= "redirect-credentials";
  const vary = redirects.flatMap(({ headers }) => listMembers(headers.get("vary")));
  const inBrowser = redirects.map(
    ({ headers }) => (lifetimeInBrowser(headers, timing) ?? Infinity) - ageNow(headers, timing),
  );
  const browserLifetime = Math.max(0, Math.min(...inBrowser));
  return { refusal, freshness, browserLifetime, anonymous, vary, redirects };
}

/** The lifetime that a response states for a browser. */
function lifetimeInBrowser(headers: HeaderList, { received }: Timing): number | undefined {
  const directives = new Map(parseDirectives(headers.get("cache-control")));
  if (directives.has("no-store") || isUnqualified(directives, "no-cache")) return 0;
  directives.delete("s-maxage");
  return explicitLifetime({ directives, targeted: false }, headers, received);
}

export function limitFreshness(own: Freshness, headers: HeaderList, limit: RedirectLimit, timing: Timing): Freshness {
  const allowed = limit.freshness && {
    ...limit.freshness,
    lifetime: limit.freshness.lifetime + ageNow(headers, timing),
  };
  const limited = stricter(own, allowed);
  return limit.anonymous ? { ...limited, anonymous: true } : limited;
}

/** Tells the same limits to browsers and to caches further on, which never see the redirects. */
export function limitHeaders(
  given: HeaderList,
  { refusal, freshness, browserLifetime, vary, redirects }: RedirectLimit,
  timing: Timing,
  policy: CachingPolicy,
): HeaderList {
  const known = listMembers(given.get("vary"));
  const more = [...new Set(vary)].filter((name) => !known.includes(name));
  let headers = more.length === 0 ? given : given.set("Vary", [...given.lines("vary"), ...more].join(", "));
  if (refusal) {
    const told = parseDirectives(headers.get("cache-control")).has("no-transform")
      ? "no-store, no-transform"
      : "no-store";
    return headers
      .filter((name) => !/^(?:expires|surrogate-control|(?:\w+-)?cache-control)$/.test(name))
      .add("Cache-Control", told);
  }
  for (const redirect of redirects) headers = withGroupsOf(redirect.headers, headers, policy);
  headers = headers.delete(browserMarker);
  if (browserLifetime < (freshness?.lifetime ?? Infinity)) headers = markForBrowser(headers, browserLifetime, timing);
  if (!freshness) return headers;

  const most = Math.floor(freshness.lifetime + ageNow(headers, timing));
  const directives = parseDirectives(headers.get("cache-control"));
  const lifetime = explicitLifetime({ directives, targeted: false }, headers, timing.received);
  if (!directives.has("max-age") && (lifetime ?? heuristicLifetime(headers, timing.received)) > most) {
    headers = headers.set("Cache-Control", [...headers.lines("cache-control"), `max-age=${most}`].join(", "));
  }
  const caps: Record<string, number> = {
    "stale-while-revalidate": freshness.whileRevalidating ?? 0,
    "stale-if-error": freshness.ifError ?? 0,
  };
  for (const name of ["Cache-Control", "CDN-Cache-Control"]) {
    const field = headers.get(name.toLowerCase());
    const capped = field?.replace(
      /(s-maxage|max-age|stale-while-revalidate|stale-if-error)="?(\d+)"?/gi,
      (_, directive: string, seconds: string) =>
        `${directive}=${Math.min(Number(seconds), caps[directive.toLowerCase()] ?? most)}`,
    );
    if (capped !== undefined && capped !== field) headers = headers.set(name, capped);
  }
  return headers;
}

function markForBrowser(headers: HeaderList, left: number, timing: Timing): HeaderList {
  const most = Math.floor(left + ageNow(headers, timing));
  const own = lifetimeInBrowser(headers, timing) ?? heuristicLifetime(headers, timing.received);
  return own > most ? headers.add(browserMarker, String(most)) : headers;
}

/** At delivery: gives a response the `max-age` that the redirects to it allow a browser. */
export function limitForBrowser(headers: HeaderList): HeaderList {
  const most = headers.get(browserMarker);
  if (most === undefined) return headers;
  const field = headers.get("cache-control");
  const told = `max-age=${most}`;
  const cut = field?.replace(/max-age="?\d+"?/gi, told);
  return headers.delete(browserMarker).set("Cache-Control", cut?.includes(told) ? cut : cut ? `${cut}, ${told}` : told);
}

function ageNow(headers: HeaderList, timing: Timing): number {
  return (timing.received - birthOf(headers, timing)) / 1000;
}

const strictness: readonly Freshness["stale"][] = ["never", "by-leave", "disconnected"];

function stricter(one: Freshness, other: Freshness | undefined): Freshness {
  if (!other) return one;
  const least = (a: number | undefined, b: number | undefined): number | undefined =>
    a === undefined && b === undefined ? undefined : Math.min(a ?? 0, b ?? 0);
  return {
    lifetime: Math.min(one.lifetime, other.lifetime),
    stale: strictness.find((stale) => stale === one.stale || stale === other.stale) ?? "never",
    whileRevalidating: least(one.whileRevalidating, other.whileRevalidating),
    ifError: least(one.ifError, other.ifError),
  };
}
