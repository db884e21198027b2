import { execFileSync } from "node:child_process";
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { signedSiteFile, siteFile } from "./configuration.ts";
import { startNginxCache } from "./nginx.ts";
import { cores, freePort, type Server, startServer } from "./processes.ts";

export type Name = "stagecache" | "stagecache, empty" | "stagecache, plain" | "node:http2" | "Varnish" | "nginx";

export interface Setup {
  readonly memoryMebibytes: number;
  readonly diskMebibytes?: number;
  readonly sites?: number;
  /** The server's port is then that of HTTPS. */
  readonly tls?: boolean;
  /** Adds the host `signed.test`, which needs a token. */
  readonly signed?: boolean;
}

export interface Edge extends Server {
  readonly admin: string;
  readonly config: string;
}

export const token = "a-token-for-the-benchmark";

/** Starts the servers that are compared, all in front of one origin. */
export class Contenders {
  /** @param launcher the command that runs `stagecache` */
  constructor(
    private readonly directory: string,
    readonly origin: Server,
    private readonly launcher: readonly string[],
  ) {}

  /** It has the hosts `plain.test`, `rules.test`, and `s0.test` onward to make up `sites`. */
  async stagecache({ memoryMebibytes, diskMebibytes, sites = 2, tls, signed }: Setup): Promise<Edge> {
    const [config, home] = [this.#home(), this.#home()];
    const hosts = ["plain.test", "rules.test", ...Array.from({ length: sites - 2 }, (_, index) => `s${index}.test`)];
    for (const host of hosts) {
      writeFileSync(join(config, `${host}.json`), siteFile(host, this.origin.port, host !== "plain.test"));
    }
    if (signed) writeFileSync(join(config, "signed.test.json"), signedSiteFile("signed.test", this.origin.port));
    writeFileSync(join(home, "tokens"), token);
    const [port, admin] = [await freePort(), `127.0.0.1:${await freePort()}`];
    const [cert, key] = tls ? certificateIn(home) : [];
    const flags = Object.entries({
      config,
      listen: `127.0.0.1:${tls ? 0 : port}`,
      "admin-listen": admin,
      "token-file": join(home, "tokens"),
      "cache-memory": `${memoryMebibytes}Mi`,
      ...(diskMebibytes && { "cache-dir": join(home, "cache"), "cache-disk": `${diskMebibytes}Mi` }),
      ...(tls && { "tls-listen": `127.0.0.1:${port}`, "tls-cert": cert, "tls-key": key }),
    }).map(([name, value]) => `--${name}=${value}`);
    const command = [...this.launcher, "proxy", ...flags];
    return { ...tidy(await startServer(cores.measured, command, port, `http://${admin}/readyz`), home), admin, config };
  }

  async varnish({ memoryMebibytes, diskMebibytes }: Setup): Promise<Server> {
    const [port, home] = [await freePort(), this.#home()];
    const storage = diskMebibytes ? `file,${home}/storage,${diskMebibytes}m` : `malloc,${memoryMebibytes}m`;
    const addresses = ["-a", `127.0.0.1:${port}`, "-b", `127.0.0.1:${this.origin.port}`];
    // By default a fetch fails once it has evicted 50 objects.
    const flags = ["-F", "-j", "none", "-n", home, "-s", storage, "-p", "nuke_limit=10000", ...addresses];
    const url = `http://127.0.0.1:${port}/1k/ready`;
    return tidy(await startServer(cores.measured, ["varnishd", ...flags], port, url), home);
  }

  async nginx(): Promise<Server> {
    const home = this.#home();
    return tidy(await startNginxCache(home, this.origin), home);
  }

  async bareHttp2(): Promise<Server> {
    const port = await freePort();
    const script = join(import.meta.dirname, "bare.js");
    return startServer(cores.measured, [process.execPath, script, String(port), ...certificateIn(this.#home())], port);
  }

  #home(): string {
    const home = mkdtempSync(join(this.directory, "server-"));
    chmodSync(home, 0o755); // under root, nginx's worker runs as another user
    return home;
  }
}

function tidy(server: Server, home: string): Server {
  return { ...server, stop: () => server.stop().then(() => rmSync(home, { recursive: true, maxRetries: 5 })) };
}

function certificateIn(home: string): [cert: string, key: string] {
  const [cert, key] = [join(home, "cert.pem"), join(home, "key.pem")];
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=plain.test".split(" ");
  execFileSync("openssl", [...request, "-out", cert, "-keyout", key], { stdio: "ignore" });
  return [cert, key];
}
