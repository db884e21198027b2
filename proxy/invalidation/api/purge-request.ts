// Reads what applications' plug-ins send to Varnish and its like. docs/purge-methods.md has the table.
import { type RequestHead, targetOf } from "../../../http/message.ts";
import { withoutCmcd } from "../../../http/streaming.ts";
import { messageOf } from "../../../io/errors.ts";
import { computedPattern } from "../../../metadata/expressions/pattern-cost.ts";
import { compileRegex } from "../../../metadata/expressions/regex.ts";
import { splitTags } from "../../cache/rules/groups.ts";
import type { PatternSelection } from "../../store/invalidation.ts";

/** A request that cannot be honoured exactly. Its message is shown to the caller, and quotes no header's value. */
export class UnsupportedPurge extends Error {}

export type PurgeRequest =
  /** One URL of the request's host. */
  | { readonly kind: "url"; readonly target: string }
  /** The URLs of the request's host that consist of these pieces, with anything between them. */
  | { readonly kind: "wildcard"; readonly pieces: readonly string[] }
  /** What meets every condition, on any host of the Site. With no condition, that is everything. */
  | ({ readonly kind: "ban" } & Conditions);

type Conditions = Pick<PatternSelection, "groups" | "authority" | "target" | "contentType"> & {
  /** Of a wildcard in the path. */
  readonly pieces?: readonly string[] | undefined;
};

export function isPurgeMethod(method: string): boolean {
  return method === "PURGE" || method === "BAN" || method === "PURGEKEYS" || method === "PURGETAGS";
}

/** Whether responses are to be revalidated rather than removed. */
export function isSoft({ headers }: RequestHead): boolean {
  return headers.get("fastly-soft-purge") === "1" || (headers.has("xkey-softpurge") && !headers.has("xkey-purge"));
}

/** @throws UnsupportedPurge */
export function readPurgeRequest(request: RequestHead): PurgeRequest {
  const { method, headers, path } = request;
  const conditions = readConditions(request);
  if (method === "BAN") refuseOtherConditions(request, conditions);
  if (conditions) return { kind: "ban", ...conditions };
  if (method === "BAN") return { kind: "wildcard", pieces: readWildcard(targetOf(request)) };
  if (method !== "PURGE") throw new UnsupportedPurge(`${method} needs a header that lists tags`);

  if (headers.has("clear-cache") || path === "/souin-api/souin/flush") return { kind: "ban" };
  if (/^\/souin-api\/souin(?:\/|$)/.test(path)) {
    throw new UnsupportedPurge("Souin's keys are not kept here: send Surrogate-Key, or purge a URL");
  }
  const style = headers.get("x-purge-method")?.toLowerCase();
  if (style === "regex") return { kind: "wildcard", pieces: readWildcard(targetOf(request)) };
  if (style !== undefined && style !== "default" && style !== "exact") {
    throw new UnsupportedPurge("X-Purge-Method must be default or regex");
  }
  if (style === undefined && path.endsWith("*")) throw new UnsupportedPurge("PURGE takes no wildcard: use BAN");
  return { kind: "url", target: targetOf(withoutCmcd(request)) };
}

/** WordPress and Drupal put `.*` or `*` into a URL, and escape nothing in the rest of it. */
function readWildcard(target: string): string[] {
  const pieces = target.split(/\.?\*/);
  if (pieces.length === 1)
    throw new UnsupportedPurge("this needs a header that says what to purge, or a * in its path");
  if (pieces.some((piece) => /[\\|()[\]{}^$]/.test(piece))) {
    throw new UnsupportedPurge("the path may hold * and .* but no other pattern: send a regular expression in X-Url");
  }
  return pieces;
}

/** Undefined when no header says what to purge. */
function readConditions(request: RequestHead): Conditions | undefined {
  const sent = Object.entries(tagReaders).filter(([name]) => request.headers.has(name.toLowerCase()));
  if (sent.length === 0 && !patternHeaders.some((name) => isBanWith(request, name))) {
    return undefined;
  }
  const lists = sent.map(([name, read]) => {
    const value = request.headers.get(name.toLowerCase()) ?? "";
    if (value === ".*") return undefined;
    const tags = read(value, request.method)?.flatMap(splitTags);
    if (tags?.length) return tags;
    throw new UnsupportedPurge(`${name} must list whole tags, as its plug-in writes them, or be .*`);
  });
  const hasWildcard = request.method === "BAN" && request.path.includes("*");
  return {
    pieces: hasWildcard ? readWildcard(targetOf(request)) : undefined,
    groups: lists.includes(undefined) || lists.length === 0 ? undefined : [...new Set(lists.flat() as string[])],
    authority: readRegex(request, "X-Host"),
    target: readRegex(request, "X-Url"),
    contentType: readRegex(request, "X-Content-Type"),
  };
}

/**
 * FOSHttpCache can ban by any header, and nothing marks that one among those that are added on the way. A needless
 * refusal leaves old pages in place, so a plain value counts as a condition only where overlooking it would purge
 * whole hosts: beside the `.*` that the library fills in.
 */
