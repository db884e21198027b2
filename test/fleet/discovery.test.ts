import { createServer } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { listen } from "../../io/address.ts";
import {
  type Edge,
  freePort,
  gate,
  sources,
  startEdge,
  startOrigin,
  stoppedClock,
  temporaryDirectory,
} from "../kit/index.ts";
import { startNameServer } from "../sources/name-server.ts";
import { bodies, event, keyFlags, paths, untilPeers, versionedOrigin } from "./fleet.ts";

const service = "peers.test";
const ip = (pod: number) => `127.0.0.${pod}`;

/** Pods at 127.0.0.N behind a headless Service. Each has a name server of its own, whose answer may lag. */
async function headlessService(origin: { endpoint: string }, common: string[] = []) {
  const port = await freePort();
  const flags = ["--peers", `dns:${service}`, ...(await keyFlags()), ...common];
  const clock = stoppedClock();

  async function start(pod: number, listed: number[], ready = true, more: string[] = []) {
    const dns = await startNameServer({ [service]: listed.map(ip) }, 5);
    const own = ["--admin-listen", `${ip(pod)}:${port}`, ...flags, ...more];
    const edge = await startEdge({ config: sources(origin), clock, nameServer: dns.address, flags: own, ready });
    const list = (pods: number[]) => {
      dns.records[service] = pods.map(ip);
    };
    return Object.assign(edge, { dns, list });
  }

  /** An address at which nothing can be learnt: it neither answers nor refuses. */
  async function silent(pod: number) {
    const server = createServer((socket) => socket.resetAndDestroy());
    await listen(server, { host: ip(pod), port });
    onTestFinished(() => void server.close());
  }
  return { start, silent, clock };
}

const isReady = async (pod: Edge) => (await pod.admin("GET", "/readyz")).status === 200;

