// Simulated viewers of three sharded pods: the delay of a live chunk, and what prefetching gains on demand.
// Run by `npm run bench:live`. Argument: the number of live viewers (500).
import { execFileSync } from "node:child_process";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Client, type Dispatcher } from "undici";
import { cores, cpuMicroseconds, freePort, type Server, startServer } from "../speed/processes.ts";
import { chunk, distanceMs, now, type SegmentRecord } from "./stream.ts";

const goalMs = 10;
const liveViewers = Number(process.argv[2] ?? 500);
/** The first is not measured: connections are opened and code is compiled during it. */
const liveSegments = 4;
const onDemand = { viewers: 50, segments: 10, everyMs: 400 };

async function startFleet(origin: Server, directory: string): Promise<Server[]> {
  const metadata = (type: string, value: object) => ({
    "generic-metadata-type": type,
    "generic-metadata-value": value,
  });
  const source = metadata("MI.SourceMetadataExtended", { sources: [{ endpoints: [`127.0.0.1:${origin.port}`] }] });
  const hosts = [
    { host: "plain.test", "host-metadata": { metadata: [source] } },
    {
      host: "prefetch.test",
      "host-metadata": { metadata: [source, metadata("Stagecache.Prefetch", { hints: ["link"] })] },
    },
  ];
  const [config, key] = [join(directory, "config.json"), join(directory, "key")];
  await writeFile(config, JSON.stringify({ hosts }));
  await writeFile(key, "a-peer-key-for-the-benchmark");
  const admins = await Promise.all([1, 2, 3].map(async () => `127.0.0.1:${await freePort()}`));
  const common = ["proxy", "--config", config, "--peers", admins.join(), "--peer-key-file", key, "--shard"];
  return Promise.all(
    admins.map(async (admin) => {
      const port = await freePort();
      const own = ["--listen", `127.0.0.1:${port}`, "--admin-listen", admin];
      const command = [process.execPath, "dist/cli/main.js", ...common, ...own];
      return startServer(cores.measured, command, port, `http://${admin}/readyz`);
    }),
  );
}

/** Runs viewers side by side, each on a connection of its own to one of the servers. */
async function audience(size: number, servers: Server[], view: (client: Client, viewer: number) => Promise<void>) {
  const viewers = Array.from({ length: size }, async (_, viewer) => {
    const client = new Client(`http://127.0.0.1:${servers[viewer % servers.length]?.port}`);
    await view(client, viewer);
    await client.close();
  });
  await Promise.all(viewers);
}

interface Download {
  /** When each chunk was complete. */
  readonly arrivals: number[];
  readonly isHit: boolean;
}

function download(client: Client, host: string, path: string, chunks: number): Promise<Download> {
  return new Promise((resolve, reject) => {
    const arrivals: number[] = [];
    let [bytes, isHit] = [0, false];
    const handler: Dispatcher.DispatchHandler = {
      onRequestStart() {},
      onResponseStart(_controller, _status, headers) {
        isHit = /; hit/.test(String(headers["cache-status"]));
      },
      onResponseData(_controller, data) {
        bytes += data.length;
        while (bytes >= (arrivals.length + 1) * chunk.bytes) arrivals.push(now());
      },
      onResponseEnd: () =>
        bytes === chunks * chunk.bytes ? resolve({ arrivals, isHit }) : reject(new Error(`${path} had ${bytes} bytes`)),
      onResponseError: (_controller, error) => reject(error),
    };
    client.dispatch({ method: "GET", path, headers: { host } }, handler);
  });
}

