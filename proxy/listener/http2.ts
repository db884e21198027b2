import {
  constants,
  createServer,
  type IncomingHttpHeaders,
  type OutgoingHttpHeaders,
  type ServerHttp2Session,
  type ServerHttp2Stream,
} from "node:http2";
import type { TLSSocket } from "node:tls";
import { release, retain } from "../../http/buffers.ts";
import { Deadline } from "../../http/deadline.ts";
import { HeaderList, hopByHop } from "../../http/headers.ts";
import { maxHeadBytes } from "../../http/http1/syntax.ts";
import type { ClientAddress, ResponseHead } from "../../http/message.ts";
import { isSafe } from "../../http/methods.ts";
import { ClientRequest } from "./client-request.ts";
import { Connection, type ConnectionContext } from "./connection.ts";
import { RequestBody } from "./request-body.ts";

const maxStreams = 128;
/** A page that is left resets all its streams at once. A steady flood of resets gets round the limit on streams. */
const resetBurst = 4 * maxStreams;
const resetsPerSecond = 30;
const stallCheckMs = 250;

const server = createServer({
  settings: { maxConcurrentStreams: maxStreams, maxHeaderListSize: maxHeadBytes },
  maxHeaderListPairs: 2000,
  // Node counts queued bodies against this, and refuses new streams beyond it. Ours are shared with the cache.
  maxSessionMemory: 512,
});

/** An HTTP/2 connection, on a socket that has done its TLS handshake. */
export class Http2Connection extends Connection {
  readonly #session: ServerHttp2Session;
  /** Detached ones too. Not a Set, whose tables would be left for a major collection. */
  readonly #requests: Http2Request[] = [];
  #idleSince = performance.now();
  /** When the resets so far will have been paid off, at the steady rate. */
  #resetsClearAt = 0;
  #closed = false;
  #used = false;
  readonly #idle = new Deadline(() => this.close());

  constructor(socket: TLSSocket, peer: ClientAddress, context: ConnectionContext) {
    super(socket, peer, context);
    let session: ServerHttp2Session | undefined;
    server.once("session", (opened) => (session = opened)).emit("connection", socket);
    this.#session = session as ServerHttp2Session;
    this.#session
      .on("stream", (stream: ServerHttp2Stream, fields: IncomingHttpHeaders, _flags: number, raw: string[] = []) =>
        this.#onStream(stream, fields, raw),
      )
      .on("close", () => {
        this.#closed = true;
        socket.destroySoon();
        this.#checkIdle();
      });
    this.#checkIdle();
  }

  get idleSince(): number | undefined {
    return this.#requests.some((request) => request.awaitsAnswer) ? undefined : this.#idleSince;
  }

