import { discard } from "../../http/body.ts";
import { isStarved } from "../../http/cmcd.ts";
import { HeaderList, hasMember } from "../../http/headers.ts";
import { messageOf } from "../../io/errors.ts";
import { LogLimiter } from "../../io/log.ts";
import { openExchange } from "../../metadata/admit.ts";
import { EvaluationError } from "../../metadata/expressions/errors.ts";
import type { Snapshot } from "../../metadata/site.ts";
import type { PurgeMethods } from "../invalidation/api/purge-methods.ts";
import { isPurgeMethod } from "../invalidation/api/purge-request.ts";
import type { RequestMetrics } from "../metrics/request-metrics.ts";
import type { Services } from "../options.ts";
import type { Pipeline } from "../pipeline.ts";
import { type EdgeResponse, proxyError, withRequestIdIfError } from "../response.ts";
import { hasLooped } from "../upstream/forwarding.ts";
import type { AccessLog } from "./access-log.ts";
import type { ClientRequest } from "./client-request.ts";
import { debugHeader, HeaderTrace } from "./debug.ts";
import { readRequest } from "./read-request.ts";

export interface HandlerParts {
  readonly configuration: { readonly snapshot: Snapshot };
  readonly pipeline: Pipeline;
  readonly purgeMethods: PurgeMethods;
  readonly requestMetrics: RequestMetrics;
  readonly accessLog: AccessLog | undefined;
  readonly cdnId: string;
  readonly mayDebug: (token: string, host: string) => boolean;
}

/** Takes each request to its Site's pipeline, sends the response, and accounts for it. */
export class RequestHandler {
  readonly #log: LogLimiter;

  constructor(
    private readonly parts: HandlerParts,
    private readonly services: Services,
  ) {
    this.#log = new LogLimiter(services.log);
  }

  handleRequest(request: ClientRequest): void {
    let response: EdgeResponse | Promise<EdgeResponse>;
    try {
      response = this.#serve(request);
    } catch (error) {
      response = this.#failure(request, error);
    }
    if (response instanceof Promise) this.#respondLater(request, response);
    else this.respond(request, response);
  }

  #respondLater(request: ClientRequest, pending: Promise<EdgeResponse>): void {
    pending.then(
      (response) => this.respond(request, response),
      (error) => this.respond(request, this.#failure(request, error)),
    );
  }

  #serve(request: ClientRequest): EdgeResponse | Promise<EdgeResponse> {
    const { configuration, pipeline, cdnId, mayDebug } = this.parts;
    if (request.method === "CONNECT") return proxyError(405, "http_request_error", "this is not a forward proxy");
    const read = readRequest(request);
    if (typeof read === "string") return proxyError(400, "http_request_error", read);
    const head = this.services.tracing?.startRequest(request, read) ?? read;
    request.head = head;
    const refusal = meetExpectation(request);
    if (refusal) return refusal;

    const { snapshot } = configuration;
    const purged = isPurgeMethod(head.method) && this.parts.purgeMethods.handle(head, snapshot);
    const route = snapshot.route(head);
    if (purged) {
      // So that it is counted and logged under its Site.
      if (route) request.exchange = openExchange(route, head, this.services.clock.now(), undefined);
      return purged;
    }
    if (!route) return proxyError(404, "destination_not_found", "no Site has this host");
    if (hasLooped(head, cdnId)) return proxyError(508, "proxy_loop_detected");
    // A Site's certificate may name hosts that are not its own, and a browser would then reuse the connection for them.
    const { serverName } = request.connection;
    const certified = serverName === undefined || serverName === head.host ? undefined : snapshot.siteFor(serverName);
    if (certified?.tls && certified !== route.site) {
      return proxyError(421, "http_request_denied", "another Site has this host");
    }

    const token = head.headers.get(debugHeader);
    const trace = token !== undefined && mayDebug(token, head.host) ? new HeaderTrace() : undefined;
    const received = token === undefined ? head : { ...head, headers: head.headers.delete(debugHeader) };
    request.exchange = openExchange(route, received, this.services.clock.now(), trace);
    if (isStarved(head)) this.parts.requestMetrics.starved(route.site.label);
    return pipeline.serve(request.exchange, request);
  }

  /** Sends the response, unless the client has left or has had another. */
  respond(request: ClientRequest, response: EdgeResponse): void {
    if (request.status !== 0) {
      request.discardResponse(response);
      return;
    }
    const { exchange } = request;
    request.cache = response.cache ?? "none";
    request.connection.keepAliveMs = exchange?.policy.clientKeepAliveMs;
    request.connection.wasShed = response.status === 503 || response.status === 429;
    this.#count(request, response.status);
    if (exchange?.refusal) this.parts.requestMetrics.refused(request.site, exchange.refusal);
    const trace = exchange?.trace;
    try {
      const named = withRequestIdIfError(response, request);
      request.respond(trace instanceof HeaderTrace ? { ...named, headers: trace.addTo(named.headers) } : named);
    } catch (error) {
      discard(response.body);
      request.fail();
      this.#report(request, error, "cannot send a response");
    }
  }

  /** @param status stands for the response, if there was none */
  onEnd(request: ClientRequest, status: number): void {
    if (request.status === 0) this.#count(request, status);
    this.parts.accessLog?.write(request);
    this.services.tracing?.endRequest(request);
  }

  #count(request: ClientRequest, status: number): void {
    const seconds = (performance.now() - request.startTime) / 1000;
    request.status = status;
    request.bytesCounter = this.parts.requestMetrics.responded(request.site, request.cache, status, seconds);
  }

  #failure(request: ClientRequest, error: unknown): EdgeResponse {
    if (error instanceof EvaluationError) {
      this.parts.requestMetrics.ruleFailed(request.site);
      this.#report(request, error, "an expression failed");
      return proxyError(500, "proxy_configuration_error", "a rule failed");
    }
    // Work that was cancelled may end in any error.
    if (request.status === 0) this.#report(request, error, "a request failed");
    return proxyError(500, "proxy_internal_error");
  }

  #report({ site, id, head, exchange }: ClientRequest, error: unknown, message: string): void {
    const stack = error instanceof Error && !(error instanceof EvaluationError) ? error.stack : undefined;
    this.#log.write(
      "error",
      { site, requestId: id, path: (exchange?.received ?? head)?.path, cause: messageOf(error), stack },
      message,
    );
  }
}

/** Asks for the request's body where the client waits for that, or gives the reason to go without it. */
function meetExpectation(request: ClientRequest): EdgeResponse | undefined {
  const { limits } = request.connection.context;
  if ((request.body || request.upgrade) && limits.isFull) return limits.refuse("memory");
  const expectation = request.httpVersion === "1.0" ? undefined : request.headers.get("expect");
  if (hasMember(expectation, "100-continue")) {
    // Java's HttpClient waits for it even when it has no body to send.
    request.inform({ status: 100, headers: HeaderList.empty });
  } else if (expectation !== undefined && request.httpVersion === "1.1") {
    return proxyError(417, "http_request_error", "the only expectation is 100-continue");
  }
  return undefined;
}
