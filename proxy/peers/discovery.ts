import { isIPv4 } from "node:net";
import { formatAddress, parseAddress } from "../../io/address.ts";
import { DnsError, Resolver, type ResolverOptions } from "../../io/dns/resolver.ts";
import { messageOf, UserError } from "../../io/errors.ts";
import type { Listing } from "./peer-list.ts";

/** Where a pod finds its peers. */
export interface Discovery {
  /** Rejects when it cannot tell. Peers found by DNS are taken to listen on this pod's own admin port. */
  list(ownPort: number): Promise<Listing>;
  close(): void;
}

/** Reads `--peers`: `dns:NAME`, `dns:NAME:PORT`, or `HOST:PORT`s with commas. */
export function discover(peers: string, dns: ResolverOptions | undefined): Discovery {
  const [, name, port] = /^dns:([\w.-]*[a-z][\w.-]*)(?::(\d{1,5}))?$/i.exec(peers.trim()) ?? [];
  if (name !== undefined && !(Number(port) > 65_535)) return byName(name, Number(port), new Resolver(dns));
  const addresses = peers
    .split(",")
    .map((entry) => entry.trim())
    .filter((entry) => entry !== "")
    .map(parsePeer);
  if (addresses.length === 0) throw new UserError("--peers names no peer");
  return { list: async () => ({ addresses, ttlMs: undefined }), close: () => {} };
}

function parsePeer(text: string): string {
  try {
    return formatAddress(parseAddress(text));
  } catch (error) {
    throw new UserError(`--peers: ${messageOf(error)}; give dns:NAME, or admin addresses with commas`);
  }
}

function byName(name: string, port: number, resolver: Resolver): Discovery {
  return {
    async list(ownPort: number): Promise<Listing> {
      try {
        const { addresses, ttlMs } = await resolver.lookUp(name);
        // A dual-stack Service lists each pod twice, and the pod may well listen on one family alone.
        const hosts = addresses.some(isIPv4) ? addresses.filter(isIPv4) : addresses;
        return { addresses: hosts.map((host) => formatAddress({ host, port: port || ownPort })), ttlMs };
      } catch (error) {
        if (error instanceof DnsError && error.missing) return { addresses: [], ttlMs: 0 };
        throw error;
      }
    },
    close: () => resolver.close(),
  };
}
