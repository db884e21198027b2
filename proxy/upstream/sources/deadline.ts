/** A timeout that blames the other side only once the input that is already waiting has been read. */
export class Deadline {
  #timer: NodeJS.Timeout | undefined;
  #verdict: NodeJS.Immediate | undefined;

  constructor(
    private readonly ms: number,
    private readonly onExpiry: () => void,
  ) {}

  /** Starts it, or starts it over. */
  start(): void {
    this.#withdraw();
    if (this.#timer) this.#timer.refresh();
    // After a busy spell, timers run before sockets are polled. An immediate runs after that.
    else this.#timer = setTimeout(() => this.#expire(), this.ms);
  }

  stop(): void {
    this.#withdraw();
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #expire(): void {
    this.#verdict = setImmediate(this.onExpiry);
  }

  #withdraw(): void {
    clearImmediate(this.#verdict);
    this.#verdict = undefined;
  }
}
