const hotAt = 4;
const windowMs = 10_000;
const maxObjects = 20_000;

/** Tells which objects are asked for often enough at this pod to keep a copy beside the owner's. */
export class Popularity {
  readonly #counts = new Map<number, number>();
  #since = 0;

  /** Counts one fetch of the object with this hash, and says whether the object is hot. */
  count(hash: number, now: number): boolean {
    if (now - this.#since >= windowMs || this.#counts.size >= maxObjects) {
      this.#counts.clear();
      this.#since = now;
    }
    const count = (this.#counts.get(hash) ?? 0) + 1;
    this.#counts.set(hash, count);
    return count >= hotAt;
  }
}
