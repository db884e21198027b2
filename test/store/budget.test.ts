import { truncate } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createLog } from "../../io/log.ts";
import { Budget } from "../../proxy/memory/budget.ts";
import { defaultCacheMemory, planMemory } from "../../proxy/memory/plan.ts";
import { Metrics } from "../../proxy/metrics/metrics.ts";
import { sumOf } from "../kit/edge.ts";
import { temporaryDirectory } from "../kit/files.ts";
import { MiB } from "./shelf.ts";

function recordedLog() {
  const lines: string[] = [];
  return { lines, log: createLog("info", { write: (line) => lines.push(JSON.parse(line).msg) }) };
}

test.each([
  { asked: 256, container: undefined, cache: 256, inFlight: 70, warnings: 0 },
  { asked: 16, container: undefined, cache: 16, inFlight: 34, warnings: 0 },
  { asked: 256, container: 512, cache: 256, inFlight: 80, warnings: 0 },
  { asked: 1024, container: 512, cache: 271, inFlight: 73, warnings: 1 },
  { asked: 64, container: 128, cache: 16, inFlight: 16, warnings: 1 },
])("$asked MiB of cache in a container of $container becomes $cache, with $inFlight in flight", async (row) => {
  const { lines, log } = recordedLog();

  const plan = await planMemory({ cacheMemory: row.asked * MiB }, row.container && row.container * MiB, log);

  expect([plan.cache, plan.inFlight].map((bytes) => Math.round(bytes / MiB))).toEqual([row.cache, row.inFlight]);
  expect(lines).toHaveLength(row.warnings);
});

test("GeoIP's databases take their room from the cache, silently if its size was left to the default", async () => {
  const geoip = join(await temporaryDirectory({ city: "" }), "city");
  await truncate(geoip, 65 * MiB);
  const { lines, log } = recordedLog();

  const plan = await planMemory({ cacheMemory: defaultCacheMemory(512 * MiB), geoip }, 512 * MiB, log);

  expect([Math.round(plan.cache / MiB), lines]).toEqual([171, []]);
});

test("the budget refuses what has no room, counts each refusal, and logs one a minute", async () => {
  const { lines, log } = recordedLog();
  const metrics = new Metrics();
  let now = 0;
  const budget = new Budget(100, { log, metrics, clock: { now: () => now } });

  expect([budget.reserve(70), budget.isShort, budget.reserve(30), budget.isShort]).toEqual([true, false, true, true]);
  for (; now <= 60_000; now += 1000) expect(budget.reserve(1)).toBe(false);
  budget.release(70);

  expect(budget.reserve(70)).toBe(true);
  expect(lines).toHaveLength(2);
  expect(sumOf(await metrics.registry.metrics(), "stagecache_in_flight_refusals_total")).toBe(61);
});
