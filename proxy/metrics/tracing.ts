// This file and the SDK are loaded only when an OTEL_* variable is set.
import {
  DiagLogLevel,
  diag,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  type Tracer,
  trace,
} from "@opentelemetry/api";
import { getStringFromEnv, setGlobalErrorHandler, W3CTraceContextPropagator } from "@opentelemetry/core";
import { OTLPTraceExporter as JsonExporter } from "@opentelemetry/exporter-trace-otlp-http";
import { OTLPTraceExporter as ProtobufExporter } from "@opentelemetry/exporter-trace-otlp-proto";
import { defaultResource, detectResources, envDetector, resourceFromAttributes } from "@opentelemetry/resources";
import { BasicTracerProvider, BatchSpanProcessor, type SpanExporter } from "@opentelemetry/sdk-trace-base";
import type { HeaderList } from "../../http/headers.ts";
import type { RequestHead } from "../../http/message.ts";
import { messageOf } from "../../io/errors.ts";
import { type Log, LogLimiter } from "../../io/log.ts";
import { version } from "../../io/version.ts";
import type { Failure } from "../../metadata/sources/failure.ts";
import type { Hop } from "../../metadata/sources/redirects.ts";
import type { ClientRequest } from "../listener/client-request.ts";
import type { OriginResponse } from "../upstream/client/transfer.ts";

/** Undefined when the variables ask for no export, or for one that cannot be made. */
export function startTracing(log: Log): Tracing | undefined {
  const exporter = exporterFromEnvironment();
  if (typeof exporter === "string") log.error({ cause: exporter }, "no traces are exported");
  return typeof exporter === "object" ? new Tracing(exporter, log) : undefined;
}

function exporterFromEnvironment(): SpanExporter | string | undefined {
  const name = getStringFromEnv("OTEL_TRACES_EXPORTER") ?? "otlp";
  if (name === "none" || getStringFromEnv("OTEL_SDK_DISABLED")?.toLowerCase() === "true") return undefined;
  if (name !== "otlp") return `OTEL_TRACES_EXPORTER is "${name}", and must be otlp or none`;
  const protocol =
    getStringFromEnv("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL") ?? getStringFromEnv("OTEL_EXPORTER_OTLP_PROTOCOL");
  if (protocol === undefined || protocol === "http/protobuf") return new ProtobufExporter();
  if (protocol === "http/json") return new JsonExporter();
  return `OTEL_EXPORTER_OTLP_PROTOCOL is "${protocol}", and must be http/protobuf or http/json`;
}

const propagator = new W3CTraceContextPropagator();
const headerGetter = { keys: () => [], get: (headers: HeaderList, name: string) => headers.get(name) };

/**
 * OpenTelemetry spans, with the attributes of its HTTP conventions. A request's span reaches its attempts through
 * its `traceparent` header, and so also those that the owner of a shard makes.
 */
export class Tracing {
  readonly #provider: BasicTracerProvider;
  readonly #tracer: Tracer;

  constructor(exporter: SpanExporter, log: Log) {
    const limited = new LogLimiter(log);
    const warn = (cause: unknown): void => limited.write("warn", { cause: messageOf(cause) }, "tracing has a problem");
    diag.setLogger({ error: warn, warn, info: warn, debug: warn, verbose: warn }, DiagLogLevel.WARN);
    setGlobalErrorHandler(warn);
    const resource = defaultResource()
      .merge(resourceFromAttributes({ "service.name": "stagecache", "service.version": version }))
      .merge(detectResources({ detectors: [envDetector] }));
    this.#provider = new BasicTracerProvider({ resource, spanProcessors: [new BatchSpanProcessor(exporter)] });
    this.#tracer = this.#provider.getTracer("stagecache", version);
  }

  /** Starts a request's span, and gives the head that names it as the parent of all that follows. */
  startRequest(request: ClientRequest, head: RequestHead): RequestHead {
    const span = this.#start(head, head.headers, SpanKind.SERVER);
    request.span = span;
    return { ...head, headers: withParent(head.headers, span) };
  }

  endRequest(request: ClientRequest): void {
    const { span, head, status } = request;
    if (!span?.isRecording() || !head) return;
    span.setAttributes({
      "url.scheme": head.scheme,
      // Without the query or a signed URL's token.
      "url.path": request.exchange?.received.path,
      "server.address": head.host,
      "client.address": head.client.ip,
      "network.protocol.version": head.httpVersion === "2.0" ? "2" : head.httpVersion,
      "user_agent.original": head.headers.get("user-agent"),
      "http.response.body.size": request.bytesSent,
      "stagecache.site": request.site,
      "stagecache.cache": request.cache,
      "stagecache.request_id": request.id,
    });
    endSpan(span, status, status >= 500 ? String(status) : undefined);
  }

  /**
   * @param received the client's request, which names the parent
   * @param number of the attempt, counted from 1
   */
  startAttempt(request: RequestHead, received: RequestHead, { destination, path }: Hop, number: number): AttemptSpan {
    const span = this.#start(request, received.headers, SpanKind.CLIENT);
    span.setAttributes({ "server.address": destination.host, "server.port": destination.port, "url.path": path });
    if (number > 1) span.setAttribute("http.request.resend_count", number - 1);
    return new AttemptSpan(span);
  }

  /** Exports the spans that are still waiting. */
  close(): Promise<void> {
    return this.#provider.shutdown().catch(() => {});
  }

  #start({ method }: RequestHead, parentIn: HeaderList, kind: SpanKind): Span {
    const known = /^(?:GET|HEAD|POST|PUT|DELETE|OPTIONS|TRACE|PATCH|QUERY)$/.test(method);
    const attributes = known
      ? { "http.request.method": method }
      : { "http.request.method": "_OTHER", "http.request.method_original": method };
    const parent = propagator.extract(ROOT_CONTEXT, parentIn, headerGetter);
    return this.#tracer.startSpan(known ? method : "HTTP", { kind, attributes }, parent);
  }
}

/** One request to an origin, up to its response's head. */
export class AttemptSpan {
  constructor(private readonly span: Span) {}

  /** Names this span to the origin, unless a rule has deleted `traceparent`. */
  propagate(headers: HeaderList): HeaderList {
    return headers.has("traceparent") ? withParent(headers, this.span) : headers;
  }

  end(result: OriginResponse | Failure): void {
    if (result.kind !== "response")
      endSpan(this.span, undefined, result.kind === "cancelled" ? undefined : result.kind);
    else endSpan(this.span, result.status, result.status >= 400 ? String(result.status) : undefined);
  }
}

function endSpan(span: Span, status: number | undefined, errorType: string | undefined): void {
  span.setAttributes({ "http.response.status_code": status, "error.type": errorType });
  if (errorType !== undefined) span.setStatus({ code: SpanStatusCode.ERROR });
  span.end();
}

function withParent(headers: HeaderList, span: Span): HeaderList {
  let result = headers;
  const set = (_: unknown, name: string, value: string): void => {
    result = result.set(name, value);
  };
  propagator.inject(trace.setSpan(ROOT_CONTEXT, span), undefined, { set });
  return result;
}
