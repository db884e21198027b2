import { randomBytes } from "node:crypto";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { formatAddress, listen } from "../../io/address.ts";
import { systemClock } from "../../io/clock.ts";
import type { Closers } from "../../io/closers.ts";
import { UserError } from "../../io/errors.ts";
import { createLog } from "../../io/log.ts";
import { startProxy } from "../../proxy/server.ts";
import { parseProxyFlags } from "../proxy-flags.ts";
import { demoManifests } from "./manifests.ts";
import { startOrigins } from "./origins.ts";

export interface DemoPorts {
  readonly port: number;
  readonly adminPort: number;
}

export interface Demo {
  readonly proxies: readonly string[];
  readonly admins: readonly string[];
  readonly token: string;
  readonly config: string;
}

const token = "demo-token";

/** Starts three origins, and two proxies that are each other's peers. */
export async function startDemo({ port, adminPort }: DemoPorts, closers: Closers): Promise<Demo> {
  const directory = await mkdtemp(join(tmpdir(), "stagecache-demo-"));
  closers.add({ close: () => rm(directory, { recursive: true, force: true }) });
  const write = async (name: string, content: string): Promise<string> => {
    await writeFile(join(directory, name), content);
    return join(directory, name);
  };
  const config = await write("site.yaml", demoManifests(await startOrigins(closers)));
  const tokenFile = await write("tokens", token);
  const peerKeyFile = await write("peer-key", randomBytes(24).toString("hex"));

  const [proxies, admins] = [await twoAddresses(port, "--port"), await twoAddresses(adminPort, "--admin-port")];
  const common = [
    "--config",
    config,
    "--token-file",
    tokenFile,
    "--peers",
    admins.join(),
    "--peer-key-file",
    peerKeyFile,
  ];
  const joining: Promise<void>[] = [];
  for (const index of [0, 1] as const) {
    const options = parseProxyFlags([...common, "--listen", proxies[index], "--admin-listen", admins[index]]);
    const proxy = await startProxy(options, { clock: systemClock, log: createLog("error") });
    closers.add({ close: () => proxy.stop(0) });
    proxy.metrics.watchProcess();
    joining.push(proxy.joined);
  }
  await Promise.all(joining);
  return { proxies, admins, token, config };
}

/** Tries the ports ahead of time, since each proxy must be told the other's. */
async function twoAddresses(first: number, flag: string): Promise<[string, string]> {
  const free = async (port: number): Promise<string> => {
    const probe = createServer();
    const address = await listen(probe, { host: "127.0.0.1", port }).catch((error: Error) => {
      throw new UserError(`${error.message}. Choose another with ${flag}, or 0 for any.`);
    });
    await new Promise((closed) => probe.close(closed));
    return formatAddress(address);
  };
  return Promise.all([free(first), free(first && first + 1)]);
}
