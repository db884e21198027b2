import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { constants } from "node:http2";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { maxConnectionsOf } from "../../proxy/listener/limits.ts";
import { root, sources, spawnProxy, startEdge, startOrigin, temporaryDirectory } from "../kit/index.ts";
import { dial, head, responseOf, statusesOf, tlsPort } from "./wire.ts";

const MiB = 1 << 20;
const reached = (edge, limit: string) => edge.metric("stagecache_client_limit_reached_total", { limit });
const connections = (edge) => expect.poll(() => edge.metric("stagecache_client_connections"));

test.each([
  ["the flag", { maxConnections: 7 }, { memory: 512 * MiB, files: 1024 }, 7],
  ["file descriptors, two for each", {}, { memory: undefined, files: 1024 }, 384],
  ["memory", {}, { memory: 512 * MiB, files: 1 << 20 }, 10_240],
  ["memory, of which TLS takes more", { tlsListen: {} }, { memory: 512 * MiB, files: 1 << 20 }, 3413],
])("the limit on connections follows from %s", (_, options, limits, expected) => {
  expect(maxConnectionsOf(options, { budget: { limit: 80 * MiB } }, limits)).toBe(expected);
});

describe("at --max-connections", () => {
  test("a new client gets 503 that names the limit, while open connections and the admin port are served", async () => {
    const origin = await startOrigin(({ url }) => (url === "/held" ? { fault: "hang" } : {}));
    const tls = await tlsPort();
    const edge = await startEdge({ config: sources(origin), flags: [...tls.flags, "--max-connections", "2"] });
    const session = tls.http2(dial(edge.tlsAddress));
    session.request({ ":path": "/held" }).on("error", () => {});
    const held = dial(edge.address);
    held.write(head("GET /held", "Cache-Control: no-store", "Authorization: a"));
    await connections(edge).toBe(2);

    const refusal = {
      status: 503,
      headers: { "retry-after": "1" },
      body: expect.stringContaining("--max-connections"),
    };
    expect(await edge.get("/")).toMatchObject(refusal);
    await once(dial(edge.tlsAddress).resume(), "end");
    expect(await reached(edge, "connections")).toBe(2);
    expect(edge.logs).toContainEqual(expect.objectContaining({ level: "warn", limit: "connections" }));
    expect(await responseOf(session.request())).toMatchObject({ ":status": 200 });

    held.destroy();
    await expect.poll(() => edge.get("/")).toMatchObject({ status: 200 });
  });

  test("one that is slow with its head gives way, and one that is being served does not", async () => {
    const origin = await startOrigin(({ url }) => (url === "/held" ? { fault: "hang" } : {}));
    const edge = await startEdge({ config: sources(origin), flags: ["--max-connections", "2"] });
    const [served, slow] = [dial(edge.address).resume(), dial(edge.address).resume()];
    served.write(head("GET /held"));
    slow.write("GET / HTTP/1.1\r\nX: ");
    await connections(edge).toBe(2);

    await expect.poll(() => edge.get("/"), { interval: 250 }).toMatchObject({ status: 200 });
    await expect.poll(() => [served.readableEnded, slow.readableEnded]).toEqual([false, true]);
  });

  test("one that has its answer and is slow with the rest of its body gives way", async () => {
    const tls = await tlsPort();
    const flags = [...tls.flags, "--max-connections", "2"];
    const edge = await startEdge({ config: sources(await startOrigin()), flags });
    const slow = dial(edge.address);
    slow.write(head("POST /", "Expect: the-impossible", "Content-Length: 1000"));
    const session = tls.http2(dial(edge.tlsAddress));
    const stream = session.request({ ":method": "POST", ":path": "/a%2F..%2Fb" }).on("error", () => {});
    stream.resume().write("x");
    await Promise.all([once(slow, "data"), once(stream, "response")]);

    // Each newcomer keeps the place that it has won.
    const isAdmitted = async () => {
      const client = dial(edge.address);
      client.write(head("GET /"));
      const [answer] = await once(client, "data");
      return String(answer).startsWith("HTTP/1.1 200");
    };
    await expect.poll(isAdmitted, { interval: 250 }).toBe(true);
    await expect.poll(isAdmitted, { interval: 250 }).toBe(true);
    await expect.poll(() => [slow.readableEnded, session.closed || session.destroyed]).toEqual([true, true]);
  });

  test("those that were shed give way at once, so that a hung origin keeps no client from a hit", async () => {
    const origin = await startOrigin(({ url }) => (url.startsWith("/held") ? { fault: "hang" } : {}));
    const flags = ["--max-connections", "3", "--max-pending-per-endpoint", "1"];
    const edge = await startEdge({ config: sources(origin), flags });
    dial(edge.address).write(head("GET /held"));
    await expect.poll(() => origin.requests.length).toBe(1);

    for (let client = 0; client < 10; client++) {
      const shed = dial(edge.address);
      shed.write(head(`PUT /held/${client}`, "Content-Length: 1000"));
      const [answer] = await once(shed, "data");
      expect(String(answer)).toMatch(/^HTTP\/1\.1 503 .*max-pending-per-endpoint/s);
    }
    await connections(edge).toBe(3);
  });
});

