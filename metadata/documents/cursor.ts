import { otherSpellings } from "../schema/object.ts";
import { type FieldPath, isPlaceholder, isRecord } from "../schema/reader.ts";
import type { Location, Position } from "./diagnostic.ts";

/** Where a value was written. */
export interface Provenance {
  readonly file?: string;
  readonly resource?: string;
  /** From the root of its document. */
  readonly path: FieldPath;
  /** A scalar was written here, so the parts of what stands for it have no places of their own. */
  readonly scalar?: boolean;
  readonly positionOf?: (path: FieldPath) => Position | undefined;
}

// Translating and linking graft pieces of many documents into one. The pieces keep their identity, and so their provenance.
const provenances = new WeakMap<object, Provenance>();

export function setProvenance<T>(value: T, provenance: Provenance): T {
  if (typeof value === "object" && value !== null) provenances.set(value, provenance);
  return value;
}

/** A value, with where it was written. */
export class Cursor {
  readonly provenance: Provenance;

  constructor(
    readonly value: unknown,
    provenance: Provenance = { path: [] },
  ) {
    this.provenance = provenances.get(value as object) ?? provenance;
  }

  /** Follows a path as it was written. It stops at the last part that exists. */
  written(...path: FieldPath): Cursor {
    return path.reduce<Cursor>((cursor, key) => (cursor.#has(key) ? cursor.#child(key) : cursor), this);
  }

  /** Follows a path through a schema's output, whatever dialect was written. */
  normalised(...path: FieldPath): Cursor {
    let cursor: Cursor = this;
    for (const key of path) {
      const next = typeof key === "number" ? cursor.#entry(key) : cursor.#field(key);
      if (next === undefined) break;
      cursor = next;
    }
    return cursor;
  }

  /** The entries of a list, without `{}`, as a schema's output has them. */
  entries(): Cursor[] {
    const values = Array.isArray(this.value) ? this.value : [];
    return values.flatMap((value, at) => (isPlaceholder(value) ? [] : [this.#child(at)]));
  }

  /** Gives a value, this one by default, this provenance wherever it is put. */
  mark<T = unknown>(value: T = this.value as T): T {
    return setProvenance(
      value,
      typeof this.value === "string" ? { ...this.provenance, scalar: true } : this.provenance,
    );
  }

  /** Another value, as though it had been written here. */
  wrap(value: unknown): Cursor {
    return new Cursor(this.mark(value), this.provenance);
  }

  get location(): Location {
    const { file, resource, path, positionOf } = this.provenance;
    return { file, ...positionOf?.(path), resource, field: formatPath(path) };
  }

  #entry(index: number): Cursor | undefined {
    if (!Array.isArray(this.value)) return this;
    let remaining = index;
    const at = this.value.findIndex((entry) => !isPlaceholder(entry) && remaining-- === 0);
    return at === -1 ? undefined : this.#child(at);
  }

  #field(name: string): Cursor | undefined {
    if (!isRecord(this.value)) return undefined;
    const key = [name, ...(otherSpellings.get(name) ?? [])].find((spelling) => this.#has(spelling));
    if (key !== undefined) return this.#child(key);
    return this.#has("generic-metadata-value") ? this.#child("generic-metadata-value").#field(name) : undefined;
  }

  #has(key: string | number): boolean {
    return typeof this.value === "object" && this.value !== null && Object.hasOwn(this.value, key);
  }

  #child(key: string | number): Cursor {
    const value = (this.value as Record<string | number, unknown>)[key];
    const { provenance } = this;
    return new Cursor(value, provenance.scalar ? provenance : { ...provenance, path: [...provenance.path, key] });
  }
}

function formatPath(path: FieldPath): string | undefined {
  const parts = path.map((key) => {
    if (typeof key === "number") return `[${key}]`;
    return /^[\w-]{1,80}$/.test(key) ? `.${key}` : `[${JSON.stringify(key.slice(0, 80))}]`;
  });
  return parts.join("").replace(/^\./, "") || undefined;
}
