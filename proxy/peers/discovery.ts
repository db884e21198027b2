import { isIPv4 } from "node:net";
import { formatAddress, parseAddress } from "../../io/address.ts";
import { DnsError, Resolver, type ResolverOptions } from "../../io/dns/resolver.ts";
import { messageOf, UserError } from "../../io/errors.ts";
import { within } from "../../io/within.ts";
import type { Listing } from "./peer-list.ts";
import { heartbeatMs } from "./timing.ts";

/** Where a pod finds its peers. */
export interface Discovery {
  /** Rejects when it cannot tell. Peers found by DNS are taken to listen on this pod's own admin port. */
  list(ownPort: number): Promise<Listing>;
  close(): void;
}

export interface DiscoveryOptions {
  /** `dns:NAME`, `dns:NAME:PORT`, or `HOST:PORT`s with commas. */
  readonly peers?: string;
  /** `dns:NAME`. */
  readonly readyPeers?: string;
  readonly dns?: ResolverOptions;
}

export function discover({ peers = "", readyPeers, dns }: DiscoveryOptions): Discovery {
  const [service, ready] = [parseName(peers), parseName(readyPeers ?? "")];
  if (readyPeers && !(service && ready)) throw new UserError("--ready-peers is dns:NAME, and needs --peers dns:NAME");
  if (service) return byName(service.name, ready?.name, service.port, new Resolver(dns));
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

function parseName(text: string): { name: string; port: number } | undefined {
  const [, name, port = 0] = /^dns:([\w.-]*[a-z][\w.-]*)(?::(\d{1,5}))?$/i.exec(text.trim()) ?? [];
  return name === undefined || Number(port) > 65_535 ? undefined : { name, port: Number(port) };
}

function byName(name: string, readyName: string | undefined, port: number, resolver: Resolver): Discovery {
  const lookUp = async (service: string, ownPort: number): Promise<Listing> => {
    try {
      const { addresses, ttlMs } = await resolver.lookUp(service);
      // A dual-stack Service lists each pod twice, and the pod may well listen on one family alone.
      const hosts = addresses.some(isIPv4) ? addresses.filter(isIPv4) : addresses;
      return { addresses: hosts.map((host) => formatAddress({ host, port: port || ownPort })), ttlMs };
    } catch (error) {
      if (error instanceof DnsError && error.missing) return { addresses: [], ttlMs: 0 };
      throw error;
    }
  };
  return {
    async list(ownPort: number): Promise<Listing> {
      const ready = readyName === undefined ? undefined : lookUp(readyName, ownPort).catch(() => undefined);
      // The list of peers has a deadline to meet, and can do without the other.
      const [listing, readyListing] = await Promise.all([lookUp(name, ownPort), ready && within(heartbeatMs, ready)]);
      return { ...listing, ready: readyListing?.addresses };
    },
    close: () => resolver.close(),
  };
}
