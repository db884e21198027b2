import { parseLength } from "./http1/syntax.ts";

/**
 * An immutable list of header fields that keeps their order, case and repeats.
 * Values are Latin-1 strings, one character a byte, as Node reads and writes them.
 * Every name that a method looks for must be given in lower case.
 */
export class HeaderList {
  static readonly empty = new HeaderList([]);

  /** The head last made of this list for each protocol. The hits on an object share a list, and so that work. */
  http1Head: { readonly status: number; readonly hopByHop: string; readonly text: string } | undefined = undefined;
  http2Head: Readonly<Record<string, string | string[] | number | undefined>> | undefined = undefined;
  /** -1 before the first look. */
  #contentLength: number | undefined = -1;

  /** @param raw names and values in turn, as in Node's `rawHeaders` */
  constructor(readonly raw: readonly string[]) {}

  static of(fields: Readonly<Record<string, string>>): HeaderList {
    return new HeaderList(Object.entries(fields).flat());
  }

  /** The field's lines, combined as RFC 9110 §5.3 says. */
  get(name: string): string | undefined {
    let combined: string | undefined;
    for (let at = this.#find(name, 0); at !== -1; at = this.#find(name, at + 2)) {
      const value = this.raw[at + 1] as string;
      combined = combined === undefined ? value : combined + (name === "cookie" ? "; " : ", ") + value;
    }
    return combined;
  }

  /** Undefined unless the field is there, as one number. */
  get contentLength(): number | undefined {
    if (this.#contentLength === -1) {
      const length = parseLength(this.get("content-length") ?? "");
      this.#contentLength = Number.isNaN(length) ? undefined : length;
    }
    return this.#contentLength;
  }

  lines(name: string): string[] {
    const values: string[] = [];
    for (let at = this.#find(name, 0); at !== -1; at = this.#find(name, at + 2)) {
      values.push(this.raw[at + 1] as string);
    }
    return values;
  }

  has(name: string): boolean {
    return this.#find(name, 0) !== -1;
  }

  /** The same lines, in the same order and case. */
  equals({ raw }: HeaderList): boolean {
    if (raw === this.raw) return true;
    if (raw.length !== this.raw.length) return false;
    for (let at = 0; at < raw.length; at++) if (raw[at] !== this.raw[at]) return false;
    return true;
  }

  /** Appends names and values, given in turn. */
  add(...raw: string[]): HeaderList {
    const all = this.raw.slice();
    for (const text of raw) all.push(text);
    return new HeaderList(all);
  }

  /** Replaces every line of a field. Here alone the name may have any case, which is kept. */
  set(name: string, value: string): HeaderList {
    return this.delete(name.toLowerCase()).add(name, value);
  }

  delete(name: string): HeaderList {
    const at = this.#find(name, 0);
    if (at === -1) return this;
    const rest = new HeaderList(this.raw.toSpliced(at, 2));
    return rest.has(name) ? rest.filter((other) => other !== name) : rest;
  }

  /** Keeps the lines for which `keep`, given the lower-case name, is true. */
  filter(keep: (name: string, value: string) => boolean): HeaderList {
    const raw: string[] = [];
    for (let at = 0; at < this.raw.length; at += 2) {
      const name = this.raw[at] as string;
      const value = this.raw[at + 1] as string;
      if (keep(name.toLowerCase(), value)) raw.push(name, value);
    }
    return raw.length === this.raw.length ? this : new HeaderList(raw);
  }

  /** Drops every line of these fields, and appends names and values, in one pass that allocates one array. */
  without(names: FieldNames, ...added: string[]): HeaderList {
    const raw: string[] = [];
    for (let at = 0; at < this.raw.length; at += 2) {
      const name = this.raw[at] as string;
      if (!names.has(name)) raw.push(name, this.raw[at + 1] as string);
    }
    for (const text of added) raw.push(text);
    return new HeaderList(raw);
  }

  *[Symbol.iterator](): Generator<[name: string, value: string]> {
    for (let at = 0; at < this.raw.length; at += 2) yield [this.raw[at] as string, this.raw[at + 1] as string];
  }

  #find(name: string, from: number): number {
    const { raw } = this;
    for (let at = from; at < raw.length; at += 2) {
      const candidate = raw[at] as string;
      if (sameName(candidate, name)) return at;
    }
    return -1;
  }
}

/** Compares in place: `toLowerCase` would allocate for every field of every lookup. */
export function sameName(candidate: string, lower: string): boolean {
  return candidate.length === lower.length && sameLetters(candidate, lower);
}

function sameLetters(candidate: string, lower: string): boolean {
  for (let at = 0; at < lower.length; at++) {
    const code = candidate.charCodeAt(at);
    if ((code >= 65 && code <= 90 ? code + 32 : code) !== lower.charCodeAt(at)) return false;
  }
  return true;
}

/** Some names in lower case, among which a name in any case is found without allocating. */
export class FieldNames {
  readonly #byLength: string[][] = Array.from({ length: 32 }, () => []);

  constructor(names: Iterable<string>) {
    for (const name of names) this.#byLength[name.length % 32]?.push(name);
  }

  has(candidate: string): boolean {
    for (const name of this.#byLength[candidate.length % 32] as string[]) if (sameName(candidate, name)) return true;
    return false;
  }
}

export const hopByHop: ReadonlySet<string> = new Set([
  "connection",
  "keep-alive",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
]);
const hopByHopNames = new FieldNames(hopByHop);

/** Drops the fields that describe one connection (RFC 9110 §7.6.1), and `Trailer`, since trailers are not passed on. */
export function endToEnd(headers: HeaderList): HeaderList {
  return withoutConnectionOptions(headers).without(hopByHopNames);
}

/** Drops the fields that `Connection` names, and their names from it, so that it cannot drop a field added later. */
export function withoutConnectionOptions(headers: HeaderList): HeaderList {
  const field = headers.get("connection");
  if (field === undefined || field === "keep-alive" || field === "close") return headers;
  const options = listMembers(field);
  const named = new Set(options.filter((option) => option !== "close" && !hopByHop.has(option)));
  if (named.size === 0) return headers;
  const kept = headers.filter((name) => name !== "connection" && (undroppable.has(name) || !named.has(name)));
  const left = options.filter((option) => !named.has(option));
  return left.length === 0 ? kept : kept.add("Connection", left.join(", "));
}

// A sender cannot make us drop the framing, the target or the loop guard by naming it.
const undroppable = new Set(["content-length", "host", "cdn-loop"]);

/** The members of a comma-separated list of tokens, in lower case. */
export function listMembers(value: string | undefined): string[] {
  if (value === undefined) return [];
  return value
    .toLowerCase()
    .split(",")
    .map((member) => member.trim())
    .filter((member) => member !== "");
}

/** Whether a comma-separated list of tokens has this one, which is given in lower case. */
export function hasMember(value: string | undefined, member: string): boolean {
  if (value === undefined) return false;
  return value.includes(",") ? listMembers(value).includes(member) : sameName(value, member);
}