// Only Linux has all of 127.0.0.0/8 without being set up for it.
describe.runIf(process.platform === "linux")("peers found through DNS", () => {
  test("two newborn pods that DNS still hides are known to all, and to each other, once they are ready", async () => {
    const origin = await versionedOrigin();
    const { start } = await headlessService(origin);
    const pods = [await start(1, [1]), ...(await Promise.all([start(2, [1]), start(3, [1])]))];
    await bodies(pods, "/a");
    for (const pod of pods) {
      origin.version++;
      expect(await pod.invalidate(event("/a"))).toMatchObject({ status: 200, json: { peers: { confirmed: 2 } } });
      expect(await bodies(pods, "/a")).toEqual(Array(3).fill(`v${origin.version}`));
    }
  });

  test("a pod that knows of nobody is unready, stores nothing and confirms nothing, until DNS lists it", async () => {
    const { start } = await headlessService(await versionedOrigin());
    const pod = await start(1, [], false);
    await expect.poll(() => pod.dns.asked.length).toBeGreaterThan(0);
    expect(await pod.invalidate(event("/a"))).toMatchObject({
      status: 202,
      json: { notes: [expect.stringMatching(/not joined/)] },
    });
    expect([(await pod.get("/a")).cache, await isReady(pod)]).toEqual(["bypass", false]);

    pod.list([1]);
    await pod.ready();
    expect((await pod.get("/a")).cache).toBe("miss");
  });

  test("a newcomer gives up on a silent peer only once DNS can no longer hide the newcomer", async () => {
    const { start, silent, clock } = await headlessService(await versionedOrigin());
    await silent(1);
    const pod = await start(2, [1, 2], false);
    await expect.poll(() => pod.logs.map(({ msg }) => msg)).toContain("peer out of reach");
    await untilPeers(pod, ["unreachable"]);

    clock.advance({ seconds: 10 });
    await expect.poll(() => pod.logs.at(-1)?.reason).toMatch(/^no answer yet from 127.0.0.1/);
    expect(await isReady(pod)).toBe(false);
    clock.advance({ seconds: 1 });
    await pod.ready();
  });

  test("a pod that died is pending while DNS lists it, and for as long as it could think itself listed", async () => {
    const { start, silent, clock } = await headlessService(await versionedOrigin());
    const pod = await start(1, [1]);
    await silent(2);
    pod.list([1, 2]);
    await untilPeers(pod, ["unreachable"]);
    expect(await pod.invalidate(event("/a"))).toMatchObject({ status: 202, json: { peers: { pending: 1 } } });

    pod.list([1]);
    const asked = pod.dns.asked.length;
    await expect.poll(() => pod.dns.asked.length).toBeGreaterThan(asked);
    expect((await pod.invalidate(event("/a"))).status).toBe(202);
    clock.advance({ seconds: 11 });
    await expect.poll(async () => (await pod.invalidate(event("/a"))).status).toBe(200);
  });

  test("a pod that drains after it left DNS confirms events, and is not waited for once it has gone", async () => {
    const download = gate();
    const origin = await startOrigin({ waitFor: download.opened });
    const { start } = await headlessService(origin);
    const [unlisting, lagging] = [await start(1, [1]), await start(2, [1, 2, 3])];
    const leaving = await start(3, [1, 2]);
    const answer = leaving.get("/film");
    await expect.poll(() => origin.requests.length).toBe(1);

    const stopped = leaving.stop(60_000);
    expect((await unlisting.invalidate(event("/a"))).json.peers).toEqual({ confirmed: 2, pending: 0 });
    download.open();
    await Promise.all([answer, stopped]);
    for (const pod of [unlisting, lagging]) {
      expect(await pod.invalidate(event("/a"))).toMatchObject({ status: 200, json: { peers: { confirmed: 1 } } });
    }
  });

  test("a newcomer does not wait for a pod that has said goodbye, though DNS still lists it", async () => {
    const { start, silent } = await headlessService(await versionedOrigin());
    await start(1, [1]);
    await (await start(2, [1, 2])).stop(0);
    await silent(2);
    const newcomer = await start(3, [1, 2]);
    expect((await newcomer.invalidate(event("/a"))).json.peers).toEqual({ confirmed: 1, pending: 0 });
  });

  test("a pod that has never run holds no event back, and counts from the moment that it does", async () => {
    const origin = await versionedOrigin();
    const { start } = await headlessService(origin);
    const pods = [await start(1, [1, 2, 3]), await start(2, [1, 2, 3])];
    expect(await pods[0]!.invalidate(event("/a"))).toMatchObject({
      status: 200,
      json: { peers: { confirmed: 1, pending: 0 } },
    });
    expect(await pods[0]!.metric("stagecache_peers", { state: "unreachable" })).toBe(0);

    await start(3, [1, 2, 3]);
    expect((await pods[0]!.invalidate(event("/a"))).json.peers).toEqual({ confirmed: 2, pending: 0 });
  });

  test("a pod whose calls are all refused may be behind a firewall, and promises nothing", async () => {
    const { start } = await headlessService(await versionedOrigin());
    const pod = await start(1, [1, 2]);
    expect(await pod.invalidate(event("/a"))).toMatchObject({ status: 202, json: { peers: { pending: 1 } } });
  });

  test("with --ready-peers, a pod that refuses is waited for only if it has been ready", async () => {
    const { start } = await headlessService(await versionedOrigin(), ["--ready-peers", "dns:ready.test"]);
    const pod = await start(1, [1, 2]);
    const statusWith = async (ready: number[]) => {
      pod.dns.records["ready.test"] = ready.map(ip);
      const lookups = () => pod.dns.asked.filter((name) => name === "ready.test").length;
      await expect.poll(lookups).toBeGreaterThan(lookups() + 1);
      return (await pod.invalidate(event("/a"))).status;
    };
    expect([await statusWith([1]), await statusWith([1, 2]), await statusWith([1])]).toEqual([200, 202, 202]);
  });

  test("pods that restart in turn at new addresses keep their disks and shares, but not what was purged", async () => {
    const origin = await versionedOrigin();
    const { start, clock } = await headlessService(origin, ["--shard"]);
    const disks = await Promise.all([1, 2, 3].map(async () => ["--cache-dir", await temporaryDirectory()]));
    const listed = [1, 2, 3];
    const pods = await Promise.all(listed.map((pod, index) => start(pod, listed, true, disks[index])));
    for (const pod of pods) await untilPeers(pod, ["reachable", "reachable"]);
    const objects = paths(30);
    for (const path of objects) await pods[0]!.get(path);

    origin.version++;
    const purged = objects.slice(0, 15);
    for (const index of [0, 1, 2]) {
      clock.advance({ seconds: 1 });
      await pods[index]!.stop(0);
      const purge = { ...event(...purged.slice(index * 5, index * 5 + 5)), purge: true };
      expect((await pods[(index + 1) % 3]!.invalidate(purge)).status).toBe(200);
      listed[index] = index + 4;
      for (const pod of pods) pod.list(listed);
      pods[index] = await start(index + 4, listed, true, disks[index]);
    }
    for (const pod of pods) await expect.poll(async () => (await pod.status()).cache.disk.state).toBe("ready");
    for (const path of objects) {
      expect(await bodies(pods, path)).toEqual(Array(3).fill(purged.includes(path) ? "v2" : "v1"));
    }
    expect(origin.requests.slice(objects.length).map(({ url }) => url)).toEqual(purged);
  });

  test("while DNS is down the fleet serves on and applies events, but promises nothing", async () => {
    const origin = await versionedOrigin();
    const { start, clock } = await headlessService(origin);
    const pods = [await start(1, [1]), await start(2, [1, 2])];
    await Promise.all([bodies(pods, "/a"), bodies(pods, "/b")]);
    for (const { dns } of pods) dns.mood = "failing";
    for (const { logs } of pods)
      await expect.poll(() => logs.map(({ msg }) => msg)).toContain("cannot look up the peers");
    clock.advance({ seconds: 6 });
    for (const pod of pods) await pod.ready();

    origin.version++;
    expect(await pods[0]!.invalidate(event("/a"))).toMatchObject({
      status: 202,
      json: { peers: { confirmed: 1, pending: 0 }, notes: [expect.stringMatching(/^DNS does not answer/)] },
    });
    expect([...(await bodies(pods, "/a")), ...(await bodies(pods, "/b"))]).toEqual(["v2", "v2", "v1", "v1"]);
  });
});
