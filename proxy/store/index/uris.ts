import { normaliseEscapes } from "../../../http/uri.ts";

/** Stands for URIs too many to list: those that begin with `prefix` and whose path ends with `suffix`. */
export interface UriPattern {
  readonly prefix: string;
  readonly suffix: string;
}

const maxPatterns = 4;

/** The form in which URIs are compared. A request keeps its query, and any raw byte, as it came. */
export function comparable(uri: string): string {
  for (let at = 0; at < uri.length; at++) {
    const code = uri.charCodeAt(at);
    if (code === 37 || code > 127) return normaliseEscapes(uri.replace(/[\x80-\xff]/g, escapeByte));
  }
  return uri;
}

function escapeByte(byte: string): string {
  return `%${byte.charCodeAt(0).toString(16)}`;
}

export function originOf(uri: string): string {
  const slash = uri.indexOf("/", uri.indexOf("//") + 2);
  return slash === -1 ? uri : uri.slice(0, slash);
}

function withoutQuery(uri: string): string {
  const mark = uri.indexOf("?");
  return mark === -1 ? uri : uri.slice(0, mark);
}

export function lastSegmentOf(uri: string): string {
  const path = withoutQuery(uri);
  return path.slice(path.lastIndexOf("/") + 1);
}

/** Whether the URI's first `length` characters are a prefix that selects it: in the path, whole segments must match. */
export function isPrefixBoundary(uri: string, length: number): boolean {
  if (length >= uri.length) return length === uri.length;
  return uri[length] === "/" || uri[length - 1] === "/" || uri.lastIndexOf("?", length) !== -1;
}

export function matchesPattern({ prefix, suffix }: UriPattern, uri: string): boolean {
  return uri.startsWith(prefix) && withoutQuery(uri).endsWith(suffix);
}

/** Whether a prefix selector may select one of the pattern's URIs. */
export function overlapsPattern({ prefix }: UriPattern, selector: string): boolean {
  return selector.startsWith(prefix) || (prefix.startsWith(selector) && isPrefixBoundary(prefix, selector.length));
}

/** The last segment that all of the pattern's URIs have, or else the empty string. */
export function sharedSegmentOf({ suffix }: UriPattern): string {
  return suffix.includes("/") ? lastSegmentOf(suffix) : "";
}

/** Patterns that match all that these do, and the URI. Each origin has its own, for as long as there is room. */
export function widen(patterns: readonly UriPattern[], uri: string): readonly UriPattern[] {
  const path = withoutQuery(uri);
  const origin = `${originOf(uri)}/`;
  const sameOrigin = patterns.findIndex(({ prefix }) => prefix.startsWith(origin));
  const at = sameOrigin === -1 ? maxPatterns - 1 : sameOrigin;
  const old = patterns[at];
  if (!old) return [...patterns, { prefix: uri, suffix: path }];
  return patterns.with(at, { prefix: commonStart(old.prefix, uri), suffix: commonEnd(old.suffix, path) });
}

function commonStart(one: string, other: string): string {
  let length = 0;
  while (length < one.length && one[length] === other[length]) length++;
  return one.slice(0, length);
}

function commonEnd(one: string, other: string): string {
  let length = 0;
  while (length < one.length && one.at(-1 - length) === other.at(-1 - length)) length++;
  return one.slice(one.length - length);
}
