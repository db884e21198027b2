import { writeFileSync } from "node:fs";
import { Agent, get } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { siteFile } from "./configuration.ts";
import { type Contenders, type Edge, token } from "./contenders.ts";
import { drive, measure, median, type Traffic } from "./measure.ts";
import type { Origin } from "./nginx.ts";
import { residentMebibytes } from "./processes.ts";
import type { Figure } from "./report.ts";

/** A proxy with 1,000 Sites of ten rules each, and this many 1 KiB objects spread over them. */
export async function fullProxy(
  contenders: Contenders,
  objects: number,
  progress: (text: string) => void,
): Promise<Edge> {
  const proxy = await contenders.stagecache({ memoryMebibytes: 4096, sites: 1000 });
  for (let sent = 0; sent < objects; ) {
    sent += (await drive(proxy, { host: "", path: "/1k/", mode: "sites, new", count: sent }, 3)).requests;
    progress(`filling: ${sent} of ${objects} objects`);
  }
  const stored = await metric(proxy, "stagecache_store_objects");
  if (stored < objects * 0.99) throw new Error(`only ${stored} objects were stored`);
  return proxy;
}

async function metric({ admin }: Edge, series: string): Promise<number> {
  const lines = (await (await fetch(`http://${admin}/metrics`)).text()).split("\n");
  return Number(lines.find((line) => line.startsWith(`${series} `))?.slice(series.length) ?? 0);
}

/** Each request is for another object and Site, so no head is ready and little is in the processor's caches. */
export async function spreadHit(proxy: Edge, origin: Origin, objects: number): Promise<Figure> {
  const traffic: Traffic = { host: "", path: "/1k/", mode: "sites, uniform", count: objects };
  await drive(proxy, traffic, 3);
  const { cpuMicroseconds } = await measure(proxy, origin, traffic, 5);
  return { title: "full: hits at random over all objects, ten rules", value: cpuMicroseconds, unit: "µs" };
}

/** The slowest response to a few clients that store new objects, until V8 has collected its whole heap. */
export async function longestPause(proxy: Edge, mostSeconds: number): Promise<Figure> {
  const collections = (): Promise<number> => metric(proxy, 'nodejs_gc_duration_seconds_count{kind="major"}');
  const before = await collections();
  let [slowest, seen] = [0, 0];
  for (let seconds = 0; seconds < mostSeconds && seen < 2; seconds += 5) {
    const summary = await drive(proxy, { host: "plain.test", path: "/1k/", mode: "new", connections: 4 }, 5);
    slowest = Math.max(slowest, summary.slowest);
    seen = (await collections()) - before;
  }
  return {
    title: `full: the longest pause, over ${seen} major collections`,
    value: slowest / 1000,
    unit: "ms",
    goal: 50,
  };
}

export async function prefixPurge(proxy: Edge): Promise<Figure> {
  const before = await metric(proxy, "stagecache_store_objects");
  const body = JSON.stringify({ type: "uri-prefix", selectors: ["http://s0.test/1k/tenth/"], purge: true });
  const headers = { authorization: `Bearer ${token}` };
  const began = performance.now();
  const response = await fetch(`http://${proxy.admin}/invalidate`, { method: "POST", headers, body });
  const value = performance.now() - began;
  if (response.status !== 200) throw new Error(`the purge was not confirmed: ${await response.text()}`);
  const purged = before - (await metric(proxy, "stagecache_store_objects"));
  return { title: `full: a prefix over ${purged} objects, purged and confirmed`, value, unit: "ms", goal: 500 };
}

/** The longest that a request waited while one Site was reloaded, five times. */
export async function reloadStall(proxy: Edge, originPort: number): Promise<Figure> {
  const agent = new Agent({ keepAlive: true });
  const hasRules = (): Promise<boolean> =>
    new Promise((resolve, reject) => {
      const request = get({ host: "127.0.0.1", port: proxy.port, path: "/1k/a", headers: { host: "s0.test" }, agent });
      request.on("error", reject).on("response", (response) => {
        response.resume().on("end", () => resolve("x-served-for" in response.headers));
      });
    });
  await hasRules();

  let longest = 0;
  for (const rules of [false, true, false, true, false]) {
    writeFileSync(join(proxy.config, "s0.test.json"), siteFile("s0.test", originPort, rules));
    const deadline = Date.now() + 30_000;
    for (let inForce = false; !inForce; ) {
      if (Date.now() > deadline) throw new Error("the edit did not come into force");
      const start = performance.now();
      inForce = (await hasRules()) === rules;
      longest = Math.max(longest, performance.now() - start);
    }
  }
  agent.destroy();
  return { title: "full: the slowest request while a Site is reloaded", value: longest, unit: "ms" };
}

/** The median of five starts of a small proxy on one core: the time until it is ready, and its memory when idle. */
export async function idleProxy(contenders: Contenders): Promise<Figure[]> {
  const [times, sizes]: [number[], number[]] = [[], []];
  for (let start = 0; start < 5; start++) {
    const before = performance.now();
    const proxy = await contenders.stagecache({ memoryMebibytes: 64 });
    times.push(performance.now() - before);
    await sleep(1000);
    sizes.push(residentMebibytes(proxy.pid));
    await proxy.stop();
  }
  return [
    { title: "idle: ready after", value: median(times), unit: "ms" },
    { title: "idle: RSS", value: median(sizes), unit: "MiB" },
  ];
}
