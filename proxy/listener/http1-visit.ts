import { type IncomingMessage, type ServerResponse, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { noBody, ReadableBody, toReadable } from "../../http/body.ts";
import { HeaderList } from "../../http/headers.ts";
import type { ResponseHead } from "../../http/message.ts";
import { Cancellation } from "../../io/cancellation.ts";
import type { EdgeResponse } from "../response.ts";
import { Tunnel } from "../response.ts";
import type { Http1Connection } from "./http1-connection.ts";
import { endInOneWrite, leaveUnread, writeHead } from "./http1-shortcuts.ts";
import { relay } from "./relay.ts";
import type { Visit } from "./visit.ts";

export class Http1Visit implements Visit {
  readonly method: string;
  readonly target: string;
  readonly headers: HeaderList;
  readonly httpVersion: string;
  readonly body: ReadableBody | undefined;
  #cancellation: Cancellation | undefined;

  constructor(
    readonly connection: Http1Connection,
    request: IncomingMessage,
    private readonly response: ServerResponse,
    readonly upgrade: string | undefined,
  ) {
    this.method = request.method as string;
    this.target = request.url as string;
    this.headers = new HeaderList(request.rawHeaders);
    this.httpVersion = request.httpVersion;
    this.body = hasBody(this.headers) ? new ReadableBody(request) : undefined;
    if (!this.body) leaveUnread(request);
  }

  // Made on first use: a hit never asks for it.
  get cancellation(): Cancellation {
    if (this.#cancellation) return this.#cancellation;
    const cancellation = new Cancellation();
    this.#cancellation = cancellation;
    this.onEnd(() => {
      if (!this.response.writableFinished) cancellation.cancel();
    });
    return cancellation;
  }

  inform(interim: ResponseHead): void {
    // Node's own methods cover only some interim responses.
    if (this.httpVersion === "1.1" && !this.response.headersSent) this.response.socket?.write(serialise(interim));
  }

  respond(reply: EdgeResponse): void {
    const { status, headers, body } = reply;
    const { response, connection } = this;
    if (status === 101 && body instanceof Tunnel) {
      this.#tunnel(headers, body.socket);
      return;
    }
    if (connection.closing) response.shouldKeepAlive = false;
    if (connection.keepAliveMs !== undefined) connection.limitIdleTime(response, connection.keepAliveMs);
    writeHead(response, reply);
    if (Buffer.isBuffer(body)) {
      // TLS joins the pieces itself, and never takes a write at once.
      if (connection.scheme === "http") endInOneWrite(response, body);
      else response.end(body);
      return;
    }
    // An event stream may say nothing for minutes, and its client waits for the head.
    const stream = toReadable(body);
    if (stream.readableLength === 0) response.write(noBody); // `flushHeaders` would write it as UTF-8
    relay(stream, response, this);
  }

  abort(): void {
    // An HTTP/1.0 body may end where the connection does, so only a reset says that it was cut.
    if (this.httpVersion === "1.0" && this.connection.scheme === "http") this.connection.socket.resetAndDestroy();
    else this.response.destroy();
  }

  onEnd(listener: () => void): void {
    this.connection.afterResponse(this.response, listener);
  }

  #tunnel(headers: HeaderList, origin: Duplex): void {
    const { socket } = this.connection;
    const switched = headers.set("Connection", "Upgrade").set("Upgrade", this.upgrade ?? "");
    socket.write(serialise({ status: 101, headers: switched }));
    socket.pipe(origin);
    relay(origin, socket, this);
    socket.once("finish", () => socket.destroy());
  }
}

export function hasBody(headers: HeaderList): boolean {
  return headers.has("transfer-encoding") || Number(headers.get("content-length") ?? 0) > 0;
}

function serialise({ status, headers }: ResponseHead): Buffer {
  return serialiseHead(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ""}`, headers);
}

export function serialiseHead(firstLine: string, headers: HeaderList): Buffer {
  const lines = [...headers].map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.from(`${firstLine}\r\n${lines.join("")}\r\n`, "latin1");
}
