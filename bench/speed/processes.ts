import { type ChildProcess, spawn } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

/** What is measured runs on one core; the load and the origin run on another. */
export const cores = { measured: 0, load: 1 } as const;

/** As the Dockerfile sets it. */
const imageEnvironment = { MALLOC_MMAP_THRESHOLD_: "131072" };

const running = new Set<ChildProcess>();
process.on("exit", () => {
  for (const child of running) child.kill();
});
process.on("SIGINT", () => process.exit(130)).on("SIGTERM", () => process.exit(143));

export interface Server {
  readonly port: number;
  readonly pid: number;
  /** The end of what it has written to standard error. */
  output(): string;
  stop(): Promise<void>;
}

/** Starts a program on a core, and waits until `url` answers, or else until its port takes a connection. */
export async function startServer(core: number, command: string[], port: number, url?: string): Promise<Server> {
  const env = command.includes(process.execPath) ? { ...process.env, ...imageEnvironment } : process.env;
  const child = spawn("taskset", ["-c", String(core), ...command], { env, stdio: ["ignore", "ignore", "pipe"] });
  let output = "";
  child.stderr.on("data", (chunk) => {
    output = (output + chunk).slice(-10_000);
  });
  running.add(child);
  const exited = new Promise((resolve) => child.once("exit", resolve)).then(() => running.delete(child));
  const deadline = Date.now() + 60_000;
  while (!(await (url ? answers(url) : accepts(port)))) {
    if (!running.has(child) || Date.now() > deadline) throw new Error(`${command[0]} did not start:\n${output}`);
    await sleep(10);
  }
  const stop = async (): Promise<void> => {
    child.kill();
    await exited;
  };
  return { port, pid: child.pid as number, output: () => output, stop };
}

async function answers(url: string): Promise<boolean> {
  const response = await fetch(url, { method: "HEAD" }).catch(() => undefined);
  return response?.ok === true;
}

function accepts(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => resolve(socket.destroy().destroyed));
    socket.on("error", () => resolve(false));
  });
}

export async function freePort(): Promise<number> {
  const server = createServer();
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  const { port } = server.address() as AddressInfo;
  await new Promise((closed) => server.close(closed));
  return port;
}

/** User and system time of a process, its threads and its children, in microseconds. */
export function cpuMicroseconds(pid: number): number {
  return sum(family(pid), (member) => {
    const fields = readFileSync(`/proc/${member}/stat`, "utf8").split(") ")[1]?.split(" ") ?? [];
    return (Number(fields[11]) + Number(fields[12])) * 10_000;
  });
}

export function residentMebibytes(pid: number): number {
  return sum(
    family(pid),
    (member) => Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${member}/status`, "utf8"))?.[1]) / 1024,
  );
}

function family(pid: number): number[] {
  const threads = readdirSync(`/proc/${pid}/task`);
  const children = threads.flatMap(
    (thread) => readFileSync(`/proc/${pid}/task/${thread}/children`, "utf8").match(/\d+/g) ?? [],
  );
  return [pid, ...children.flatMap((child) => family(Number(child)))];
}

function sum(pids: number[], of: (pid: number) => number): number {
  return pids.reduce((total, pid) => total + of(pid), 0);
}
