import type { Command } from "commander";
import { systemClock } from "../io/clock.ts";
import { processLimits } from "../io/limits.ts";
import type { LogLevel } from "../io/log.ts";
import { containerMemoryFor } from "../proxy/memory/plan.ts";
import type { ProxyOptions } from "../proxy/options.ts";
import { logLevelOption, option, parseSeconds } from "./options.ts";
import { addProxyFlags, checkProxyFlags } from "./proxy-flags.ts";
import { tuneRuntime } from "./runtime.ts";
import { stopSignal } from "./signals.ts";

interface ProxyFlags extends ProxyOptions {
  readonly drainTimeout: number;
  readonly logLevel: LogLevel;
}

const examples = `
Examples:
  stagecache proxy --config site.yaml
  stagecache proxy --config conf.d --listen :8080 --cache-memory 2Gi --cache-dir /var/cache/stagecache
  stagecache proxy --config site.yaml --token-file tokens --peers a:9090,b:9090 --peer-key-file key --shard`;

export function addProxyCommand(program: Command): void {
  addProxyFlags(program.command("proxy").description("Run a caching proxy"))
    .addOption(
      option("--drain-timeout <seconds>", "how long responses may take to finish after SIGTERM", parseSeconds).default(
        25_000,
        "25",
      ),
    )
    .addOption(logLevelOption())
    .addHelpText("after", examples)
    .action(runProxy);
}

async function runProxy(flags: ProxyFlags): Promise<void> {
  const options = checkProxyFlags(flags);
  tuneRuntime(processLimits().memory ?? containerMemoryFor(options.cacheMemory));
  // Before the slow imports: a container's first process loses a signal that it has no handler for.
  const stop = stopSignal();
  const [{ createLog }, { startProxy }] = await Promise.all([import("../io/log.ts"), import("../proxy/server.ts")]);
  const log = createLog(flags.logLevel);
  const isTraced = Object.keys(process.env).some((name) => name.startsWith("OTEL_"));
  const tracing = isTraced ? (await import("../proxy/metrics/tracing.ts")).startTracing(log) : undefined;
  const proxy = await startProxy(options, { clock: systemClock, log, tracing });
  proxy.metrics.watchProcess();
  // A sidecar gets SIGTERM only once its application has gone, so its preStop hook gives this earlier warning.
  process.on("SIGUSR2", () => proxy.endKeepAlive());
  await stop;
  await proxy.stop(flags.drainTimeout);
  await tracing?.close();
}
