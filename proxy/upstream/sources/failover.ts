import { ReadableBody, toReadable } from "../../../http/body.ts";
import type { RequestHead, ResponseHead } from "../../../http/message.ts";
import { Cancellation } from "../../../io/cancellation.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import { type Broken, continuingHeaders, extentOf, jointFor } from "../../../metadata/sources/continuation.ts";
import { actionsFor, actionsForStatus, type Failure, traitsOf } from "../../../metadata/sources/failure.ts";
import { type FailedStep, maxAttempts, nextStep, type Step } from "../../../metadata/sources/planner.ts";
import type { Source } from "../../../metadata/sources/source.ts";
import type { EdgeResponse } from "../../response.ts";
import { proxyError, Tunnel } from "../../response.ts";
import type { Answer } from "../client/transfer.ts";
import { maxKeptBytes, Upload } from "../client/upload.ts";
import type { Downstream, Unavailable } from "../upstream.ts";
import { Attempt, type Errand, type Network } from "./attempt.ts";
import type { Payload } from "./aws.ts";
import { OriginBody, type Part, type Recovery } from "./origin-body.ts";
import type { OriginResponse } from "./origin-response.ts";
import type { SiteView } from "./site-view.ts";

export interface Acquired {
  readonly kind: "acquired";
  readonly response: EdgeResponse;
}

const idempotent = new Set(["GET", "HEAD", "OPTIONS", "TRACE", "PUT", "DELETE", "QUERY"]);

/** One request's way through the sources, from its first attempt to the last byte of the body. */
export class Acquisition implements Errand, Recovery {
  readonly cancellation = new Cancellation();
  readonly upload: Upload | undefined;
  readonly upgrade: string | undefined;
  payload: Payload;
  readonly #failed: FailedStep[] = [];
  #answered = false;

  constructor(
    readonly outbound: Exchange,
    private readonly downstream: Downstream,
    private readonly order: readonly Source[],
    private readonly site: SiteView,
    private readonly network: Network,
  ) {
    this.upload = downstream.body && new Upload(toReadable(downstream.body), this.#keepsBody(), this.cancellation);
    this.upgrade = downstream.upgrade;
    this.payload = this.upload ? "streamed" : "none";
    downstream.cancellation.onCancel(() => this.cancellation.cancel());
  }

  get isRepeatable(): boolean {
    return idempotent.has(this.outbound.request.method) && this.upload?.isRepeatable !== false;
  }

  inform(interim: ResponseHead): void {
    if (!this.#answered) this.downstream.inform(interim);
  }

  async run(first: Step): Promise<Acquired | Unavailable> {
    if (this.upload && this.order.some(signsBody)) {
      const body = await this.upload.whole();
      if (body === undefined) return this.#refuseUpload();
      this.payload = body;
    }
    for (let step = first; ; ) {
      const attempt = this.#begin(step);
      const answer = await attempt.send(this.outbound.request);
      const failure =
        this.#failureIn(answer, step) ?? (this.#awaitsBody(answer, step) ? await answer.begun() : undefined);
      const next = failure && this.#failOver(attempt, answer, failure);
      if (next === undefined) return this.#conclude(attempt, answer, failure);
      step = next;
    }
  }

  async recover(broken: Broken | undefined, failedAttempt: Attempt, failure: Failure): Promise<Part | undefined> {
    const { request } = this.outbound;
    for (let step = this.#afterFailure(failedAttempt, failure); step && broken; ) {
      const attempt = this.#begin(step);
      const continuing: RequestHead = { ...request, headers: continuingHeaders(request.headers, broken, step) };
      const answer = await attempt.send(continuing);
      let failed = this.#failureIn(answer, step);
      if (answer.kind === "response") {
        const joint = failed ? failed.detail : jointFor(broken, step, answer);
        if (typeof joint !== "string") return { attempt, response: answer, joint };
        answer.discard();
        failed ??= { kind: "other-version", detail: joint };
      }
      step = failed && this.#afterFailure(attempt, failed);
    }
    return undefined;
  }

  finish(): void {
    this.cancellation.cancel();
    this.upload?.discard();
  }

  #keepsBody(): boolean {
    const { method, headers } = this.outbound.request;
    const fits = Number(headers.get("content-length") ?? 0) <= maxKeptBytes;
    return fits && (idempotent.has(method) || this.order.some(signsBody));
  }

  #refuseUpload(): Acquired {
    this.finish();
    return { kind: "acquired", response: proxyError(413, "http_request_denied", "a signed body is limited to 1 MiB") };
  }

