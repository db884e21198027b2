import { createHash } from "node:crypto";
import { domainToASCII } from "node:url";
import { parseAuthority } from "../../../http/uri.ts";
import type { Reading } from "../../../io/secret-file.ts";
import { decode } from "../../../metadata/documents/decode.ts";
import { covers } from "../../../metadata/routing/hosts.ts";

interface TokenLine {
  readonly number: number;
  readonly token: string;
  readonly rest: readonly string[];
}

/** The lines of a token file, without comments and empty ones. */
export function tokenLines(content: Buffer): TokenLine[] {
  return decode(content)
    .split("\n")
    .map((line, index) => {
      const [token = "", ...rest] = line
        .replace(/(?:^|\s)#.*/, "")
        .trim()
        .split(/\s+/);
      return { number: index + 1, token, rest };
    })
    .filter(({ token }) => token !== "");
}

export function bearerOf(authorization: string | undefined): string | undefined {
  return /^Bearer +(\S+)$/i.exec(authorization ?? "")?.[1];
}

/** The bearer tokens, and the hosts that each may invalidate. */
export class Tokens {
  /** By digest, so that the time of a look-up tells nothing about a token. */
  readonly #patterns = new Map<string, string[]>();

  /** Reads a token file: a token a line, then any host patterns. A line with a fault grants nothing. */
  static parse(content: Buffer): Reading<Tokens> {
    const tokens = new Tokens();
    const faults: string[] = [];
    for (const line of tokenLines(content)) {
      const fault = tokens.#add(line);
      if (fault) faults.push(`line ${line.number}: ${fault}`);
    }
    return { value: tokens, faults };
  }

  knows(token: string): boolean {
    return this.#patterns.has(digest(token));
  }

  /** The host patterns that a token may invalidate. */
  patternsOf(token: string): readonly string[] {
    return this.#patterns.get(digest(token)) ?? [];
  }

  /** Gives the test for the hosts that a token may invalidate. */
  hostsOf(token: string): (host: string) => boolean {
    const patterns = this.patternsOf(token);
    return (host) => patterns.some((pattern) => covers(pattern, host));
  }

  // No fault quotes the line, which may hold a secret anywhere.
  #add({ token, rest }: TokenLine): string | undefined {
    if (!/^[!-~]+$/.test(token)) return "a token must be printable ASCII";
    const written = rest.flatMap((word) => word.split(",")).filter((word) => word !== "");
    const patterns = rest.length === 0 ? ["*"] : written.map(parsePattern);
    const bad = patterns.indexOf(undefined);
    if (bad !== -1) return `pattern ${bad + 1} must be a host, *.SUFFIX or *, with no scheme, port or path`;
    const key = digest(token);
    this.#patterns.set(key, [...(this.#patterns.get(key) ?? []), ...(patterns as string[])]);
    return undefined;
  }
}

function parsePattern(text: string): string | undefined {
  if (text === "*") return text;
  const wildcard = text.startsWith("*.") ? "*." : "";
  const name = text.slice(wildcard.length);
  if (/[/\\]|:\d*$/.test(name)) return undefined;
  const host = parseAuthority(/\P{ASCII}/u.test(name) ? domainToASCII(name) : name, "http")?.host;
  return host && wildcard + host;
}

function digest(token: string): string {
  return createHash("sha256").update(token).digest("base64");
}
