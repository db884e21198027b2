import type { PartName } from "../store.ts";
import type { ObjectIndex } from "./objects.ts";
import { BufferColumn, HashIndex, hashSeed, Lists, mix, noRow, type Row, Table } from "./table.ts";

/** The pieces of bodies. Each is in memory, on disk or in both. */
export class PartIndex {
  readonly table = new Table();
  readonly object = this.table.integers();
  /** The number of a slice, or less than zero for an encoding. */
  readonly number = this.table.floats();
  readonly bytes = new BufferColumn(this.table);
  readonly extent = this.table.integers();
  readonly #siblings = new Lists(this.table);
  /** All but first parts, which their objects point to. */
  readonly #byNumber: HashIndex;
  readonly #encodings: string[] = [];

  constructor(
    private readonly objects: ObjectIndex,
    expectedParts: number,
  ) {
    this.#byNumber = new HashIndex(this.table, expectedParts);
  }

  get fixedBytes(): number {
    return this.#byNumber.bytes;
  }

  find(object: Row, name: PartName): Row {
    if (name === 0) return this.objects.firstPart.get(object);
    const number = this.#numberOf(name);
    const hash = hashOfPart(object, number);
    let part = this.#byNumber.find(hash);
    while (part !== noRow && (this.object.get(part) !== object || this.number.get(part) !== number)) {
      part = this.#byNumber.find(hash, part);
    }
    return part;
  }

  of(object: Row): Row[] {
    return this.#siblings.toArray(this.objects.firstPart.get(object));
  }

  hasSiblings(part: Row): boolean {
    return this.#siblings.after(part, part) !== noRow;
  }

  /** Slice 0 is added first. */
  add(object: Row, name: PartName): Row {
    const part = this.table.add();
    const number = this.#numberOf(name);
    this.object.set(part, object);
    this.number.set(part, number);
    this.objects.firstPart.set(object, this.#siblings.append(this.objects.firstPart.get(object), part));
    if (number !== 0) this.#byNumber.add(part, hashOfPart(object, number));
    return part;
  }

  delete(part: Row): void {
    this.#siblings.remove(noRow, part);
    if (this.number.get(part) !== 0) this.#byNumber.delete(part);
    this.table.delete(part);
  }

  /** The same when the same content is stored again. */
  fingerprintOf(part: Row): number {
    return mix(this.objects.keyHashOf(this.object.get(part)), this.number.get(part));
  }

  #numberOf(name: PartName): number {
    if (typeof name === "number") return name;
    return -(this.#encodings.indexOf(name) + 1 || this.#encodings.push(name));
  }
}

function hashOfPart(object: Row, number: number): number {
  return mix(mix(hashSeed, object), number);
}
