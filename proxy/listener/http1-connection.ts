import type { Socket } from "node:net";
import { noBody } from "../../http/body.ts";
import { Deadline } from "../../http/deadline.ts";
import { HeaderList } from "../../http/headers.ts";
import { type ParsedRequest, type RequestEvents, RequestParser } from "../../http/http1/request-parser.ts";
import type { ParseError } from "../../http/http1/syntax.ts";
import { MessageWriter } from "../../http/http1/writer.ts";
import type { ClientAddress } from "../../http/message.ts";
import { type EdgeResponse, proxyError } from "../response.ts";
import { Connection, type ConnectionContext, maxLingerMs } from "./connection.ts";
import { Http1Request } from "./http1-request.ts";

/** What the client has to do before the connection can go on. */
type Wait = "nothing" | "request" | "head" | "body" | "read" | "probe" | "close";

const maxUnparsedBytes = 16 * 1024;
const maxUnsentBytes = 16 * 1024;
/** The most that Node reads from a socket at once. */
const socketReadBytes = 64 * 1024;
const probeMs = 250;
/** No probe fits into a body without chunks. A client that closes in such a body has left, if this long brings no more. */
const maxSilenceMs = 2000;

/** Stands for a request whose head could not be read. */
const unreadable: ParsedRequest = {
  method: "-",
  target: "-",
  httpVersion: "1.1",
  headers: HeaderList.empty,
  hasBody: false,
  keepAlive: false,
};

/**
 * An HTTP/1 connection. It serves its requests in turn: side by side, a read could overtake a write before it
 * (RFC 9112 §9.3.2), and one client could open any number of connections to an origin.
 */
export class Http1Connection extends Connection implements RequestEvents {
  readonly writer: MessageWriter;
  /** The next response is the last. */
  closing = false;
  idleSince: number | undefined = performance.now();
  readonly #parser = new RequestParser(this);
  #request: Http1Request | undefined = undefined;
  /** Input that waits for its turn. */
  #unparsed = noBody;
  #inputEnded = false;
  #inputEndedInBody = false;
  #socketClosed = false;
  /** No more requests are read. */
  #closed = false;
  /** The client does not wait for responses, so it may send at any time. */
  #pipelines = false;
  #advancing = false;
  #paused = false;
  #heldBytes = 0;
  #wait: Wait = "nothing";
  readonly #deadline = new Deadline(() => this.#onDeadline());

