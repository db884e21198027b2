import { finished } from "node:stream/promises";
import { describe, expect, test } from "vitest";
import { sources, spawnProxy, startEdge, startOrigin } from "../kit/index.ts";
import { dial, head, statusesOf } from "./wire.ts";

const MiB = 1 << 20;

/** A proxy that takes itself to be in a container. At each SIGHUP it takes, or gives back, some memory. */
function inContainer(config, limit: number, ballast = 0) {
  const script = `
    process.constrainedMemory = () => ${limit};
    let ballast;
    process.on("SIGHUP", () => {
      ballast = ballast ? void structuredClone(ballast, { transfer: [ballast] }) : Buffer.alloc(${ballast}, 1).buffer;
      gc();
    });`;
  const NODE_OPTIONS = `--expose-gc --import=data:text/javascript,${encodeURIComponent(script)}`;
  return spawnProxy({ config, env: { NODE_OPTIONS }, flags: ["--max-connections", "1000"] });
}

describe.runIf(process.platform === "linux")("in a container", () => {
  test("the cache shrinks while the process is near its limit, keeps what is popular, and grows back", async () => {
    const origin = await startOrigin({ headers: { "cache-control": "max-age=600" }, body: Buffer.alloc(MiB, "x") });
    const proxy = await inContainer(sources(origin), 320 * MiB, 256 * MiB);
    const stored = () => proxy.metric("stagecache_store_bytes", { tier: "memory" });
    const withheld = () => proxy.metric("stagecache_store_withheld_bytes");
    for (let at = 0; at < 64; at++) await Promise.all([proxy.get(`/${at}`), proxy.get("/popular")]);
    expect(await stored()).toBeGreaterThan(64 * MiB);

    proxy.signal("SIGHUP");
    await expect.poll(stored).toBeLessThan(32 * MiB);
    expect(await withheld()).toBeGreaterThan(64 * MiB);
    expect((await proxy.get("/popular")).cache).toBe("hit");
    expect(proxy.logs).toContainEqual(expect.objectContaining({ msg: expect.stringContaining("cache is shrinking") }));

    proxy.signal("SIGHUP");
    await expect.poll(withheld).toBe(0);
  });

  test("while memory is short, a body that its client has read to the end is still stored", async () => {
    const headers = { "cache-control": "max-age=600", "content-length": MiB };
    const origin = await startOrigin(({ url }, response) => {
      if (url === "/film") return { headers, body: Buffer.alloc(MiB, "x") };
      return void response.writeHead(200, headers).write("x");
    });
    const proxy = await inContainer(sources(origin), 320 * MiB);
    const budget = await proxy.metric("stagecache_in_flight_limit_bytes");
    for (let at = 0; at * MiB < 0.8 * budget; at++) (await proxy.open(`/stuck/${at}`)).on("error", () => {});
    expect(await proxy.metric("stagecache_in_flight_bytes")).toBeGreaterThan(0.75 * budget);

    expect((await proxy.get("/film")).body).toHaveLength(MiB);

    expect((await proxy.get("/film")).cache).toBe("hit");
    await origin.close();
  });

  test("WebSockets that stall together are closed past the budget, and new ones are refused", async () => {
    const origin = await startOrigin();
    const upgraded = [];
    origin.server.on("upgrade", (_, socket) => {
      upgraded.push(socket.on("error", () => {}).resume());
      socket.write("HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n");
    });
    const proxy = await inContainer(sources(origin), 128 * MiB);
    const budget = await proxy.metric("stagecache_in_flight_limit_bytes");
    const upgrade = head("GET /", "Upgrade: websocket", "Connection: Upgrade");
    const clients = Array.from({ length: 400 }, () => dial(proxy.address));
    for (const client of clients) client.write(upgrade);
    await expect.poll(() => upgraded.length).toBe(clients.length);

    const flood = Buffer.alloc(32 * MiB);
    for (const socket of upgraded) socket.write(flood);

    await expect.poll(() => upgraded.filter((socket) => socket.destroyed).length).toBeGreaterThan(0);
    expect(await proxy.metric("stagecache_in_flight_bytes")).toBeLessThan(1.6 * budget);
    expect(statusesOf(await proxy.raw(upgrade))).toEqual([503]);
    expect((await proxy.get("/")).status).toBe(200);

    for (const client of clients) client.destroy();
    await expect.poll(() => proxy.metric("stagecache_in_flight_bytes")).toBe(0);
  });
});

test("downloads that go on together while the budget is used up take turns, and each gets its own bytes", async () => {
  const [count, slice] = [40, MiB];
  const bodyOf = (at: number) => Buffer.alloc(2 * slice, `${at},`);
  const held = new Map();
  const origin = await startOrigin(({ url }, response) => {
    response.writeHead(200, { "cache-control": "max-age=600", etag: `"${url}"`, "content-length": 2 * slice });
    response.write(bodyOf(Number(url.slice(1))).subarray(0, slice));
    held.set(Number(url.slice(1)), response);
  });
  const edge = await startEdge({ config: sources(origin), flags: ["--cache-memory", "16Mi"] });
  const budget = await edge.metric("stagecache_in_flight_limit_bytes");
  const downloads = [];
  // One after another, so that each finds room for its first slice.
  for (let at = 0; at < count; at++) {
    const response = await edge.open(`/${at}`);
    const chunks = [];
    const length = () => chunks.reduce((sum, chunk) => sum + chunk.length, 0);
    response.on("data", (chunk) => chunks.push(chunk));
    downloads.push({ length, whole: finished(response).then(() => Buffer.concat(chunks)) });
    await expect.poll(length, { interval: 5 }).toBe(slice);
  }

  for (const [at, response] of held) response.write(bodyOf(at).subarray(slice, slice + 1));

  const served = () => downloads.filter(({ length }) => length() > slice).length;
  const room = (8 * MiB + budget / 4) / slice + 1;
  await expect.poll(() => edge.metric("stagecache_in_flight_refusals_total")).toBeGreaterThanOrEqual(count - 8);
  await expect.poll(served).toBeGreaterThan(8);
  expect(served()).toBeLessThanOrEqual(room);

  for (const [at, response] of held) response.end(bodyOf(at).subarray(slice + 1));
  for (const [at, { whole }] of downloads.entries()) expect((await whole).equals(bodyOf(at))).toBe(true);
  await expect.poll(() => edge.metric("stagecache_in_flight_bytes")).toBe(0);
});
