import { createHash, randomBytes } from "node:crypto";
import { formatAddress, listen } from "../io/address.ts";
import { Closers } from "../io/closers.ts";
import { processLimits } from "../io/limits.ts";
import { RateLimiter } from "../metadata/access/rate-limit.ts";
import { admit, openExchange } from "../metadata/admit.ts";
import type { Snapshot } from "../metadata/site.ts";
import { Activity } from "./admin/activity.ts";
import { adminServer } from "./admin/server.ts";
import { statusOf } from "./admin/status.ts";
import { summaryOf } from "./admin/summary.ts";
import { Cache } from "./cache/cache.ts";
import type { CacheStore } from "./cache/object.ts";
import type { Configuration } from "./config/configuration.ts";
import { followConfiguration } from "./config/follow.ts";
import { openListeners } from "./listener/listeners.ts";
import { Budget } from "./memory/budget.ts";
import { governMemory } from "./memory/governor.ts";
import { planMemory } from "./memory/plan.ts";
import { Metrics } from "./metrics/metrics.ts";
import { RequestMetrics } from "./metrics/request-metrics.ts";
import type { ProxyOptions, Services } from "./options.ts";
import { Fleet } from "./peers/fleet.ts";
import { Pipeline } from "./pipeline.ts";
import { Prefetcher } from "./prefetch/prefetcher.ts";
import { openStore } from "./store/open.ts";
import { Loader } from "./triggers/loader.ts";
import { triggerRoutes } from "./triggers/routes.ts";
import { Triggers } from "./triggers/triggers.ts";
import { followAuthorities } from "./upstream/client/authorities.ts";
import { Origin } from "./upstream/origin.ts";
import { Sources } from "./upstream/sources/sources.ts";

export interface RunningProxy {
  readonly metrics: Metrics;
  /** Settles once its peers know it. */
  readonly joined: Promise<void>;
  /** Goes on serving, but has every client connect anew. */
  endKeepAlive(): void;
  /** Turns unready, lets responses finish for up to `drainTimeoutMs`, and closes. */
  stop(drainTimeoutMs: number): Promise<void>;
}

/** Opens a proxy's parts and then its ports. If one fails, it closes the others. */
export async function startProxy(
  options: ProxyOptions,
  given: Pick<Services, "clock" | "log" | "tracing">,
): Promise<RunningProxy> {
  const closers = new Closers();
  try {
    const plan = await planMemory(options, processLimits().memory, given.log);
    const basics = { ...given, metrics: new Metrics() };
    if (options.className) basics.metrics.registry.setDefaultLabels({ stagecache_class: options.className });
    const services = { ...basics, budget: new Budget(plan.inFlight, basics) };
    return await open({ ...options, cacheMemory: plan.cache }, services, closers);
  } catch (error) {
    await closers.close();
    throw error;
  }
}

async function open(options: ProxyOptions, services: Services, closers: Closers): Promise<RunningProxy> {
  const { clock, log, metrics } = services;
  const parts = await openParts(options, services, closers);
  const { configuration, fleet } = parts;
  let draining = false;

  const whyUnready = (): string | undefined => {
    if (draining) return "The pod is shutting down.";
    if (configuration.status.loadedAt === undefined) return "No configuration has been loaded yet.";
    return fleet.inSync(clock.now()) ? undefined : "The pod has not caught up with its peers.";
  };
  const loader = new Loader(parts.pipeline, configuration, clock);
  const triggers = new Triggers(
    { fleet, peers: fleet.peers, loader, configuration, shard: options.shard ?? false },
    services,
  );
  const admin = adminServer(
    {
      whyUnready,
      status: () => statusOf(parts, whyUnready(), clock.now()),
      summary: (find) => summaryOf(parts, whyUnready(), clock.now(), find),
      servesTls: options.tlsListen !== undefined,
    },
    services,
  );
  closers.add(admin);
  admin.register(triggerRoutes({ triggers, loader, clock, cdnId: parts.cdnId, tokens: () => fleet.tokens }));
  await admin.register(fleet.routes).ready();

  const { listeners, addresses } = await openListeners(options, parts, services, closers);
  const adminAddress = await listen(admin.server, options.adminListen);
  closers.add({ close: () => admin.server.close().closeAllConnections() });
  log.info({ ...addresses, adminListen: formatAddress(adminAddress) }, "listening");

  const stop = async (drainTimeoutMs: number): Promise<void> => {
    if (draining) return;
    draining = true;
    log.info("draining");
    const [cut] = await Promise.all([listeners.drain(drainTimeoutMs), fleet.drain(drainTimeoutMs)]);
    await triggers.close();
    // Peers may still call on the admin port while this pod hands over its events.
    await fleet.close();
    await closers.close();
    log.info({ connectionsCut: cut }, "stopped");
  };
  return { metrics, joined: fleet.join(adminAddress), endKeepAlive: () => listeners.endKeepAlive(), stop };
}

