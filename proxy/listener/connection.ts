import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import { Deadline } from "../../http/deadline.ts";
import type { ClientAddress, Scheme } from "../../http/message.ts";
import type { Authority } from "../../http/uri.ts";
import type { RequestHandler } from "./handler.ts";
import type { ClientLimits } from "./limits.ts";

export const maxLingerMs = 30_000;
const lingerSilenceMs = 5000;

/** What all connections of a proxy share. */
export interface ConnectionContext {
  /** How long a client may stay idle, take over a request's head, or pause in sending or reading. */
  readonly clientTimeoutMs: number;
  readonly isTrusted: (ip: string) => boolean;
  readonly handler: RequestHandler;
  readonly limits: ClientLimits;
  /** Each is in it until its socket has closed and its last request is over. */
  readonly connections: Set<Connection>;
}

/** A client's connection, with what is worked out once for all of its requests. */
export abstract class Connection {
  readonly scheme: Scheme;
  /** The name that a TLS client asked for. */
  readonly serverName: string | undefined;
  /** Whether the peer is a proxy whose forwarding headers are believed. */
  readonly trusted: boolean;
  /** How long it may stay idle, where MI.ClientConnectionControl has said so. */
  keepAliveMs: number | undefined = undefined;
  /** Its last response said to come back later, so it is the first to give way to a new connection. */
  wasShed = false;
  /** The last `Host` and its meaning: the next request nearly always repeats it. */
  lastHost: { readonly text: string; readonly scheme: Scheme; readonly parsed: Authority } | undefined = undefined;
  #lingering = false;

  constructor(
    readonly socket: Socket,
    readonly peer: ClientAddress,
    readonly context: ConnectionContext,
  ) {
    this.scheme = socket instanceof TLSSocket ? "https" : "http";
    const { servername } = socket as { servername?: string | false };
    this.serverName = servername ? normaliseServerName(servername) : undefined;
    this.trusted = context.isTrusted(peer.ip);
    context.connections.add(this);
  }

  /**
   * Since when, by `performance.now`, it has had no request to answer. Undefined while it has one. The rest of an
   * answered request's body does not count, since a client could draw that out for ever.
   */
  abstract readonly idleSince: number | undefined;
  /** Has the client take its further requests to a new connection. */
  abstract endKeepAlive(): void;
  /** Closes an idle connection, but lets the client read what is still on its way. */
  abstract close(): void;
  /** Closes it at once, and cancels its requests. */
  abstract destroy(): void;

  /**
   * Waits for the client to close, or to fall silent. The kernel answers input to a closed socket with a reset, and
   * throws away what it had yet to deliver (RFC 9112 §9.6).
   */
  protected linger(): void {
    const { socket } = this;
    if (this.#lingering || socket.destroyed) return;
    this.#lingering = true;
    const { clientTimeoutMs } = this.context;
    const endAt = performance.now() + Math.min(maxLingerMs, clientTimeoutMs);
    let bytesRead: number | undefined;
    const check = (): void => {
      if (socket.bytesRead === bytesRead || performance.now() >= endAt) this.destroy();
      else deadline.start(Math.min(lingerSilenceMs, clientTimeoutMs));
      bytesRead = socket.bytesRead;
    };
    const deadline = new Deadline(check);
    socket.once("close", () => deadline.stop());
    check();
  }
}

/** An IPv4-mapped IPv6 address as IPv4; any other as it is. */
export function unmapped(ip: string): string {
  return ip.replace(/^::ffff:(?=\d+\.)/i, "");
}

export function normaliseServerName(name: string): string {
  return name.toLowerCase().replace(/\.$/, "");
}
