import { allocate, allocatedSize, release } from "../../../http/buffers.ts";
import type { Selection } from "../invalidation.ts";
import { isKeyAlone, keyAlone, type SecondaryKeys } from "./secondary-keys.ts";
import { keyHashesSelectedBy, SelectorIndex } from "./selectors.ts";
import { BufferColumn, HashIndex, hashOf, noRow, type Row, Table } from "./table.ts";

/** What an object is found by. */
export interface Identity {
  readonly siteId: string;
  readonly key: string;
  readonly variant: string;
  readonly secondaryKeys: SecondaryKeys;
}

type EncodedIdentity = [siteId: string, key: string, variant: string, secondaryKeys?: SecondaryKeys];

export const unmarked = -1;

/** Every stored response, as a row. Its text is one record in a slab: its identity, and then its head. */
export class ObjectIndex {
  readonly #table = new Table();
  /** Tells an object from a later one in the same row. Zero once it has gone. */
  readonly id = this.#table.floats();
  readonly lastUsed = this.#table.floats();
  /** The invalidations up to this epoch have been applied to it. */
  readonly checked = this.#table.floats();
  /** The epoch at which its last fetch or revalidation began. */
  readonly validated = this.#table.floats();
  /** The epoch at which it was last marked, or `unmarked`. */
  readonly markedAt = this.#table.floats();
  /** The memory that it is counted as, without its bodies. */
  readonly cost = this.#table.integers();
  /** Slice 0, which stands for the whole object in the eviction queues, even before it has any bytes. */
  readonly firstPart = this.#table.integers();
  /** The extent on disk that holds the last change to its head. */
  readonly headExtent = this.#table.integers();
  readonly #record = new BufferColumn(this.#table);
  readonly #headOffset = this.#table.integers();
  readonly #firstPosting = this.#table.integers();
  readonly #byKey: HashIndex;
  readonly #bySelector: SelectorIndex;

  constructor(expectedObjects: number) {
    this.#byKey = new HashIndex(this.#table, expectedObjects);
    this.#bySelector = new SelectorIndex(expectedObjects);
  }

  get size(): number {
    return Math.max(0, this.#table.size);
  }

  get fixedBytes(): number {
    return this.#byKey.bytes + this.#bySelector.fixedBytes;
  }

  /** The memory of its row, its record and its postings. */
  bytesOf(object: Row): number {
    const record = allocatedSize(this.recordLengthOf(object));
    return this.#table.rowBytes + record + this.#bySelector.bytesOf(this.#firstPosting.get(object));
  }

  /** @param place where it goes among the objects of its key, of which the latest is first */
  add(id: number, identity: Identity, head: string, place: "first" | "last"): Row {
    const object = this.#table.add();
    this.id.set(object, id);
    this.markedAt.set(object, unmarked);
    this.#byKey.add(object, hashOf(identity.key), place);
    this.write(object, identity, head);
    this.reindex(object, identity);
    return object;
  }

  delete(object: Row): void {
    this.#bySelector.delete(this.#firstPosting.get(object));
    this.#byKey.delete(object);
    this.#record.delete(object);
    this.#table.delete(object);
  }

  write(object: Row, { siteId, key, variant, secondaryKeys }: Identity, head: string): void {
    const fields: EncodedIdentity = [siteId, key, variant];
    if (!isKeyAlone(secondaryKeys)) fields.push(secondaryKeys);
    const identity = JSON.stringify(fields);
    const headOffset = Buffer.byteLength(identity);
    const record = allocate(headOffset + Buffer.byteLength(head));
    record.write(identity);
    record.write(head, headOffset);
    this.#record.set(object, record);
    this.#headOffset.set(object, headOffset);
    release(record);
  }

  reindex(object: Row, { siteId, key, secondaryKeys }: Identity): void {
    this.#bySelector.delete(this.#firstPosting.get(object));
    this.#firstPosting.set(object, this.#bySelector.add(object, siteId, key, this.keyHashOf(object), secondaryKeys));
  }

  identityOf(object: Row): Identity {
    const text = (this.#record.get(object) as Buffer).toString("utf8", 0, this.#headOffset.get(object));
    const [siteId, key, variant, secondaryKeys = keyAlone] = JSON.parse(text) as EncodedIdentity;
    return { siteId, key, variant, secondaryKeys };
  }

  headOf(object: Row): string {
    return (this.#record.get(object) as Buffer).toString("utf8", this.#headOffset.get(object));
  }

  recordLengthOf(object: Row): number {
    return this.#record.length.get(object);
  }

  keyHashOf(object: Row): number {
    return this.#byKey.hash.get(object);
  }

  /** The latest object whose key has this hash, or the latest before `later`. */
  find(keyHash: number, later: Row = noRow): Row {
    return this.#byKey.find(keyHash, later);
  }

  variants(siteId: string, key: string): { object: Row; variant: string }[] {
    const variants: { object: Row; variant: string }[] = [];
    const hash = hashOf(key);
    for (let object = this.find(hash); object !== noRow; object = this.find(hash, object)) {
      const identity = this.identityOf(object);
      if (identity.key === key && identity.siteId === siteId) variants.push({ object, variant: identity.variant });
    }
    return variants;
  }

  all(): Iterable<Row> {
    return this.#table.rows();
  }

  /** Each object that the selection selects, and perhaps others, or rows that are not in use. */
  *candidates(selection: Selection): Generator<Row> {
    for (const hash of keyHashesSelectedBy(selection)) {
      const sameKey = [noRow];
      for (let object = this.find(hash); object !== noRow; object = this.find(hash, object)) sameKey.push(object);
      yield* sameKey;
    }
    yield* this.#bySelector.candidates(selection);
  }

  compact(object: Row): void {
    this.#record.compact(object);
  }
}
