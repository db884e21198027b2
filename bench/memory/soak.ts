// npm run bench:soak [-- --minutes N]
// Mixed loads, reloads and purges in ten spells. After each, the clients leave and what the proxy still holds is read.
import { randomInt } from "node:crypto";
import { readdirSync } from "node:fs";
import { finished } from "node:stream/promises";
import { setTimeout as pause } from "node:timers/promises";
import { parseArgs } from "node:util";
import { median } from "../speed/measure.ts";
import { freePort } from "../speed/processes.ts";
import { drain, times } from "./client.ts";
import { Edge } from "./edge.ts";
import { KiB, MiB, startOrigin } from "./origin.ts";

const { values } = parseArgs({ options: { minutes: { type: "string", default: "20" } } });
const spells = 10;
const spellMs = (Number(values.minutes) * 60_000) / spells;

const origin = await startOrigin();
const probePort = await freePort();
const node = [process.execPath, "--expose-gc", `--import=${new URL(`probe.js?port=${probePort}`, import.meta.url)}`];
const edge = await Edge.start(origin, { memoryMebibytes: 64, disk: true, node });

const any = <Item>(...items: Item[]): Item => items[randomInt(items.length)] as Item;
const upload = Buffer.alloc(200 * KiB);
const ignore = (): void => {};
let revision = 0;

/** What each kind of client does again and again, and how many there are of it. */
const clients: [count: number, step: () => Promise<unknown>][] = [
  [4, () => edge.download(KiB, randomInt(100))],
  [4, () => edge.download(KiB * randomInt(1, 40), randomInt(2000))],
  [2, () => edge.download(10 * KiB, `${any("brief", "private", "chunked")}-${randomInt(200)}`)],
  [1, () => edge.download(any(300 * KiB, 5 * MiB), `${any("sized", "chunked")}-${randomInt(100)}`)],
  [1, () => readRange(randomInt(4 * MiB))],
  [1, () => readAll(`/${50 * KiB}/text-${randomInt(500)}`, { "accept-encoding": any("br", "gzip") })],
  [1, () => readAll(`/${50 * KiB}/cut-${randomInt(500)}`).catch(ignore)],
  [1, async () => drain(await edge.request("/0/private", { method: "PUT" }, upload), 0)],
  [4, () => leaveAfter(randomInt(500), `/${5 * MiB}/sized-${randomInt(100)}`)],
  [4, () => leaveAfter(randomInt(500), `/held/${randomInt(10)}`)],
  [1, () => pause(250).then(() => edge.invalidate({ ...anySelection(), purge: any(true, false) }))],
  [1, () => pause(2000).then(() => edge.reload(origin, ++revision))],
];

async function readAll(path: string, headers = {}): Promise<void> {
  await finished((await edge.request(path, { headers })).resume());
}

async function readRange(first: number): Promise<void> {
  const headers = { range: `bytes=${first}-${first + 9999}` };
  await drain(await edge.request(`/${5 * MiB}/sized-${randomInt(100)}`, { headers }), 10_000);
}

async function leaveAfter(milliseconds: number, path: string): Promise<void> {
  const signal = AbortSignal.timeout(milliseconds);
  const response = await edge.request(path, { signal, agent: false }).catch(ignore);
  response?.on("error", ignore);
  await pause(milliseconds);
}

function anySelection(): object {
  return any<object>(
    { type: "uri", selectors: [`${edge.origin}/${KiB}/${randomInt(100)}`] },
    { type: "uri-prefix", selectors: [`${edge.origin}/${KiB * randomInt(1, 40)}/`] },
    { type: "group", selectors: [edge.origin], groups: [`group-${randomInt(300)}`] },
  );
}

async function runSpell(): Promise<number> {
  const end = Date.now() + spellMs;
  let steps = 0;
  const repeat = async (step: () => Promise<unknown>): Promise<void> => {
    for (; Date.now() < end; steps++) await step();
  };
  await Promise.all(clients.map(([count, step]) => times(count, () => repeat(step))));
  edge.closeConnections();
  for (const response of origin.held) response.destroy();
  await pause(3000);
  return steps;
}

/** How much each figure may rise from the early spells to the late ones. Pooled connections and segments come and go. */
const tolerances = { "RSS MiB": 20, "heap MiB": 3, "buffers MiB": 12, descriptors: 30, timers: 10, "in flight KiB": 0 };
type Sample = Record<keyof typeof tolerances, number>;

async function sample(): Promise<Sample> {
  const response = await fetch(`http://127.0.0.1:${probePort}`);
  const held = (await response.json()) as NodeJS.MemoryUsage & { timers: number };
  return {
    "RSS MiB": Math.round(held.rss / MiB),
    "heap MiB": Math.round(held.heapUsed / MiB),
    "buffers MiB": Math.round(held.arrayBuffers / MiB),
    descriptors: readdirSync(`/proc/${edge.server.pid}/fd`).length,
    timers: held.timers,
    "in flight KiB": Math.ceil((await edge.metric("stagecache_in_flight_bytes")) / KiB),
  };
}

const samples: Sample[] = [];
for (let spell = 1; spell <= spells; spell++) {
  const steps = await runSpell();
  samples.push(await sample());
  console.error(`spell ${spell} of ${spells}: ${steps} steps, ${JSON.stringify(samples.at(-1))}`);
}
console.table(samples);
// The first spells fill the memory and the disk.
const [early, late] = [samples.slice(2, 5), samples.slice(-3)];
const risen = (Object.keys(tolerances) as (keyof Sample)[]).filter((figure) => {
  const [before, after] = [early, late].map((some) => median(some.map((one) => one[figure]))) as [number, number];
  return after - before > tolerances[figure];
});
console.log(risen.length === 0 ? "Memory, descriptors and timers are flat." : `These have risen: ${risen.join(", ")}.`);
await edge.stop();
process.exit(risen.length === 0 ? 0 : 1);
