import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { Agent, type IncomingMessage, type RequestOptions, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { cores, freePort, type Server, startServer } from "../speed/processes.ts";
import type { Origin } from "./origin.ts";

export const host = "edge.test";
const token = "a-token-for-the-benchmark";

export interface EdgeOptions {
  readonly memoryMebibytes: number;
  readonly disk?: boolean | undefined;
  readonly flags?: readonly string[] | undefined;
  /** The command that runs Node. */
  readonly node?: readonly string[] | undefined;
}

/** A proxy in a process of its own, and a client for it. */
export class Edge {
  readonly origin = `http://${host}`;
  readonly #agent = new Agent({ keepAlive: true });

  private constructor(
    readonly server: Server,
    private readonly admin: string,
    private readonly home: string,
  ) {}

  static async start(origin: Origin, options: EdgeOptions): Promise<Edge> {
    const { memoryMebibytes, disk, flags = [], node = [process.execPath] } = options;
    const home = mkdtempSync(join(tmpdir(), "stagecache-"));
    process.on("exit", () => rmSync(home, { recursive: true, force: true, maxRetries: 5 }));
    writeFileSync(join(home, "tokens"), token);
    writeConfiguration(home, origin, 0);
    const [port, admin] = [await freePort(), `127.0.0.1:${await freePort()}`];
    const settings = Object.entries({
      config: join(home, "config.json"),
      listen: `127.0.0.1:${port}`,
      "admin-listen": admin,
      "token-file": join(home, "tokens"),
      "cache-memory": `${memoryMebibytes}Mi`,
      ...(disk && { "cache-dir": join(home, "cache"), "cache-disk": `${memoryMebibytes * 4}Mi` }),
    }).map(([name, text]) => `--${name}=${text}`);
    const command = [...node, join(import.meta.dirname, "../../dist/cli/main.js"), "proxy", ...settings, ...flags];
    return new Edge(await startServer(cores.measured, command, port, `http://${admin}/readyz`), admin, home);
  }

  /** Resolves with the response's head. */
  request(path: string, options: RequestOptions = {}, body?: Buffer): Promise<IncomingMessage> {
    const target = {
      host: "127.0.0.1",
      port: this.server.port,
      path,
      agent: this.#agent,
      ...options,
      headers: { host, ...options.headers },
    };
    return new Promise((resolve, reject) => request(target, resolve).on("error", reject).end(body));
  }

  async download(size: number, name: number | string): Promise<void> {
    await drain(await this.request(`/${size}/${name}`), size);
  }

  async invalidate(event: object): Promise<void> {
    const options = { method: "POST", headers: { authorization: `Bearer ${token}` }, body: JSON.stringify(event) };
    const response = await fetch(`http://${this.admin}/invalidate`, options);
    const text = await response.text();
    if (response.status !== 200) throw new Error(`an invalidation was answered with ${response.status}: ${text}`);
  }

  async metric(series: string): Promise<number> {
    const lines = (await (await fetch(`http://${this.admin}/metrics`)).text()).split("\n");
    return Number(lines.find((line) => line.startsWith(`${series} `))?.slice(series.length));
  }

  reload(origin: Origin, revision: number): void {
    writeConfiguration(this.home, origin, revision);
  }

  /** The kernel's figure for the most resident memory while `load` runs, in MiB. */
  async peakDuring(load: () => Promise<unknown>): Promise<number> {
    const { pid } = this.server;
    writeFileSync(`/proc/${pid}/clear_refs`, "5");
    await load();
    return Math.round(Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) / 1024);
  }

  closeConnections(): void {
    this.#agent.destroy();
  }

  stop(): Promise<void> {
    this.closeConnections();
    return this.server.stop();
  }
}

function writeConfiguration(home: string, { endpoint }: Origin, revision: number): void {
  const metadata = Object.entries({
    "MI.SourceMetadataExtended": { sources: [{ endpoints: [endpoint], "origin-host": `r${revision}.test` }] },
    "MI.AllowCompress": { "allow-compress": true },
  }).map(([type, value]) => ({ "generic-metadata-type": type, "generic-metadata-value": value }));
  writeFileSync(join(home, "config.json"), JSON.stringify({ metadata }));
}

export async function drain(response: IncomingMessage, size: number): Promise<void> {
  let received = 0;
  for await (const chunk of response) received += chunk.length;
  if (received !== size) throw new Error(`got ${received} of ${size} bytes, with status ${response.statusCode}`);
}

export function times<Result>(count: number, work: (index: number) => Promise<Result>): Promise<Result[]> {
  return Promise.all(Array.from({ length: count }, (_, index) => work(index)));
}

/** Every fourth object is asked for twice, so that both eviction queues are at work. */
export async function flood(edge: Edge, size: number, totalBytes: number, clients: number): Promise<void> {
  let next = 0;
  await times(clients, async () => {
    for (let name = next++; name * size < totalBytes; name = next++) {
      await edge.download(size, name);
      if (name % 4 === 0) await edge.download(size, name);
    }
  });
}