  endKeepAlive(): void {
    // A client gives up when one new connection after another refuses its request.
    if (this.#used) this.#session.close();
  }

  close(): void {
    this.#session.close();
    // A client sends WINDOW_UPDATE for as long as it reads.
    this.linger();
  }

  destroy(): void {
    for (const request of [...this.#requests]) request.cancel();
    this.#session.destroy();
    // A client that reads nothing would keep the socket from ever closing.
    setImmediate(() => this.socket.destroy());
  }

  #onStream(stream: ServerHttp2Stream, fields: IncomingHttpHeaders, raw: string[]): void {
    stream.on("error", ignore);
    if (this.#requests.length >= 2 * maxStreams) {
      stream.close(constants.NGHTTP2_REFUSED_STREAM);
      this.countReset();
      return;
    }
    const request = new Http2Request(this, stream, fields, raw);
    this.#requests.push(request);
    this.#used = true;
    this.#idle.stop();
    request.begin();
  }

  /** The request is over, and its stream has closed. */
  remove(request: Http2Request): void {
    const at = this.#requests.indexOf(request);
    if (at === -1) return;
    this.#requests[at] = this.#requests.at(-1) as Http2Request;
    this.#requests.pop();
    this.#checkIdle();
  }

  countReset(): void {
    const now = performance.now();
    this.#resetsClearAt = Math.max(now, this.#resetsClearAt) + 1000 / resetsPerSecond;
    if (this.#session.destroyed || this.#resetsClearAt - now <= (resetBurst * 1000) / resetsPerSecond) return;
    this.context.limits.count("http2_resets");
    this.#session.goaway(constants.NGHTTP2_ENHANCE_YOUR_CALM);
    this.destroy();
  }

  #checkIdle(): void {
    if (this.#requests.length > 0) return;
    this.#idleSince = performance.now();
    if (!this.#closed) this.#idle.start(this.keepAliveMs || this.context.clientTimeoutMs);
    else {
      this.#idle.stop();
      this.context.connections.delete(this);
    }
  }
}

class Http2Request extends ClientRequest {
  declare readonly connection: Http2Connection;
  #heldBytes = 0;
  #watched = false;
  /** A body that was written in one piece, and is retained until the stream closes. */
  #whole: Buffer | undefined = undefined;
  // Most streams are over before this fires, and so never need a timer of their own.
  readonly #stallCheck = new Deadline(() => this.#watch());

  constructor(
    connection: Http2Connection,
    private readonly stream: ServerHttp2Stream,
    fields: IncomingHttpHeaders,
    raw: string[],
  ) {
    super(connection, fields[":method"] ?? "", fields[":path"] ?? "", "2.0", asHttp1(raw, fields));
    stream.on("close", () => this.#onClose());
  }

  begin(): void {
    const { stream, connection, headers } = this;
    const { handler } = connection.context;
    this.#stallCheck.start(stallCheckMs);
    if (stream.endAfterHeaders || headers.contentLength === 0) {
      handler.handleRequest(this);
      return;
    }
    const body = new RequestBody(() => this.#throttle());
    // Some clients end a GET with an empty DATA frame, so only the next frame tells whether it has a body.
    let undecided = isSafe(this.method) && headers.contentLength === undefined && !headers.has("expect");
    const decide = (hasBody: boolean): void => {
      undecided = false;
      if (hasBody) this.body = body;
      if (!this.ended) handler.handleRequest(this);
    };
    let received = 0;
    stream.on("data", (chunk: Buffer) => {
      body.push(chunk);
      received += chunk.length;
      if (received === headers.contentLength) body.finish("whole");
      if (undecided) decide(true);
      this.#throttle();
    });
    // Node ends the readable side of a stream that was reset, too.
    stream.on("end", () => {
      if (stream.aborted) return;
      body.finish("whole");
      if (undecided) decide(false);
    });
    if (!undecided) decide(true);
  }

  get awaitsAnswer(): boolean {
    return this.isDetached || (this.head !== undefined && !this.stream.writableFinished);
  }

  get #isOpen(): boolean {
    return !this.stream.destroyed && !this.stream.closed;
  }

  inform({ status, headers }: ResponseHead): void {
    if (this.#isOpen && !this.stream.headersSent) this.stream.additionalHeaders(asHttp2(status, headers));
  }

  protected writeResponse(status: number, headers: HeaderList, body: Buffer | undefined): void {
    if (!this.#isOpen) return;
    const { stream } = this;
    if (body?.length === 0) stream.respond(asHttp2(status, headers), { endStream: true });
    else stream.respond(asHttp2(status, headers));
    // Node 20 and 24 take a failed write for a done one, and read nothing during the next, which never ends.
    // Only with a turn of the event loop between the two do they notice that the client has reset its connection.
    if (body === undefined) stream.on("drain", () => setImmediate(() => this.resumeResponse()));
    else if (body.length > 0) {
      this.#whole = retain(body);
      stream.end(this.#whole);
    }
    if (body) this.#dropUnreadBody();
  }

  protected writeChunk(chunk: Buffer): boolean {
    if (!this.#isOpen) return false;
    const kept = retain(chunk);
    const more = this.stream.write(kept, () => {
      release(kept);
      this.#throttle();
    });
    this.#throttle();
    return more;
  }

  protected writeEnd(): void {
    this.stream.end();
    this.#dropUnreadBody();
  }

  #dropUnreadBody(): void {
    this.body?.dropIfUnread();
    this.#throttle();
  }

  abort(): void {
    this.stream.destroy(new Error("the response was cut short"));
  }

  protected onSettled(): void {
    this.connection.remove(this);
  }

  /** Stops reading while the body waits, and counts the bytes that wait in either direction. */
  #throttle(): void {
    const { stream, body } = this;
    if (body?.isFull) stream.pause();
    else if (body) stream.resume();
    const unsent = this.cache === "hit" ? 0 : stream.writableLength;
    const held = stream.destroyed ? 0 : unsent + (body ? body.heldBytes + stream.readableLength : 0);
    if (held !== this.#heldBytes) this.connection.context.limits.hold(held - this.#heldBytes);
    this.#heldBytes = held;
  }

  /** Node's own timer sees the progress within one write. Only a stall that is the client's ends the stream. */
  #watch(): void {
    const { stream } = this;
    if (!this.#watched) this.#watchForReset();
    const notSending = !stream.state.remoteClose && !this.body?.isFull;
    if (this.#watched && (stream.writableLength > 0 || notSending)) {
      this.cancel(408);
      this.abort();
    } else stream.setTimeout(this.connection.context.clientTimeoutMs, () => this.#watch());
    this.#watched = true;
  }

  /** After a reset with NO_ERROR, Node keeps the stream open for a write that can never be done. */
  #watchForReset(): void {
    const { stream } = this;
    const check = (): void => void (stream.closed && stream.writableLength > 0 && stream.destroy());
    stream.on("aborted", check).on("end", check);
    check();
  }

  #onClose(): void {
    const { stream, body, connection } = this;
    this.#stallCheck.stop();
    if (this.#whole) release(this.#whole);
    const reset = !this.ended && (stream.aborted || !stream.writableFinished);
    if (body?.isArriving) this.cancel();
    else if (reset) this.abandon();
    else this.finish();
    this.#throttle();
    if (!this.isDetached) connection.remove(this);
    if (reset) connection.countReset();
  }
}

function ignore(): void {}

/** As an HTTP/1 client would have sent them: with `Host`, and one `Cookie` line (RFC 9113 §8.2.3, §8.3.1). */
function asHttp1(raw: readonly string[], fields: IncomingHttpHeaders): HeaderList {
  const { cookie, ":authority": authority } = fields;
  const lines = authority === undefined ? [] : ["host", authority];
  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at] as string;
    const replaced = name.startsWith(":") || name === "cookie" || (name === "host" && authority !== undefined);
    if (!replaced) lines.push(name, raw[at + 1] as string);
  }
  if (cookie !== undefined) lines.push("cookie", cookie);
  return new HeaderList(lines);
}

function asHttp2(status: number, headers: HeaderList): OutgoingHttpHeaders {
  // Node sends no status past 599, which a client is to read as a 5xx anyway (RFC 9110 §15).
  const sent = status > 599 ? 502 : status;
  if (headers.http2Head?.[":status"] === sent) return headers.http2Head;
  const fields: OutgoingHttpHeaders = { ":status": sent };
  for (let at = 0; at < headers.raw.length; at += 2) {
    const name = (headers.raw[at] as string).toLowerCase();
    const value = headers.raw[at + 1] as string;
    if (hopByHop.has(name) || name === "http2-settings" || name === "__proto__") continue;
    // Node throws at a second line of many fields, so all but the one that cannot be combined are.
    if (name === "set-cookie") fields[name] ??= headers.lines(name);
    else fields[name] = Object.hasOwn(fields, name) ? `${fields[name]}, ${value}` : value;
  }
  headers.http2Head = fields;
  return fields;
}