  #begin(step: Step): Attempt {
    if (step.reason === "first") this.site.takeTurn(step.source);
    return new Attempt(step, this.#failed.length + 1, this.site.monitorOf(step.endpoint), this, this.network);
  }

  #failureIn(answer: Answer | Failure, { source }: Step): Failure | undefined {
    if (answer.kind === "switched") return undefined;
    if (answer.kind !== "response") return answer;
    const { status } = answer;
    return actionsForStatus(source, status) && { kind: "http-error", status, detail: `status ${status}` };
  }

  /** While the client has not seen a head, any other response will do. A byte-read timeout bounds the wait for that. */
  #awaitsBody(answer: Answer | Failure, { source }: Step): answer is OriginResponse {
    return answer.kind === "response" && source.timeouts.byteRead !== undefined && !answer.isEventStream;
  }

  /** Lets go of a failed attempt, unless there is no next step: then its response is the client's. */
  #failOver(attempt: Attempt, answer: Answer | Failure, failure: Failure): Step | undefined {
    let isLast = false;
    try {
      const next = this.#afterFailure(attempt, failure); // an `error-state` expression may throw
      isLast = next === undefined;
      return next;
    } finally {
      if (!isLast && answer.kind === "response") answer.discard();
      if (!isLast) this.upload?.detach();
    }
  }

  /** Records a failure, and gives the next step. */
  #afterFailure(attempt: Attempt, failure: Failure): Step | undefined {
    attempt.fail(failure);
    if (this.cancellation.cancelled) return undefined;
    this.#failed.push({ ...attempt.step, failure });
    actionsFor(attempt.step.source, failure)?.setErrorState?.(this.outbound);
    if (traitsOf(failure).phase !== "connect" && !this.isRepeatable) return undefined;
    return nextStep(this.order, this.#failed, this.site);
  }

  #conclude(attempt: Attempt, answer: Answer | Failure, failure: Failure | undefined): Acquired | Unavailable {
    this.#answered = true;
    if (answer.kind === "switched") {
      attempt.succeed(answer);
      return {
        kind: "acquired",
        response: { status: answer.status, headers: answer.headers, body: new Tunnel(answer.socket) },
      };
    }
    if (answer.kind === "response" && (failure === undefined || failure.kind === "http-error")) {
      const body = this.#bodyOf(attempt, answer, failure === undefined);
      return { kind: "acquired", response: { status: answer.status, headers: answer.headers, body } };
    }
    this.finish();
    const { timeout, error, limit } = traitsOf(failure as Failure);
    const details = this.#failed.length >= maxAttempts ? `the limit of ${maxAttempts} attempts was reached` : limit;
    return { kind: "unavailable", response: proxyError(timeout ? 504 : 502, error, details), serveStale: false };
  }

  #bodyOf(attempt: Attempt, response: OriginResponse, wanted: boolean): EdgeResponse["body"] {
    const whole = response.whole();
    if (whole !== undefined) {
      attempt.succeed(response);
      this.upload?.discard();
      return whole;
    }
    const extent = wanted && this.#canRecover(response) ? extentOf(response) : undefined;
    return new ReadableBody(new OriginBody(attempt, response, extent, this));
  }

  /** False spares the body the cost of a checksum. */
  #canRecover(response: OriginResponse): boolean {
    if (this.outbound.request.method !== "GET" || this.upload || this.upgrade || response.isEventStream) return false;
    const [{ endpoints, failover }] = this.order as [Source];
    const retries = [failover.byteReadTimeout, failover.brokenBody].some(({ retries }) => retries?.perEndpoint);
    return this.order.length > 1 || endpoints.length > 1 || retries;
  }
}

/** Of AWS's services, only S3 takes a body that the signature does not cover. */
function signsBody({ auth }: Source): boolean {
  return auth?.type === "aws" && auth.bucket === undefined;
}
