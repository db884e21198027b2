// Reads which objects a player or an origin says will be asked for next. What is malformed is ignored.
import { type InnerList, type Item, parseDictionary } from "structured-headers";
import { readCmcd } from "../../http/cmcd.ts";
import type { HeaderList } from "../../http/headers.ts";
import type { RequestHead } from "../../http/message.ts";
import { parseRange } from "../../http/ranges.ts";
import type { HintKind } from "../../metadata/types/prefetch.ts";
import { pathField } from "./origin-assist.ts";

export interface Hint {
  /** A URI reference, relative to the request that brought the hint. Empty for that request's own object. */
  readonly reference: string;
  /** The value of `Range`, when only a part will be asked for. */
  readonly range?: string | undefined;
}

const readers: Record<HintKind, (request: RequestHead, response: HeaderList) => Hint[]> = {
  cmcd: fromCmcd,
  cmsd: (_, response) => fromCmsd(response.get("cmsd-static")),
  link: (_, response) => fromLink(response.get("link")),
  "origin-assist": (_, response) => fromOriginAssist(response.get(pathField)),
};

export function readHints(kinds: readonly HintKind[], request: RequestHead, response: HeaderList): Hint[] {
  return kinds.flatMap((kind) => readers[kind](request, response));
}

/** CTA-5004. Version 1 has one percent-encoded `nor`, and version 2 a list that is not encoded. */
function fromCmcd(request: RequestHead): Hint[] {
  const keys = readCmcd(request);
  const next = keys.get("nor");
  if (Array.isArray(next)) return (next as Item[]).flatMap(([path, parameters]) => hint(path, parameters.get("r")));
  return hint(keys.get("v") === 2 ? next : decoded(next), keys.get("nrr"));
}

/** CTA-5006. Several objects, and their ranges, are divided by `|`. */
function fromCmsd(field: string | undefined): Hint[] {
  if (field === undefined) return [];
  let keys: Map<string, Item | InnerList>;
  try {
    keys = parseDictionary(field);
  } catch {
    return [];
  }
  const [paths, ranges] = ["nor", "nrr"].map((key) => {
    const value = keys.get(key)?.[0];
    return typeof value === "string" ? value.split("|") : undefined;
  });
  if (!paths) return ranges?.flatMap((range) => hint(undefined, range)) ?? [];
  return paths.flatMap((path, at) => hint(decoded(path), ranges?.[at] || undefined));
}

/** RFC 8288: the targets with the relation `next`. */
function fromLink(field: string | undefined): Hint[] {
  if (field === undefined) return [];
  const links = field.matchAll(/<([^<>]*)>((?:"(?:[^"\\]|\\.)*"|[^",<])*)/g);
  return [...links].flatMap(([, target, parameters = ""]) => (isNext(parameters) ? hint(target, undefined) : []));
}

function isNext(parameters: string): boolean {
  for (const [, name, value = ""] of parameters.matchAll(/;\s*([^\s;=]+)\s*=\s*("(?:[^"\\]|\\.)*"|[^\s;]*)/g)) {
    if (name?.toLowerCase() === "rel") return /(?:^|["\s])next(?:["\s]|$)/i.test(value);
  }
  return false;
}

function fromOriginAssist(field: string | undefined): Hint[] {
  return field?.split(",").flatMap((path) => hint(path.trim(), undefined)) ?? [];
}

/** Undefined stands for a key that was left out. */
function hint(path: unknown = "", range: unknown): Hint[] {
  if (typeof path !== "string") return [];
  // A header's value has one character a byte, which a URL would encode as UTF-8 a second time.
  const reference = path.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
  if (range === undefined) return reference === "" ? [] : [{ reference }];
  const isRange = typeof range === "string" && /^\d*-\d*$/.test(range) && parseRange(`bytes=${range}`) !== undefined;
  return isRange ? [{ reference, range: `bytes=${range}` }] : [];
}

/** Decodes to bytes, like those of a header. */
function decoded(value: unknown): unknown {
  if (typeof value !== "string") return value;
  return value.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}
