import { Command, type Option } from "commander";
import { parseAddress } from "../io/address.ts";
import { UserError } from "../io/errors.ts";
import { defaultCacheMemory } from "../proxy/memory/plan.ts";
import type { ProxyOptions } from "../proxy/options.ts";
import { classNameOption, option, parseList, parseSeconds, parseSize, toggle } from "./options.ts";

function flagsByTopic(): Record<string, Option[]> {
  return {
    Configuration: [
      option("--config <path>", "the configuration: a file or a folder, reloaded on change").conflicts(
        "watchConfigmaps",
      ),
      option("--watch-configmaps <namespace>", "read the operator's ConfigMaps through the Kubernetes API"),
      classNameOption("the --class-name of the operator: it selects ConfigMaps to watch, and labels the metrics"),
      option("--secrets-dir <dir>", "a folder that holds each secret as STORE-ID/KEY"),
      option("--geoip <file>", "MMDB files, separated by commas, for country, subdivision and ASN footprints"),
    ],
    Clients: [
      withDefault("--listen <host:port>", "the address for plain HTTP traffic", parseAddress, "127.0.0.1:8080"),
      withDefault(
        "--admin-listen <host:port>",
        "the address for health checks, metrics, the status page, invalidation, triggers and peers",
        parseAddress,
        "127.0.0.1:9090",
      ),
      option("--tls-listen <host:port>", "the address for HTTPS traffic, with HTTP/2", parseAddress),
      option("--tls-cert <file>", "the certificate for hosts whose Site has none, reloaded on change"),
      option("--tls-key <file>", "that certificate's key"),
      option(
        "--trusted-proxies <cidrs>",
        "the load balancers whose X-Forwarded-For, X-Forwarded-Proto and Forwarded are believed",
        parseList,
      ).default([], "nobody"),
      toggle("--proxy-protocol", "require a PROXY protocol header (v1 or v2) on connections from --trusted-proxies"),
      withDefault(
        "--client-timeout <seconds>",
        "how long a client may stay idle, take to send its headers, or stall in a transfer",
        parseSeconds,
        "75",
      ),
      option(
        "--max-connections <count>",
        "how many client connections may be open (default: what memory and file descriptors allow)",
        parseCount,
      ),
      option("--access-log <format>", "write a line for each request to standard output").choices(["json", "combined"]),
    ],
    Cache: [
      option(
        "--cache-memory <size>",
        "the size of the cache in memory, capped to fit the container's memory limit",
        parseSize,
      ).default(
        defaultCacheMemory(process.constrainedMemory()),
        "what the container's memory limit leaves, else 256Mi",
      ),
      option("--cache-dir <dir>", "cache on disk too, in this folder"),
      option("--cache-disk <size>", "the size of the cache on disk (default: 1Gi)", parseSize),
      option(
        "--cache-load-timeout <seconds>",
        "how long to wait at start for the cache on disk to load; it then loads in the background (default: 0.4)",
        parseSeconds,
      ),
      option(
        "--slice-size <size>",
        "the size of the slices in which large objects are stored, from 4Ki to 16Mi (default: 1Mi)",
        parseSize,
      ),
      option(
        "--max-stale <seconds>",
        "how long past its expiry a response may be served when no origin can be reached, or when metadata allows it; it does not cap an origin's stale-while-revalidate or stale-if-error (default: 86400)",
        parseCount,
      ),
      toggle("--store-set-cookie", "store responses that carry Set-Cookie, and give that cookie to every client"),
      toggle("--honor-client-cache-control", "obey a request's no-cache, no-store, max-age, min-fresh and max-stale"),
    ],
    Origins: [
      withDefault(
        "--deny-origins <cidrs>",
        "addresses that no origin, redirect or Link may lead to: CIDRs, loopback, link-local, private or dns:NAME",
        parseList,
        "link-local",
      ),
      option("--origin-ca <file>", "more certificate authorities to trust for origins, as PEM, reloaded on change"),
      option("--name-servers <list>", "DNS servers to ask for origins, in place of the system's", parseList),
      option(
        "--max-pending-per-endpoint <count>",
        "how many requests of one Site may wait for one endpoint's response headers (default: half of the connections that the pod can hold)",
        parseLimit,
      ),
      option(
        "--cdn-id <name>",
        "this CDN's name in CDN-Loop and in triggers, the same on each of its pods (default: derived from --peers, else random)",
        parseCdnId,
      ),
    ],
    Invalidation: [
      option(
        "--token-file <file>",
        "the tokens for invalidation, triggers and Stagecache-Debug: one a line, then its hosts if it is not for all",
      ),
      option(
        "--peers <list>",
        "the fleet's pods: dns:NAME of a headless Service, or their admin HOST:PORTs, separated by commas",
      ),
      option("--ready-peers <name>", "dns:NAME of a headless Service that lists only the ready ones of those pods"),
      option("--peer-key-file <file>", "the shared secret with which peers sign their calls"),
      toggle("--shard", "give each object one owner among the peers, which is its origin shield"),
    ],
  };
}

export function addProxyFlags(command: Command): Command {
  for (const [topic, flags] of Object.entries(flagsByTopic())) {
    for (const flag of flags) command.addOption(flag.helpGroup(`${topic}:`));
  }
  return command;
}

/** Refuses flags that make no sense without another. */
export function checkProxyFlags(options: ProxyOptions): ProxyOptions {
  const needs: [wrong: unknown, message: string][] = [
    [!options.config && !options.watchConfigmaps, "give --config PATH or --watch-configmaps NAMESPACE"],
    [!options.tlsCert !== !options.tlsKey, "--tls-cert and --tls-key go together"],
    [options.tlsCert && !options.tlsListen, "--tls-cert needs --tls-listen"],
    [options.proxyProtocol && options.trustedProxies.length === 0, "--proxy-protocol needs --trusted-proxies"],
    [options.maxConnections === 0, "--max-connections must be at least 1"],
    [options.cacheDisk !== undefined && !options.cacheDir, "--cache-disk needs --cache-dir"],
  ];
  const [, message] = needs.find(([wrong]) => wrong) ?? [];
  if (message !== undefined) throw new UserError(message);
  return options;
}

/** The options of a proxy that runs inside another program, such as the demo. */
export function parseProxyFlags(args: readonly string[]): ProxyOptions {
  return checkProxyFlags(
    addProxyFlags(new Command().exitOverride()).parse(args, { from: "user" }).opts<ProxyOptions>(),
  );
}

function withDefault<Value>(flags: string, description: string, parse: (text: string) => Value, text: string): Option {
  return option(flags, description, parse).default(parse(text), text);
}

function parseLimit(text: string): number {
  if (!/^[1-9]\d{0,9}$/.test(text)) throw new UserError("Give a whole number above 0.");
  return Number(text);
}

function parseCount(text: string): number {
  if (!/^\d{1,10}$/.test(text)) throw new UserError("Give a whole number.");
  return Number(text);
}

function parseCdnId(text: string): string {
  if (/^AS\d+:\d+$/.test(text)) return text; // a CDN Provider ID, as RFC 8007 has them
  if (!/^[\w.-]+$/.test(text)) throw new UserError("Use letters, digits, dots and hyphens, or the form AS64496:0.");
  return text.toLowerCase();
}
