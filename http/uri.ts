import type { Scheme } from "./message.ts";

export interface Target {
  readonly path: string;
  readonly query: string | undefined;
}

export interface Authority {
  readonly host: string;
  readonly authority: string;
}

/** Splits `/path?query` and normalises the path. Undefined when the path hides a dot segment. */
export function parseTarget(target: string): Target | undefined {
  const mark = target.indexOf("?");
  const written = mark === -1 ? target : target.slice(0, mark);
  const query = mark === -1 ? undefined : target.slice(mark + 1);
  if (isPlainPath(written)) return { path: written, query };
  const path = normalisePath(written);
  return hidesDotSegment(path) ? undefined : { path, query };
}

/** True for a path that every server reads alike: no escape, backslash, doubled slash or leading dot in a segment. */
export function isPlainPath(path: string): boolean {
  let afterSlash = false;
  for (let at = 0; at < path.length; at++) {
    const char = path[at];
    if (char === "%" || char === "\\" || (afterSlash && (char === "." || char === "/"))) return false;
    afterSlash = char === "/";
  }
  return true;
}

/** RFC 3986 §6.2.2. `%2F`, `//` and a stray `%` stay as they are. */
export function normalisePath(path: string): string {
  return removeDotSegments(normaliseEscapes(path));
}

/** Decodes the escapes of unreserved characters, and writes the others in upper case. */
export function normaliseEscapes(text: string): string {
  return text.replace(/%[0-9a-f]{2}/gi, (escaped: string, at: number) => {
    const char = String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
    // After a stray `%`, a decoded digit would complete a new escape: `%%32e` must not become `%2e`.
    const completesEscape = /[0-9a-f]/i.test(char) && /%[0-9a-f]?$/i.test(text.slice(Math.max(0, at - 2), at));
    return /[\w.~-]/.test(char) && !completesEscape ? char : escaped.toUpperCase();
  });
}

function removeDotSegments(path: string): string {
  const segments = path.split("/").slice(1);
  const kept: string[] = [];
  for (const [index, segment] of segments.entries()) {
    if (segment === "..") kept.pop();
    if (segment !== "." && segment !== "..") kept.push(segment);
    else if (index === segments.length - 1) kept.push("");
  }
  return `/${kept.join("/")}`;
}

/** A normalised path as a lax origin reads it: with escaped slashes and backslashes as slashes, and runs merged. */
export function mergeSlashes(path: string): string {
  return path.replace(/(?:\/|\\|%2F|%5C)+/g, "/");
}

function hidesDotSegment(normalised: string): boolean {
  return /\/\.\.?(?:\/|$)/.test(mergeSlashes(normalised));
}

/** Reads `host[:port]` into its normal form. Undefined when it is no authority. */
export function parseAuthority(text: string, scheme: Scheme): Authority | undefined {
  const [, name, digits] = /^([\w.~-]+|\[[0-9a-f:.]+\])(?::(\d{0,5}))?$/i.exec(text) ?? [];
  const host = name?.toLowerCase().replace(/\.$/, "");
  if (!host) return undefined;
  const defaultPort = scheme === "https" ? 443 : 80;
  const port = digits ? Number(digits) : defaultPort;
  if (port > 65_535) return undefined;
  return { host, authority: port === defaultPort ? host : `${host}:${port}` };
}
