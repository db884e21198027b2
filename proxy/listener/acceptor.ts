import type { Socket } from "node:net";
import type { TLSSocket, Server as TlsServer } from "node:tls";
import { Deadline } from "../../http/deadline.ts";
import { formatResponseHead } from "../../http/http1/writer.ts";
import type { ClientAddress } from "../../http/message.ts";
import { type Log, LogLimiter } from "../../io/log.ts";
import { type ConnectionContext, unmapped } from "./connection.ts";
import { Http1Connection } from "./http1-connection.ts";
import { parseProxyHeader } from "./proxy-protocol.ts";

/** A socket that has yet to send its PROXY header, or to finish its TLS handshake. */
interface Opening {
  readonly socket: Socket;
  readonly idleSince: number;
  readonly wasShed: false;
  peer: ClientAddress;
  destroy(): void;
}

/** At the limit of connections, one that has had no request for this long gives way to a new one. */
const reclaimAfterMs = 5000;
const reclaimIntervalMs = 250;
const maxLingeringRefusals = 64;

/** Takes a new socket through the limit on connections, the PROXY protocol and TLS, and makes it a Connection. */
export class Acceptor {
  /** By their addresses, which are all that links a TLS socket to the one beneath it. */
  readonly opening = new Map<string, Opening>();
  readonly #log: LogLimiter;
  #nextReclaimAt = 0;
  #lingeringRefusals = 0;

  constructor(
    private readonly context: ConnectionContext,
    private readonly proxyProtocol: boolean,
    log: Log,
  ) {
    this.#log = new LogLimiter(log);
  }

  get count(): number {
    return this.context.connections.size + this.opening.size;
  }

  accept(socket: Socket, tls: TlsServer | undefined): void {
    const { context } = this;
    socket.on("error", ignore);
    // One that is already reset, as HAProxy's health checks are, has no address for an ACL or a rate limit to go by.
    if (socket.remoteAddress === undefined) {
      socket.destroy();
      return;
    }
    if (this.count >= context.limits.maxConnections && !this.#reclaim()) {
      this.#refuse(socket, tls !== undefined);
      return;
    }
    const peer = { ip: unmapped(socket.remoteAddress), port: socket.remotePort ?? 0 };
    const proxied = this.proxyProtocol && context.isTrusted(peer.ip);
    if (!proxied && !tls) {
      new Http1Connection(socket, peer, context);
      return;
    }

    const key = addressesOf(socket);
    const opening: Opening = {
      socket,
      peer,
      idleSince: performance.now(),
      wasShed: false,
      destroy: () => socket.destroy(),
    };
    this.opening.set(key, opening);
    socket.once("close", () => this.opening.get(key) === opening && this.opening.delete(key));
    const proceed = (): void => {
      // A client that closes within the handshake has left.
      socket.allowHalfOpen = !tls;
      if (tls) tls.emit("connection", socket);
      else new Http1Connection(socket, this.takePeer(socket), context);
    };
    if (proxied) this.#readProxyHeader(opening, proceed);
    else proceed();
  }

  /** Ends a socket's opening, and gives its client's address. */
  takePeer(socket: Socket | TLSSocket): ClientAddress {
    const key = addressesOf(socket);
    const opening = this.opening.get(key);
    this.opening.delete(key);
    // Its addresses are lost when the client has already reset it.
    if (!opening) socket.destroy();
    return opening?.peer ?? { ip: "", port: 0 };
  }

  #readProxyHeader(opening: Opening, proceed: () => void): void {
    const { socket } = opening;
    const deadline = new Deadline(opening.destroy);
    deadline.start(this.context.clientTimeoutMs);
    let bytes = Buffer.alloc(0);
    const onReadable = (): void => {
      for (let chunk = socket.read(); chunk; chunk = socket.read()) bytes = Buffer.concat([bytes, chunk]);
      const header = parseProxyHeader(bytes);
      if (header === "incomplete") return;
      deadline.stop();
      socket.off("readable", onReadable).off("end", opening.destroy);
      if (header === "malformed") {
        this.#log.write("warn", { peer: opening.peer.ip }, "a trusted proxy sent no valid PROXY protocol header");
        socket.destroy();
        return;
      }
      opening.peer = header.client ?? opening.peer;
      socket.unshift(bytes.subarray(header.length));
      bytes = Buffer.alloc(0);
      // The stream leaves its paused mode a tick after its last `readable` listener has gone.
      process.nextTick(proceed);
    };
    socket.on("readable", onReadable).on("end", opening.destroy);
    socket.once("close", () => deadline.stop());
  }

  /**
   * Closes those that were shed, and then those that have been idle for longest, slow heads and handshakes among them.
   * Tells whether there were any.
   */
  #reclaim(): boolean {
    const now = performance.now();
    if (now < this.#nextReclaimAt) return false;
    const { connections, limits } = this.context;
    const batch = Math.ceil(limits.maxConnections / 16);
    const idle = [...connections, ...this.opening.values()]
      .filter(({ idleSince, socket }) => idleSince !== undefined && !socket.destroyed)
      .filter(({ idleSince = now, wasShed }) => wasShed || now - idleSince > reclaimAfterMs)
      .sort((a, b) => Number(b.wasShed) - Number(a.wasShed) || (a.idleSince as number) - (b.idleSince as number))
      .slice(0, batch);
    for (const connection of idle) connection.destroy();
    // A whole batch pays for the search, so the next need not wait.
    if (idle.length < batch) this.#nextReclaimAt = now + reclaimIntervalMs;
    if (idle.length > 0) limits.count("connections");
    return idle.length > 0;
  }

  /** A handshake would cost more than the refusal saves, so a TLS client gets no answer. */
  #refuse(socket: Socket, secure: boolean): void {
    const { status, headers, body } = this.context.limits.refuse("connections");
    if (!secure) socket.end(formatResponseHead(status, headers, "Connection: close\r\n") + String(body), "latin1");
    if (secure || this.#lingeringRefusals >= maxLingeringRefusals) {
      socket.destroy();
      return;
    }
    // To close before the request is read would reset the connection, and might cost the client the answer.
    this.#lingeringRefusals++;
    const deadline = new Deadline(() => socket.destroy());
    deadline.start(1000);
    socket.resume().once("close", () => {
      this.#lingeringRefusals--;
      deadline.stop();
    });
  }
}

function addressesOf({ remoteAddress, remotePort, localAddress, localPort }: Socket): string {
  return `${remoteAddress} ${remotePort} ${localAddress} ${localPort}`;
}

function ignore(): void {}
