/** The objects for which this pod is waiting on a peer. */
export class Asking {
  readonly #calls = new Map<string, number>();

  has(key: string): boolean {
    return this.#calls.has(key);
  }

  async during<Result>(key: string, ask: () => Promise<Result>): Promise<Result> {
    this.#calls.set(key, (this.#calls.get(key) ?? 0) + 1);
    try {
      return await ask();
    } finally {
      const left = (this.#calls.get(key) ?? 1) - 1;
      if (left === 0) this.#calls.delete(key);
      else this.#calls.set(key, left);
    }
  }
}
