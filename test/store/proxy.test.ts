import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { hostIndex, sources, spawnProxy, startEdge, startOrigin, temporaryDirectory } from "../kit/index.ts";
import { textIn } from "./shelf.ts";

const cacheable = () =>
  startOrigin(({ url }) => ({ headers: { "Cache-Control": "max-age=600" }, body: `page ${url}` }));

test("a proxy is warm after a restart, but for what was invalidated", async () => {
  const origin = await cacheable();
  const proxy = await spawnProxy({ config: sources(origin), flags: ["--cache-dir", await temporaryDirectory()] });
  for (const path of ["/kept", "/marked"]) await proxy.get(path);
  await proxy.invalidate({ type: "uri", selectors: [proxy.uri("/marked")] });
  proxy.signal("SIGTERM");
  await proxy.exited;

  await proxy.restart();

  await expect.poll(async () => (await proxy.status()).cache.disk.state).toBe("ready");
  expect(await proxy.get("/kept")).toMatchObject({ cache: "hit", body: "page /kept" });
  expect(await proxy.get("/marked")).toMatchObject({ cache: "miss" });
  expect(await proxy.metric("stagecache_disk_reads_total")).toBe(1);
});

test("a disk that fails costs no request, and shows in the metrics", async () => {
  const directory = join(await temporaryDirectory(), "cache");
  const edge = await startEdge({ config: sources(await cacheable()), flags: ["--cache-dir", directory] });
  await rm(directory, { recursive: true, maxRetries: 3 });
  await writeFile(directory, "no longer a folder");

  expect(await edge.get("/a")).toMatchObject({ status: 200, body: "page /a" });

  await expect.poll(() => edge.metric("stagecache_disk_failing")).toBe(1);
  expect(await edge.get("/a")).toMatchObject({ cache: "hit", body: "page /a" });
  expect(await edge.invalidate({ type: "uri", selectors: [edge.uri("/a")] })).toMatchObject({ status: 200 });
});

test("the objects of a deleted Site leave the memory and the disk", async () => {
  const directory = await temporaryDirectory();
  const site = [sources(await cacheable())];
  const edge = await startEdge({
    config: hostIndex({ "a.test": site, "b.test": site }),
    flags: ["--cache-dir", directory],
  });
  await edge.get("/of-a", { headers: { host: "a.test" } });
  await edge.get("/of-b", { headers: { host: "b.test" } });
  await expect.poll(() => textIn(directory)).toContain("page /of-b");

  await edge.reload(hostIndex({ "a.test": site }));

  await expect.poll(() => textIn(directory).includes("/of-b")).toBe(false);
  expect(await edge.metric("stagecache_store_objects")).toBe(1);
});

test.each([
  ["in memory", async () => []],
  ["on disk", async () => ["--cache-dir", await temporaryDirectory()]],
])("the heads of objects %s take no room on Node's heap", async (_, disk) => {
  const headers = { "Cache-Control": "max-age=600", "X-Padding": "x".repeat(15_000) };
  const origin = await startOrigin(() => ({ headers, body: "small" }));
  const flags = ["--cache-memory", "1Gi", ...(await disk())];
  // With no room in the old generation for all of the young one, V8 would make every collection a major one.
  const env = { NODE_OPTIONS: "--max-old-space-size=48 --max-semi-space-size=2" };
  const proxy = await spawnProxy({ config: sources(origin), flags, env });

  // 34 MiB of heads.
  for (let batch = 0; batch < 48; batch++) {
    await Promise.all(Array.from({ length: 50 }, (_, index) => proxy.get(`/${batch}/${index}`)));
  }

  expect(await proxy.get("/0/0")).toMatchObject({ cache: "hit", body: "small" });
  expect((await proxy.status()).cache.objects).toBe(2400);
});
