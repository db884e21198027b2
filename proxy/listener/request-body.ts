import type { BodySink, BodyStream } from "../../http/body.ts";

const readAheadBytes = 32 * 1024;
const maxPieces = 64;

/** A request's body on its way from the connection, which pushes bytes in, to a sink that may come later. */
export class RequestBody implements BodyStream {
  heldBytes = 0;
  #held: Buffer[] = [];
  #sink: BodySink | undefined = undefined;
  #paused = false;
  /** How the connection's side ended. */
  #outcome: "whole" | Error | undefined = undefined;
  /** The sink has had its last call. */
  #closed = false;

  /** @param onRoom is called when `isFull` may have turned false */
  constructor(private readonly onRoom: () => void) {}

  get isFull(): boolean {
    return this.heldBytes >= readAheadBytes;
  }

  get isPaused(): boolean {
    return this.#paused;
  }

  get isArriving(): boolean {
    return this.#outcome === undefined;
  }

  /** Takes bytes that belong to the garbage collector. */
  push(chunk: Buffer): void {
    if (this.#closed || this.#outcome) return;
    if (this.#sink && !this.#paused && this.#held.length === 0) {
      this.#sink.data(chunk);
      return;
    }
    this.heldBytes += chunk.length;
    if (this.#held.push(chunk) > maxPieces) this.#held = [Buffer.concat(this.#held)];
  }

  /** No more will be pushed. It does nothing the second time. */
  finish(outcome: "whole" | Error): void {
    this.#outcome ??= outcome;
    this.#flow();
  }

  /** Throws away a body that nobody has asked for. */
  dropIfUnread(): void {
    if (this.#sink) return;
    this.finish(new Error("the response ended before the request's body was read"));
  }

  start(sink: BodySink): void {
    this.#sink = sink;
    this.resume();
  }

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    this.#paused = false;
    this.#flow();
    this.onRoom();
  }

  cancel(): void {
    this.#closed = true;
    this.resume();
  }

  #flow(): void {
    if (this.#closed || this.#outcome instanceof Error) {
      this.#held = [];
      this.heldBytes = 0;
    }
    const sink = this.#sink;
    while (sink && !this.#paused && this.#held.length > 0) {
      const chunk = this.#held.shift() as Buffer;
      this.heldBytes -= chunk.length;
      sink.data(chunk);
    }
    if (!sink || this.#closed || this.#outcome === undefined || this.#held.length > 0) return;
    this.#closed = true;
    if (this.#outcome === "whole") sink.end();
    else sink.fail(this.#outcome);
  }
}