/** All that stands behind a proxy's ports. Each part outlives a reload. */
export interface Parts {
  readonly configuration: Configuration;
  readonly pipeline: Pipeline;
  readonly store: CacheStore;
  readonly sources: Sources;
  readonly fleet: Fleet;
  readonly requestMetrics: RequestMetrics;
  readonly activity: Activity;
  readonly cdnId: string;
}

async function openParts(options: ProxyOptions, services: Services, closers: Closers): Promise<Parts> {
  const { cacheMemory: memoryBytes, cacheDir: directory, cacheDisk: diskBytes } = options;
  const store: CacheStore = await openStore(
    { memoryBytes, directory, diskBytes, loadTimeoutMs: options.cacheLoadTimeout },
    services,
  );
  closers.add(store);
  closers.add(governMemory(store, processLimits().memory, services));
  const sources = closers.add(new Sources(options, services));
  if (options.originCa !== undefined) {
    closers.add(await followAuthorities(options.originCa, (pem) => sources.trust(pem), services.log));
  }
  const fleet = closers.add(await Fleet.open(options, store, services));
  const requestMetrics = new RequestMetrics(services.metrics);
  const activity = closers.add(new Activity(requestMetrics, services.metrics, services.clock));

  const { storeSetCookie, honorClientCacheControl: honourClientCacheControl, sliceSize, maxStale } = options;
  const cache = new Cache(
    store,
    {
      storeSetCookie,
      honourClientCacheControl,
      sliceSize,
      maxStale,
      onInvalidation: (event) => fleet.raise(event),
      onNotStored: (site, reason) => requestMetrics.notStored(site, reason),
    },
    services,
  );
  const cdnId = options.cdnId ?? defaultCdnId(options.peers);
  const origin = new Origin(sources, cdnId);
  const inSync = (time: number): boolean => fleet.inSync(time);
  const upstream = fleet.sharded(origin);
  const prefetcher = closers.add(new Prefetcher({ cache, origin, upstream, mayUseCache: inSync }, services));

  const onSnapshot = (snapshot: Snapshot): void => {
    sources.configure(snapshot);
    store.retainSites(snapshot.sites.map((site) => site.id));
    requestMetrics.retain(snapshot.sites);
    prefetcher.configure(snapshot.sites);
  };
  const configuration = await followConfiguration(options, onSnapshot, services, closers);

  // As an object's owner, this pod asks the origin and no further peer.
  const asOwner = new Pipeline(cache, origin, inSync, undefined, prefetcher);
  fleet.serveOwned((received, tokens) => {
    const route = configuration.snapshot.route(received);
    const exchange = route && openExchange(route, received, services.clock.now(), undefined, tokens);
    if (!exchange || admit(exchange)) return undefined;
    return {
      exchange,
      serve: (downstream) => (exchange.isPrefetch ? prefetcher.accept(exchange) : asOwner.obtain(exchange, downstream)),
    };
  });

  const pipeline = new Pipeline(cache, upstream, inSync, new RateLimiter(), prefetcher);
  return { configuration, pipeline, store, sources, fleet, requestMetrics, activity, cdnId };
}

/** Peers are one CDN and share a name. A lone proxy has one of its own, so that it may stand before another. */
function defaultCdnId(peers: string | undefined): string {
  const seed = peers?.split(",").sort().join() ?? randomBytes(8);
  return `stagecache-${createHash("sha256").update(seed).digest("hex").slice(0, 8)}`;
}
