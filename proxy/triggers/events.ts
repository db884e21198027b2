// What a trigger selects, within a token's hosts, as invalidation events.
import { asPathText } from "../../metadata/routing/glob.ts";
import { covers, hostsOverlap } from "../../metadata/routing/hosts.ts";
import { quote } from "../../metadata/schema/index.ts";
import { withoutTokens } from "../../metadata/signing/tokens.ts";
import type { Site, Snapshot } from "../../metadata/site.ts";
import { Problem } from "../admin/problem.ts";
import { checkRegex, escapeRegex, UnsupportedPurge } from "../invalidation/api/purge-request.ts";
import { parseSelector, type Selector, underOtherScheme } from "../invalidation/api/selector.ts";
import { comparable } from "../store/index/uris.ts";
import type { Invalidation, Selection } from "../store/invalidation.ts";
import type { PatternMatch, TriggerSpecification } from "./command.ts";

/** Throws a Problem for a URL that is malformed, or that lies outside these host patterns. */
export function readUrl(written: string, place: string, hosts: readonly string[]): Selector {
  const selector = parseSelector("uri", written);
  if (typeof selector === "string") throw new Problem(400, `${place}: ${quote(written)} ${selector}`);
  if (hosts.some((pattern) => covers(pattern, selector.host))) return selector;
  throw new Problem(403, `${place}: ${quote(selector.host)} is outside the token's hosts`);
}

export function readUrls(trigger: TriggerSpecification, hosts: readonly string[]): Selector[] {
  return (trigger["content.urls"] ?? []).map((url, index) => readUrl(url, `content.urls[${index}]`, hosts));
}

/** The scheme of a URL or a pattern counts for nothing (RFC 8007 §4.8). */
export function eventsFor(trigger: TriggerSpecification, hosts: readonly string[], snapshot: Snapshot): Invalidation[] {
  const uris = readUrls(trigger, hosts)
    .map(({ normal, host }) => withoutTokens(normal, snapshot.siteFor(host)?.tokenLocations ?? []))
    .flatMap((uri) => [uri, underOtherScheme(uri)]);
  const regexes = (trigger["content.patterns"] ?? []).flatMap((match, index) =>
    regexOf(match, `content.patterns[${index}]`, hosts),
  );
  // A stored group is a header's value: one character for each byte.
  const groups = (trigger["content.ccid"] ?? []).map((ccid) => Buffer.from(ccid).toString("latin1"));
  const isCovered = (site: Site): boolean => site.hosts.some((own) => hosts.some((host) => hostsOverlap(own, host)));
  const scope = { type: "pattern", sites: snapshot.sites.filter(isCovered).map(({ id }) => id), hosts } as const;
  const selections: Selection[] = [
    { type: "uri", selectors: uris },
    { ...scope, selectors: regexes },
    { ...scope, selectors: groups.length > 0 ? [""] : [], groups },
  ];
  return selections
    .filter(({ selectors }) => selectors.length > 0)
    .map((selection) => ({ ...selection, purge: trigger.type === "purge" }));
}

/** RFC 8007 §5.2.4, for a URI without its scheme. Empty for a pattern that nothing can match. */
function regexOf(match: PatternMatch, place: string, hosts: readonly string[]): string[] {
  const tokens =
    asPathText(withoutScheme(match.pattern, place, hosts)).match(/\$[*?$]|[*?$]|[^*?$]+/g) ?? ([] as string[]);
  const queryAt = tokens.includes("$?") ? tokens.indexOf("$?") : Infinity;
  const { "case-sensitive": caseSensitive, "match-query-string": matchesQuery } = match;
  if (queryAt !== Infinity && !matchesQuery) return [];
  const pieces = tokens.map((token, at) => {
    if (token === "*") return at > queryAt ? ".*" : "[^?]*";
    return token === "?" ? "(?:%[0-9A-F]{2}|[^/?])" : escapeRegex(comparable(token.replace(/^\$(?=.)/, "")));
  });
  try {
    return [
      checkRegex(
        `${caseSensitive ? "" : "(?i)"}^${pieces.join("")}${matchesQuery ? "" : "(?:\\?.*)?"}$`,
        "the pattern",
      ),
    ];
  } catch (error) {
    throw error instanceof UnsupportedPurge ? new Problem(400, `${place}: ${error.message}`) : error;
  }
}

/** A host with wildcards is not refused: the event itself reaches only the token's hosts. */
function withoutScheme(pattern: string, place: string, hosts: readonly string[]): string {
  const [, scheme, authority, rest = ""] = /^([a-z*?]+):\/\/([^/]+)(.*)$/is.exec(pattern) ?? [];
  if (!scheme && pattern.startsWith("*")) return pattern;
  if (!scheme || !authority)
    throw new Problem(400, `${place}: ${quote(pattern)} must cover a whole URL, such as https://HOST/PATH/*`);
  const isHttp = scheme.toLowerCase() === "http";
  if (/[*?]/.test(authority)) return authority.toLowerCase().replace(isHttp ? /:80$/ : /:443$/, "") + rest;
  const { normal } = readUrl(`${isHttp ? "http" : "https"}://${authority}`, place, hosts);
  return normal.replace(/^https?:\/\/|\/$/g, "") + (rest || "/");
}
