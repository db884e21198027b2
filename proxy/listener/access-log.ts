import { destination } from "pino";
import { readCmcd } from "../../http/cmcd.ts";
import { redactTokens } from "../../metadata/signing/tokens.ts";
import type { Services } from "../options.ts";
import type { ClientRequest } from "./client-request.ts";

export type AccessLogFormat = "json" | "combined";

const maxBufferedBytes = 8 * 1024 * 1024;

/** Writes a line for each request to standard output, in batches. A reader that falls behind costs lines, not requests. */
export class AccessLog {
  readonly #output = destination({ sync: false, minLength: 8192, maxLength: maxBufferedBytes, periodicFlush: 200 });

  constructor(
    private readonly format: AccessLogFormat,
    private readonly services: Services,
  ) {
    const help = "Writes to the access log that were lost, because its reader fell behind or failed.";
    const lost = services.metrics.counter("stagecache_access_log_dropped_total", help, []).of({});
    this.#output.on("drop", () => lost.value++).on("error", () => lost.value++);
  }

  write(request: ClientRequest): void {
    const time = new Date(this.services.clock.now());
    this.#output.write(`${this.format === "json" ? jsonLine(request, time) : combinedLine(request, time)}\n`);
  }
}

function jsonLine(request: ClientRequest, time: Date): string {
  const { head, site, status, cache } = request;
  return JSON.stringify({
    time,
    requestId: request.id,
    traceId: request.span?.spanContext().traceId,
    client: (head?.client ?? request.connection.peer).ip,
    site,
    method: request.method,
    scheme: head?.scheme,
    host: head?.authority,
    uri: redact(request.target),
    protocol: `HTTP/${request.httpVersion}`,
    status,
    cache,
    bytes: request.bytesSent,
    durationMs: Math.round((performance.now() - request.startTime) * 10) / 10,
    referer: redact(request.headers.get("referer")),
    userAgent: request.headers.get("user-agent"),
    cmcd: head && cmcdFields(readCmcd(head)),
  });
}

/** The session, the content, the buffer's length and whether it ran dry, each only where it has its proper type. */
function cmcdFields(cmcd: ReadonlyMap<string, unknown>): object | undefined {
  const types = { sid: "string", cid: "string", bl: "number", bs: "boolean" };
  const fields = Object.entries(types).flatMap(([key, type]) => {
    // In version 2 `bl` is a list, with an item for each kind of media.
    const value = cmcd.get(key);
    const first: unknown = Array.isArray(value) ? value[0]?.[0] : value;
    return typeof first === type ? [[key, first]] : [];
  });
  return fields.length > 0 ? Object.fromEntries(fields) : undefined;
}

function combinedLine(request: ClientRequest, time: Date): string {
  const { head, status, bytesSent } = request;
  const [, day, month, year, clock] = time.toUTCString().split(" ");
  const { ip } = head?.client ?? request.connection.peer;
  const line = quote(`${request.method} ${redact(request.target)} HTTP/${request.httpVersion}`);
  const referer = quote(redact(request.headers.get("referer")));
  const agent = quote(request.headers.get("user-agent"));
  return `${ip} - - [${day}/${month}/${year}:${clock} +0000] ${line} ${status} ${bytesSent} ${referer} ${agent}`;
}

/** Drops the query, any password, and a token in the path. Signed URLs and session tokens live in the query, under no fixed name. */
function redact(uri: string | undefined): string | undefined {
  return uri && redactTokens(uri.replace(/([?#]).+$/s, "$1-").replace(/^(\w+:\/\/)[^/]*@/, "$1"));
}

function quote(text = "-"): string {
  const hex = (char: string): string => `\\x${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
  return `"${text.replace(/[^ !#-[\]-~]/g, hex)}"`;
}
