import { randomBytes } from "node:crypto";
import { beforeAll, expect, test } from "vitest";
import { bodies, event, freeAddresses, keyFlags, paths, untilPeers, versionedOrigin } from "../fleet/fleet.ts";
import { fetches, lasting, pathOwnedElsewhere } from "../fleet/shards.ts";
import { host, metadata, sources, spawnProxy, startOrigin, temporaryDirectory } from "../kit/index.ts";
import { releasedCommand } from "./release.ts";

let released: string;
beforeAll(() => {
  released = releasedCommand();
}, 600_000);

/** A pod of the last release and one of today's, each with a disk. */
async function mixedFleet(config: unknown, flags: string[] = []) {
  const addresses = await freeAddresses(2);
  const common = ["--peers", addresses.join(), ...(await keyFlags()), ...flags];
  const disks = [await temporaryDirectory(), await temporaryDirectory()];
  const start = (index: number, bin?: string) =>
    spawnProxy({ config, bin, flags: [...common, "--admin-listen", addresses[index]!, "--cache-dir", disks[index]!] });
  const pods = await Promise.all([start(0, released), start(1)]);
  for (const pod of pods) await untilPeers(pod, ["reachable"]);
  return { pods, old: pods[0], current: pods[1], start };
}

test("each release confirms the other's events, of each type", async () => {
  const origin = await versionedOrigin({ "surrogate-key": "red" });
  const { pods } = await mixedFleet(sources(origin));
  const site = [`http://${host}`];
  const events = [
    event("/a/1"),
    { ...event("/a/"), type: "uri-prefix", purge: true },
    { type: "origin", selectors: site },
    { type: "group", selectors: site, groups: ["red"] },
  ];
  await bodies(pods, "/a/1");
  for (const pod of pods) {
    for (const sent of events) {
      origin.version++;
      const { status, json } = await pod.invalidate(sent);
      expect({ status, json }).toEqual({ status: 200, json: { invalidated: 2, peers: { confirmed: 1, pending: 0 } } });
      expect(await bodies(pods, "/a/1")).toEqual(Array(2).fill(`v${origin.version}`));
    }
    origin.version++;
    await pod.request("POST", "/a/1");
    await expect.poll(() => bodies(pods, "/a/1")).toEqual(Array(2).fill(`v${origin.version}`));
  }
  for (const pod of pods) expect(await pod.metric("stagecache_full_revalidations_total", { reason: "gap" })).toBe(0);
});

test("they agree on the owners, and each serves the other small, large and partial bodies, and hot copies", async () => {
  const film = randomBytes(3 * 1024 * 1024);
  const origin = await startOrigin(({ url }) => ({
    headers: { ...lasting, etag: '"1"' },
    body: url.startsWith("/film") ? film : url,
  }));
  const { pods } = await mixedFleet(sources(origin), ["--shard"]);
  for (const path of paths(20)) expect(await bodies(pods, path)).toEqual([path, path]);
  expect(origin.requests).toHaveLength(20);

  for (const pod of pods) {
    const hot = await pathOwnedElsewhere(pod);
    await bodies(Array(5).fill(pod), hot);
    const before = await fetches(pod, "peer");
    expect(await pod.get(hot)).toMatchObject({ body: hot, cache: "hit" });
    expect(await fetches(pod, "peer")).toBe(before);

    for (let number = 0; (await fetches(pod, "peer")) === before; number++) {
      const path = `/film/${pod.pid}/${number}`;
      expect((await pod.get(path)).bytes.equals(film)).toBe(true);
      const part = await pod.get(path, { headers: { range: "bytes=1000000-2500000" } });
      expect(part.bytes.equals(film.subarray(1_000_000, 2_500_001))).toBe(true);
    }
    expect(await fetches(pod, "detour")).toBe(0);
  }
  expect(new Set(origin.requests.map(({ url }) => url)).size).toBe(origin.requests.length);
});

test("an upgraded pod serves the old one's disk, with the same share, but for what was purged meanwhile", async () => {
  const origin = await versionedOrigin();
  const { old, current, start } = await mixedFleet(sources(origin), ["--shard"]);
  const purged = await pathOwnedElsewhere(current);
  const kept = paths(20).filter((path) => path !== purged);
  for (const path of kept) await old.get(path);
  old.signal("SIGTERM");
  await old.exited;
  origin.version++;
  expect((await current.invalidate({ ...event(purged), purge: true })).status).toBe(202);

  const upgraded = await start(0);
  await expect.poll(async () => (await upgraded.status()).cache.disk.state).toBe("ready");
  for (const path of kept) expect(await upgraded.get(path)).toMatchObject({ body: "v1", cache: "hit" });
  expect(await upgraded.get(purged)).toMatchObject({ body: "v2", cache: "miss" });
});

test("an old pod confirms no ban, which it cannot apply, but serves nothing stale and goes on confirming", async () => {
  const origin = await versionedOrigin({ xkey: "red" });
  const { pods, old, current } = await mixedFleet(sources(origin));
  // The old release would refuse this, and keep the configuration that it has.
  await current.reload([sources(origin), metadata("Stagecache.PurgeMethods", { "allow-from": ["127.0.0.1"] })]);
  await bodies(pods, "/a");

  origin.version++;
  const { status, body } = await current.request("PURGEKEYS", "/", { headers: { "xkey-purge": "red" } });
  expect([status, JSON.parse(body)]).toMatchObject([
    202,
    { peers: { confirmed: 0, pending: 1 }, notes: [expect.stringMatching(/earlier release/)] },
  ]);
  expect(await bodies(pods, "/a")).toEqual(["v2", "v2"]);

  origin.version++;
  expect((await current.request("PURGE", "/a")).status).toBe(200);
  expect(await bodies(pods, "/a")).toEqual(["v3", "v3"]);
  expect((await old.invalidate(event("/a"))).status).toBe(200);
  expect(await old.metric("stagecache_full_revalidations_total", { reason: "gap" })).toBe(1);
  expect(await current.metric("stagecache_full_revalidations_total", { reason: "gap" })).toBe(0);
});
