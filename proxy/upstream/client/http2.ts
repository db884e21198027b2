import type { ClientHttp2Session } from "node:http2";
import type { Socket } from "node:net";
import { type Duplex, PassThrough, type Readable } from "node:stream";
import { Client, type Dispatcher } from "undici";
import { endToEnd, HeaderList } from "../../../http/headers.ts";
import { maxHeadBytes } from "../../../http/http1/syntax.ts";
import { type Channel, Connection, type Dialled } from "./connection.ts";
import { withMendedFrames } from "./http2-frames.ts";
import type { Pool } from "./pool.ts";
import { staleConnection, type Transfer } from "./transfer.ts";

/** The least that a server is advised to allow (RFC 9113 §6.5.2). */
const maxStreams = 100;
/** undici's words for a stream that the origin refused, and for HEADERS that Node could not send. */
const notTaken = /REFUSED_STREAM|"frameError" received - type 1,/;

/**
 * What a connection carries. Two kinds of request each take a whole one:
 *
 * - `uploads`: undici starts one only while no other stream is open.
 * - `heads`: Apache answers a HEAD with a body when it compresses, and Node then ends every stream of the connection.
 */
export type Http2Use = "shared" | "uploads" | "heads";

/** A connection that speaks HTTP/2. undici frames the messages; dialling, pooling and timeouts stay with the caller. */
export class Http2Connection extends Connection {
  readonly #client: Client;
  readonly #mended: Duplex;
  /** Each with the highest ID that it can have. */
  readonly #streams = new Map<Http2Stream, number>();

