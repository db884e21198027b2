import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import {
  gate,
  host,
  hostIndex,
  root,
  sources,
  spawnProxy,
  startEdge,
  startOrigin,
  temporaryDirectory,
} from "../kit/index.ts";

const isLinux = process.platform === "linux";
const limit = (count) => ["--max-pending-per-endpoint", String(count)];
const trigger = { "trigger-value": { "event-count": 1, "time-window-millsec": 60_000 } };
const detaining = ({ endpoint }) => ({
  endpoints: [endpoint],
  "endpoint-detention": { "connection-setup-fail-trigger": trigger, "detention-seconds": 60 },
});
const shed = {
  status: 503,
  headers: { "retry-after": "1" },
  body: expect.stringContaining("max-pending-per-endpoint"),
};

async function commandWithFileLimit(files) {
  const bin = join(await temporaryDirectory(), "stagecache");
  const script = `#!/bin/sh\nulimit -n ${files}\nexec "${process.execPath}" "${root}/dist/cli/main.js" "$@"\n`;
  await writeFile(bin, script, { mode: 0o755 });
  return bin;
}

/** Holds back its answer to each path that begins with `/held`. */
async function holdingOrigin(reply = {}) {
  const { open, opened } = gate();
  const origin = await startOrigin(({ url }) => ({ ...reply, waitFor: url.startsWith("/held") ? opened : undefined }));
  onTestFinished(open);
  return { ...origin, answer: open };
}

async function hold(edge, count, headers = {}) {
  const before = await edge.metric("stagecache_origin_pending_requests");
  const answers = Array.from({ length: count }, (_, at) => edge.get(`/held${at}`, { headers }).catch(() => {}));
  await expect.poll(() => edge.metric("stagecache_origin_pending_requests")).toBe(before + count);
  return { statuses: async () => (await Promise.all(answers)).map((answer) => answer?.status) };
}

test("past the limit a request is shed, with a metric and a log line and no detention, until there is room", async () => {
  const origin = await holdingOrigin();
  const edge = await startEdge({ config: [sources(detaining(origin))], flags: limit(3) });
  const held = await hold(edge, 3);
  expect(await edge.get("/more")).toMatchObject(shed);
  expect(await edge.request("POST", "/more", { body: "order" })).toMatchObject(shed);
  expect(await edge.metric("stagecache_origin_shed_total", { endpoint: origin.endpoint })).toBe(2);
  expect(edge.logs).toContainEqual(expect.objectContaining({ level: "warn", endpoint: origin.endpoint, pending: 3 }));
  expect(await edge.metric("stagecache_endpoint_detained")).toBe(0);

  origin.answer();
  expect(await held.statuses()).toEqual([200, 200, 200]);
  expect(origin.requests).toHaveLength(3);
  expect((await edge.get("/more")).status).toBe(200);
});

test("it goes to another source first, even a POST", async () => {
  const edge = await startEdge({
    config: [sources(await holdingOrigin(), await startOrigin({ body: "backup" }))],
    flags: limit(2),
  });
  await hold(edge, 2);
  expect((await edge.request("POST", "/", { body: "order" })).body).toBe("backup");
});

test("it gets a stale copy where that is allowed", async () => {
  const origin = await holdingOrigin({ headers: { "cache-control": "max-age=1, stale-if-error=60" }, body: "copy" });
  const edge = await startEdge({ config: [sources(origin)], flags: limit(1) });
  await edge.get("/stored");
  edge.clock.advance({ seconds: 5 });
  await hold(edge, 1);
  expect(await edge.get("/stored")).toMatchObject({ status: 200, body: "copy" });
  expect(await edge.metric("stagecache_origin_shed_total")).toBe(1);
});

test("an open stream does not count as waiting, nor does a request whose client has left", async () => {
  const origin = await startOrigin(({ url }, response) => {
    if (url === "/events") response.writeHead(200, { "content-type": "text/event-stream" }).write("data: 1\n\n");
    return url === "/" ? {} : undefined;
  });
  const edge = await startEdge({ config: [sources(origin)], flags: limit(1) });
  await edge.open("/events");
  const leave = new AbortController();
  void edge.get("/hang", { signal: leave.signal }).catch(() => {});
  await expect.poll(() => origin.requests).toHaveLength(2);
  leave.abort();
  await expect.poll(async () => (await edge.get("/")).status).toBe(200);
});

test.runIf(isLinux)("one Site sheds no other's requests, to the same endpoint or by filling the pod", async () => {
  const [one, two] = [await holdingOrigin(), await holdingOrigin()];
  const config = hostIndex({ [host]: [sources(one, two)], "other.test": [sources(one)] });
  const edge = await spawnProxy({ config, bin: await commandWithFileLimit(256) });
  expect(await edge.metric("stagecache_client_connections_limit")).toBe(96);
  await hold(edge, 72);
  await expect.poll(() => [one.requests.length, two.requests.length]).toEqual([48, 24]);
  expect(await edge.get("/")).toMatchObject(shed);
  expect((await edge.get("/", { headers: { host: "other.test" } })).status).toBe(200);
});

test("uploads past the budget are not kept for a retry, yet arrive whole, and give their memory back", async () => {
  const origin = await holdingOrigin();
  const edge = await startEdge({ config: [sources(origin)], flags: ["--cache-memory", "8Mi"] });
  const budget = await edge.metric("stagecache_in_flight_limit_bytes");
  const body = "u".repeat(1 << 20);
  const count = Math.ceil(budget / body.length) + 4;
  const answers = Array.from({ length: count }, () => edge.request("PUT", "/held", { body }));
  await expect.poll(() => origin.requests.filter((request) => request.body === body).length).toBe(count);
  expect(await edge.metric("stagecache_in_flight_bytes")).toSatisfy((bytes) => bytes > 0 && bytes < budget / 3);
  expect(await edge.metric("stagecache_in_flight_refusals_total")).toBeGreaterThan(0);
  origin.answer();
  await Promise.all(answers);
  await expect.poll(() => edge.metric("stagecache_in_flight_bytes")).toBe(0);
});

test.runIf(isLinux)("with no descriptor left for an origin, a request gets 503 and the log says why", async () => {
  const bin = await commandWithFileLimit(100);
  const origin = await holdingOrigin();
  const proxy = await spawnProxy({ config: [sources(detaining(origin))], flags: ["--max-connections", "999"], bin });
  const [address, port] = proxy.address.split(":");
  const clients = Array.from({ length: 55 }, () => connect(Number(port), address).on("error", () => {}));
  await expect.poll(() => proxy.metric("stagecache_client_connections")).toBe(clients.length);
  for (const [at, client] of clients.entries()) client.write(`GET /held${at} HTTP/1.1\r\nHost: ${host}\r\n\r\n`);

  const [first] = await Promise.any(clients.map((client) => once(client, "data")));
  expect(String(first)).toMatch(/^HTTP\/1.1 503 .*Retry-After: 1/s);
  await expect
    .poll(() => proxy.logs)
    .toContainEqual(expect.objectContaining({ cause: expect.stringContaining("out of file descriptors") }));
  for (const client of clients) client.destroy();
  await expect.poll(() => proxy.get("/")).toMatchObject({ status: 200 });
  expect(await proxy.metric("stagecache_origin_attempts_total", { outcome: "overloaded" })).toBeGreaterThan(0);
  expect(await proxy.metric("stagecache_endpoint_detentions_total")).toBe(0);
});
