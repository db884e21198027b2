import { destination } from "pino";
import type { RequestHead } from "../../http/message.ts";
import type { Services } from "../options.ts";
import type { CacheOutcome } from "../response.ts";
import type { Visit } from "./visit.ts";

export type AccessLogFormat = "json" | "combined";

/** A request that has ended. */
export interface Access {
  readonly visit: Visit;
  /** Missing when it could not be read. */
  readonly request: RequestHead | undefined;
  readonly site: string;
  readonly status: number;
  readonly cache: CacheOutcome;
  readonly bytes: number;
  readonly durationMs: number;
}

const mostBufferedBytes = 8 * 1024 * 1024;

/** Writes a line for each request to standard output, in batches. A reader that falls behind costs lines, not requests. */
export class AccessLog {
  readonly #output = destination({ sync: false, minLength: 8192, maxLength: mostBufferedBytes, periodicFlush: 200 });

  constructor(
    private readonly format: AccessLogFormat,
    private readonly services: Services,
  ) {
    const help = "Writes to the access log that were lost, because its reader fell behind or failed.";
    const lost = services.metrics.counter("stagecache_access_log_dropped_total", help, []).of({});
    this.#output.on("drop", () => lost.value++).on("error", () => lost.value++);
  }

  write(access: Access): void {
    const time = new Date(this.services.clock.now());
    this.#output.write(`${this.format === "json" ? jsonLine(access, time) : combinedLine(access, time)}\n`);
  }
}

function jsonLine({ visit, request, site, status, cache, bytes, durationMs }: Access, time: Date): string {
  return JSON.stringify({
    time,
    client: (request?.client ?? visit.connection.peer).ip,
    site,
    method: visit.method,
    scheme: request?.scheme,
    host: request?.authority,
    uri: redact(visit.target),
    protocol: `HTTP/${visit.httpVersion}`,
    status,
    cache,
    bytes,
    durationMs: Math.round(durationMs * 10) / 10,
    referer: redact(visit.headers.get("referer")),
    userAgent: visit.headers.get("user-agent"),
  });
}

function combinedLine({ visit, request, status, bytes }: Access, time: Date): string {
  const [, day, month, year, clock] = time.toUTCString().split(" ");
  const { ip } = request?.client ?? visit.connection.peer;
  const line = quote(`${visit.method} ${redact(visit.target)} HTTP/${visit.httpVersion}`);
  const referer = quote(redact(visit.headers.get("referer")));
  const agent = quote(visit.headers.get("user-agent"));
  return `${ip} - - [${day}/${month}/${year}:${clock} +0000] ${line} ${status} ${bytes} ${referer} ${agent}`;
}

/** Drops the query and any password. Signed URLs and session tokens live there, under no fixed name. */
function redact(uri: string | undefined): string | undefined {
  return uri?.replace(/([?#]).+$/s, "$1-").replace(/^(\w+:\/\/)[^/]*@/, "$1");
}

function quote(text = "-"): string {
  const hex = (char: string): string => `\\x${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
  return `"${text.replace(/[^ !#-[\]-~]/g, hex)}"`;
}
