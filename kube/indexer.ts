import type { Informer } from "./informer.ts";
import type { KubeObject } from "./objects.ts";

/** An informer's objects by some other key than their name, such as an address. */
export class Indexer<T extends KubeObject> {
  readonly #objects = new Map<string, Set<T>>();

  constructor(
    informer: Informer<T>,
    private readonly keysOf: (object: T) => readonly string[],
  ) {
    for (const object of informer.values()) this.#add(object);
    informer.onChange((_, before, after) => {
      if (before) this.#remove(before);
      if (after) this.#add(after);
    });
  }

  get(key: string): T[] {
    return [...(this.#objects.get(key) ?? [])];
  }

  #add(object: T): void {
    for (const key of this.keysOf(object)) this.#objects.set(key, (this.#objects.get(key) ?? new Set<T>()).add(object));
  }

  #remove(object: T): void {
    for (const key of this.keysOf(object)) {
      const objects = this.#objects.get(key);
      objects?.delete(object);
      if (objects?.size === 0) this.#objects.delete(key);
    }
  }
}
