import { Server as NetServer, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { createServer as createTlsServer, type SecureContext, type Server as TlsServer } from "node:tls";
import { type Address, listen } from "../../io/address.ts";
import type { Services } from "../options.ts";
import { normaliseServerName } from "./connection.ts";
import type { Http1Connection } from "./http1-connection.ts";
import { Http1Server } from "./http1-server.ts";
import type { Http2Server } from "./http2-server.ts";
import { type ServerOptions, socketOptions } from "./server-options.ts";

// Closing an idle connection races with the client's next request, so a busy client first gets time to be told.
const idleGraceMs = 1000;
const sweepMs = 20;

/** The ports that take traffic, from opening to draining. */
export class Listeners {
  readonly #http1: Http1Server;
  #http2: Http2Server | undefined;
  #tls: TlsServer | undefined;
  /** Those too that are in their handshake, of which neither server knows yet. */
  readonly #tlsSockets = new Set<Socket>();

  constructor(
    private readonly options: ServerOptions,
    private readonly services: Services,
  ) {
    this.#http1 = new Http1Server(options);
    services.metrics.gauge("stagecache_client_connections", "Open connections from clients.", [], () => [
      [{}, this.#connections],
    ]);
  }

  get #connections(): number {
    return this.#http1.connections.size + (this.#http2?.sessions.size ?? 0);
  }

  listen(address: Address): Promise<Address> {
    return this.#open(this.#http1.server, address);
  }

  /** Serves HTTP/2 and HTTP/1.1 over TLS. */
  async listenTls(address: Address, contextFor: (name: string) => SecureContext | undefined): Promise<TlsListener> {
    const http2 = new (await import("./http2-server.ts")).Http2Server(this.options);
    const server = createTlsServer({
      ...socketOptions,
      ALPNProtocols: ["h2", "http/1.1"],
      handshakeTimeout: this.options.clientTimeoutMs,
      SNICallback: (name, done) => done(null, contextFor(normaliseServerName(name))),
    });
    server.on("connection", (socket: Socket) => {
      this.#tlsSockets.add(socket.once("close", () => this.#tlsSockets.delete(socket)));
    });
    server.on("tlsClientError", (_error, socket) => socket.destroy());
    server.on("secureConnection", (socket) => {
      if (socket.alpnProtocol === "h2") http2.accept(socket);
      else this.#http1.server.emit("connection", socket);
    });
    this.#http2 = http2;
    this.#tls = server;
    return { server, address: await this.#open(server, address) };
  }

  /** Goes on accepting, but from now on has every client connect anew, which may take it to another pod. */
  endKeepAlive(): void {
    const present = [...this.#http1.connections.values()];
    this.#askClientsToLeave();
    setInterval(() => this.#askClientsToLeave(), sweepMs).unref();
    setTimeout(closeIdle, idleGraceMs, present).unref();
  }

  /** Takes no more connections, lets responses finish for up to `timeoutMs`, and gives the number that it then cut. */
  async drain(timeoutMs: number): Promise<number> {
    // The HTTP server's own `close` would also cut idle connections at once, and responses still being flushed.
    NetServer.prototype.close.call(this.#http1.server);
    this.#tls?.close();

    const start = performance.now();
    const busy = (waited: number): boolean =>
      this.#connections > 0 || (this.#tlsSockets.size > 0 && waited <= idleGraceMs);
    for (let waited = 0; busy(waited) && waited < timeoutMs; waited = performance.now() - start) {
      this.#askClientsToLeave();
      if (waited > idleGraceMs) closeIdle(this.#http1.connections.values());
      await sleep(sweepMs);
    }

    const cut = this.#connections;
    for (const session of this.#http2?.sessions ?? []) session.destroy();
    for (const socket of [...this.#http1.connections.keys(), ...this.#tlsSockets]) socket.destroy();
    this.#http1.server.close();
    return cut;
  }

  #askClientsToLeave(): void {
    for (const session of this.#http2?.sessions ?? []) session.close();
    for (const connection of this.#http1.connections.values()) connection.closing = true;
  }

  async #open(server: NetServer, address: Address): Promise<Address> {
    const bound = await listen(server, address);
    server.on("error", (error) => this.services.log.error({ cause: error.message }, "cannot accept a connection"));
    return bound;
  }
}

function closeIdle(connections: Iterable<Http1Connection>): void {
  for (const connection of connections) if (connection.idle) connection.socket.destroy();
}

export interface TlsListener {
  readonly server: TlsServer;
  readonly address: Address;
}
