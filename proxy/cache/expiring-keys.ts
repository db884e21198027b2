import { LRUCache } from "lru-cache";

const mostCharacters = 1_000_000;

/** Remembers keys for a while. Forgetting one early, when there are too many, must cost no more than time. */
export class ExpiringKeys {
  readonly #expiries = new LRUCache<string, number>({
    maxSize: mostCharacters,
    sizeCalculation: (_, key) => key.length + 50,
  });

  constructor(private readonly lifetimeMs = 120_000) {}

  has(key: string, now: number): boolean {
    return this.#expiries.size > 0 && now < (this.#expiries.peek(key) ?? 0);
  }

  add(key: string, now: number): void {
    const expiry = now + this.lifetimeMs;
    // A copy, since a piece of a request's head would keep all of that alive.
    if (!this.has(key, expiry - 1000)) this.#expiries.set(Buffer.from(key).toString(), expiry);
  }

  delete(key: string): void {
    this.#expiries.delete(key);
  }
}
