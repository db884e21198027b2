import type { Address } from "../io/address.ts";
import type { Clock } from "../io/clock.ts";
import type { ResolverOptions } from "../io/dns/resolver.ts";
import type { Log } from "../io/log.ts";
import type { AccessLogFormat } from "./listener/access-log.ts";
import type { Budget } from "./memory/budget.ts";
import type { Metrics } from "./metrics/metrics.ts";
import type { Tracing } from "./metrics/tracing.ts";

/** How a proxy is set up: a field for each flag of `stagecache proxy`. Sizes are in bytes, and times in milliseconds. */
export interface ProxyOptions {
  readonly config?: string;
  readonly watchConfigmaps?: string;
  readonly className?: string;
  readonly secretsDir?: string;
  readonly geoip?: string;

  readonly listen: Address;
  readonly adminListen: Address;
  readonly tlsListen?: Address;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly trustedProxies: readonly string[];
  readonly proxyProtocol?: boolean;
  readonly clientTimeout: number;
  readonly maxConnections?: number;
  readonly accessLog?: AccessLogFormat;

  readonly cacheMemory: number;
  readonly cacheDir?: string;
  readonly cacheDisk?: number;
  readonly cacheLoadTimeout?: number;
  readonly sliceSize?: number;
  /** In seconds. */
  readonly maxStale?: number;
  readonly storeSetCookie?: boolean;
  readonly honorClientCacheControl?: boolean;

  readonly denyOrigins: readonly string[];
  readonly originCa?: string;
  readonly nameServers?: readonly string[];
  readonly maxPendingPerEndpoint?: number;
  readonly cdnId?: string;

  readonly tokenFile?: string;
  readonly peers?: string;
  readonly readyPeers?: string;
  readonly peerKeyFile?: string;
  readonly shard?: boolean;
  /** Where `dns:` peers are looked up, in place of the system's name servers. It has no flag. */
  readonly dns?: ResolverOptions;
}

/** What every part of a proxy is given. */
export interface Services {
  readonly clock: Clock;
  readonly log: Log;
  readonly metrics: Metrics;
  readonly budget: Budget;
  readonly tracing?: Tracing | undefined;
}
