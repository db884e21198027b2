import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { setTimeout as pause } from "node:timers/promises";
import { residentMebibytes } from "../speed/processes.ts";
import { type Edge, type EdgeOptions, host, times } from "./edge.ts";
import { KiB, MiB, type Origin } from "./origin.ts";

/** A load that is more than a pod can hold. */
export interface Overload extends Pick<EdgeOptions, "flags" | "node" | "disk"> {
  /** Calls `atPeak` while the load lasts. It throws if the proxy misbehaves, and may give a remark. */
  run(edge: Edge, origin: Origin, atPeak: () => Promise<void>): Promise<string | undefined>;
}

const holdMs = 10_000;

/** Opens connections, a few at a time so that the backlog of the listening socket holds them, and sends a text on each. */
async function openSockets(edge: Edge, count: number, textOf: (index: number) => string): Promise<Socket[]> {
  const sockets: Socket[] = [];
  await times(50, async () => {
    while (sockets.length < count) {
      const socket = connect(edge.server.port, "127.0.0.1").on("error", () => {});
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
    async run(edge, _, atPeak) {
      const sockets = await openSockets(edge, count, textOf);
      for (let waited = 0; waited < holdMs; waited += 1000) {
        await pause(1000);
        for (const socket of sockets) socket.read(16 * KiB);
      }
      await atPeak();
      for (const socket of sockets) socket.destroy();
      return undefined;
    },
  };
}

const upgrade = "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n";

export const overloads: Readonly<Record<string, Overload>> = {
  "1,000 uploads of 1 MiB wait on a slow origin": {
    async run(edge, origin, atPeak) {
      const body = Buffer.alloc(MiB);
      const upload = async (index: number): Promise<number | undefined> =>
        (await edge.request(`/held/${index}`, { method: "PUT" }, body)).resume().statusCode;
      const statuses = times(1000, upload);
      await pause(holdMs);
      await atPeak();
      const answering = setInterval(() => origin.answerHeld(), 2000);
      const answered = (await statuses.finally(() => clearInterval(answering))).filter((status) => status === 200);
      if (answered.length < 1000) throw new Error(`only ${answered.length} uploads were answered with 200`);
      return undefined;
    },
  },
  "1,000 slow viewers each miss on 8 MiB": slowClients(1000, (index) => get(`/${8 * MiB}/viewer-${index}`)),
  "1,000 slow viewers each read 8 MiB from disk": {
    disk: true,
    async run(edge, origin, atPeak) {
      for (let film = 0; film < 100; film++) await edge.download(8 * MiB, `film-${film}`);
      const from = (index: number): string => `Range: bytes=${Math.floor(index / 250) * MiB}-\r\n`;
      const textOf = (index: number): string => get(`/${8 * MiB}/film-${index % 100}`, from(index));
      return slowClients(1000, textOf).run(edge, origin, atPeak);
    },
  },
  "1,000 slow readers of text that is compressed": slowClients(1000, (index) =>
    get(`/${MiB}/private-text-${index}`, "Accept-Encoding: br, gzip\r\n"),
  ),
  "500 WebSockets whose clients are slow": slowClients(500, () => get("/socket", upgrade)),
  "3,000 heads of 15 KiB that never end": slowClients(3000, () => `GET / HTTP/1.1\r\nX: ${"x".repeat(15 * KiB)}`),
  "6,000 misses while the origin hangs": {
    flags: ["--max-pending-per-endpoint=1024"],
    async run(edge, origin, atPeak) {
      const sockets = await openSockets(edge, 6000, (index) => get(`/held/${index}`));
      let shed = 0;
      for (const socket of sockets) socket.once("data", (head) => head.includes(" 503 ") && shed++);
      await pause(holdMs);
      await atPeak();
      const remark = `${origin.held.size} reached the origin, ${shed} got 503`;
      if (origin.held.size !== 1024 || shed !== 6000 - 1024) throw new Error(remark);
      for (const socket of sockets) socket.destroy();
      return remark;
    },
  },
  "5,000 idle connections": {
    async run(edge, _, atPeak) {
      const before = residentMebibytes(edge.server.pid);
      const sockets = await openSockets(edge, 5000, () => get(`/${KiB}/idle`));
      await Promise.all(sockets.map((socket) => once(socket, "data")));
      const each = ((residentMebibytes(edge.server.pid) - before) * KiB) / sockets.length;
      await atPeak();
      for (const socket of sockets) socket.destroy();
      if (each >= 16) throw new Error(`each takes ${each.toFixed(1)} KiB`);
      return `${each.toFixed(1)} KiB each`;
    },
  },
  "file descriptors run out": {
    node: ["prlimit", "--nofile=200:200", process.execPath],
    flags: ["--max-connections=1000", "--max-pending-per-endpoint=1000"],
    async run(edge) {
      const sockets = await openSockets(edge, 150, (index) => get(`/held/${index}`));
      await pause(3000);
      for (const socket of sockets) socket.destroy();
      if (!edge.server.output().includes("file descriptors")) throw new Error("the log does not name the cause");
      await pause(1000);
      return "the log says so";
    },
  },
};
