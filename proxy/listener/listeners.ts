import { createServer, type Server } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { createServer as createTlsServer, type SecureContext, type Server as TlsServer } from "node:tls";
import { type Address, formatAddress, listen } from "../../io/address.ts";
import type { Closers } from "../../io/closers.ts";
import { codeOf } from "../../io/errors.ts";
import { PurgeMethods } from "../invalidation/api/purge-methods.ts";
import type { ProxyOptions, Services } from "../options.ts";
import type { Parts } from "../server.ts";
import { Acceptor } from "./acceptor.ts";
import { AccessLog } from "./access-log.ts";
import { followDefaultCertificate, SiteCertificates } from "./certificates.ts";
import { type Connection, type ConnectionContext, normaliseServerName } from "./connection.ts";
import { trustIn } from "./forwarded.ts";
import { RequestHandler } from "./handler.ts";
import { Http1Connection } from "./http1-connection.ts";
import { ClientLimits, maxConnectionsOf } from "./limits.ts";

const socketOptions = {
  noDelay: true,
  // Probes find a client that has vanished from a silent WebSocket or event stream, which no timeout covers.
  keepAlive: true,
  keepAliveInitialDelay: 60_000,
  allowHalfOpen: true,
  // Connections do their own flow control. With this a socket reads no further ahead, and always reports `drain`.
  highWaterMark: 1,
} as const;

// Closing an idle connection races with the client's next request, so a busy client first gets time to be told.
const idleGraceMs = 1000;
const sweepMs = 20;

/** Opens the ports that clients use, and leads them to the pipeline. */
export async function openListeners(
  options: ProxyOptions,
  parts: Parts,
  services: Services,
  closers: Closers,
): Promise<{ listeners: Listeners; addresses: { listen: string; tlsListen?: string } }> {
  const { tlsListen, tlsCert, tlsKey } = options;
  const accessLog = options.accessLog && new AccessLog(options.accessLog, services);
  const mayDebug = (token: string, host: string): boolean => parts.fleet.allows(token, host);
  const purgeMethods = new PurgeMethods(parts.fleet, services.log);
  const context: ConnectionContext = {
    clientTimeoutMs: options.clientTimeout,
    isTrusted: trustIn(options.trustedProxies),
    handler: new RequestHandler({ ...parts, accessLog, mayDebug, purgeMethods }, services),
    limits: new ClientLimits(maxConnectionsOf(options, services), services),
    connections: new Set(),
  };
  const listeners = new Listeners(context, options.proxyProtocol ?? false, services);
  closers.add({ close: () => listeners.drain(0) });
  const listen = await listeners.listen(options.listen, undefined);
  if (!tlsListen) return { listeners, addresses: { listen } };

  const certificates = new SiteCertificates(services.log);
  const tls = await listeners.tlsServer((name) => certificates.of(parts.configuration.snapshot.siteFor(name)));
  if (tlsCert && tlsKey) closers.add(await followDefaultCertificate(tls, tlsCert, tlsKey, services.log));
  return { listeners, addresses: { listen, tlsListen: await listeners.listen(tlsListen, tls) } };
}

/** The ports that take traffic, from opening to draining. */
export class Listeners {
  readonly #servers: Server[] = [];
  readonly #acceptor: Acceptor;
  readonly #descriptorCheck: NodeJS.Timeout;

  constructor(
    private readonly context: ConnectionContext,
    proxyProtocol: boolean,
    private readonly services: Services,
  ) {
    this.#acceptor = new Acceptor(context, proxyProtocol, services.log);
    this.#descriptorCheck = setInterval(() => context.limits.checkDescriptors(), 500).unref();
    services.metrics.gauge("stagecache_client_connections", "Open connections from clients.", [], () => [
      [{}, this.#acceptor.count],
    ]);
  }

  /** Gives the address that it got. */
  async listen(address: Address, tls: TlsServer | undefined): Promise<string> {
    const server = createServer(socketOptions, (socket) => this.#acceptor.accept(socket, tls));
    const bound = await listen(server, address);
    this.#servers.push(server);
    server.on("error", (error) => {
      if (codeOf(error) === "EMFILE" || codeOf(error) === "ENFILE") this.context.limits.count("file_descriptors");
      else this.services.log.error({ cause: error.message }, "cannot accept a connection");
    });
    return formatAddress(bound);
  }

  /** Does the handshake of the sockets that it is handed, and then serves HTTP/2 or HTTP/1.1. */
  async tlsServer(contextFor: (name: string) => SecureContext | undefined): Promise<TlsServer> {
    const { Http2Connection } = await import("./http2.ts");
    const server = createTlsServer({
      ALPNProtocols: ["h2", "http/1.1"],
      handshakeTimeout: this.context.clientTimeoutMs,
      SNICallback: (name, done) => done(null, contextFor(normaliseServerName(name))),
    });
    server.on("tlsClientError", (_error, socket) => socket.destroy());
    server.on("secureConnection", (socket) => {
      const peer = this.#acceptor.takePeer(socket.on("error", () => socket.destroy()));
      if (socket.destroyed) return;
      socket.allowHalfOpen = socket.alpnProtocol !== "h2";
      if (socket.alpnProtocol === "h2") new Http2Connection(socket, peer, this.context);
      else new Http1Connection(socket, peer, this.context);
    });
    return server;
  }

  /** Goes on accepting, but from now on has every client connect anew, which may take it to another pod. */
  endKeepAlive(): void {
    this.#askClientsToLeave();
    setInterval(() => this.#askClientsToLeave(), sweepMs).unref();
    setTimeout(closeIdle, idleGraceMs, [...this.context.connections]).unref();
  }

  /** Takes no more connections, lets responses finish for up to `timeoutMs`, and gives the number that it then cut. */
  async drain(timeoutMs: number): Promise<number> {
    const { connections } = this.context;
    const { opening } = this.#acceptor;
    clearInterval(this.#descriptorCheck);
    for (const server of this.#servers.splice(0)) server.close();

    const start = performance.now();
    const busy = (waited: number): boolean => connections.size > 0 || (opening.size > 0 && waited <= idleGraceMs);
    for (let waited = 0; busy(waited) && waited < timeoutMs; waited = performance.now() - start) {
      this.#askClientsToLeave();
      if (waited > idleGraceMs) closeIdle(connections, performance.now() - idleGraceMs);
      await sleep(sweepMs);
    }

    const cut = [...connections].filter(({ idleSince }) => idleSince === undefined).length;
    for (const connection of [...connections, ...opening.values()]) connection.destroy();
    return cut;
  }

  #askClientsToLeave(): void {
    for (const connection of this.context.connections) connection.endKeepAlive();
  }
}

function closeIdle(connections: Iterable<Connection>, idleBefore = performance.now()): void {
  for (const connection of connections) if ((connection.idleSince ?? idleBefore) < idleBefore) connection.close();
}