function refuseOtherConditions({ headers }: RequestHead, conditions: Conditions | undefined): void {
  const others = headers.filter((name, value) => !knownHeaders.has(name) && value !== ".*" && value !== "");
  const refuse = (isCondition: (name: string, value: string) => boolean, advice: string): void => {
    const [name] = others.filter(isCondition).raw;
    if (name) throw new UnsupportedPurge(`a ban cannot select by ${name.toLowerCase().slice(0, 64)}: ${advice}`);
  };
  refuse(
    // A proxy may copy Drupal's path, `/.*`, into a header.
    (name, value) => /^\(*\^|\$\)*$/.test(value) || (value.includes(".*") && !addedInTransit.test(name)),
    "use X-Host, X-Url, X-Content-Type or tags",
  );
  const isNarrowed = conditions?.pieces ?? conditions?.groups ?? conditions?.target ?? conditions?.contentType;
  if (isNarrowed || !patternHeaders.some((name) => headers.has(name))) return;
  refuse((name) => !addedInTransit.test(name), "if it is no condition and all is to be purged, send X-Url: ^/");
}

/** What HTTP libraries, load balancers, service meshes and tracers add to a request. */
const addedInTransit = new RegExp(
  `^(?:${[
    "host|connection|keep-alive|te|content-length|transfer-encoding|expect|user-agent|cache-control|pragma",
    "accept(?:-.*)?|sec-.*|proxy-.*|fastly-.*|via|forwarded|cdn-loop|x-varnish|x-scheme|x-forwarded-.*|x-original-.*",
    ".*-ip|.*(?:request|correlation)-id|x-request-start|.*trace.*|baggage|b3|x-b3-.*|x-datadog-.*|newrelic",
    "(?:x-envoy|x-istio|l5d|x-amzn?|x-azure|x-appgw|x-goog|cf|cloudfront)-.*",
  ].join("|")})$`,
);

/** On a PURGE, such a header is more likely a load balancer's than a condition. */
function isBanWith({ method, headers }: RequestHead, name: string): boolean {
  return method === "BAN" && headers.has(name);
}

function readRegex(request: RequestHead, name: string): string | undefined {
  const [pattern, another] = isBanWith(request, name.toLowerCase()) ? request.headers.lines(name.toLowerCase()) : [];
  if (another !== undefined) throw new UnsupportedPurge(`${name} may be sent only once`);
  return pattern === undefined || pattern === ".*" ? undefined : checkRegex(pattern, name);
}

/** Every pod matches it against all that it holds, so it has the limits of a pattern that a client chose. */
export function checkRegex(pattern: string, name: string): string {
  try {
    compileRegex(pattern, false, computedPattern);
    return pattern;
  } catch (error) {
    const cause = /over the limit/.test(messageOf(error))
      ? "is too long"
      : "is not a regular expression that RE2 takes";
    throw new UnsupportedPurge(`${name} ${cause}`);
  }
}

/** Gives undefined for a value of another shape. */
type TagReader = (value: string, method: string) => string[] | undefined;

const list: TagReader = (value) => [value];
/** Drupal separates its tags with spaces or bars, and does not escape their dots. */
const drupalList: TagReader = (value) => (/[\\()[\]{}*+?^$]/.test(value) ? tagRegex(value) : value.split("|"));

const tagReaders: Readonly<Record<string, TagReader>> = {
  "Cache-Tags": drupalList,
  "Purge-Cache-Tags": drupalList,
  "X-Magento-Tags-Pattern": (value) => tagRegex(value),
  "X-Cache-Tags": (value, method) => (method === "BAN" ? tagRegex(value) : [value]),
  // Newer API Platform leaves out the boundary before its tags, which all begin with a slash.
  "ApiPlatform-Ban-Regex": (value) => tagRegex(value) ?? tagRegex(`(^|,)${value}`),
  "Surrogate-Key": list,
  xkey: list,
  "xkey-purge": list,
  "xkey-softpurge": list,
};

const patternHeaders = ["x-host", "x-url", "x-content-type"];
const credentials = ["authorization", "fastly-key", "cookie"];
const knownHeaders: ReadonlySet<string> = new Set(
  [...patternHeaders, ...Object.keys(tagReaders), ...credentials].map((name) => name.toLowerCase()),
);

const literal = String.raw`(?:\\\W|[^\\|()[\]{}*+?^$.])+`;
const start = String.raw`\(\^\|\\?,\)`;
const end = String.raw`\((?:\\?,\|\$|\$\|\\?,)\)`;
const whole = String.raw`${start}(?:(${literal})|\((${literal}(?:\|${literal})*)\))${end}`;
const term = new RegExp(String.raw`(?:^|(?!^)\|)(?:${whole}|\(${whole}\))`, "gy");

/** The tags of `(^|,)tag(,|$)` or `(^|,)(a|b)(,|$)`, or of several of these joined by bars, each perhaps in brackets. */
function tagRegex(pattern: string): string[] | undefined {
  const terms = [...pattern.matchAll(term)];
  if (terms.map(([text]) => text).join("") !== pattern) return undefined;
  return terms
    .flatMap(([, ...alternatives]) => alternatives.join("").match(new RegExp(literal, "g")) ?? [])
    .map((tag) => tag.replace(/\\(.)/g, "$1"));
}

export function escapeRegex(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}
