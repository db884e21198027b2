import { spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer as createHttpServer, type IncomingMessage, type ServerResponse } from "node:http";
import { request } from "node:https";
import { connect, createServer, type Socket } from "node:net";
import { pipeline } from "node:stream";
import { expect, onTestFinished } from "vitest";
import { listen } from "../../../io/address.ts";
import { createLog } from "../../../io/log.ts";
import { KubeClient } from "../../../kube/client.ts";
import { Connection } from "../../../kube/connection.ts";
import { findCredentials } from "../../../kube/credentials.ts";
import { defineKind } from "../../../kube/objects.ts";

const credentials = await findCredentials();

/** The administrator's client: quicker than kubectl, for what a test does often. */
export const admin = new KubeClient(new Connection(credentials));

export const silent = createLog("error");

export function untilTestEnds() {
  const ending = new AbortController();
  onTestFinished(() => ending.abort());
  return ending.signal;
}

export async function newNamespace(prefix = "test") {
  const name = `${prefix}-${randomBytes(3).toString("hex")}`;
  await admin.create(defineKind("v1", "Namespace"), { metadata: { name } });
  return name;
}

/** A client whose link to the real API server can go dead without a word, as behind a NAT that forgot it. */
export async function clientOnBadLink() {
  const sockets = new Set<Socket>();
  const link = { dead: false, refusing: false, connections: 0 };
  const relay = createServer((near) => {
    link.connections++;
    if (link.refusing) return void near.destroy();
    const far = connect({ host: credentials.server.hostname, port: Number(credentials.server.port) });
    for (const socket of [near, far]) sockets.add(socket.on("error", () => {}));
    if (!link.dead) near.pipe(far).pipe(near);
  });
  const { port } = await listen(relay, { host: "127.0.0.1", port: 0 });
  onTestFinished(() => {
    relay.close();
    for (const socket of sockets) socket.destroy();
  });
  const authenticate = async () => ({ ...(await credentials.authenticate()), servername: "kubernetes.default.svc" });
  const client = new KubeClient(new Connection({ server: new URL(`https://127.0.0.1:${port}`), authenticate }));
  const silence = () => {
    for (const socket of sockets) socket.unpipe();
  };
  return { client, link, silence };
}

/** Answers a request in the API server's place, and returns true; or returns false to let it pass. */
type Fault = (request: IncomingMessage, response: ServerResponse) => boolean;

/** A client of the real API server, through a relay that records its calls and uses each of `faults` once. */
export async function clientWithFaults() {
  const calls: { method: string; url: URL; at: number; response: ServerResponse }[] = [];
  const faults: Fault[] = [];
  const relay = createHttpServer(async (incoming, response) => {
    const [method, url] = [incoming.method!, new URL(incoming.url!, credentials.server)];
    calls.push({ method, url, at: performance.now(), response });
    if (faults[0]?.(incoming, response)) return void faults.shift();
    const { headers, ...tls } = await credentials.authenticate();
    const options = { ...tls, method, headers: { ...incoming.headers, ...headers, host: url.host } };
    const outgoing = request(url, options, (answer) => {
      response.writeHead(answer.statusCode!, answer.headers).flushHeaders();
      pipeline(answer, response, () => {});
    });
    pipeline(incoming, outgoing, () => {});
    outgoing.on("error", () => response.destroy());
  });
  const { port } = await listen(relay, { host: "127.0.0.1", port: 0 });
  onTestFinished(() => relay.close().closeAllConnections());
  const connection = new Connection({ server: new URL(`http://127.0.0.1:${port}`), authenticate: async () => ({}) });
  return { client: new KubeClient(connection), calls, faults };
}

/** Kills the API server of this run's own cluster, and starts it again after `meanwhile`. */
export async function withoutApiServer(meanwhile: () => Promise<void>) {
  const directory = process.env.CLUSTER_DIR;
  const isUp = () => admin.get(defineKind("v1", "Namespace"), { name: "default" }).then(Boolean, () => false);
  process.kill(Number(readFileSync(`${directory}/pid/kube-apiserver`, "utf8")), "SIGKILL");
  try {
    await expect.poll(isUp).toBe(false);
    await meanwhile();
  } finally {
    spawnSync("bash", [`${directory}/start/kube-apiserver`], { stdio: "ignore" });
    await expect.poll(() => spawnSync("kubectl", ["get", "--raw", "/readyz"]).status, { interval: 500 }).toBe(0);
  }
}
