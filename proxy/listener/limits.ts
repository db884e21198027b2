import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";
import { codeOf } from "../../io/errors.ts";
import { processLimits } from "../../io/limits.ts";
import { LogLimiter } from "../../io/log.ts";
import type { Count } from "../metrics/metrics.ts";
import type { ProxyOptions, Services } from "../options.ts";
import { type EdgeResponse, proxyError, retryAfter } from "../response.ts";

/** Descriptors for the admin port, peers, the disk tier and Node itself. */
const reservedFiles = 256;

/** `--max-connections`, or else what the process's memory and file descriptors allow. */
export function maxConnectionsOf(
  { maxConnections, tlsListen }: Pick<ProxyOptions, "maxConnections" | "tlsListen">,
  { budget }: Pick<Services, "budget">,
  { memory, files = 65_536 } = processLimits(),
): number {
  if (maxConnections !== undefined) return maxConnections;
  // Each may need a second descriptor, towards an origin.
  const byFiles = Math.floor((files - Math.min(reservedFiles, files / 4)) / 2);
  // The memory plan leaves as much for connections as it gives to bytes in flight.
  const byMemory = memory === undefined ? byFiles : Math.floor(budget.limit / (tlsListen ? 24_576 : 8192));
  return Math.min(byFiles, byMemory);
}

const causes = {
  connections: "the limit of --max-connections is reached",
  memory: "the memory for slow clients is used up",
  http2_resets: "an HTTP/2 client resets too many streams",
  file_descriptors: "the process has run out of file descriptors, so new connections are dropped",
} as const;

export type Limit = keyof typeof causes;

/** Counts what is held for clients, and what they are refused. */
export class ClientLimits {
  #heldBytes = 0;
  readonly #log: LogLimiter;
  readonly #reached = new Map<Limit, Count>();

  constructor(
    readonly maxConnections: number,
    private readonly services: Services,
  ) {
    const { metrics, log } = services;
    this.#log = new LogLimiter(log);
    metrics.gauge("stagecache_client_connections_limit", "The most connections that clients may have open.", [], () => [
      [{}, maxConnections],
    ]);
    const help = "Times that a limit turned a client away, or closed its connection.";
    const reached = metrics.counter("stagecache_client_limit_reached_total", help, ["limit"]);
    for (const limit of Object.keys(causes) as Limit[]) this.#reached.set(limit, reached.of({ limit }));
  }

  /** Bytes that wait in connections fill the whole budget by themselves, so no more are to be let in. */
  get isFull(): boolean {
    return this.#heldBytes > this.services.budget.limit;
  }

  /** Those who were let in have stalled since, and hold so much more that some must go. */
  get isOverfull(): boolean {
    return this.#heldBytes > this.services.budget.limit * 1.5;
  }

  /** Notes a change in the bytes that wait in a connection. */
  hold(change: number): void {
    this.#heldBytes += change;
    if (change > 0) this.services.budget.charge(change);
    else this.services.budget.release(-change);
  }

  count(limit: Limit): void {
    (this.#reached.get(limit) as Count).value++;
    this.#log.write(limit === "file_descriptors" ? "error" : "warn", { limit }, causes[limit]);
  }

  /** Counts a refusal, and gives its response. */
  refuse(limit: Limit): EdgeResponse {
    this.count(limit);
    return retryAfter(proxyError(503, "connection_limit_reached", causes[limit]), 1);
  }

  /** With no descriptor left, libuv drops new connections and reports nothing, so this tries to open a file. */
  checkDescriptors(): void {
    try {
      closeSync(openSync(devNull, "r"));
    } catch (error) {
      if (codeOf(error) === "EMFILE" || codeOf(error) === "ENFILE") this.count("file_descriptors");
    }
  }
}
