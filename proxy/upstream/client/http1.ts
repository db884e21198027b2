import type { Socket } from "node:net";
import { codeOf } from "../../../io/errors.ts";

export interface ConnectionOwner {
  /** The response has been read to its end, and the connection can take another request. */
  onFree(connection: Connection): void;
  /** @param idleMs how long it had been idle, if it was the origin that closed it then */
  onGone(connection: Connection, idleMs: number | undefined): void;
}

/** A socket to an origin, which carries one request at a time. */
export class Connection {
  readonly kind = "connection";
  /** It has carried a request before, so the origin may have closed it just now. */
  reused = false;
  #idleSince: number | undefined;
  #expiry: NodeJS.Timeout | undefined;
  #outlivesWrites = false;

  constructor(
    readonly socket: Socket,
    readonly address: string,
    /** How long it may stay idle after its current request. */
    private keepAliveMs: number,
    private readonly owner: ConnectionOwner,
  ) {
    // Node's client says "free" when it lets go of a socket that can be kept alive.
    socket.on("free", () => owner.onFree(this));
    socket.on("close", () => this.#leave());
    socket.on("data", this.#dropIfIdle).on("end", this.#dropIfIdle).on("error", this.#dropIfIdle);
  }

  get idleMs(): number {
    return this.#idleSince === undefined ? 0 : performance.now() - this.#idleSince;
  }

  rest(): void {
    this.#idleSince = performance.now();
    this.#expiry = setTimeout(() => this.close(), this.keepAliveMs);
  }

  wake(keepAliveMs: number): void {
    clearTimeout(this.#expiry);
    this.#idleSince = undefined;
    this.keepAliveMs = keepAliveMs;
    this.reused = true;
  }

  /**
   * An origin may refuse an upload and hang up. Node would drop the socket at the next write, with the refusal unread.
   * After this such a write just never ends, and reading finds the response, or else that the connection is gone.
   */
  outliveFailedWrites(): void {
    if (this.#outlivesWrites) return;
    this.#outlivesWrites = true;
    const { socket } = this;
    const { _write: write, _writev: writeMany } = socket;
    socket._write = (chunk, encoding, done) => write.call(socket, chunk, encoding, unlessHungUp(done));
    socket._writev = (chunks, done) => writeMany?.call(socket, chunks, unlessHungUp(done));
  }

  close(): void {
    this.socket.destroy();
    this.#leave();
  }

  /** Gives the socket away, after a 101. */
  detach(): Socket {
    this.#leave();
    return this.socket.off("data", this.#dropIfIdle);
  }

  // Bytes that nobody asked for would be read as the next request's response.
  readonly #dropIfIdle = (): void => {
    if (this.#idleSince === undefined) return;
    this.socket.destroy();
    this.#leave(this.idleMs);
  };

  #leave(idleMs?: number): void {
    clearTimeout(this.#expiry);
    this.#idleSince = undefined;
    this.owner.onGone(this, idleMs);
  }
}

function unlessHungUp(done: (error?: Error | null) => void): typeof done {
  return (error) => {
    const code = error && codeOf(error);
    if (code !== "EPIPE" && code !== "ECONNRESET") done(error);
  };
}
