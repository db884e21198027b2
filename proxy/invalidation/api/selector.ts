import { domainToASCII } from "node:url";
import { type Scheme, uriOf } from "../../../http/message.ts";
import { withoutCmcd } from "../../../http/streaming.ts";
import { normaliseEscapes, normalisePath, parseAuthority } from "../../../http/uri.ts";
import type { Selection } from "../../store/invalidation.ts";

export type SelectorType = Exclude<Selection["type"], "pattern">;

export interface Selector {
  readonly written: string;
  /** The form in which the store compares it. */
  readonly normal: string;
  readonly host: string;
}

/** Reads a URI or an IRI into its normal form (RFC 3986 §6.2.2 and §6.2.3), or says what is wrong with it. */
export function parseSelector(type: SelectorType, written: string): Selector | string {
  const text = written.trim();
  if (/[\p{Cc}\p{Cs}]/u.test(text)) return "holds a control character or half of a surrogate pair";
  const [, name, hostAndPort = "", path = "", query] =
    /^(https?):\/\/([^/?#]*)([^?#]*)(?:\?([^#]*))?/i.exec(text) ?? [];
  if (name === undefined) return "must begin with http:// or https://";

  const scheme = name.toLowerCase() as Scheme;
  const named = parseAuthority(authorityToAscii(hostAndPort), scheme);
  if (!named) return "has no valid host and port";
  const { host, authority } = named;

  if (type === "origin" || type === "group") {
    const bare = (path === "" || path === "/") && query === undefined;
    return bare ? { written, host, normal: `${scheme}://${authority}` } : "must be an origin, with no path or query";
  }
  const target = withoutCmcd({
    path: normalisePath(iriToUri(path)),
    query: query === undefined ? undefined : normaliseEscapes(iriToUri(query)),
  });
  return { written, host, normal: uriOf({ scheme, authority, ...target }) };
}

/** A selector in normal form, with `http` for `https` or the reverse. */
export function underOtherScheme(normal: string): string {
  return normal.startsWith("https:") ? `http${normal.slice(5)}` : `https${normal.slice(4)}`;
}

/** RFC 3987 §3.1. A space is escaped too, as a browser does. */
function iriToUri(text: string): string {
  return text.replace(/[^!-~]+/g, encodeURIComponent);
}

function authorityToAscii(text: string): string {
  // `domainToASCII` reads the start of a URL, so it would drop whatever follows a backslash.
  if (!/[%\P{ASCII}]/u.test(text) || /[\\@]/.test(text)) return text;
  return text.replace(/^[^:]+/, domainToASCII);
}
