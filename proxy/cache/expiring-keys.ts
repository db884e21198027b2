import { LRUCache } from "lru-cache";

const lifetimeMs = 120_000;
const mostCharacters = 1_000_000;

/** Remembers keys for two minutes. Forgetting one early, when there are too many, must cost no more than time. */
export class ExpiringKeys {
  readonly #expiries = new LRUCache<string, number>({
    maxSize: mostCharacters,
    sizeCalculation: (_, key) => key.length + 50,
  });

  has(key: string, now: number): boolean {
    return this.#expiries.size > 0 && now < (this.#expiries.peek(key) ?? 0);
  }

  add(key: string, now: number): void {
    // A copy, since a piece of a request's head would keep all of that alive.
    if (!this.has(key, now + lifetimeMs - 1000)) this.#expiries.set(Buffer.from(key).toString(), now + lifetimeMs);
  }

  delete(key: string): void {
    this.#expiries.delete(key);
  }
}
