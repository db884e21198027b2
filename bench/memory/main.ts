// npm run bench:memory [-- MEBIBYTES... --disk --only PATTERN]
// The peak RSS of a real proxy while ten times its cache goes through it, and then under overload.
import { setTimeout as pause } from "node:timers/promises";
import { parseArgs } from "node:util";
import { messageOf } from "../../io/errors.ts";
import { drain, flood, times } from "./client.ts";
import { Edge } from "./edge.ts";
import { GiB, KiB, MiB, startOrigin } from "./origin.ts";
import { endure, fillCache, type Outcome, type Overload, overloads } from "./overload.ts";

const { values, positionals } = parseArgs({
  options: { disk: { type: "boolean" }, only: { type: "string", default: "" } },
  allowPositionals: true,
});
const chosen = <Load>(loads: Readonly<Record<string, Load>>): [string, Load][] =>
  Object.entries(loads).filter(([name]) => new RegExp(values.only).test(name));
const origin = await startOrigin();
let met = true;

function report(name: string, peak: number, allowed: number, remark?: string): void {
  console.log(`${name}: peak RSS ${peak} MiB of ${allowed} allowed${remark ? `; ${remark}` : ""}`);
  met &&= peak < allowed;
}

/** Each client asks for an object of its own, reads nothing for ten seconds, and then reads it all. */
function stall(edge: Edge, size: number, clients: number, name: string): Promise<unknown> {
  return times(clients, async (index) => {
    const response = await edge.request(`/${size}/${name}-${index}`);
    await pause(10_000);
    await drain(response, size);
  });
}

/** The loads follow each other in one process, so that each meets what the last has left behind. */
async function measureChurn(limit: number): Promise<void> {
  const edge = await Edge.start(origin, { memoryMebibytes: limit, disk: values.disk });
  const loads = {
    "1 KiB objects": () => flood(edge, KiB, 2 * limit * MiB, 32),
    "10 MiB objects": () => flood(edge, 10 * MiB, 10 * limit * MiB, 8),
    "30 KiB objects": () => flood(edge, 30 * KiB, 4 * limit * MiB, 32),
    "2 GiB to a stalled client": () => stall(edge, 2 * GiB, 1, "sized"),
    "20 MiB each to 100 stalled clients": () => stall(edge, 20 * MiB, 100, "sized"),
    "the same, of unknown length": () => stall(edge, 20 * MiB, 100, "chunked"),
  };
  for (const [name, load] of chosen(loads)) {
    report(`${limit} MiB, ${name}`, await edge.peakDuring(load), 1.25 * limit + 150);
  }
  await edge.stop();
}

/** A new proxy with a full cache of 256 MiB must stay within 512 MiB, answer meanwhile, and recover. */
async function measureOverload(name: string, overload: Overload): Promise<void> {
  const edge = await Edge.start(origin, { memoryMebibytes: 256, disk: values.disk, ...overload.options });
  await fillCache(edge);
  let outcome: Outcome = { met: false };
  const peak = await edge.peakDuring(async () => {
    outcome = await endure(overload, edge, origin).catch((error) => ({ met: false, remark: messageOf(error) }));
  });
  const { logged = "" } = overload;
  const isMet = outcome.met && edge.server.output().includes(logged);
  report(`256 MiB, ${name}`, peak, 512, isMet ? outcome.remark : `FAILED: ${outcome.remark ?? `no log of ${logged}`}`);
  met &&= isMet;
  await edge.stop();
}

for (const limit of positionals.length > 0 ? positionals.map(Number) : [64]) await measureChurn(limit);
for (const [name, overload] of chosen(overloads())) await measureOverload(name, overload);
console.log(`The goals are ${met ? "met" : "missed"}.`);
process.exit(met ? 0 : 1);
