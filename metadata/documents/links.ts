import { setMaxListeners } from "node:events";
import { findDefinition } from "../compile/registry.ts";
import { isRecord, quote } from "../schema/reader.ts";
import { Cursor } from "./cursor.ts";
import { type Diagnostic, hasErrors } from "./diagnostic.ts";
import { formatBytes, limits, tooDeep } from "./limits.ts";
import { parseFile } from "./parse.ts";

export interface Linked {
  readonly content: Uint8Array;
  /** The `ptype` of its media type. */
  readonly type: string | undefined;
  /** Where it was found, after any redirects. */
  readonly url: URL;
}

/** Fetches a Link's target, or rejects with the cause. */
export type LinkFetcher = (url: URL, signal: AbortSignal) => Promise<Linked>;

export interface Resolution {
  readonly value: unknown;
  readonly diagnostics: readonly Diagnostic[];
}

/** A copy of a document in which each Link (RFC 8006 §4.3.1) is replaced by its target. */
export async function resolveLinks(document: unknown, fetchLink: LinkFetcher): Promise<Resolution> {
  if (!hasLinks(document)) return { value: document, diagnostics: [] };
  const resolver = new Resolver(fetchLink);
  const value = await resolver.resolve(new Cursor(document), { chain: [], depth: 1, parent: "", listed: false });
  return { value, diagnostics: resolver.diagnostics };
}

export function isLink(value: unknown): value is { href: string; type?: unknown } {
  return isRecord(value) && typeof value.href === "string";
}

export function hasLinks(value: unknown, seen = new Set<object>()): boolean {
  if (typeof value !== "object" || value === null || seen.has(value)) return false;
  seen.add(value);
  return isLink(value) || Object.values(value).some((part) => hasLinks(part, seen));
}

interface Place {
  /** The Links that led here. */
  readonly chain: readonly URL[];
  readonly depth: number;
  /** The nearest field above. */
  readonly parent: string;
  /** Whether a GenericMetadata object belongs here. */
  readonly listed: boolean;
}

class LinkError extends Error {}

class Resolver {
  readonly diagnostics: Diagnostic[] = [];
  readonly #fetched = new Map<string, Promise<Linked>>();
  readonly #resolved = new Map<object, Promise<unknown>>();
  readonly #deadline = AbortSignal.timeout(limits.linkMilliseconds);
  #links = 0;
  #bytes = 0;

  constructor(private readonly fetchLink: LinkFetcher) {
    // Every fetch listens to it, and Node would warn of a leak at the eleventh.
    setMaxListeners(0, this.#deadline);
  }

  /** The hosts of a Site share one object, which is resolved once. */
  async resolve(cursor: Cursor, place: Place): Promise<unknown> {
    const { value } = cursor;
    if (typeof value !== "object" || value === null) return value;
    if (!this.#resolved.has(value)) this.#resolved.set(value, this.#resolveAnew(cursor, value, place));
    return this.#resolved.get(value);
  }

  async #resolveAnew(cursor: Cursor, value: object, place: Place): Promise<unknown> {
    try {
      if (place.depth > limits.nesting) throw new LinkError(tooDeep);
      return isLink(value) ? await this.#follow(cursor, value, place) : await this.#copy(cursor, value, place);
    } catch (error) {
      if (!(error instanceof LinkError)) throw error;
      this.diagnostics.push({ severity: "error", ...cursor.location, message: error.message });
      return value;
    }
  }

  async #copy(cursor: Cursor, value: object, place: Place): Promise<unknown> {
    const depth = place.depth + 1;
    if (Array.isArray(value)) {
      const inner = { ...place, depth, listed: place.parent === "metadata" || place.parent === "generic-metadata" };
      return cursor.mark(await Promise.all(value.map((_, index) => this.resolve(cursor.written(index), inner))));
    }
    const fields = Object.keys(value).map(async (parent) => [
      parent,
      await this.resolve(cursor.written(parent), { ...place, depth, parent, listed: false }),
    ]);
    return cursor.mark(Object.fromEntries(await Promise.all(fields)));
  }

  async #follow(cursor: Cursor, link: { href: string; type?: unknown }, place: Place): Promise<unknown> {
    const url = this.#admit(link, place.chain);
    const { content, type: served, url: found } = await this.#fetch(url);
    const parsed = await parseFile({ name: nameOf(found), content });
    this.diagnostics.push(...parsed.diagnostics);
    const [target] = parsed.documents;
    if (hasErrors(parsed.diagnostics) || parsed.documents.length > 1 || !isRecord(target?.value)) {
      throw new LinkError(`${nameOf(url)} does not hold one object`);
    }

    const enveloped = "generic-metadata-value" in target.value;
    const type = enveloped ? target.value["generic-metadata-type"] : served;
    if (link.type !== undefined && type !== undefined && !sameType(link.type, type)) {
      throw new LinkError(`the Link asks for ${quote(link.type)}, and ${nameOf(url)} holds ${quote(type)}`);
    }
    const wanted = enveloped && !place.listed ? target.written("generic-metadata-value") : target;
    const value = await this.resolve(wanted, { ...place, chain: [...place.chain, found] });
    if (!place.listed || !isRecord(value) || isLink(value) || "generic-metadata-value" in value) return value;
    return cursor.mark({ "generic-metadata-type": link.type ?? type, "generic-metadata-value": value });
  }

  #admit(link: { href: string }, chain: readonly URL[]): URL {
    const other = Object.keys(link).find((key) => key !== "href" && key !== "type");
    if (other !== undefined) throw new LinkError(`a Link has only "href" and "type", not ${quote(other)}`);
    const base = chain.at(-1)?.href;
    const url = URL.canParse(link.href, base) ? new URL(link.href, base) : undefined;
    if (url?.protocol !== "http:" && url?.protocol !== "https:") throw new LinkError("href is no http or https URL");
    if (chain.some(({ href }) => href === url.href)) throw new LinkError(`${nameOf(url)} links back to itself`);
    if (chain.length >= limits.linkDepth)
      throw new LinkError(`Links lead deeper than the limit of ${limits.linkDepth}`);
    if (++this.#links > limits.linksPerSite) {
      throw new LinkError(`the Site has more Links than the limit of ${limits.linksPerSite}`);
    }
    return url;
  }

  async #fetch(url: URL): Promise<Linked> {
    const pending = this.#fetched.get(url.href) ?? this.fetchLink(url, this.#deadline);
    this.#fetched.set(url.href, pending);
    const linked = await pending.catch((error: Error) => {
      const late = `the Site's Links took longer than the limit of ${limits.linkMilliseconds / 1000} s`;
      throw new LinkError(`cannot fetch ${nameOf(url)}: ${this.#deadline.aborted ? late : error.message}`);
    });
    this.#bytes += linked.content.length;
    if (this.#bytes <= limits.fileBytes) return linked;
    throw new LinkError(`the Site's Links add up to more than the limit of ${formatBytes(limits.fileBytes)}`);
  }
}

/** Without credentials and query, which may be secret. */
function nameOf(url: URL): string {
  return url.origin + url.pathname;
}

// The drafts give some types two names.
function sameType(one: unknown, other: unknown): boolean {
  const nameOfType = (type: unknown): string => findDefinition(String(type))?.name ?? String(type).toLowerCase();
  return nameOfType(one) === nameOfType(other);
}
