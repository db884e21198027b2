import type { Duplex } from "node:stream";
import { currentHttpDate } from "../../http/dates.ts";
import { type HeaderList, hasMember } from "../../http/headers.ts";
import type { ParsedRequest } from "../../http/http1/request-parser.ts";
import { formatResponseHead } from "../../http/http1/writer.ts";
import type { ResponseHead } from "../../http/message.ts";
import { type EdgeResponse, Tunnel } from "../response.ts";
import { ClientRequest } from "./client-request.ts";
import type { Http1Connection } from "./http1-connection.ts";
import { RequestBody } from "./request-body.ts";

/** What the client is to get next: the head, a chunk, bytes of a body without chunks, or nothing more. */
type Next = "head" | "chunk" | "bytes" | "nothing";

/** An HTTP/1 request. It frames its response, and its connection says when it is over. */
export class Http1Request extends ClientRequest {
  declare readonly connection: Http1Connection;
  /** Another request may follow it. */
  keepAlive: boolean;
  /** Its last byte has arrived. */
  received = false;
  next: Next = "head";
  /** The origin's connection, after a 101. */
  tunnel: Duplex | undefined = undefined;
  /** The probes since the last write. */
  #probes = 0;

  constructor(
    connection: Http1Connection,
    { method, target, httpVersion, headers, hasBody, keepAlive }: ParsedRequest,
  ) {
    super(connection, method, target, httpVersion, headers);
    // What follows a CONNECT is not HTTP.
    this.keepAlive = keepAlive && method !== "CONNECT";
    if (hasBody) this.body = new RequestBody(() => connection.advance());
    else if (asksForWebSocket(this)) this.upgrade = "websocket";
  }

  inform({ status, headers }: ResponseHead): void {
    // They are hints, so a client that is not reading goes without.
    if (this.httpVersion === "1.0" || this.status !== 0 || this.connection.isCongested) return;
    this.#writeHead(formatResponseHead(status, headers), false);
    this.connection.writer.flush();
  }

  override respond(response: EdgeResponse): void {
    if (response.status === 101 && response.body instanceof Tunnel) this.tunnel = response.body.socket;
    super.respond(response);
    // An event stream may say nothing for minutes, and its client waits for the head.
    if (this.next !== "nothing" && !this.ended) this.connection.writer.flush();
    this.connection.advance();
  }

  protected writeResponse(status: number, headers: HeaderList, body: Buffer | undefined): void {
    const { connection } = this;
    const unknownLength = body === undefined && headers.contentLength === undefined;
    const chunked = unknownLength && this.httpVersion === "1.1" && !this.tunnel;
    if (connection.closing || connection.keepAliveMs === 0 || this.upgrade || (unknownLength && !chunked)) {
      this.keepAlive = false;
    }
    let own = this.keepAlive ? "Connection: keep-alive\r\n" : "Connection: close\r\n";
    if (this.tunnel) own = `Connection: Upgrade\r\nUpgrade: ${this.upgrade}\r\n`;
    else if (chunked) own += "Transfer-Encoding: chunked\r\n";
    if (!headers.has("date")) own += `Date: ${currentHttpDate()}\r\n`;
    const fields = this.tunnel ? headers.delete("connection").delete("upgrade") : headers;
    this.#writeHead(formatResponseHead(status, fields, own), chunked);
    this.next = body ? "nothing" : chunked ? "chunk" : "bytes";
    if (body) connection.writer.end(body);
  }

  #writeHead(text: string, chunked: boolean): void {
    this.connection.writer.head(this.#probes > 0 ? text.slice(1) : text, chunked);
    this.#probes = 0;
  }

  protected writeChunk(chunk: Buffer): boolean {
    const { connection } = this;
    connection.writer.data(chunk);
    this.#probes = 0;
    if (connection.socket.writableLength > 0) connection.advance();
    return !connection.isCongested;
  }

  protected writeEnd(): void {
    this.next = "nothing";
    this.connection.writer.end();
    this.connection.advance();
  }

  /**
   * A client that has closed its sending side looks like one that has left, until it answers a byte with a reset.
   * So this sends one ahead where it can: a head's first letter, or a chunk size's leading zero.
   * Later probes are empty writes, which fail once that reset has come. Gives their number since the last write.
   */
  probe(): number {
    const ahead = this.#probes > 0 ? "" : this.next === "head" ? "H" : this.next === "chunk" ? "0" : "";
    this.connection.socket.write(ahead, "latin1", () => this.connection.advance());
    return ++this.#probes;
  }

  abort(): void {
    const { socket, scheme, writer } = this.connection;
    // An HTTP/1.0 body may end where the connection does, so only a reset says that it was cut.
    if (this.httpVersion === "1.0" && scheme === "http" && socket.writable) socket.resetAndDestroy();
    else writer.flush();
    this.connection.destroy();
  }

  protected onSettled(answered: boolean): void {
    if (answered) this.connection.advance();
    else this.connection.destroy();
  }
}

/** Any other protocol, `h2c` above all, would tunnel past the rules, so its offer is ignored. */
function asksForWebSocket({ method, httpVersion, headers }: Http1Request): boolean {
  const offered = hasMember(headers.get("upgrade"), "websocket") && hasMember(headers.get("connection"), "upgrade");
  return offered && method === "GET" && httpVersion === "1.1";
}
