import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { setTimeout as pause } from "node:timers/promises";
import { messageOf } from "../../io/errors.ts";
import { type EdgeClient, flood, host, times } from "./client.ts";
import type { EdgeOptions } from "./edge.ts";
import { KiB, MiB, type Origin } from "./origin.ts";

export interface Outcome {
  /** The proxy did what it must with the load's `options`, at its usual size. */
  readonly met: boolean;
  readonly remark?: string;
}

/** A load that is more than a pod can hold. */
export interface Overload {
  readonly options?: Pick<EdgeOptions, "flags" | "node" | "disk">;
  /** What the proxy's log must say. */
  readonly logged?: string;
  run(edge: EdgeClient, origin: Origin): Promise<Outcome>;
}

const holdMs = 10_000;

export async function fillCache(edge: EdgeClient): Promise<void> {
  await flood(edge, 100 * KiB, 300 * MiB, 16);
  for (let use = 0; use < 4; use++) await edge.download(KiB, "popular");
}

/** Runs a load. It throws unless a client's hits and invalidations are answered throughout, and a miss afterwards. */
export async function endure({ run, logged }: Overload, edge: EdgeClient, origin: Origin): Promise<Outcome> {
  // Its own connection, so that the load's uploads do not take it.
  const bystander = edge.another();
  let isOver = false;
  /** Gives the slowest answer, in milliseconds. */
  const repeat = async (what: string, ask: () => Promise<void>): Promise<number> => {
    let slowest = 0;
    for (let answered = Date.now(); !isOver; await pause(250)) {
      const asked = Date.now();
      await ask().catch((error) => {
        throw new Error(`${what} failed ${Date.now() - answered} ms after the last: ${messageOf(error)}`);
      });
      answered = Date.now();
      slowest = Math.max(slowest, answered - asked);
    }
    return slowest;
  };
  // At the limit of connections a new client may rightly be refused, so these are only counted.
  const newcomers = { asked: 0, served: 0 };
  const askAsNewcomer = async (): Promise<void> => {
    const newcomer = edge.another();
    newcomers.asked++;
    await newcomer.download(KiB, "popular").then(
      () => newcomers.served++,
      () => {},
    );
    newcomer.closeConnections();
  };
  await bystander.download(KiB, "popular");
  const load = run(edge, origin).finally(() => {
    isOver = true;
    for (const response of origin.held) response.destroy();
  });
  const [outcome, slowestHit, slowestInvalidation] = await Promise.all([
    load,
    repeat("a hit", () => bystander.download(KiB, "popular")),
    // With no descriptor left, the admin port can take no connection.
    !logged &&
      repeat("an invalidation", () => bystander.invalidate({ type: "uri", selectors: [`${edge.origin}/other`] })),
    repeat("a new client's hit", askAsNewcomer),
  ]);
  edge.closeConnections();
  await pause(2000);
  await bystander.download(MiB, `afterwards-${Date.now()}`);
  bystander.closeConnections();
  const slowest = `slowest hit ${slowestHit} ms${slowestInvalidation ? `, invalidation ${slowestInvalidation} ms` : ""}`;
  const remarks = [outcome.remark, slowest, `${newcomers.served} of ${newcomers.asked} new clients got a hit`];
  return { met: outcome.met, remark: remarks.filter(Boolean).join("; ") };
}

/** Opens connections, a few at a time so that the backlog of the listening socket holds them, and sends a text on each. */
async function openSockets(edge: EdgeClient, count: number, textOf: (index: number) => string): Promise<Socket[]> {
  const sockets: Socket[] = [];
  await times(50, async () => {
    while (sockets.length < count) {
      const socket = connect(edge.address).on("error", () => {});
      socket.write(textOf(sockets.push(socket)));
      await once(socket, "connect").catch(() => {});
    }
  });
  return sockets;
}

const get = (path: string, fields = ""): string => `GET ${path} HTTP/1.1\r\nHost: ${host}\r\n${fields}\r\n`;

/** Clients that send a text each, and take 16 KiB a second. */
function slowClients(count: number, textOf: (index: number) => string): Overload {
  return {
    async run(edge) {
      const sockets = await openSockets(edge, count, textOf);
      for (let waited = 0; waited < holdMs; waited += 1000) {
        await pause(1000);
        for (const socket of sockets) socket.read(16 * KiB);
      }
      for (const socket of sockets) socket.destroy();
      return { met: true };
    },
  };
}

