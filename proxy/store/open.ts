import { setTimeout } from "node:timers/promises";
import type { Metrics } from "../metrics/metrics.ts";
import type { Services } from "../options.ts";
import { Background } from "./background.ts";
import { Disk, type DiskOptions } from "./disk/disk.ts";
import { openFolder } from "./disk/files.ts";
import { DiskHealth } from "./disk/health.ts";
import { restore } from "./disk/restore.ts";
import { History } from "./events/history.ts";
import { Invalidator } from "./events/invalidator.ts";
import type { Store, StoreOptions } from "./store.ts";
import { TieredStore } from "./tiered-store.ts";
import { Tiers } from "./tiers.ts";

const defaultDiskBytes = 1 << 30;
/** A small disk cache is warm for the first request. A large one goes on loading behind the requests. */
const defaultLoadTimeoutMs = 400;

export async function openStore<Metadata, Derived>(
  { memoryBytes, directory, diskBytes: limit = defaultDiskBytes, loadTimeoutMs = defaultLoadTimeoutMs }: StoreOptions,
  services: Services,
): Promise<Store<Metadata, Derived>> {
  const disk =
    directory === undefined ? undefined : await openDisk({ directory, limit, indexBytes: memoryBytes }, services);
  const evictions = services.metrics.counter("stagecache_store_evictions_total", "Evictions from memory.", []).of({});
  const background = new Background();
  const tiers = new Tiers(memoryBytes, disk, background, evictions);
  const loaded = disk ? restore(disk, tiers, background) : Promise.resolve();
  const history = new History(Math.min(Math.max(memoryBytes / 64, 1 << 20), 8 << 20));
  const invalidator = new Invalidator(tiers, history, background, loaded);
  const store = new TieredStore<Metadata, Derived>(tiers, history, invalidator, services.budget);
  exportMetrics(store, tiers, services.metrics);
  await Promise.race([loaded, setTimeout(loadTimeoutMs, undefined, { ref: false })]);
  return store;
}

async function openDisk(options: DiskOptions, services: Services): Promise<Disk> {
  const health = new DiskHealth(options.directory, services);
  return new Disk(options, await openFolder(options.directory, health), health);
}

function exportMetrics(store: Pick<Store, "statistics">, tiers: Tiers, metrics: Metrics): void {
  const byTier = (field: "bytes" | "limit"): [{ tier: string }, number][] => {
    const { memory, disk } = store.statistics();
    return Object.entries(disk ? { memory, disk } : { memory }).map(([tier, use]) => [{ tier }, use[field]]);
  };
  metrics.gauge("stagecache_store_bytes", "Bytes in use in each tier.", ["tier"], () => byTier("bytes"));
  metrics.gauge("stagecache_store_limit_bytes", "The size of each tier.", ["tier"], () => byTier("limit"));
  metrics.gauge("stagecache_store_objects", "Stored responses.", [], () => [[{}, tiers.objects.size]]);
  metrics.gauge("stagecache_disk_failing", "1 while the disk cache cannot be written.", [], () =>
    tiers.disk ? [[{}, Number(tiers.disk.state === "failing")]] : [],
  );
}
