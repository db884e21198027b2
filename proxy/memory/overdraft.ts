/**
 * Bytes beyond the budget, for slices that clients wait for. Slow clients may keep the budget full for long, but a slice
 * fills at its origin's pace, so whoever waits here gets a turn. Turns are first come, first served.
 */
export class Overdraft {
  #used = 0;
  readonly #waiting = new Set<() => void>();
  #isWaking = false;

  constructor(private readonly limit: number) {}

  /** After a refusal, `retry` is called whenever there may be room, until it is given to `leave`. */
  take(bytes: number, retry: () => void): boolean {
    const [first = retry] = this.#waiting;
    const granted = first === retry && this.#used < this.limit;
    if (granted) this.#used += bytes;
    else this.#waiting.add(retry);
    return granted;
  }

  leave(retry: () => void): void {
    if (this.#waiting.delete(retry)) this.wake();
  }

  release(bytes: number): void {
    this.#used -= bytes;
    this.wake();
  }

  /** Says that there may be room, here or in the budget. */
  wake(): void {
    if (this.#waiting.size === 0 || this.#isWaking) return;
    this.#isWaking = true;
    setImmediate(() => {
      this.#isWaking = false;
      for (const retry of this.#waiting) {
        retry();
        if (this.#waiting.has(retry)) return;
      }
    });
  }
}
