/** The running deadlines of one duration, the first to expire first. They share one of Node's timers. */
interface Queue {
  readonly ms: number;
  first: Deadline | undefined;
  last: Deadline | undefined;
}

const queues = new Map<number, Queue>();

/**
 * A timeout that is cheap to start, put off and stop, and keeps no process alive.
 * It blames the other side only once the input that is already waiting has been read.
 */
export class Deadline {
  #queue: Queue | undefined = undefined;
  #previous: Deadline | undefined = undefined;
  #next: Deadline | undefined = undefined;
  #due = 0;

  constructor(private readonly onExpiry: () => void) {}

  get running(): boolean {
    return this.#queue !== undefined;
  }

  /** Starts it, or starts it over. */
  start(ms: number): void {
    const known = this.#queue?.ms === ms ? this.#queue : queues.get(ms);
    const queue = known ?? Deadline.#open(ms);
    this.stop();
    this.#due = performance.now() + ms;
    this.#queue = queue;
    this.#previous = queue.last;
    if (queue.last) queue.last.#next = this;
    else queue.first = this;
    queue.last = this;
  }

  stop(): void {
    const queue = this.#queue;
    if (!queue) return;
    if (this.#previous) this.#previous.#next = this.#next;
    else queue.first = this.#next;
    if (this.#next) this.#next.#previous = this.#previous;
    else queue.last = this.#previous;
    this.#queue = this.#previous = this.#next = undefined;
  }

  static #open(ms: number): Queue {
    const queue: Queue = { ms, first: undefined, last: undefined };
    queues.set(ms, queue);
    Deadline.#wake(queue, ms);
    return queue;
  }

  // After a busy spell, timers run before sockets are polled. An immediate runs after that.
  static #wake(queue: Queue, ms: number): void {
    setTimeout(() => setImmediate(Deadline.#expire, queue, performance.now()), Math.ceil(ms)).unref();
  }

  static #expire(queue: Queue, now: number): void {
    for (let first = queue.first; first && first.#due <= now; first = queue.first) {
      first.stop();
      first.onExpiry();
    }
    if (queue.first) Deadline.#wake(queue, Math.max(1, queue.first.#due - performance.now()));
    else queues.delete(queue.ms);
  }
}
