import { groupsIn, type Selection } from "../invalidation.ts";
import { isKeyAlone, type SecondaryKeys, urisOf } from "./secondary-keys.ts";
import { HashIndex, hashOf, hashSeed, mix, noRow, type Row, Table } from "./table.ts";
import { lastSegmentOf, originOf, sharedSegmentOf } from "./uris.ts";

/** The origin counts as one. A deeper prefix is looked for among all that share its first levels. */
const maxPrefixDepth = 8;
const anyOrigin = "";

/** A term is the hash of something that an event may name. */
const term = {
  alias: (uri: string): number => hashOf(uri, mix(hashSeed, 1)),
  prefix: (prefix: string): number => prefixTerms(prefix.replace(/\/$/, "")).at(-1) as number,
  group: (group: string): number => hashOf(group, mix(hashSeed, 2)),
  patternEnd: (segment: string): number => hashOf(segment, mix(hashSeed, 3)),
  patternOrigin: (origin: string): number => hashOf(origin, mix(hashSeed, 4)),
  site: (siteId: string): number => hashOf(siteId, mix(hashSeed, 5)),
};

/**
 * An inverted index from what events select by to objects. It holds hashes and no text, so it gives candidates: each
 * object that an event selects, and perhaps a few more. An object's own key is found through the index of keys.
 */
export class SelectorIndex {
  readonly #postings = new Table();
  readonly #object = this.#postings.integers();
  readonly #nextOfObject = this.#postings.integers();
  readonly #byTerm: HashIndex;

  constructor(expectedTerms: number) {
    this.#byTerm = new HashIndex(this.#postings, expectedTerms);
  }

  get fixedBytes(): number {
    return this.#byTerm.bytes;
  }

  /** Gives the object's first posting, by which the others are found. */
  add(object: Row, siteId: string, key: string, keyHash: number, keys: SecondaryKeys): Row {
    const prefixes = isKeyAlone(keys) ? prefixTerms(key) : urisOf(key, keys).flatMap(prefixTerms);
    // The longest prefix of a URI with no query is the key itself, which the index of keys has already.
    let terms = prefixes.filter((hash) => hash !== keyHash);
    if (!isKeyAlone(keys)) terms = [...new Set([...terms, ...termsOf(keys)])];
    terms.push(term.site(siteId));
    let first = noRow;
    for (const hash of terms) {
      const posting = this.#postings.add();
      this.#object.set(posting, object);
      this.#nextOfObject.set(posting, first);
      this.#byTerm.add(posting, hash);
      first = posting;
    }
    return first;
  }

  delete(first: Row): void {
    for (let posting = first, next: Row; posting !== noRow; posting = next) {
      next = this.#nextOfObject.get(posting);
      this.#byTerm.delete(posting);
      this.#postings.delete(posting);
    }
  }

  bytesOf(first: Row): number {
    let count = 0;
    for (let posting = first; posting !== noRow; posting = this.#nextOfObject.get(posting)) count++;
    return count * this.#postings.rowBytes;
  }

  /** `noRow` among them is a chance to pause, even among thousands of selectors that find nothing. */
  *candidates(selection: Selection): Generator<Row> {
    for (const hash of termsSelectedBy(selection)) {
      for (const posting of this.#byTerm.walk(hash)) yield this.#object.get(posting);
      yield noRow;
    }
  }
}

/** The hashes of the keys that an event names, as a URI or as a prefix. */
export function* keyHashesSelectedBy({ type, selectors }: Selection): Generator<number> {
  if (type === "group" || type === "pattern") return;
  for (const selector of selectors) yield type === "uri" ? hashOf(selector) : term.prefix(selector);
}

function termsOf({ aliases, patterns, groups }: SecondaryKeys): number[] {
  return [
    ...aliases.map(term.alias),
    ...groups.map(term.group),
    ...patterns.map((pattern) => term.patternEnd(sharedSegmentOf(pattern))),
    ...patterns.map(({ prefix }) => term.patternOrigin(originOf(prefix) === prefix ? anyOrigin : originOf(prefix))),
  ];
}

function* termsSelectedBy(selection: Selection): Generator<number> {
  const { selectors } = selection;
  const groups = groupsIn(selection);
  if (selection.type === "uri") {
    for (const uri of selectors) yield term.alias(uri);
    for (const segment of new Set(["", ...selectors.map(lastSegmentOf)])) yield term.patternEnd(segment);
  } else if (groups) {
    for (const group of groups) yield term.group(group);
  } else if (selection.type === "pattern") {
    for (const siteId of selection.sites) yield term.site(siteId);
  } else {
    for (const prefix of selectors) yield term.prefix(prefix);
    for (const origin of new Set([anyOrigin, ...selectors.map(originOf)])) yield term.patternOrigin(origin);
  }
}

const slash = 0x2f;
const questionMark = 0x3f;

/** The hashes of the URI up to the end of its origin, and up to the end of each segment of its path. */
function prefixTerms(uri: string): number[] {
  const terms: number[] = [];
  const host = uri.indexOf("//") + 2;
  let hash = hashSeed;
  for (let at = 0; at < uri.length; at++) {
    const code = uri.charCodeAt(at);
    if (code === questionMark) break;
    if (code === slash && at >= host && terms.push(hash) === maxPrefixDepth) return terms;
    hash = mix(hash, code);
  }
  terms.push(hash);
  return terms;
}
