const sliceMilliseconds = 4;
const stepsPerTurn = 32;

/** Takes a turn's steps, and says whether any are left. */
type Job = () => boolean;

/** Runs long jobs between requests. However many there are, together they hold the event loop for a few ms at a time. */
export class Background {
  readonly #jobs = new Set<Job>();

  each<Item>(items: Iterable<Item>, visit: (item: Item) => void): Promise<void> {
    const iterator = items[Symbol.iterator]();
    return new Promise((resolve, reject) => {
      if (this.#jobs.size === 0) setImmediate(() => this.#runSlice());
      this.#jobs.add(() => {
        try {
          if (takeTurn(iterator, visit)) return true;
          resolve();
        } catch (error) {
          reject(error);
        }
        return false;
      });
    });
  }

  #runSlice(): void {
    const deadline = performance.now() + sliceMilliseconds;
    for (const job of this.#jobs) {
      // To the back of the line, so that a short job never waits for the end of a long one.
      this.#jobs.delete(job);
      if (job()) this.#jobs.add(job);
      if (performance.now() >= deadline) break;
    }
    if (this.#jobs.size > 0) setImmediate(() => this.#runSlice());
  }
}

function takeTurn<Item>(iterator: Iterator<Item>, visit: (item: Item) => void): boolean {
  for (let steps = 0; steps < stepsPerTurn; steps++) {
    const step = iterator.next();
    if (step.done) return false;
    visit(step.value);
  }
  return true;
}
