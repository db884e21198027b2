import type { Body, BodySink, BodyStream } from "../../../http/body.ts";
import type { RequestHead, ResponseHead } from "../../../http/message.ts";
import { isIdempotent } from "../../../http/methods.ts";
import { Cancellation } from "../../../io/cancellation.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import { actionsFor, actionsForStatus, cancelled, type Failure, traitsOf } from "../../../metadata/sources/failure.ts";
import { markLocation } from "../../../metadata/sources/location.ts";
import { type FailedStep, maxAttempts, nextStep, resumes, type Step } from "../../../metadata/sources/planner.ts";
import type { Source } from "../../../metadata/sources/source.ts";
import { proxyError, retryAfter, Tunnel } from "../../response.ts";
import { isRepeatable } from "../client/client.ts";
import { isEventStream, OriginError, type OriginResponse } from "../client/transfer.ts";
import { maxKeptBytes, Upload } from "../client/upload.ts";
import { type Continuation, type Interruption, resumable } from "../resume.ts";
import type { Downstream, Unavailable } from "../upstream.ts";
import { Attempt, type AttemptRequest } from "./attempt.ts";
import type { Payload } from "./aws.ts";
import type { SiteEndpoints } from "./endpoint-table.ts";
import type { SourceResponse, SourceResult, SourceServices } from "./sources.ts";

/** One request's way through the sources, from its first attempt to the last byte of the body. */
export class Failover implements AttemptRequest {
  readonly cancellation = new Cancellation();
  readonly upload: Upload | undefined;
  readonly upgrade: string | undefined;
  payload: Payload;
  readonly #failed: FailedStep[] = [];
  /** The latest attempt. */
  #attempt!: Attempt;
  /** Where the last bytes of the body came from. Undefined until the client has a response. */
  #from: Step | undefined = undefined;

  constructor(
    readonly outbound: Exchange,
    private readonly downstream: Downstream,
    private readonly order: readonly Source[],
    private readonly endpoints: SiteEndpoints,
    private readonly services: SourceServices,
  ) {
    this.upload = downstream.body && new Upload(downstream.body, this.#keepsUpload(), services.budget);
    this.upgrade = downstream.upgrade;
    this.payload = this.upload ? "streamed" : "none";
    downstream.cancellation.onCancel(() => this.#abandon());
  }

  inform(interim: ResponseHead): void {
    if (!this.#from) this.downstream.inform(interim);
  }

  /**
   * Makes attempts until one gives a response for the client, or none is left to make.
   * @param refuse answers a request that no endpoint can take
   */
  async run(refuse: () => Unavailable): Promise<SourceResult> {
    try {
      const refusal = this.upload && this.order.some(signsBody) ? await this.#readUpload(this.upload) : undefined;
      if (refusal) return refusal;
      for (let step = nextStep(this.order, this.#failed, this.endpoints); step; ) {
        const result = await this.#send(step, this.outbound.request);
        if (awaitsBody(result, step)) await result.begun();
        const failure = failureIn(result, step);
        step = failure && this.#stepAfter(failure, result);
        if (!step) return this.#conclude(result, failure);
      }
      return refuse();
    } finally {
      if (!this.#from) this.#abandon();
    }
  }

  /** After the body has broken off: makes attempts until one gives a response that may carry it on. */
  async #fetchContinuation({
    error,
    advanced,
    canAskForRest,
    requestHeaders,
  }: Interruption): Promise<Continuation | undefined> {
    const { request } = this.outbound;
    if (advanced) this.#from = this.#attempt.step;
    const from = this.#from as Step;
    for (let step = this.#stepAfter(failureOf(error)); step; ) {
      const restOnly = canAskForRest && resumes(from, step);
      const result = await this.#send(step, { ...request, headers: requestHeaders(request.headers, restOnly) });
      const failure = failureIn(result, step);
      if (result.kind === "response" && !failure) {
        const { status, headers } = result;
        return { status, headers, body: result, restOnly, otherServer: step.endpoint !== from.endpoint };
      }
      if (result.kind === "response") result.cancel();
      step = this.#stepAfter(failure as Failure);
    }
    return undefined;
  }

  #send(step: Step, request: RequestHead): Promise<OriginResponse | Failure> {
    if (step.reason === "first") this.endpoints.takeTurn(step.source);
    this.#attempt = new Attempt(step, request, this.#failed.length + 1, this.endpoints, this, this.services);
    return this.#attempt.send();
  }

  /** Records a failure, and gives the next step. If there is one, the failed attempt's response is let go. */
  #stepAfter(failure: Failure, result?: OriginResponse | Failure): Step | undefined {
    const { step } = this.#attempt;
    this.#attempt.fail(failure);
    if (failure.kind === "cancelled" || this.cancellation.cancelled) return undefined;
    this.#failed.push({ ...step, failure });
    actionsFor(step.source, failure)?.setErrorState?.(this.outbound);
    if (traitsOf(failure).phase !== "connect" && !isRepeatable(this.outbound.request.method, this.upload))
      return undefined;
    const next = nextStep(this.order, this.#failed, this.endpoints);
    if (next && result?.kind === "response") result.cancel();
    return next;
  }

  #conclude(result: OriginResponse | Failure, failure: Failure | undefined): SourceResult {
    if (result.kind !== "response") return this.#unavailable(result);
    if (!failure || failure.kind === "http-error") return this.#answer(result, !failure);
    result.cancel();
    return this.#unavailable(failure);
  }

  /** @param wanted false for a response that would have failed over, had anything been left to try */
  #answer(response: OriginResponse, wanted: boolean): SourceResponse {
    const { step, hop, chain } = this.#attempt;
    this.#from = step;
    this.upload?.stopKeeping();
    const { status, tunnel } = response;
    const headers = markLocation(response.headers, hop, step.source, this.outbound);
    const whole = tunnel ? new Tunnel(tunnel) : response.whole();
    if (whole) this.#complete(status);
    const body: Body = whole ?? this.#bodyOf(response, wanted);
    return { kind: "response", response: { status, headers, body }, redirects: chain?.redirects, uris: chain?.uris };
  }