/** Like a low-latency player, each viewer asks for a segment as soon as it has the one before. */
async function watchLive(servers: Server[], origin: Server, channels: number) {
  const cpu = (): number => servers.reduce((sum, { pid }) => sum + cpuMicroseconds(pid), 0);
  const [start, cpuBefore] = [Math.round(now()), cpu()];
  const seen: { path: string; arrivals: number[] }[] = [];
  await audience(liveViewers, servers, async (client, viewer) => {
    const begins = start + Math.round(((viewer % channels) * chunk.ms) / channels);
    for (let segment = 0; segment < liveSegments; segment++) {
      const path = `/live/${begins}/${segment}`;
      const { arrivals } = await download(client, "plain.test", path, chunk.perSegment);
      if (segment > 0) seen.push({ path, arrivals });
    }
  });
  const cpuPerChunk = Math.round((cpu() - cpuBefore) / (liveViewers * liveSegments * chunk.perSegment));
  const report = await fetch(`http://127.0.0.1:${origin.port}/report`);
  const records = (await report.json()) as Record<string, SegmentRecord>;
  const delays = seen.flatMap(({ path, arrivals }) =>
    arrivals.map((arrival, index) => arrival - Number(records[path]?.made[index])),
  );
  const mostRequests = Math.max(...seen.map(({ path }) => Number(records[path]?.requests)));
  return { p50: percentile(delays, 0.5), p99: percentile(delays, 0.99), cpuPerChunk, mostRequests };
}

async function measureLive(pods: Server[], origin: Server, channels: number) {
  const direct = await watchLive([origin], origin, channels);
  const fleet = await watchLive(pods, origin, channels);
  return {
    "direct p50 ms": direct.p50,
    "direct p99 ms": direct.p99,
    "fleet p50 ms": fleet.p50,
    "fleet p99 ms": fleet.p99,
    "added p99 ms": Number((fleet.p99 - direct.p99).toFixed(1)),
    "direct CPU µs": direct.cpuPerChunk,
    "fleet CPU µs": fleet.cpuPerChunk,
    fetches: fleet.mostRequests,
  };
}

/** Each viewer has a title of its own, so every request is the first for its segment. */
async function measureOnDemand(pods: Server[], host: string) {
  const { viewers, segments, everyMs } = onDemand;
  const times: number[] = [];
  let hits = 0;
  await audience(viewers, pods, async (client, viewer) => {
    await sleep((viewer * everyMs) / viewers);
    for (let segment = 0; segment < segments; segment++) {
      const [began, next] = [now(), sleep(everyMs)];
      const { isHit } = await download(client, host, `/vod/${viewer}/${segment}`, 1);
      times.push(now() - began);
      hits += Number(isHit);
      await next;
    }
  });
  return { "hits %": Number(((100 * hits) / times.length).toFixed(1)), "median ms": percentile(times, 0.5) };
}

function percentile(values: number[], share: number): number {
  return Number(values.sort((a, b) => a - b)[Math.ceil(values.length * share) - 1]?.toFixed(1));
}

execFileSync("taskset", ["-apc", String(cores.load), String(process.pid)]);
const directory = await mkdtemp(join(tmpdir(), "stagecache-"));
try {
  const port = await freePort();
  const command = [process.execPath, "--import", "tsx", join(import.meta.dirname, "origin.ts"), String(port)];
  const origin = await startServer(cores.measured, command, port);
  const pods = await startFleet(origin, directory);

  const titles = {
    "without prefetch": await measureOnDemand(pods, "plain.test"),
    "with prefetch": await measureOnDemand(pods, "prefetch.test"),
  };
  console.log(`First requests for titles of ${onDemand.segments} segments, with the origin ${distanceMs} ms away:`);
  console.table(titles);

  const live = { "5 channels": await measureLive(pods, origin, 5), "1 channel": await measureLive(pods, origin, 1) };
  console.log(`From the origin's write of a chunk to its arrival, for ${liveViewers} live viewers:`);
  console.table(live);
  console.log("CPU is for one chunk to one viewer. `fetches` is the most that the origin saw for one segment.");
  await Promise.all([origin, ...pods].map((server) => server.stop()));

  const met = Object.values(live).every((row) => row["added p99 ms"] < goalMs && row.fetches === 1);
  console.log(`The goal, one fetch a segment and under ${goalMs} ms added at p99, is ${met ? "met" : "missed"}.`);
  process.exitCode = met ? 0 : 1;
} finally {
  await rm(directory, { recursive: true });
}
