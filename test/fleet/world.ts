import { Agent } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFailed, onTestFinished } from "vitest";
import {
  freePort,
  host,
  type ProxyProcess,
  sources,
  spawnProxy,
  startOrigin,
  temporaryDirectory,
} from "../kit/index.ts";
import { startNameServer } from "../sources/name-server.ts";
import { freeAddresses, keyFlags, uri } from "./fleet.ts";

const objects = Array.from({ length: 12 }, (_, index) => `/${index}/page`);

/** Gives whole numbers below a bound, the same ones for the same seed (Park and Miller's generator). */
function dice(seed: number) {
  let state = seed;
  return (bound: number) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % bound;
  };
}

async function fixedList() {
  const addresses = await freeAddresses(5);
  return { addresses, flags: ["--peers", addresses.join()], env: {} };
}

/** It lists a sixth pod, which has yet to start. */
export async function headlessService() {
  const hosts = [1, 2, 3, 4, 5, 6].map((pod) => `127.0.0.${pod}`);
  const port = await freePort();
  const dns = await startNameServer({ "peers.test": hosts }, 5);
  const env = { NAME_SERVER: dns.address, NODE_OPTIONS: `--import=${new URL("use-name-server.js", import.meta.url)}` };
  return { addresses: hosts.map((ip) => `${ip}:${port}`), flags: ["--peers", "dns:peers.test"], env };
}

/** Five proxy processes before an origin whose objects count up, with readers and writers that keep score. */
export async function startWorld(seed: number, flags: string[], findPeers = fixedList) {
  const roll = dice(seed);
  const pick = <Item>(items: Item[]) => items[roll(items.length)]!;
  const versions = () => new Map(objects.map((path) => [path, 1]));
  /** For each object: the version at the origin, the latest that got a 200, and the latest that got a 200 or 202. */
  const [current, confirmed, accepted] = [versions(), versions(), versions()];
  const score = { reads: 0, hits: 0, 200: 0, 202: 0, violations: [] as string[] };

  // The version is read before the delay, so that old responses are often under way while their event arrives.
  const origin = await startOrigin(({ url, headers }) => {
    const etag = `"${current.get(url)}"`;
    const fields = { "cache-control": "max-age=3600, stale-if-error=3600", etag, "surrogate-key": url };
    const reply = headers["if-none-match"] === etag ? { status: 304 } : { body: etag.slice(1, -1) };
    return { waitFor: sleep(roll(80)), headers: fields, ...reply };
  });

  const { addresses, env, flags: peers } = await findPeers();
  // Not port 0: while a pod is dead, its readers must not reach a server of another test.
  const listeners = await freeAddresses(addresses.length);
  const common = [...peers, ...(await keyFlags()), ...flags];
  async function start(index: number) {
    const own = ["--listen", listeners[index]!, "--admin-listen", addresses[index]!];
    const disk = ["--cache-dir", await temporaryDirectory()];
    return spawnProxy({ config: sources(origin), flags: [...common, ...own, ...disk], env });
  }
  const pods = await Promise.all([0, 1, 2, 3, 4].map(start));
  onTestFailed(() => {
    const crashes = pods.flatMap(({ logs }) => logs.filter(({ level }) => level === "plain").map(({ msg }) => msg));
    const { violations } = score;
    console.log(`seed ${seed}`, { ...score, violations: violations.length }, violations.slice(0, 5), ...crashes);
  });
  /** A killed pod may fail a request. Any other must answer, whatever has become of its peers. */
  const lives = new Map(pods.map((pod) => [pod, 0]));
  const dead = new Set<ProxyProcess>();
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());

  async function read(pod: ProxyProcess, path: string) {
    const [least, life, wasDead] = [confirmed.get(path)!, lives.get(pod), dead.has(pod)];
    const answer = await pod.get(path, { agent }).catch(() => undefined);
    if (answer?.status !== 200 || !answer.complete) {
      if (!wasDead && life === lives.get(pod)) score.violations.push(`${path} failed with ${answer?.status}`);
      return 0;
    }
    score.reads++;
    if (answer.cache === "hit") score.hits++;
    const version = Number(answer.body);
    if (!(version >= least)) score.violations.push(`${path} was at ${answer.body} after a 200 for ${least}`);
    return version;
  }

  async function write(pod: ProxyProcess, path: string) {
    const version = current.get(path)! + 1;
    current.set(path, version);
    const selection = pick([
      { type: "uri", selectors: [uri(path)] },
      { type: "uri-prefix", selectors: [uri(path.replace("page", ""))] },
      { type: "group", selectors: [`http://${host}`], groups: [path] },
    ]);
    const status = (await pod.invalidate({ ...selection, purge: roll(2) === 0 }).catch(() => undefined))?.status;
    if (status !== 200 && status !== 202) return;
    score[status]++;
    for (const promised of status === 200 ? [accepted, confirmed] : [accepted]) {
      promised.set(path, Math.max(promised.get(path)!, version));
    }
    if (status === 200) await Promise.all(pods.map((other) => read(other, path)));
  }

  /** Starts an action every few milliseconds, up to `most` at a time. Gives the function that ends this. */
  function repeat(everyMs: number, most: number, action: () => Promise<unknown>) {
    const underWay = new Set<Promise<unknown>>();
    const timer = setInterval(() => {
      if (underWay.size >= most) return;
      const done: Promise<unknown> = action().then(() => underWay.delete(done));
      underWay.add(done);
    }, everyMs);
    onTestFinished(() => clearInterval(timer));
    return async () => {
      clearInterval(timer);
      await Promise.all(underWay);
    };
  }

  return {
    pods,
    score,
    plan: dice(seed + 1),
    startReading(among = pods) {
      const stops = among.map((pod) => repeat(8, 8, () => read(pod, pick(objects))));
      return () => Promise.all(stops.map((stop) => stop()));
    },
    startWriting: (through: ProxyProcess[], spread = objects.length) =>
      repeat(40, 12, () => write(pick(through), pick(objects.slice(0, spread)))),
    async kill(pod: ProxyProcess) {
      lives.set(pod, (lives.get(pod) ?? 0) + 1);
      dead.add(pod);
      await pod.kill();
    },
    async startSixth() {
      const pod = await start(5);
      pods.push(pod);
      return pod;
    },
    async revive(pod: ProxyProcess) {
      await pod.restart();
      dead.delete(pod);
    },
    /** The objects that some pod serves in a version older than one that was accepted. */
    async lagging() {
      const lags = async (path: string) =>
        (await Promise.all(pods.map((pod) => read(pod, path)))).some((version) => version < accepted.get(path)!);
      const found = await Promise.all(objects.map(lags));
      return objects.filter((_, index) => found[index]);
    },
  };
}
