import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { cores, freePort, type Server, startServer } from "../speed/processes.ts";
import { EdgeClient } from "./client.ts";
import type { Origin } from "./origin.ts";

const token = "a-token-for-the-benchmark";
const directory = mkdtempSync(join(tmpdir(), "stagecache-"));
process.on("exit", () => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }));

export interface EdgeOptions {
  readonly memoryMebibytes: number;
  readonly disk?: boolean | undefined;
  readonly flags?: readonly string[] | undefined;
  /** The command that runs Node. */
  readonly node?: readonly string[] | undefined;
}

/** A proxy in a process of its own, and a client for it. */
export class Edge extends EdgeClient {
  private constructor(
    readonly server: Server,
    admin: string,
    private readonly home: string,
  ) {
    super({ host: "127.0.0.1", port: server.port }, admin, token);
  }

  static async start(origin: Origin, options: EdgeOptions): Promise<Edge> {
    const { memoryMebibytes, disk, flags = [], node = [process.execPath] } = options;
    const home = mkdtempSync(join(directory, "proxy-"));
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
