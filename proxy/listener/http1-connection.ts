import type { IncomingMessage, ServerResponse } from "node:http";
import { Socket } from "node:net";
import { Connection } from "./connection.ts";

const mostWaitingRequests = 64;
const lingerMs = 30_000;

/** An HTTP/1 connection. It serves its requests in turn, and knows whom it is waiting for when it falls silent. */
export class Http1Connection extends Connection {
  /** Each further response asks the client to go elsewhere. */
  closing = false;
  /** The client sent something that is not HTTP, and all that follows is thrown away. */
  garbled = false;
  /** The latest that has arrived, which need not be the one that is being served. */
  #request: IncomingMessage | undefined;
  #response: ServerResponse | undefined;
  #serving: ServerResponse | undefined;
  #waiting = 0;
  /** Not a Set, which would leave a table for a major collection at every other response. */
  readonly #awaitingEnd: (() => void)[] = [];

  constructor(
    socket: Socket,
    isTrusted: (ip: string) => boolean,
    private readonly timeoutMs: number,
  ) {
    super(socket, isTrusted);
    // One timer for the connection's life, which traffic puts off. Node's keep-alive timer is made anew for each request.
    socket.setTimeout(timeoutMs);
    socket.on("error", () => socket.destroy());
    socket.on("resume", () => this.#waiting >= mostWaitingRequests && socket.pause());
    socket.once("close", () => {
      for (const listener of [...this.#awaitingEnd]) listener();
    });
    // Node's server calls this after a connection's last response.
    socket.destroySoon = () => (this.receiving ? this.linger() : Socket.prototype.destroySoon.call(socket));
  }

  get idle(): boolean {
    return this.#response === undefined || this.#response.writableFinished;
  }

  /** The body of a request is still to come. */
  get receiving(): boolean {
    return this.#request?.complete === false;
  }

  /** The client may have had a part of a response, and not yet the rest. */
  get responding(): boolean {
    return this.#serving !== this.#response || this.#response?.headersSent === true;
  }

  /** Notes a request, and tells whether its turn has come. If not, call `awaitTurn`. */
  arrive(request: IncomingMessage, response: ServerResponse): boolean {
    this.#request = request;
    this.#response = response;
    if (this.socket.timeout !== this.timeoutMs) this.socket.setTimeout(this.timeoutMs);
    if (response.socket === null) return false;
    this.#serving = response;
    return true;
  }

  /**
   * Node hands on pipelined requests as it reads them. EdgeResponse side by side, a read could overtake a write before it
   * (RFC 9112 §9.3.2), and one client could open any number of connections to an origin.
   */
  awaitTurn(response: ServerResponse, serve: () => void): void {
    if (++this.#waiting >= mostWaitingRequests) this.socket.pause();
    response.once("socket", () => {
      this.#serving = response;
      if (this.#waiting-- === mostWaitingRequests && this.socket.readableFlowing === false) this.socket.resume();
      process.nextTick(serve);
    });
  }

  /** Calls `listener` once every request so far is answered and has given up the socket, unless that has closed. */
  afterAll(listener: () => void): void {
    const last = this.#response;
    const proceed = (): void => void (this.socket.writable && listener());
    if (last === undefined || (last.writableFinished && last.socket === null)) proceed();
    else last.once("finish", () => setImmediate(proceed));
  }

  /** Calls `listener` once: when the response has been sent, or the client has left. */
  afterResponse(response: ServerResponse, listener: () => void): void {
    if (response.writableFinished || this.socket.destroyed) {
      listener();
      return;
    }
    const once = (): void => {
      const at = this.#awaitingEnd.indexOf(once);
      if (at === -1) return;
      this.#awaitingEnd.splice(at, 1);
      listener();
    };
    this.#awaitingEnd.push(once);
    response.once("finish", once);
  }

  /** Passes on the events that Node's server drops once it has let go of the socket. Gives a way to stop that. */
  takeOver(): () => void {
    const { socket } = this;
    const onDrain = (): void => void this.#serving?.emit("drain");
    const onTimeout = (): void => this.onSilence();
    // Only a tunnel, which reads the socket, has a use for half a connection.
    const onEnd = (): void => void (socket.readableFlowing === null && socket.destroy());
    socket.on("drain", onDrain).on("timeout", onTimeout).on("end", onEnd);
    return () => void socket.off("drain", onDrain).off("timeout", onTimeout).off("end", onEnd);
  }

  limitIdleTime(response: ServerResponse, ms: number): void {
    if (ms === 0) response.shouldKeepAlive = false;
    else response.once("finish", () => this.idle && this.socket.setTimeout(ms));
  }

  /** Closes, but reads on: a reset would cost a client that is still sending our answer (RFC 9112 §9.6). */
  linger(): void {
    const timer = setTimeout(() => this.socket.destroy(), Math.min(lingerMs, this.timeoutMs));
    this.socket.once("close", () => clearTimeout(timer)).end();
  }

  /** Nothing has moved for a whole timeout. That ends the connection, unless it is the client who waits for us. */
  onSilence(): void {
    const { socket } = this;
    const notReading = socket.writableLength > 0;
    const notSending = this.receiving && this.#waiting === 0 && this.#request?.readableLength === 0;
    if (this.idle || notReading || notSending || socket.readableEnded) socket.destroy();
    else socket.setTimeout(this.timeoutMs);
  }
}
