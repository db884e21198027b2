import { parseDictionary, Token } from "structured-headers";
import { type HeaderList, listMembers } from "../../../http/headers.ts";

/** Cache directives by lower-case name. One without an argument has the empty text. */
export type Directives = ReadonlyMap<string, string>;

export interface ResponseDirectives {
  readonly directives: Directives;
  /** They come from a field meant for this cache, so `Expires` does not count (RFC 9213 §2.2). */
  readonly targeted: boolean;
}

const greatestSeconds = 2 ** 31; // RFC 9111 §1.2.2
const listingFields = new Set(["private", "no-cache"]);
const restrictions = new Set(["private", "no-cache", "no-store"]);
const takingSeconds = new Set(["max-age", "s-maxage", "stale-while-revalidate", "stale-if-error"]);

/** Reads `Cache-Control`. Of a repeated directive the first counts, but no repeat loosens `private` or `no-cache`. */
export function parseDirectives(field: string | undefined): Directives {
  const directives = new Map<string, string>();
  for (const member of splitMembers(field ?? "")) {
    for (const name of restrictionsAmid(member)) directives.set(name, "");
    const equals = member.indexOf("=");
    const name = (equals === -1 ? member : member.slice(0, equals)).toLowerCase();
    const argument = equals === -1 ? "" : unquote(member.slice(equals + 1));
    const earlier = directives.get(name);
    if (earlier === undefined) directives.set(name, argument);
    else if (listingFields.has(name)) directives.set(name, earlier && argument && `${earlier},${argument}`);
  }
  return directives;
}

/** `private; max-age=60` is no valid list, but its author did not mean the response to be shared. */
function restrictionsAmid(member: string): string[] {
  if (!/[\s;]/.test(member)) return [];
  const words = member.replace(/"(?:[^"\\]|\\.)*"?/g, "").split(/[\s;]+/);
  return words.map((word) => word.toLowerCase()).filter((word) => restrictions.has(word));
}

/** Splits at the commas outside quoted strings. A quote that is never closed hides nothing. */
function splitMembers(field: string): string[] {
  const members: string[] = [];
  let start = 0;
  let quoted = false;
  for (let at = 0; at < field.length; at++) {
    if (quoted && field[at] === "\\") at++;
    else if (field[at] === '"') quoted = !quoted;
    else if (field[at] === "," && !quoted) {
      members.push(field.slice(start, at));
      start = at + 1;
    }
  }
  const rest = field.slice(start);
  return [...members, ...(quoted ? rest.split(",") : [rest])].map((member) => member.trim());
}

function unquote(argument: string): string {
  if (!argument.startsWith('"')) return argument;
  return argument.length > 1 && argument.endsWith('"') ? argument.slice(1, -1).replace(/\\(.)/g, "$1") : "";
}

/** The directives that govern this cache: those of the first usable targeted field, or else of `Cache-Control`. */
export function responseDirectives(headers: HeaderList): ResponseDirectives {
  const targeted =
    parseTargeted(headers.get("stagecache-cache-control")) ?? parseTargeted(headers.get("cdn-cache-control"));
  if (targeted) return { directives: targeted, targeted: true };
  const directives = parseDirectives(headers.get("cache-control"));
  const surrogate = headers.get("surrogate-control");
  return { directives: surrogate === undefined ? directives : withSurrogate(directives, surrogate), targeted: false };
}

/** RFC 9213 §2.1: a Structured Fields dictionary, ignored when it is empty or does not parse. */
function parseTargeted(field: string | undefined): Directives | undefined {
  if (field === undefined) return undefined;
  const directives = new Map<string, string>();
  try {
    for (const [name, [value]] of parseDictionary(field)) {
      if (takingSeconds.has(name) ? !Number.isInteger(value) : value === false) continue;
      const hasArgument = typeof value === "number" || typeof value === "string" || value instanceof Token;
      directives.set(name, hasArgument ? String(value) : "");
    }
  } catch {
    return undefined;
  }
  return directives.size === 0 ? undefined : directives;
}

/** `Surrogate-Control`, which older CDNs read, sets the lifetime or forbids storing. It lifts no restriction. */
function withSurrogate(directives: Directives, field: string): Directives {
  const surrogate = parseDirectives(field);
  const merged = new Map(directives);
  const maxAge = surrogate.get("max-age");
  if (deltaSeconds(maxAge) !== undefined) merged.set("max-age", maxAge as string).delete("s-maxage");
  if (surrogate.has("no-store")) merged.set("no-store", "");
  return merged;
}

/** RFC 9111 §1.2.2. Undefined for anything but digits. */
export function deltaSeconds(argument: string | undefined): number | undefined {
  return argument !== undefined && /^\d+$/.test(argument) ? Math.min(Number(argument), greatestSeconds) : undefined;
}

/** Whether `private` or `no-cache` covers the whole response, and not only some of its fields. */
export function isUnqualified(directives: Directives, name: "private" | "no-cache"): boolean {
  return directives.has(name) && listMembers(directives.get(name)).length === 0;
}

/** Whether a response may be for the request that fetched it alone. False is certain, and true is not. */
export function mayBePersonal(request: HeaderList, response: HeaderList): boolean {
  const { directives } = responseDirectives(response);
  return directives.has("private") || directives.has("no-store") || request.has("authorization");
}

/** The fields that `private="…"` and `no-cache="…"` keep for the client that asked. */
export function personalFields(directives: Directives): string[] {
  return [...listMembers(directives.get("private")), ...listMembers(directives.get("no-cache"))];
}

/** Whether the source said anything on how long to keep the response, which an unforced MI.CachePolicy leaves be. */
export function statesPolicy({ directives, targeted }: ResponseDirectives, headers: HeaderList): boolean {
  const stated = ["max-age", "s-maxage", "no-cache", "no-store", "private"].some((name) => directives.has(name));
  return stated || (!targeted && headers.has("expires"));
}
