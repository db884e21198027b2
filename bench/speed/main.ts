// npm run bench. docs/performance.md has the method and the flags.
import { spawnSync } from "node:child_process";
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { chart } from "./chart.ts";
import { Contenders, type Name } from "./contenders.ts";
import { hitWhenFull, type Load, loads, start } from "./loads.ts";
import { drive, measure, type Sample } from "./measure.ts";
import { startOrigin } from "./nginx.ts";
import type { Server } from "./processes.ts";
import { detailsTable, type Figure, figureOf, goalsTable, type Result } from "./report.ts";
import { fullProxy, idleProxy, longestPause, prefixPurge, reloadStall, spreadHit } from "./scale.ts";

const { values: flags } = parseArgs({
  options: {
    only: { type: "string", default: "" },
    quick: { type: "boolean", default: false },
    rounds: { type: "string" },
    seconds: { type: "string" },
    objects: { type: "string" },
    build: { type: "string", default: join(import.meta.dirname, "../../dist") },
    profile: { type: "string" },
    chart: { type: "string" },
  },
});
const rounds = Number(flags.rounds ?? (flags.quick ? 3 : 7));
const seconds = Number(flags.seconds ?? (flags.quick ? 2 : 3));
const objects = Number(flags.objects ?? (flags.quick ? 200_000 : 1_000_000));
const isChosen = (title: string): boolean => new RegExp(flags.only).test(title);

process.env.PATH += ":/usr/sbin";
const programs = ["taskset", "openssl", "wrk", "h2load", "nginx", "varnishd"];
if (programs.some((program) => spawnSync(program, ["-V"]).error) || cpus().length < 2) {
  console.error("This needs Linux, two cores, and: apt-get install openssl wrk nghttp2-client nginx-light varnish");
  process.exit(1);
}

const progress = (text: string): void => console.error(`${Math.round(process.uptime())} s: ${text}`);
const directory = mkdtempSync(join(tmpdir(), "stagecache-bench-"));
chmodSync(directory, 0o755);
process.on("exit", () => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }));

const origin = await startOrigin(directory);
const profiling = flags.profile ? ["--cpu-prof", `--cpu-prof-dir=${resolve(flags.profile)}`] : [];
const contenders = new Contenders(directory, origin, [
  process.execPath,
  ...profiling,
  join(flags.build, "cli/main.js"),
]);

async function warmUp(server: Server, { traffic, warmUpRequests }: Load): Promise<void> {
  for (let sent = 0, spent = 0; sent < warmUpRequests && spent < (flags.quick ? 30 : 120); spent += 2) {
    sent += (await drive(server, traffic, 2)).requests;
  }
}

/** Each load has new servers, unless it is given the proxy to measure. */
async function run(load: Load, given?: Server): Promise<Result> {
  const { title, setup } = load;
  const trafficFor = (name: Name): Load["traffic"] => (name !== "stagecache" && load.peerTraffic) || load.traffic;
  const entrants: [Name, Server][] = [["stagecache", given ?? (await contenders.stagecache(setup))]];
  for (const name of flags.quick ? load.peers.slice(0, 1) : load.peers) {
    entrants.push([name, await start(contenders, name, setup)]);
  }
  const samples = new Map(entrants.map(([name]): [Name, Sample[]] => [name, []]));
  progress(`${title}: warming up`);
  for (const [name, server] of entrants) await warmUp(server, { ...load, traffic: trafficFor(name) });
  for (let round = 1; round <= rounds; round++) {
    for (const [name, server] of round % 2 ? entrants : entrants.toReversed()) {
      // A server idles while the others are measured, and Node then shrinks its heap and takes a moment to get going.
      if (!flags.quick) await drive(server, trafficFor(name), 1);
      samples.get(name)?.push(await measure(server, origin, trafficFor(name), seconds));
    }
  }
  for (const [, server] of entrants) if (server !== given) await server.stop();
  const result = { load, samples };
  progress(`${title}: ${figureOf(result).value.toFixed(2)} × ${load.peers[0]}`);
  return result;
}

const results: Result[] = [];
for (const load of loads) if (isChosen(load.title)) results.push(await run(load));
if (flags.chart) writeFileSync(flags.chart, chart(results));

const others: Figure[] = [];
if (objects > 0 && isChosen("full")) {
  const full = await fullProxy(contenders, objects, progress);
  results.push(await run(hitWhenFull, full));
  others.push(await spreadHit(full, origin, objects), await longestPause(full, flags.quick ? 10 : 60));
  others.push(await reloadStall(full, origin.port), await prefixPurge(full));
  await full.stop();
}
if (isChosen("idle")) others.push(...(await idleProxy(contenders)));

console.log(`\n${cpus()[0]?.model}, Node ${process.version}. "full" is 1,000 Sites and ${objects} objects.\n`);
console.log(`${detailsTable(results)}\n\n${goalsTable([...results.map(figureOf), ...others])}`);
process.exit();