  constructor(socket: Socket, peer: ClientAddress, context: ConnectionContext) {
    super(socket, peer, context);
    const onDrain = (): void => void (socket.writableLength === 0 && this.#onDrain());
    // A TLS server's sockets cannot be given a low high-water mark, so they report no `drain` after a small write.
    this.writer = new MessageWriter(socket, this.scheme === "https" ? onDrain : undefined);
    if (this.scheme === "http") socket.on("drain", onDrain);
    socket
      .on("data", (bytes: Buffer) => this.#onInput(bytes))
      .on("end", () => this.#onInputEnd())
      .on("close", () => this.#onSocketClose());
    this.advance();
  }

  get isCongested(): boolean {
    return this.socket.writableLength >= maxUnsentBytes;
  }

  endKeepAlive(): void {
    this.closing = true;
  }

  close(): void {
    if (this.#parser.inHead) return;
    if (this.#request) this.#request.keepAlive = false;
    else this.#close(this.#pipelines);
    this.advance();
  }

  destroy(): void {
    this.#closed = true;
    this.#parser.stop();
    this.socket.destroy();
    this.#request?.cancel();
    this.advance();
  }

  #onInput(bytes: Buffer): void {
    if (this.#closed) return;
    this.#unparsed = this.#unparsed.length === 0 ? bytes : Buffer.concat([this.#unparsed, bytes]);
    if (this.#wait === "body") this.#wait = "nothing";
    this.advance();
  }

  #onDrain(): void {
    this.#waitFor("nothing");
    this.#request?.resumeResponse();
    this.advance();
  }

  #onInputEnd(): void {
    this.#inputEnded = true;
    this.#inputEndedInBody = this.#request?.next === "bytes" && this.#request.tunnel === undefined;
    this.advance();
  }

  #onSocketClose(): void {
    this.#socketClosed = this.#inputEnded = true;
    this.advance();
  }

  /** Does all that can be done now, and then sets what to wait for. Every event ends in a call of it. */
  advance(): void {
    if (this.#advancing) return;
    this.#advancing = true;
    const bytes = this.#unparsed;
    let at = 0;
    for (;;) {
      if (this.#request) this.#settle(this.#request, at < bytes.length);
      if (at === bytes.length || !this.#wantsInput()) break;
      at = this.#parse(bytes, at);
    }
    this.#unparsed = at === bytes.length || this.#closed ? noBody : at === 0 ? bytes : bytes.subarray(at);
    if (this.#inputEnded && !this.#request) this.#close(false);
    this.#advancing = false;
    const heldBefore = this.#heldBytes;
    this.#throttle();
    this.#waitFor(this.#nextWait());
    if (this.#heldBytes > heldBefore && this.context.limits.isOverfull) this.#shed();
  }

  #wantsInput(): boolean {
    const request = this.#request;
    if (this.#closed) return false;
    if (!request) return true;
    return request.tunnel ? request.tunnel.writableLength < maxUnsentBytes : !request.received && !request.body?.isFull;
  }

  #parse(bytes: Buffer, from: number): number {
    const tunnel = this.#request?.tunnel;
    if (tunnel) {
      tunnel.write(bytes.subarray(from), () => this.advance());
      return bytes.length;
    }
    const end = this.#parser.execute(bytes, from);
    const { limits } = this.context;
    if (this.#parser.inHead && limits.isFull) this.#refuse(limits.refuse("memory"));
    return end;
  }

  /** Ends the request if its response has gone out or its client has left, and lets go of it once it is over. */
  #settle(request: Http1Request, moreInput: boolean): void {
    if (this.#inputEnded) this.#noteEndOfInput(request, moreInput);
    if (request.next === "nothing" && this.socket.writableLength === 0) request.finish();
    if (!request.ended || request.isDetached) return;
    this.idleSince ??= performance.now();
    request.body?.dropIfUnread();
    if (request.keepAlive && !request.received && !this.#closed && (moreInput || !this.#inputEnded)) return;

    this.#request = undefined;
    this.#wait = "nothing";
    this.#pipelines ||= moreInput;
    if (request.keepAlive && request.received) return;
    if (!request.received || request.tunnel) request.cancelUpstream();
    request.tunnel?.destroy();
    this.#close(!request.received || this.#pipelines || request.tunnel !== undefined);
  }

  #noteEndOfInput(request: Http1Request, moreInput: boolean): void {
    if (this.#socketClosed) request.abandon();
    if (moreInput) return;
    if (request.tunnel) {
      if (request.tunnel.writable) request.tunnel.end();
    } else if (request.body?.isArriving && request.status === 0) request.cancel();
    else if (request.body?.isArriving) request.cancelUpstream();
    // One that expects no other response may close its sending side, and still read this one.
    else if (request.keepAlive && request.httpVersion === "1.1" && request.next !== "nothing") {
      request.abandon();
      this.socket.destroy();
    }
  }

  #close(clientMaySend: boolean): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#parser.stop();
    if (clientMaySend) {
      this.socket.end();
      this.linger();
    } else this.socket.destroySoon();
  }

  onHead(parsed: ParsedRequest): void {
    const request = new Http1Request(this, parsed);
    this.#request = request;
    this.idleSince = undefined;
    if (this.#socketClosed) request.abandon();
    if (!request.ended || request.isDetached) this.context.handler.handleRequest(request);
  }

  onData(chunk: Buffer): void {
    this.#request?.body?.push(chunk);
  }

  onEnd(): void {
    const request = this.#request as Http1Request;
    request.received = true;
    request.body?.finish("whole");
  }

  onError({ status, message }: ParseError): void {
    const details = status === 400 ? `the request is not valid HTTP: ${message}` : message;
    this.#refuse(proxyError(status, "http_request_error", details));
  }

  /** Answers input that will not be read any further, unless a response is already under way. */
  #refuse(response: EdgeResponse): void {
    this.#parser.stop();
    this.#request ??= new Http1Request(this, unreadable);
    const request = this.#request;
    request.keepAlive = false;
    if (request.status === 0) this.context.handler.respond(request, response);
    if (request.isDetached) request.cancel();
    else request.cancelUpstream();
  }

  /** Stops reading while input waits, and counts the bytes that wait in either direction. */
  #throttle(): void {
    const { socket } = this;
    const request = this.#request;
    const pause = !this.#closed && (this.#unparsed.length >= maxUnparsedBytes || request?.body?.isFull === true);
    if (pause && !this.#paused) socket.pause();
    else if (!pause && this.#paused) socket.resume();
    this.#paused = pause;

    // A hit's bytes are the store's, which has counted them.
    const unsent = request?.cache === "hit" || socket.destroyed ? 0 : socket.writableLength;
    const unread = this.#unparsed.length + this.#parser.heldBytes + (request?.body?.heldBytes ?? 0);
    const stalled = request?.tunnel ? unsent > 0 || pause : request?.body?.isPaused && !request.received;
    // A paused socket makes one more read, and the origin's socket holds one too.
    const held = unsent + unread + (pause ? unread : 0) + (stalled ? socketReadBytes : 0);
    if (held !== this.#heldBytes) this.context.limits.hold(held - this.#heldBytes);
    this.#heldBytes = held;
    if (this.#socketClosed && !request) this.context.connections.delete(this);
  }

  /** Ends a stalled upload or WebSocket. Any other request holds little. */
  #shed(): void {
    const { limits } = this.context;
    if (this.#request?.tunnel) {
      limits.count("memory");
      this.destroy();
    } else if (this.#request?.body?.isFull && this.#request.status === 0) this.#refuse(limits.refuse("memory"));
  }

  #nextWait(): Wait {
    const request = this.#request;
    if (this.socket.destroyed) return "nothing";
    if (this.#closed) return "close";
    if (!request) return this.#parser.inHead ? "head" : "request";
    if (this.socket.writableLength > 0) return "read";
    if (request.tunnel) return this.#inputEnded ? "close" : "nothing";
    if (!request.received && (!this.#paused || request.ended) && !this.#inputEnded) return "body";
    return this.#inputEnded ? "probe" : "nothing";
  }

  #waitFor(wait: Wait): void {
    if (wait === this.#wait && wait !== "nothing") return;
    this.#wait = wait;
    const timeoutMs = this.context.clientTimeoutMs;
    if (this.socket.timeout) this.socket.setTimeout(0).removeAllListeners("timeout");
    if (wait === "nothing") this.#deadline.stop();
    else if (wait === "request") this.#deadline.start(this.keepAliveMs || timeoutMs);
    else if (wait === "close") this.#deadline.start(Math.min(maxLingerMs, timeoutMs));
    else this.#deadline.start(wait === "read" || wait === "probe" ? probeMs : timeoutMs);
  }

  #onDeadline(): void {
    if (this.#wait === "read") {
      // Only Node's own timer, which costs more to start, sees the progress within one write.
      this.socket.setTimeout(this.context.clientTimeoutMs, () => this.destroy());
    } else if (this.#wait === "probe") {
      this.#deadline.start(probeMs);
      const silentMs = (this.#request?.probe() ?? 0) * probeMs;
      if (this.#inputEndedInBody && silentMs > maxSilenceMs) this.socket.destroy();
    } else if (this.#wait === "head") {
      this.#refuse(proxyError(408, "http_request_error", "the request's head came too slowly"));
    } else {
      this.#request?.cancel(408);
      this.destroy();
    }
  }
}
