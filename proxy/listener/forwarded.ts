import { isIP } from "node:net";
import { type HeaderList, listMembers } from "../../http/headers.ts";
import type { ClientAddress, Scheme } from "../../http/message.ts";
import { UserError } from "../../io/errors.ts";
import { AddressSet, parseRange } from "../../metadata/access/addresses.ts";
import { type Connection, unmapped } from "./connection.ts";

export interface Viewer {
  readonly client: ClientAddress;
  readonly scheme: Scheme;
}

interface Hop {
  readonly node: string | undefined;
  readonly proto: string | undefined;
}

/** Tells whether an address is one of `--trusted-proxies`. */
export function trustIn(cidrs: readonly string[]): (ip: string) => boolean {
  const ranges = cidrs.map((cidr) => {
    const range = parseRange(cidr);
    if (!range) throw new UserError(`--trusted-proxies: "${cidr}" is not an address or a CIDR block`);
    return range;
  });
  const trusted = new AddressSet(ranges);
  return (ip) => trusted.has(ip);
}

/**
 * Whom a trusted proxy speaks for: the nearest hop that is not itself trusted.
 * What stands further left was written by that hop, and may be made up.
 */
export function forwardedViewer(headers: HeaderList, connection: Connection): Viewer {
  const chain = [connection.peer.ip];
  let { ip, port } = connection.peer;
  let scheme = schemeNamed(listMembers(headers.get("x-forwarded-proto")).at(-1)) ?? connection.scheme;
  for (const hop of hopsOf(headers).reverse()) {
    scheme = schemeNamed(hop.proto) ?? scheme;
    const address = parseNode(hop.node ?? "");
    if (!address) break;
    ({ ip, port } = address);
    chain.unshift(ip);
    if (!connection.context.isTrusted(ip)) break;
  }
  return { client: { ip, port, forwardedFor: chain.join(", ") }, scheme };
}

// `X-Forwarded-For` comes first: a proxy that writes it passes a client's own `Forwarded` on untouched.
function hopsOf(headers: HeaderList): Hop[] {
  const nodes = listMembers(headers.get("x-forwarded-for"));
  if (nodes.length > 0) return nodes.map((node) => ({ node, proto: undefined }));
  return listMembers(headers.get("forwarded")).map((element) => ({
    node: /(?:^|;)\s*for="?([^";]*)/.exec(element)?.[1],
    proto: /(?:^|;)\s*proto="?([^";]*)/.exec(element)?.[1],
  }));
}

/** An address, with or without a port. The port is 0 when it is not told. */
function parseNode(node: string): ClientAddress | undefined {
  const [, bracketed, dotted, port] = /^(?:\[(.+)\]|([\d.]+))(?::(\d{1,5}))?$/.exec(node) ?? [];
  const ip = bracketed ?? dotted ?? node;
  return isIP(ip) ? { ip: unmapped(ip), port: Number(port ?? 0) } : undefined;
}

function schemeNamed(proto: string | undefined): Scheme | undefined {
  if (proto === "https" || proto === "wss") return "https";
  return proto === "http" || proto === "ws" ? "http" : undefined;
}