  constructor(dialled: Dialled, pool: Pool, use: Http2Use) {
    super(dialled, pool, use === "shared" ? maxStreams : 1);
    const socket = withMendedFrames(dialled.socket, use === "uploads", {
      onGoaway: (lastStreamId) => this.#onGoaway(lastStreamId),
      onHidden: () => this.retire(),
      onAbandoned: () => this.close(),
      onClose: () => this.#onClose(),
    });
    this.#mended = socket;
    let isTaken = false;
    this.#client = new Client("https://origin.invalid", {
      allowH2: true,
      pipelining: maxStreams,
      headersTimeout: 0,
      bodyTimeout: 0,
      pingInterval: 0,
      maxHeaderSize: maxHeadBytes,
      connectionWindowSize: 8 * 2 ** 20,
      // Given a second socket, undici would send requests again without asking.
      connect: (_, done) => {
        if (isTaken || socket.destroyed) queueMicrotask(() => done(new Error("the connection closed"), null));
        else queueMicrotask(() => done(null, socket as Socket));
        isTaken = true;
      },
    });
    this.#client.on("disconnect", () => this.#onGone());
    socket.on("close", () => this.#onGone());
  }

  send(transfer: Transfer): Channel {
    const { method, target, headers, upload } = transfer.request;
    const isReused = this.requests > 1;
    const { bytesRead } = this.socket;
    const stream = new Http2Stream(transfer, upload && new PassThrough(), {
      isClosed: () => this.#mended.destroyed,
      isSilent: () => this.socket.bytesRead === bytesRead,
      takesStreams: () => takesStreams(this.#mended),
      retire: () => this.retire(),
      close: () => this.close(),
      isReused,
      onDone: () => this.#streams.delete(stream) && this.release(),
    });
    this.#streams.set(stream, 2 * this.requests - 1);
    // node:http2 throws at a field that describes a connection.
    const fields = endToEnd(headers)
      .delete("http2-settings")
      .raw.map((text, at) => (at % 2 === 0 ? fieldName(text) : text));
    // With one server name for all, undici keeps the connection. `idempotent` lets any method share it.
    const options = { method, path: target, headers: fields, servername: "origin.invalid", idempotent: true };
    // Given the upload as a stream, undici loses the bytes of the response that arrive with its head.
    const body = stream.body?.[Symbol.asyncIterator]() as Readable | undefined;
    queueMicrotask(() => this.#client.dispatch({ ...options, body }, stream));
    return stream;
  }

  #onGoaway(lastStreamId: number): void {
    for (const [stream, id] of this.#streams) if (id > lastStreamId) stream.onRefused();
    this.retire();
  }

  /** An origin may close once it has sent a response, of which a slow client has yet to take the last window. */
  #onClose(): void {
    this.leavePool(true);
    for (const stream of this.#streams.keys()) stream.flush();
  }

  #onGone(): void {
    this.leavePool(true);
    for (const stream of this.#streams.keys()) stream.onResponseError(undefined, new Error("the connection closed"));
    // Only after undici has seen the socket close. If it is destroyed first, it can fail an assertion and end the process.
    queueMicrotask(() => this.#client.destroy().catch(() => {}));
  }
}

/**
 * Node closes a session by itself after some errors. undici would still open a stream on it, from a callback in which
 * the exception ends the process. It does not give out its session, but leaves it on the socket.
 */
function takesStreams(socket: Duplex): boolean {
  return Object.getOwnPropertySymbols(socket).every((key) => {
    const session: Partial<ClientHttp2Session> | undefined = Reflect.get(socket, key);
    return !(session?.goaway && (session.closed || session.destroyed));
  });
}

/** undici joins the lines of one name in a plain object, where it would find a `constructor`. Node ignores the case. */
function fieldName(name: string): string {
  const lower = name.toLowerCase();
  return lower === "constructor" ? "Constructor" : lower;
}

interface StreamOwner {
  readonly isReused: boolean;
  isClosed(): boolean;
  /** Nothing at all has come on the connection since the request was sent. */
  isSilent(): boolean;
  takesStreams(): boolean;
  retire(): void;
  close(): void;
  onDone(): void;
}

class Http2Stream implements Channel, Dispatcher.DispatchHandler {
  #transfer: Transfer | undefined;
  #controller: Dispatcher.DispatchController | undefined;
  /** The bytes that are still to come, if the head stated a length. */
  #missing: number | undefined;
  #flushing = false;

  constructor(
    transfer: Transfer,
    readonly body: PassThrough | undefined,
    private readonly owner: StreamOwner,
  ) {
    this.#transfer = transfer;
    body?.on("drain", () => this.#transfer?.onDrain()).on("error", () => {});
  }

  write(chunk: Buffer): boolean {
    return this.body?.write(Buffer.from(chunk)) ?? true;
  }

  end(): void {
    this.body?.end();
  }

  pause(): void {
    if (!this.#flushing) this.#controller?.pause();
  }

  /** Passes on all that has arrived, paused or not. */
  flush(): void {
    this.#flushing = true;
    this.resume();
  }

  resume(): void {
    this.#controller?.resume();
  }

  abort(): void {
    // The connection may be dead, and every later request would then wait as long.
    if (this.#transfer?.failure?.kind === "first-byte-timeout" && this.owner.isSilent()) this.owner.retire();
    this.#transfer = undefined;
    // undici ends a stream before it resets it, and the origin would take a part of an upload for the whole.
    if (this.body?.readableEnded === false) this.owner.close();
    this.body?.destroy();
    // A stream with unread bytes would stay in memory for as long as its connection.
    this.resume();
    this.#controller?.abort(new Error("no longer wanted"));
    this.owner.onDone();
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.#controller = controller;
    if (!this.#transfer) this.abort();
    else if (!this.owner.takesStreams()) {
      this.owner.retire();
      this.onRefused();
    }
  }

  onResponseStart(controller: Dispatcher.DispatchController, status: number): void {
    // undici has encoded each byte of a field as a character of UTF-8.
    const headers = new HeaderList((controller.rawHeaders as Buffer[]).map(String));
    const isEmpty = this.#transfer?.request.method === "HEAD" || status === 204 || status === 304;
    const length = isEmpty ? "0" : headers.get("content-length");
    this.#missing = length === undefined ? undefined : Number(length);
    this.#transfer?.onHead({ status, headers });
  }

  onResponseData(_: unknown, chunk: Buffer): void {
    if (this.#missing !== undefined) this.#missing -= chunk.length;
    this.#transfer?.onData(chunk);
  }

  onResponseEnd(): void {
    // undici also reports an end when the connection is lost.
    const inDoubt = this.owner.isClosed();
    const transfer = this.#transfer;
    if (this.#missing === undefined ? inDoubt : this.#missing > 0) transfer?.onBreak("the stream ended too soon");
    else {
      this.#transfer = undefined;
      // An origin that has answered in full has no use for the rest of an upload.
      if (this.body?.readableEnded === false) this.owner.close();
      this.owner.onDone();
      transfer?.onEnd();
    }
  }

  onResponseError(_: unknown, error: Error): void {
    if (notTaken.test(error.message) || (this.owner.isReused && this.owner.isClosed())) this.onRefused();
    if (this.#transfer?.request.method === "HEAD" && this.#transfer.status !== 0) {
      this.owner.retire();
      this.onResponseEnd();
    } else this.#transfer?.onBreak(error.message);
  }

  /** The origin has not begun on the request, unless it has answered. */
  onRefused(): void {
    if (this.#transfer?.status === 0) this.#transfer.onFailure(staleConnection);
  }
}
