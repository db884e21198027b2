import { type Command, InvalidArgumentError } from "commander";
import { Closers } from "../../io/closers.ts";
import { stopSignal } from "../signals.ts";
import type { DemoPorts } from "./start.ts";
import { tour } from "./tour.ts";

export function addDemoCommand(program: Command): void {
  program
    .command("demo")
    .description("Run two proxies and three origins on loopback, with curl lines to try")
    .option(
      "--port <number>",
      "the first proxy's port; the second takes the next, and 0 picks free ones",
      parsePort,
      8080,
    )
    .option("--admin-port <number>", "the same for their admin listeners", parsePort, 9090)
    .option("--json", "print the addresses and the token as one JSON line")
    .addHelpText("after", "\nExample:\n  stagecache demo --port 8800 --admin-port 9900")
    .action(runDemo);
}

async function runDemo(flags: DemoPorts & { readonly json?: boolean }): Promise<void> {
  const { startDemo } = await import("./start.ts");
  const stop = stopSignal();
  const closers = new Closers();
  try {
    const demo = await startDemo(flags, closers);
    process.stdout.write(flags.json ? `${JSON.stringify(demo)}\n` : tour(demo));
    await stop;
  } finally {
    await closers.close();
  }
}

function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_534) throw new InvalidArgumentError("Give a port, up to 65534.");
  return Number(text);
}