  /** The body, resumed where that can be done. Its end is the end of the attempt that it then comes from. */
  #bodyOf(response: OriginResponse, wanted: boolean): BodyStream {
    const body =
      wanted && this.#canResume(response)
        ? resumable(response, response, (interruption) => this.#fetchContinuation(interruption))
        : response;
    const start = (sink: BodySink): void =>
      body.start({
        data: (chunk) => sink.data(chunk),
        notify: (notice) => sink.notify?.(notice),
        end: () => {
          this.#complete(response.status);
          sink.end();
        },
        fail: (error) => {
          this.#attempt.fail(failureOf(error));
          this.#report(failureOf(error), "a response was cut short");
          this.#abandon();
          sink.fail(error);
        },
      });
    const cancel = (): void => {
      body.cancel();
      this.#attempt.fail(cancelled);
      this.#abandon();
    };
    return { start, pause: () => body.pause(), resume: () => body.resume(), cancel };
  }

  /** Whether the body could be asked for again, and there is somewhere to ask. False spares it the cost of a checksum. */
  #canResume(response: OriginResponse): boolean {
    if (this.outbound.request.method !== "GET" || this.upload || this.upgrade || isEventStream(response)) return false;
    const [{ endpoints, failover }] = this.order as [Source];
    const retries = failover.byteReadTimeout.retries?.perEndpoint || failover.brokenBody.retries?.perEndpoint;
    return this.order.length > 1 || endpoints.length > 1 || Boolean(retries);
  }

  #unavailable(failure: Failure): Unavailable {
    const { status = 502, error, limit } = traitsOf(failure);
    const details = this.#failed.length >= maxAttempts ? `the limit of ${maxAttempts} attempts was reached` : limit;
    this.#report(failure, "no origin answered", status);
    const response = proxyError(status, error, details);
    return { kind: "unavailable", response: status === 503 ? retryAfter(response, 1) : response, serveStale: false };
  }

  #report({ kind: outcome, detail: cause }: Failure, message: string, status?: number): void {
    if (outcome === "cancelled" || this.cancellation.cancelled) return;
    const fields = { site: this.outbound.route.site.label, endpoint: this.#attempt.step.endpoint.label };
    const attempts = Math.max(1, this.#failed.length);
    this.services.limitedLog.write("warn", { ...fields, status, outcome, cause, attempts }, message);
  }

  #complete(status: number): void {
    this.#attempt.succeed(status);
    this.upload?.discard();
  }

  #abandon(): void {
    this.cancellation.cancel();
    this.upload?.discard();
  }

  #keepsUpload(): boolean {
    const { method, headers } = this.outbound.request;
    const fits = Number(headers.get("content-length") ?? 0) <= maxKeptBytes;
    return fits && (isIdempotent(method) || this.order.some(signsBody));
  }

  /** Reads all of an upload that a signature must cover. Gives a refusal if it cannot be kept. */
  async #readUpload(upload: Upload): Promise<SourceResponse | undefined> {
    const fits = upload.isKept;
    const body = await upload.whole(this.cancellation);
    this.payload = body ?? this.payload;
    if (body) return undefined;
    const response =
      fits && upload.bytes <= maxKeptBytes
        ? retryAfter(proxyError(503, "proxy_internal_response", "no memory is free to sign the body"), 1)
        : proxyError(413, "http_request_denied", "a signed body is limited to 1 MiB");
    return { kind: "response", response };
  }
}

/** Why an attempt counts as failed: no response, a status that fails over, or a body that broke before it was passed on. */
function failureIn(result: OriginResponse | Failure, { source }: Step): Failure | undefined {
  if (result.kind !== "response") return result;
  const { status } = result;
  if (status !== 101 && actionsForStatus(source, status))
    return { kind: "http-error", status, detail: `status ${status}` };
  return source.timeouts.byteRead === undefined ? undefined : result.failure;
}

/** While the client has not seen a head, any other response will do. A byte-read timeout bounds the wait for that. */
function awaitsBody(result: OriginResponse | Failure, { source }: Step): result is OriginResponse {
  if (result.kind !== "response" || source.timeouts.byteRead === undefined) return false;
  return !actionsForStatus(source, result.status) && !isEventStream(result);
}

/** Of a body that has broken off. Any error but an OriginError is a VersionMismatch from resume.ts. */
function failureOf(error: Error): Failure {
  return error instanceof OriginError ? error.failure : { kind: "other-version", detail: error.message };
}

/** Of AWS's services, only S3 takes a body that the signature does not cover. */
function signsBody({ auth }: Source): boolean {
  return auth?.type === "aws" && auth.bucket === undefined;
}