test("unfinished heads are refused once they fill the budget, and whole requests are still served", async () => {
  const edge = await startEdge({ config: sources(await startOrigin()), flags: ["--cache-memory", "16Mi"] });
  const limit = await edge.metric("stagecache_in_flight_limit_bytes");
  const answers: string[] = [];
  const clients = Array.from({ length: limit / 65_536 + 20 }, () =>
    dial(edge.address).on("data", (bytes) => answers.push(String(bytes))),
  );
  for (const client of clients) client.write(`GET / HTTP/1.1\r\nX: ${"x".repeat(60_000)}`);

  await expect.poll(() => answers.length).toBeGreaterThanOrEqual(19);
  expect(answers[0]).toMatch(/^HTTP\/1\.1 503 .*memory/s);
  expect(await reached(edge, "memory")).toBeGreaterThanOrEqual(19);
  expect(await edge.metric("stagecache_in_flight_bytes")).toBeLessThanOrEqual(limit + 65_536);
  expect(statusesOf(await edge.raw(head("GET /", "Connection: close")))).toEqual([200]);

  for (const client of clients) client.destroy();
  await expect.poll(() => edge.metric("stagecache_in_flight_bytes")).toBe(0);
});

test("an HTTP/2 client may reset a page's streams, but not a flood of them", async () => {
  const origin = await startOrigin(({ url }) => (url === "/held" ? { fault: "hang" } : {}));
  const tls = await tlsPort();
  const edge = await startEdge({ config: sources(origin), flags: tls.flags });
  const session = tls.http2(dial(edge.tlsAddress));
  await once(session, "remoteSettings");
  const resetMany = async () => {
    const streams = Array.from({ length: 100 }, () => session.request({ ":path": "/held" }).on("error", () => {}));
    await edge.status();
    for (const stream of streams) stream.close(constants.NGHTTP2_CANCEL);
  };

  await resetMany();
  expect(await responseOf(session.request())).toMatchObject({ ":status": 200 });
  for (let round = 0; round < 50 && !session.destroyed && !session.closed; round++) await resetMany();
  expect(await reached(edge, "http2_resets")).toBe(1);
  await connections(edge).toBe(0);
});

test.runIf(process.platform === "linux")(
  "the log says so when file descriptors run out, and the proxy recovers",
  async () => {
    const bin = join(await temporaryDirectory(), "stagecache");
    const script = `#!/bin/sh\nulimit -n 100\nexec "${process.execPath}" "${root}/dist/cli/main.js" "$@"\n`;
    await writeFile(bin, script, { mode: 0o755 });
    const proxy = await spawnProxy({ config: sources(await startOrigin()), flags: ["--max-connections", "999"], bin });

    const clients = Array.from({ length: 100 }, () => dial(proxy.address));
    await expect.poll(() => proxy.output.stderr).toContain("run out of file descriptors");
    for (const client of clients) client.destroy();
    await expect.poll(() => proxy.get("/")).toMatchObject({ status: 200 });
    expect(await reached(proxy, "file_descriptors")).toBeGreaterThan(0);
  },
);
