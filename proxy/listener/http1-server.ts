import { createServer, type IncomingMessage, type Server, ServerResponse, STATUS_CODES } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { HeaderList, listMembers } from "../../http/headers.ts";
import { codeOf } from "../../io/errors.ts";
import type { EdgeResponse } from "../response.ts";
import { proxyError } from "../response.ts";
import { frame } from "./framing.ts";
import { Http1Connection } from "./http1-connection.ts";
import { Http1Visit, hasBody, serialiseHead } from "./http1-visit.ts";
import { maxHeadBytes, type ServerOptions, socketOptions } from "./server-options.ts";

/** Turns HTTP/1 requests into visits: those of its own port, and those of TLS connections that it is handed. */
export class Http1Server {
  readonly server: Server;
  readonly connections = new Map<Duplex, Http1Connection>();

  constructor(private readonly options: ServerOptions) {
    const { clientTimeoutMs } = options;
    this.server = createServer({
      ...socketOptions,
      maxHeaderSize: maxHeadBytes,
      requireHostHeader: false,
      // Uploads may take any time, and idleness is the connection's to judge.
      requestTimeout: 0,
      keepAliveTimeout: 0,
      connectionsCheckingInterval: Math.min(clientTimeoutMs, 5000),
    });
    this.server.headersTimeout = clientTimeoutMs;
    this.server.maxHeadersCount = 0; // past its default, Node drops fields in silence
    this.server
      .on("connection", (socket) => this.#track(socket))
      .on("request", (request, response) => this.#request(request, response, undefined))
      .on("upgrade", (request, socket, rest) => this.#upgrade(request, socket as Socket, rest))
      .on("connect", (_request, socket) => this.#connect(socket as Socket))
      .on("timeout", (socket: Socket) => this.connections.get(socket)?.onSilence())
      .on("clientError", (error, socket) => this.#malformed(error, socket as Socket));
  }

  #track(socket: Socket): void {
    if (this.connections.has(socket)) return;
    this.connections.set(socket, new Http1Connection(socket, this.options.isTrusted, this.options.clientTimeoutMs));
    socket.once("close", () => this.connections.delete(socket));
  }

  #request(request: IncomingMessage, response: ServerResponse, upgrade: string | undefined): void {
    const connection = this.connections.get(request.socket);
    if (!connection) return;
    const visit = new Http1Visit(connection, request, response, upgrade);
    if (connection.arrive(request, response)) this.#serve(visit, response);
    else connection.awaitTurn(response, this.#serve.bind(this, visit, response));
  }

  #serve(visit: Http1Visit, response: ServerResponse): void {
    if (!visit.connection.socket.writable) return;
    const refusal = codingRefusal(visit);
    if (refusal) {
      response.shouldKeepAlive = false;
      visit.respond(frame(refusal, visit.method));
    } else this.options.receive(visit);
  }

  #upgrade(request: IncomingMessage, socket: Socket, rest: Buffer): void {
    const connection = this.connections.get(socket);
    if (!connection) return;
    const handBack = connection.takeOver();
    socket.unshift(rest);
    connection.afterAll(() => {
      const headers = new HeaderList(request.rawHeaders);
      if (asksForWebSocket(request, headers)) {
        const response = new ServerResponse(request);
        response.shouldKeepAlive = false;
        response.assignSocket(socket);
        response.once("finish", () => socket.destroySoon());
        this.#request(request, response, "websocket");
        return;
      }
      // Any other protocol, `h2c` above all, would tunnel past the rules. Read the request again without the offer.
      const requestLine = `${request.method} ${request.url} HTTP/${request.httpVersion}`;
      socket.unshift(serialiseHead(requestLine, headers.delete("upgrade")));
      handBack();
      this.server.emit("connection", socket);
    });
  }

  #connect(socket: Socket): void {
    const connection = this.connections.get(socket);
    connection?.takeOver();
    connection?.afterAll(() => refuse(connection, 405, "this is not a forward proxy"));
    socket.resume();
  }

  #malformed(error: Error, socket: Socket): void {
    const connection = this.connections.get(socket);
    if (!connection || !socket.readable) socket.destroy();
    else if (connection.receiving) {
      // Its request is under way, and only the connection's end calls that off.
      if (!connection.responding) socket.write(refusalOf(400, "the request's body is not valid HTTP"));
      socket.destroy();
    } else if (!connection.garbled) {
      connection.garbled = true;
      const [status, details] = faults[codeOf(error) ?? ""] ?? [400, "the request is not valid HTTP"];
      connection.afterAll(() => refuse(connection, status, details));
    }
  }
}

const faults: Readonly<Record<string, [status: number, details: string]>> = {
  HPE_HEADER_OVERFLOW: [431, `the limit is ${maxHeadBytes / 1024} KiB`],
  ERR_HTTP_REQUEST_TIMEOUT: [408, "the request's head came too slowly"],
};

function asksForWebSocket({ method, httpVersion }: IncomingMessage, headers: HeaderList): boolean {
  const offered = listMembers(headers.get("upgrade")).includes("websocket");
  return offered && method === "GET" && httpVersion === "1.1" && !hasBody(headers);
}

/** Node undoes only `chunked`, and the origin would not learn of another coding (RFC 9112 §6.1). */
function codingRefusal({ headers, httpVersion, body }: Http1Visit): EdgeResponse | undefined {
  const coding = body && headers.get("transfer-encoding");
  if (coding === undefined) return undefined;
  if (httpVersion === "1.0") return proxyError(400, "http_request_error", "HTTP/1.0 has no Transfer-Encoding");
  if (coding.toLowerCase() === "chunked") return undefined;
  return proxyError(501, "http_request_error", "the only transfer coding is chunked");
}

function refuse(connection: Http1Connection, status: number, details: string): void {
  connection.socket.write(refusalOf(status, details));
  connection.linger();
}

function refusalOf(status: number, details: string): Buffer {
  const { headers, body } = proxyError(status, "http_request_error", details);
  const head = serialiseHead(`HTTP/1.1 ${status} ${STATUS_CODES[status]}`, headers.add("Connection", "close"));
  return Buffer.concat([head, body]);
}
