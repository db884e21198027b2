import type { Body } from "../../http/body.ts";
import { discard, toReadable } from "../../http/body.ts";
import type { RequestHead } from "../../http/message.ts";
import { messageOf } from "../../io/errors.ts";
import { Exchange } from "../../metadata/exchange.ts";
import { EvaluationError } from "../../metadata/expressions/errors.ts";
import type { Snapshot } from "../../metadata/site.ts";
import type { Count } from "../metrics/metrics.ts";
import type { RequestMetrics } from "../metrics/request-metrics.ts";
import type { Services } from "../options.ts";
import type { Pipeline } from "../pipeline.ts";
import type { EdgeResponse } from "../response.ts";
import { proxyError } from "../response.ts";
import { hasLooped } from "../upstream/forwarding.ts";
import type { Access, AccessLog } from "./access-log.ts";
import { debugHeader, HeaderTrace } from "./debug.ts";
import { frame } from "./framing.ts";
import { readRequest } from "./read-request.ts";
import type { Visit } from "./visit.ts";

export interface ReceptionParts {
  readonly configuration: { readonly snapshot: Snapshot };
  readonly pipeline: Pipeline;
  readonly requestMetrics: RequestMetrics;
  readonly accessLog: AccessLog | undefined;
  readonly cdnId: string;
  readonly isTrusted: (ip: string) => boolean;
  readonly mayDebug: (token: string, host: string) => boolean;
}

/** A request as far as it has been understood. */
interface Call {
  readonly visit: Visit;
  readonly start: number;
  request: RequestHead | undefined;
  exchange: Exchange | undefined;
}

/** Takes each visit to its Site's pipeline, and the response back to the client, accounted for. */
export class Reception {
  #quietUntil = 0;

  constructor(
    private readonly parts: ReceptionParts,
    private readonly services: Services,
  ) {}

  receive(visit: Visit): void {
    const call: Call = { visit, start: performance.now(), request: undefined, exchange: undefined };
    let served: EdgeResponse | Promise<EdgeResponse>;
    try {
      served = this.#serve(call);
    } catch (error) {
      served = this.#failure(call, error);
    }
    if (served instanceof Promise) void this.#sendLater(call, served);
    else this.#send(call, served);
  }

  #serve(call: Call): EdgeResponse | Promise<EdgeResponse> {
    const { configuration, pipeline, cdnId, isTrusted, mayDebug } = this.parts;
    const request = readRequest(call.visit, isTrusted);
    if (typeof request === "string") return refusal(400, "http_request_error", request);
    call.request = request;

    const { snapshot } = configuration;
    const route = snapshot.route(request);
    if (!route) return refusal(404, "destination_not_found", "no Site has this host");
    if (hasLooped(request, cdnId)) return refusal(508, "proxy_loop_detected");
    // A Site's certificate may name hosts that are not its own, and a browser would then reuse the connection for them.
    const { serverName } = call.visit.connection;
    const certified = serverName === undefined ? undefined : snapshot.siteFor(serverName);
    if (certified?.tls && certified !== route.site)
      return refusal(421, "http_request_denied", "another Site has this host");

    const token = request.headers.get(debugHeader);
    const trace = token !== undefined && mayDebug(token, request.host) ? new HeaderTrace() : undefined;
    const received = token === undefined ? request : { ...request, headers: request.headers.delete(debugHeader) };
    call.exchange = new Exchange(route, received, this.services.clock.now(), trace);
    return pipeline.serve(call.exchange, call.visit);
  }

  async #sendLater(call: Call, pending: Promise<EdgeResponse>): Promise<void> {
    let served: EdgeResponse;
    try {
      served = await pending;
    } catch (error) {
      served = this.#failure(call, error);
    }
    this.#send(call, served);
  }

  #send(call: Call, served: EdgeResponse): void {
    const { visit, exchange } = call;
    const trace = exchange?.trace;
    const traced = trace instanceof HeaderTrace ? { ...served, headers: trace.addTo(served.headers) } : served;
    const reply = frame(traced, visit.method);
    visit.connection.keepAliveMs = exchange?.policy.clientKeepAliveMs;
    try {
      visit.respond(reply);
    } catch (error) {
      discard(reply.body);
      visit.abort();
      this.#report(call, error, "cannot send a response");
    }
    this.#account(call, served, reply.body);
  }

  #account(call: Call, { cache = "none", status }: EdgeResponse, body: Body): void {
    const site = call.exchange?.route.site.label ?? "";
    const bytes = this.parts.requestMetrics.responded(site, cache, status, (performance.now() - call.start) / 1000);
    countBytes(body, bytes);
    if (this.parts.accessLog) logAccess(this.parts.accessLog, call, { site, cache, status }, body);
  }

  #failure(call: Call, error: unknown): EdgeResponse {
    if (error instanceof EvaluationError) {
      this.parts.requestMetrics.ruleFailed(call.exchange?.route.site.label ?? "");
      this.#report(call, error, "an expression failed");
      return refusal(500, "proxy_configuration_error", "a rule failed");
    }
    this.#report(call, error, "a request failed");
    return refusal(500, "proxy_internal_error");
  }

  // A client can provoke these at will, so the log takes only some. The metrics count them all.
  #report({ exchange, request }: Call, error: unknown, message: string): void {
    const now = performance.now();
    if (now < this.#quietUntil - logBurst * logSpacingMs) return;
    this.#quietUntil = Math.max(now, this.#quietUntil) + logSpacingMs;
    const stack = error instanceof Error && !(error instanceof EvaluationError) ? error.stack : undefined;
    const site = exchange?.route.site.label;
    this.services.log.error({ site, path: request?.path, cause: messageOf(error), stack }, message);
  }
}

const logBurst = 20;
const logSpacingMs = 100;

function refusal(status: number, type: string, details?: string): EdgeResponse {
  return proxyError(status, type, details);
}

function countBytes(body: Body, count: Count): void {
  if (Buffer.isBuffer(body)) count.value += body.length;
  else countStream(toReadable(body), count);
}

function countStream(body: NodeJS.ReadableStream, count: Count): void {
  body.on("data", (chunk: Buffer) => {
    count.value += chunk.length;
  });
}

function logAccess(log: AccessLog, call: Call, outcome: Pick<Access, "cache" | "status" | "site">, body: Body): void {
  const { visit, request, start } = call;
  const bytes: Count = { value: 0 };
  countBytes(body, bytes);
  visit.onEnd(() =>
    log.write({ visit, request, ...outcome, bytes: bytes.value, durationMs: performance.now() - start }),
  );
}
