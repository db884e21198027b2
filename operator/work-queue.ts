import { backoffMs } from "../kube/retry.ts";

export interface WorkQueueOptions {
  readonly concurrency: number;
  /** Ends the queue: what waits is dropped. */
  readonly signal: AbortSignal;
  readonly work: (key: string) => Promise<void>;
  readonly onFailure: (key: string, error: unknown) => void;
}

const longestBackoffMs = 30_000;
/** A timer overflows at 25 days. */
const longestDelayMs = 86_400_000;

/** Keys that need work, in order of arrival. A key waits once, runs alone, and is tried again after a failure. */
export class WorkQueue {
  readonly #urgent = new Set<string>();
  readonly #waiting = new Set<string>();
  readonly #background = new Set<string>();
  readonly #running = new Map<string, Promise<void>>();
  readonly #retries = new Map<string, { failures: number; timer: NodeJS.Timeout }>();
  readonly #delayed = new Map<string, NodeJS.Timeout>();
  #scheduled: NodeJS.Immediate | undefined;

  constructor(private readonly options: WorkQueueOptions) {
    options.signal.addEventListener("abort", () => this.#delayed.forEach(clearTimeout));
  }

  get depth(): number {
    return this.#urgent.size + this.#waiting.size + this.#background.size;
  }

  add(key: string): void {
    this.#background.delete(key);
    if (!this.#urgent.has(key)) this.#waiting.add(key);
    this.#schedule();
  }

  /** For a key that must give up any place that it has. */
  addLast(key: string): void {
    this.#urgent.delete(key);
    this.#waiting.delete(key);
    this.add(key);
  }

  /** For work that need not keep its place in the order. */
  addUrgent(key: string): void {
    this.#background.delete(key);
    this.#waiting.delete(key);
    this.#urgent.add(key);
    this.#schedule();
  }

  /** For work that nobody waits for. It runs when little else does, so that a thousand such keys delay no edit. */
  addBackground(key: string): void {
    if (!this.#urgent.has(key) && !this.#waiting.has(key)) this.#background.add(key);
    this.#schedule();
  }

  /** Adds background work after this time, or after a day if that is sooner. It replaces the key's earlier delay. */
  addAfter(key: string, delayMs: number): void {
    clearTimeout(this.#delayed.get(key));
    const add = (): void => {
      this.#delayed.delete(key);
      this.addBackground(key);
    };
    this.#delayed.set(key, setTimeout(add, Math.min(delayMs, longestDelayMs)).unref());
  }

  /** Resolves when the work now running has ended. */
  async settled(): Promise<void> {
    await Promise.all(this.#running.values());
  }

  /**
   * One key for each turn of the event loop. So each gets as far as its first I/O before the next begins, which keeps
   * their order, and a long queue cannot starve the Lease or the webhooks.
   */
  #schedule(): void {
    const { concurrency } = this.options;
    this.#scheduled ??= setImmediate(() => {
      this.#scheduled = undefined;
      const began =
        this.#begin(this.#urgent, concurrency) ||
        this.#begin(this.#waiting, concurrency) ||
        this.#begin(this.#background, concurrency / 4);
      if (began) this.#schedule();
    });
  }

  #begin(keys: Set<string>, concurrency: number): boolean {
    if (this.options.signal.aborted || this.#running.size >= concurrency) return false;
    for (const key of keys) {
      if (this.#running.has(key)) continue;
      keys.delete(key);
      const run = this.#run(key).finally(() => {
        this.#running.delete(key);
        this.#schedule();
      });
      this.#running.set(key, run);
      return true;
    }
    return false;
  }

  async #run(key: string): Promise<void> {
    const { failures = 0, timer } = this.#retries.get(key) ?? {};
    clearTimeout(timer);
    this.#retries.delete(key);
    try {
      await this.options.work(key);
    } catch (error) {
      this.options.onFailure(key, error);
      const retry = setTimeout(() => this.add(key), backoffMs(failures + 1, longestBackoffMs, error)).unref();
      this.#retries.set(key, { failures: failures + 1, timer: retry });
    }
  }
}
