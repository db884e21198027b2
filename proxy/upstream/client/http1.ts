import type { Socket } from "node:net";
import { type ParsedResponse, type ResponseEvents, ResponseParser } from "../../../http/http1/response-parser.ts";
import type { ParseError } from "../../../http/http1/syntax.ts";
import { formatRequestHead, MessageWriter } from "../../../http/http1/writer.ts";
import type { ResponseHead } from "../../../http/message.ts";
import { isSafe } from "../../../http/methods.ts";
import { codeOf } from "../../../io/errors.ts";
import type { OriginRequest } from "./client.ts";
import { type Channel, Connection, type Dialled } from "./connection.ts";
import { onInput } from "./dial.ts";
import type { Pool } from "./pool.ts";
import { staleConnection, type Transfer } from "./transfer.ts";

/** Any other method is expected to have a body, so a request without one says so. */
const bodiless = new Set(["GET", "HEAD", "DELETE", "OPTIONS", "TRACE"]);
/** Passed on undecoded, these would be taken for the content. */
const realCodings = /^(?:(?:x-)?(?:gzip|compress)|deflate|chunked)$/;

/** A connection that speaks HTTP/1.1, and so carries one request at a time. */
export class Http1Connection extends Connection implements Channel, ResponseEvents {
  static readonly #unflushed: Http1Connection[] = [];
  readonly #parser = new ResponseParser(this);
  readonly #writer: MessageWriter;
  readonly #stopReading: () => void;
  #transfer: Transfer | undefined = undefined;
  #hasInput = false;
  #isSent = false;
  #paused = false;
  #outlivesWrites = false;

  constructor(dialled: Dialled, pool: Pool) {
    super(dialled, pool, 1);
    const { socket } = dialled;
    this.#writer = new MessageWriter(socket);
    this.#stopReading = onInput(socket, (bytes) => this.#onInput(bytes));
    socket.on("drain", () => this.#transfer?.onDrain());
    socket.on("error", (error) => this.#onGone(error.message));
    socket.on("end", this.#onEndOfInput).on("close", this.#onGone);
  }

  send(transfer: Transfer): Channel {
    const { request } = transfer;
    const chunked = request.upload !== undefined && !request.headers.has("content-length");
    try {
      const { method, target, headers, upgrade } = request;
      const lines = hopByHopLines(
        request,
        `Connection: ${upgrade === undefined ? "keep-alive" : "Upgrade"}\r\n`,
        chunked,
      );
      const fields = upgrade === undefined ? headers : headers.add("Upgrade", upgrade);
      this.#writer.head(formatRequestHead(method, target, fields, lines), chunked);
    } catch (error) {
      this.release();
      throw error;
    }
    this.#parser.expect(request.method);
    this.#transfer = transfer;
    this.#hasInput = false;
    this.#isSent = request.upload === undefined;
    if (request.upload && !this.#outlivesWrites) {
      this.#outlivesWrites = true;
      outliveFailedWrites(this.socket);
    }
    // Only a request that can be sent again may wait, since the origin may close the connection meanwhile.
    if (!this.#isSent || !isSafe(request.method)) this.#writer.flush();
    else if (Http1Connection.#unflushed.push(this) === 1) setImmediate(Http1Connection.#flushAll);
    return this;
  }

  /** Writing the heads of one poll together, rather than between other work, saves a miss about 6% of its CPU time. */
  static #flushAll(): void {
    for (const connection of Http1Connection.#unflushed.splice(0)) {
      if (!connection.#transfer) continue;
      connection.#writer.flush();
      connection.#transfer?.awaitHead();
    }
  }

  write(chunk: Buffer): boolean {
    return this.#writer.data(chunk);
  }

  end(): void {
    this.#isSent = true;
    this.#writer.end();
  }

  pause(): void {
    this.#paused = true;
    this.socket.pause();
  }

  resume(): void {
    if (this.#paused) this.socket.resume();
    this.#paused = false;
  }

  abort(): void {
    this.#transfer = undefined;
    this.#parser.stop();
    this.close();
  }

  onInterim(head: ResponseHead): void {
    this.#transfer?.onInterim(head);
  }

  onHead(response: ParsedResponse): void {
    const transfer = this.#transfer;
    const coding = response.codings.find((name) => realCodings.test(name));
    if (coding) transfer?.onFailure({ kind: "bad-response", detail: `the transfer coding ${coding}` });
    else if (response.status === 101 && transfer?.request.upgrade === undefined) {
      transfer?.onFailure({ kind: "bad-response", detail: "a 101 that was not asked for" });
    } else transfer?.onHead(response);
  }

  onData(chunk: Buffer): void {
    this.#transfer?.onData(chunk);
  }

  onEnd(reusable: boolean): void {
    const transfer = this.#transfer;
    this.#transfer = undefined;
    if (transfer?.status === 101) transfer.tunnel = this.socket;
    // An origin that has answered in full has no use for the rest of an upload.
    else if (!reusable || !this.#isSent || (transfer?.request.upload && this.socket.writableLength > 0)) this.close();
    else {
      this.resume();
      this.release();
    }
    transfer?.onEnd();
  }

  onError({ message: detail, status }: ParseError): void {
    const transfer = this.#transfer;
    if (transfer?.status !== 0 || this.socket.readableEnded) transfer?.onBreak(detail);
    else transfer.onFailure({ kind: status === 431 ? "oversized-head" : "bad-response", detail });
  }

  #onInput(bytes: Buffer): void {
    const transfer = this.#transfer;
    // Bytes that nobody asked for would be read as the next request's response.
    if (!transfer) {
      this.#onGone();
      return;
    }
    this.#hasInput = true;
    const end = this.#parser.execute(bytes);
    if (transfer.tunnel) this.#giveAway(bytes.subarray(end));
  }

  #giveAway(early: Buffer): void {
    this.leavePool();
    this.#stopReading();
    this.socket.pause().off("end", this.#onEndOfInput);
    if (early.length > 0) this.socket.unshift(early);
  }

  readonly #onEndOfInput = (): void => {
    this.#parser.finish();
    this.#onGone();
  };

  readonly #onGone = (cause?: unknown): void => {
    this.leavePool(true);
    if (this.requests > 1 && !this.#hasInput) this.#transfer?.onFailure(staleConnection);
    else this.#transfer?.onBreak(typeof cause === "string" ? cause : "the connection closed");
    this.socket.destroy();
  };
}

function hopByHopLines({ method, upload }: OriginRequest, connection: string, chunked: boolean): string {
  if (chunked) return `${connection}Transfer-Encoding: chunked\r\n`;
  return upload || bodiless.has(method) ? connection : `${connection}Content-Length: 0\r\n`;
}

/**
 * An origin may refuse an upload and hang up. Node would drop the socket at the next write, with the refusal unread.
 * After this such a write just never ends, and reading finds the response, or else that the connection is gone.
 * It wraps the two methods that every Writable is documented to implement.
 */
function outliveFailedWrites(socket: Socket): void {
  const unlessHungUp = (done: (error?: Error | null) => void) => (error?: Error | null) => {
    const code = error && codeOf(error);
    if (code !== "EPIPE" && code !== "ECONNRESET") done(error);
  };
  const { _write: write, _writev: writeMany } = socket;
  socket._write = (chunk, encoding, done) => write.call(socket, chunk, encoding, unlessHungUp(done));
  socket._writev = (chunks, done) => writeMany?.call(socket, chunks, unlessHungUp(done));
}
