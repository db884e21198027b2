import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import type { Origin } from "./nginx.ts";
import { cores, cpuMicroseconds, residentMebibytes, type Server } from "./processes.ts";

export interface Traffic {
  readonly host: string;
  readonly path: string;
  /**
   * What follows the path: nothing, a number up to `count`, or a number from `count` on that was never asked for.
   * With "sites", the number chooses the host too.
   */
  readonly mode: "one" | "uniform" | "zipf" | "new" | "sites, new" | "sites, uniform";
  readonly count?: number;
  readonly http2?: boolean;
  readonly connections?: number;
}

export interface Sample {
  readonly cpuMicroseconds: number;
  readonly perSecond: number;
  readonly p99Ms: number;
  readonly residentMebibytes: number;
  readonly hitRatio: number;
}

/** Times are in microseconds. */
interface Summary {
  readonly requests: number;
  readonly microseconds: number;
  readonly p99: number;
  readonly slowest: number;
  readonly errors: number;
}

/** What Chromium sends for an image. There is no cookie, since Varnish would then bypass its cache. */
const browserFields = [
  'sec-ch-ua-platform: "Linux"',
  "User-Agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
  'sec-ch-ua: "Chromium";v="140", "Not=A?Brand";v="24"',
  "sec-ch-ua-mobile: ?0",
  "Accept: image/avif,image/webp,image/apng,image/svg+xml,image/*,*/*;q=0.8",
  "Sec-Fetch-Site: same-origin",
  "Sec-Fetch-Mode: no-cors",
  "Sec-Fetch-Dest: image",
  "Referer: https://plain.test/articles/index.html",
  "Accept-Encoding: gzip, deflate, br, zstd",
  "Accept-Language: en-GB,en;q=0.9",
];

let runs = 0;

export async function drive(server: Server, traffic: Traffic, seconds: number): Promise<Summary> {
  const summary = await (traffic.http2 ? h2load : wrk)(server, traffic, seconds);
  if (summary.errors > 0) throw new Error(`requests failed: ${JSON.stringify(summary)}`);
  return summary;
}

async function wrk({ port }: Server, traffic: Traffic, seconds: number): Promise<Summary> {
  const { host, path, mode, count = ++runs * 10_000_000, connections = 64 } = traffic;
  const flags = ["-t1", `-c${connections}`, `-d${seconds}s`, "--timeout=30s"];
  const script = ["-s", join(import.meta.dirname, "load.lua"), `http://127.0.0.1:${port}`];
  const output = await generate("wrk", ...flags, ...script, "--", host, path, mode, String(count), ...browserFields);
  return JSON.parse(output.slice(output.lastIndexOf("{"))) as Summary;
}

/** h2load gives no percentile. */
async function h2load({ port }: Server, { host, path }: Traffic, seconds: number): Promise<Summary> {
  const fields = [`:authority: ${host}`, ...browserFields].flatMap((field) => ["-H", field]);
  const output = await generate("h2load", "-c16", "-m4", `-D${seconds}`, ...fields, `https://127.0.0.1:${port}${path}`);
  const [, requests, errors] = (/(\d+) succeeded, (\d+) failed/.exec(output) ?? []).map(Number);
  return { requests: requests ?? 0, errors: errors ?? 1, microseconds: seconds * 1e6, p99: NaN, slowest: NaN };
}

async function generate(...command: string[]): Promise<string> {
  return (await promisify(execFile)("taskset", ["-c", String(cores.load), ...command])).stdout;
}

export async function measure(server: Server, origin: Origin, traffic: Traffic, seconds: number): Promise<Sample> {
  const [cpuBefore, fetchesBefore] = [cpuMicroseconds(server.pid), await origin.requests()];
  const { requests, microseconds, p99 } = await drive(server, traffic, seconds);
  return {
    cpuMicroseconds: (cpuMicroseconds(server.pid) - cpuBefore) / requests,
    perSecond: requests / (microseconds / 1e6),
    p99Ms: p99 / 1000,
    residentMebibytes: residentMebibytes(server.pid),
    hitRatio: Math.max(0, 1 - ((await origin.requests()) - fetchesBefore) / requests),
  };
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[sorted.length >> 1] as number) + (sorted[(sorted.length - 1) >> 1] as number)) / 2;
}
