import { createHash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { type RequestHead, uriOf } from "../../http/message.ts";
import { mergeSlashes, normaliseEscapes } from "../../http/uri.ts";
import { percentEncode } from "../expressions/bytes.ts";
import { EvaluationError, PatternError } from "../expressions/errors.ts";
import { computedPattern } from "../expressions/pattern-cost.ts";
import { compileRegex, type Regex } from "../expressions/regex.ts";

export type Uri = Pick<RequestHead, "scheme" | "authority" | "path" | "query">;

/** A `cdniuc` claim (RFC 9246 §2.1.15). Undefined when it is neither container. */
export function compileContainer(container: unknown): ((uri: Uri) => boolean) | undefined {
  const [, kind, value = ""] =
    /^(hash:sha-256;|regex:)(.*)$/s.exec(typeof container === "string" ? container : "") ?? [];
  if (kind === undefined) return undefined;
  if (kind !== "regex:") return coverage((uri) => hashContainer(uri) === container);
  const whole = `^(?:${value})$`;
  return coverage((uri) => withRegex(whole, (regex) => regex.test(normalUri(uri))) ?? false);
}

export function hashContainer(uri: Uri): string {
  return `hash:sha-256;${createHash("sha256").update(normalUri(uri)).digest("base64url")}`;
}

/** The form in which a URI is signed and compared. The scheme, host and path of a request are normal already. */
export function normalUri(uri: Uri): string {
  const { query } = uri;
  return percentEncode(uriOf(query?.includes("%") ? { ...uri, query: normaliseEscapes(query) } : uri), /[^!-~]/g);
}

/** A player adds these to a URL that was signed without them. */
const playerParameter = /^(?:CMCD|_HLS_\w+)(?:=|$)/;
const longestRemembered = 256;

/** Tries a URI as it is, and then without a player's parameters. The last one that passed is not tested again. */
export function coverage(test: (uri: Uri) => boolean): (uri: Uri) => boolean {
  let last: string | undefined;
  return (uri) => {
    const text = uriOf(uri);
    if (text === last) return true;
    // Tomcat and its kin drop a segment's parameters, and so read `/film/..;/other` as `/other`.
    if (uri.path.includes("..;") && mergeSlashes(uri.path).includes("/..;")) return false;
    const covered = test(uri) || testWithoutPlayerParameters(uri, test);
    // A copy, since a part of a request's head would keep all of it alive.
    if (covered && text.length <= longestRemembered) last = Buffer.from(text, "latin1").toString("latin1");
    return covered;
  };
}

function testWithoutPlayerParameters(uri: Uri, test: (uri: Uri) => boolean): boolean {
  const pairs = uri.query?.split("&") ?? [];
  const kept = pairs.filter((pair) => !playerParameter.test(pair));
  return kept.length < pairs.length && test({ ...uri, query: kept.length === 0 ? undefined : kept.join("&") });
}

/** The viewers of one title share a pattern. */
const regexes = new LRUCache<string, Regex>({ max: 1000 });

/** Undefined when a token's pattern is invalid, or costs more than a computed pattern may. */
export function withRegex<Result>(pattern: string, use: (regex: Regex) => Result): Result | undefined {
  try {
    let regex = regexes.get(pattern);
    if (!regex) {
      regex = compileRegex(pattern, false, computedPattern);
      regexes.set(pattern, regex);
    }
    return use(regex);
  } catch (error) {
    if (error instanceof PatternError || error instanceof EvaluationError) return undefined;
    throw error;
  }
}
