import { onTestFinished } from "vitest";
import { parseProxyFlags } from "../../cli/proxy-flags.ts";
import { createLog } from "../../io/log.ts";
import { startProxy } from "../../proxy/server.ts";
import { controls, type EdgeOptions, type LogLine, prepare } from "./edge.ts";

export type Edge = Awaited<ReturnType<typeof startEdge>>;

interface InProcessOptions extends EdgeOptions {
  clock?: ReturnType<typeof stoppedClock>;
  /** The address of a name server to ask for peers. */
  nameServer?: string;
  /** Unless this is false, the start waits for `/readyz`. */
  ready?: boolean;
}

/** A whole proxy in this process, on real sockets, with a clock that stands still until the test moves it. */
export async function startEdge(options: InProcessOptions) {
  const { clock = stoppedClock() } = options;
  const prepared = await prepare(options);
  const logs: LogLine[] = [];
  const log = createLog("debug", { write: (line) => logs.push(JSON.parse(line)) });
  const dns = options.nameServer ? { servers: [options.nameServer] } : undefined;
  const proxy = await startProxy({ ...parseProxyFlags(prepared.args), dns }, { clock, log });
  onTestFinished(() => proxy.stop(0));
  const edge = Object.assign(controls(prepared, logs), { clock, stop: proxy.stop });
  if (options.ready !== false) await edge.ready();
  return edge;
}

export function stoppedClock() {
  let time = Math.floor(Date.now() / 1000) * 1000;
  return {
    now: () => time,
    advance({ seconds = 0, ms = 0 }) {
      time += seconds * 1000 + ms;
    },
  };
}