function uploads(count: number): Overload {
  return {
    async run(edge, origin) {
      const body = Buffer.alloc(MiB);
      const upload = (index: number): Promise<number | undefined> =>
        edge.request(`/held/${index}`, { method: "PUT" }, body).then(
          (response) => response.resume().statusCode,
          () => undefined,
        );
      // In steps, for the backlog of the listening socket.
      const statuses = times(count, (index) => pause(Math.floor(index / 100) * 50).then(() => upload(index)));
      await pause(holdMs);
      const answering = setInterval(() => origin.answerHeld(), 2000);
      const answers = await statuses.finally(() => clearInterval(answering));
      const [done, shed] = [200, 503].map((status) => answers.filter((each) => each === status).length);
      return { met: done === count, remark: `${done} got 200, ${shed} got 503` };
    },
  };
}

function viewersOfDisk(count: number): Overload {
  const from = (index: number): string => `Range: bytes=${Math.floor((4 * index) / count) * MiB}-\r\n`;
  return {
    options: { disk: true },
    async run(edge, origin) {
      for (let film = 0; film < 100; film++) await edge.download(8 * MiB, `film-${film}`);
      return slowClients(count, (index) => get(`/${8 * MiB}/film-${index % 100}`, from(index))).run(edge, origin);
    },
  };
}

function hungMisses(count: number): Overload {
  return {
    options: { flags: ["--max-pending-per-endpoint=1024"] },
    async run(edge, origin) {
      const sockets = await openSockets(edge, count, (index) => get(`/held/${index}`));
      let shed = 0;
      for (const socket of sockets) socket.once("data", (head) => head.includes(" 503 ") && shed++);
      await pause(holdMs);
      const reached = origin.held.size;
      for (const socket of sockets) socket.destroy();
      const remark = `${reached} reached the origin, ${shed} got 503`;
      return { met: reached === 1024 && shed === count - reached, remark };
    },
  };
}

function idleConnections(count: number): Overload {
  return {
    async run(edge) {
      const resident = (): Promise<number> => edge.metric("process_resident_memory_bytes");
      const before = await resident();
      const sockets = await openSockets(edge, count, () => get(`/${KiB}/idle`));
      await Promise.all(sockets.map((socket) => socket.destroyed || once(socket, "readable").catch(() => {})));
      const each = ((await resident()) - before) / KiB / count;
      for (const socket of sockets) socket.destroy();
      return { met: each < 16, remark: `${each.toFixed(1)} KiB each` };
    },
  };
}

const noDescriptors: Overload = {
  options: {
    node: ["prlimit", "--nofile=200:200", process.execPath],
    flags: ["--max-connections=1000", "--max-pending-per-endpoint=1000"],
  },
  logged: "file descriptors",
  async run(edge) {
    const sockets = await openSockets(edge, 150, (index) => get(`/held/${index}`));
    await pause(3000);
    for (const socket of sockets) socket.destroy();
    return { met: true };
  },
};

const upgrade = "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n";

/** @param sized gives the number of a load's clients from its usual one */
export function overloads(sized = (count: number): number => count): Record<string, Overload> {
  const run = Date.now();
  const rows: [usual: number, title: string, make: (count: number) => Overload][] = [
    [1000, "uploads of 1 MiB wait on a slow origin", uploads],
    [1000, "slow viewers each miss on 8 MiB", (n) => slowClients(n, (at) => get(`/${8 * MiB}/viewer-${run}-${at}`))],
    [1000, "slow viewers each read 8 MiB from disk", viewersOfDisk],
    [
      1000,
      "slow readers of text that is compressed",
      (n) => slowClients(n, (at) => get(`/${MiB}/private-text-${at}`, "Accept-Encoding: br, gzip\r\n")),
    ],
    [500, "WebSockets whose clients are slow", (n) => slowClients(n, () => get("/socket", upgrade))],
    [3000, "heads of 15 KiB never end", (n) => slowClients(n, () => `GET / HTTP/1.1\r\nX: ${"x".repeat(15 * KiB)}`)],
    [6000, "misses while the origin hangs", hungMisses],
    [5000, "idle connections", idleConnections],
  ];
  const named = rows.map(([usual, title, make]) => [
    `${sized(usual).toLocaleString("en")} ${title}`,
    make(sized(usual)),
  ]);
  return { ...Object.fromEntries(named), "file descriptors run out": noDescriptors };
}
