import { stat } from "node:fs/promises";
import type { Log } from "../../io/log.ts";
import type { ProxyOptions } from "../options.ts";

const MiB = 1 << 20;
const programBytes = 160 * MiB;
const cacheFactor = 1.3;

/** How a proxy's memory is shared out, in bytes. */
export interface MemoryPlan {
  readonly cache: number;
  readonly inFlight: number;
}

/** The smallest container that a cache fits. */
export function containerMemoryFor(cacheMemory: number): number {
  return cacheMemory * cacheFactor + programBytes;
}

/** The largest cache that leaves room for the program, for connections and for bytes in flight. */
export function defaultCacheMemory(containerLimit: number | undefined): number {
  if (!containerLimit || containerLimit > Number.MAX_SAFE_INTEGER) return 256 * MiB;
  return Math.max(16 * MiB, Math.floor((containerLimit - programBytes) / cacheFactor));
}

export async function planMemory(
  { cacheMemory, geoip }: Pick<ProxyOptions, "cacheMemory" | "geoip">,
  containerLimit: number | undefined,
  log: Log,
): Promise<MemoryPlan> {
  if (containerLimit === undefined) return planWithin(containerMemoryFor(cacheMemory), cacheMemory);
  // The old databases stay in memory while their replacements are read.
  const geoipBytes = 2 * (await sizeOfFiles(geoip?.split(",") ?? []));
  const available = Math.max(1, containerLimit - geoipBytes);
  const cache = Math.min(cacheMemory, defaultCacheMemory(available));
  if (cache < cacheMemory && cacheMemory !== defaultCacheMemory(containerLimit)) {
    log.warn(
      { askedBytes: cacheMemory, cappedBytes: cache, containerBytes: containerLimit, geoipBytes },
      "--cache-memory does not fit the container's memory limit, and is capped",
    );
  }
  return planWithin(available, cache);
}

function planWithin(available: number, cache: number): MemoryPlan {
  // The other half of what is left is for connections, and for garbage that waits to be collected.
  return { cache, inFlight: Math.max(16 * MiB, Math.floor((available - cache - 96 * MiB) / 2)) };
}

/** A file that cannot be read is reported when it is opened. */
async function sizeOfFiles(paths: readonly string[]): Promise<number> {
  const files = await Promise.all(paths.map((path) => stat(path).catch(() => ({ size: 0 }))));
  return files.reduce((sum, { size }) => sum + size, 0);
}
