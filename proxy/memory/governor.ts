import { readFileSync } from "node:fs";
import { freeSpares, spareBytes } from "../../http/buffers.ts";
import { LogLimiter } from "../../io/log.ts";
import type { Services } from "../options.ts";
import type { Store } from "../store/store.ts";

const MiB = 1 << 20;
const intervalMs = 50;
/** So that evicting holds up no request for long. */
const maxStepBytes = 16 * MiB;

/**
 * A memory governor: it shrinks the memory cache while the process nears its container's limit, and lets it grow back.
 * No budget can count garbage that waits for the collector, or what malloc keeps.
 */
export function governMemory(
  store: Pick<Store, "shrinkBy">,
  containerLimit: number | undefined,
  { log, metrics }: Services,
): { close(): void } {
  let withheld = 0;
  const help = "How much of --cache-memory is given up because the process is near its container's limit.";
  metrics.gauge("stagecache_store_withheld_bytes", help, [], () => [[{}, withheld]]);
  if (containerLimit === undefined) return { close: () => {} };

  const target = containerLimit - Math.min(containerLimit / 5, 256 * MiB);
  const warnings = new LogLimiter(log);
  const timer = setInterval(() => {
    const usedBytes = anonymousBytes();
    if (usedBytes === undefined) return;
    const excess = usedBytes - spareBytes() - target;
    if (usedBytes > target) freeSpares();
    const wasWhole = withheld === 0;
    withheld = store.shrinkBy(Math.min(excess, maxStepBytes));
    if (wasWhole && withheld > 0)
      warnings.write("warn", { containerLimit }, "memory is short, so the memory cache is shrinking");
  }, intervalMs).unref();
  return { close: () => clearInterval(timer) };
}

/** Resident memory without the program's files, which the kernel can drop. Undefined if no descriptor is left. */
function anonymousBytes(): number | undefined {
  try {
    return Number(/^RssAnon:\s+(\d+)/m.exec(readFileSync("/proc/self/status", "latin1"))?.[1]) * 1024 || undefined;
  } catch {
    return undefined;
  }
}
