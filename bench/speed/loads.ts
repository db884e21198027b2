import { signedPath } from "./configuration.ts";
import type { Contenders, Name, Setup } from "./contenders.ts";
import type { Traffic } from "./measure.ts";
import type { Server } from "./processes.ts";

export interface Load {
  readonly title: string;
  readonly traffic: Traffic;
  /** What the peers get, if that differs. */
  readonly peerTraffic?: Traffic;
  readonly setup: Setup;
  /** By count, so that a slower server is as warm as a faster one. */
  readonly warmUpRequests: number;
  /** The most that stagecache may cost, as a multiple of the first peer. */
  readonly goal?: number;
  readonly peers: readonly Name[];
}

const roomy = { memoryMebibytes: 256 };
const one = (path: string, host = "plain.test"): Traffic => ({ host, path, mode: "one" });
const varied = (path: string, mode: Traffic["mode"], count?: number): Traffic => ({ ...one(path), mode, count });

function load(title: string, traffic: Traffic, goal: number, peers: Name[], others: Partial<Load> = {}): Load {
  return { title, traffic, goal, peers, setup: roomy, warmUpRequests: 30_000, ...others };
}

// nginx is left out where the cache is full: it grows past its limit, and trims later.
export const loads: readonly Load[] = [
  load("1 KiB hit", one("/1k/a"), 1, ["nginx", "Varnish"]),
  load("1 KiB hit, ten rules", one("/1k/a", "rules.test"), 1, ["Varnish"]),
  load("1 KiB hit, signed URL", one(signedPath("signed.test", "/1k/a"), "signed.test"), 1.3, ["stagecache, plain"], {
    setup: { ...roomy, signed: true },
    peerTraffic: one("/1k/a"),
  }),
  load("100 KiB hit", one("/100k/a"), 0.9, ["Varnish", "nginx"], { warmUpRequests: 15_000 }),
  load("1 MiB hit", one("/1m/a"), 1, ["Varnish", "nginx"], { warmUpRequests: 4000 }),
  load("1 KiB uncacheable", one("/private/a"), 0.45, ["Varnish", "nginx"], { warmUpRequests: 15_000 }),
  load("10 KiB stored miss", varied("/10k/", "new"), 0.8, ["Varnish"]),
  load("1 MiB stored miss", varied("/1m/", "new"), 1.25, ["Varnish"], { warmUpRequests: 2000 }),
  load("1 KiB hit, HTTP/2 over TLS", { ...one("/1k/a"), http2: true }, 1.15, ["node:http2"], {
    setup: { ...roomy, tls: true },
  }),
  load("100 KiB disk hit", varied("/100k/", "uniform", 15_000), 1.5, ["Varnish", "nginx"], {
    setup: { ...roomy, diskMebibytes: 4096 },
    warmUpRequests: 80_000,
  }),
  load("10 KiB Zipf mix", varied("/10k/", "zipf", 65_536), 1, ["Varnish"], {
    setup: { memoryMebibytes: 64 },
    warmUpRequests: 80_000,
  }),
];

/** Sent to the proxy that holds many Sites and objects. */
export const hitWhenFull = load("full: 1 KiB hit", one("/1k/a"), 1.1, ["stagecache, empty"]);

export function start(contenders: Contenders, name: Name, setup: Setup): Promise<Server> {
  if (name === "Varnish") return contenders.varnish(setup);
  if (name === "nginx") return contenders.nginx();
  return name === "node:http2" ? contenders.bareHttp2() : contenders.stagecache(setup);
}
