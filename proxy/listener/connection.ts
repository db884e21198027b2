import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import type { ClientAddress, Scheme } from "../../http/message.ts";
import type { Authority } from "../../http/uri.ts";

/** A client's connection, with what is worked out once for all of its requests. */
export class Connection {
  readonly peer: ClientAddress;
  readonly scheme: Scheme;
  /** The name that a TLS client asked for. */
  readonly serverName: string | undefined;
  /** Whether the peer is a proxy whose forwarding headers are believed. */
  readonly trusted: boolean;
  /** How long it may stay idle, where MI.ClientConnectionControl has said so. */
  keepAliveMs: number | undefined = undefined;
  /** The last `Host` and its meaning: the next request nearly always repeats it. */
  lastHost: { readonly text: string; readonly scheme: Scheme; readonly parsed: Authority } | undefined = undefined;

  constructor(
    readonly socket: Socket,
    isTrusted: (ip: string) => boolean,
  ) {
    this.peer = { ip: unmapped(socket.remoteAddress ?? ""), port: socket.remotePort ?? 0 };
    this.scheme = socket instanceof TLSSocket ? "https" : "http";
    const { servername } = socket as { servername?: string | false };
    this.serverName = servername ? normaliseServerName(servername) : undefined;
    this.trusted = isTrusted(this.peer.ip);
  }
}

/** An IPv4-mapped IPv6 address as IPv4; any other as it is. */
export function unmapped(ip: string): string {
  return ip.replace(/^::ffff:(?=\d+\.)/i, "");
}

export function normaliseServerName(name: string): string {
  return name.toLowerCase().replace(/\.$/, "");
}
