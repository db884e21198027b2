import type { RequestHead, ResponseHead } from "../../../http/message.ts";
import { isBlockingReload } from "../../../http/streaming.ts";
import type { Cancellation } from "../../../io/cancellation.ts";
import { within } from "../../../io/within.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import { type Failure, maxRedirects } from "../../../metadata/sources/failure.ts";
import type { Step } from "../../../metadata/sources/planner.ts";
import { decideRedirect, firstHop, type Hop } from "../../../metadata/sources/redirects.ts";
import type { AwsCredentials } from "../../../metadata/sources/source.ts";
import type { AttemptSpan } from "../../metrics/tracing.ts";
import type { OriginResponse } from "../client/transfer.ts";
import type { Upload } from "../client/upload.ts";
import { forBucket, mayBeSignatureError, type Payload, signatureErrorOf } from "./aws.ts";
import type { EndpointState, Outcome } from "./endpoint-state.ts";
import type { SiteEndpoints } from "./endpoint-table.ts";
import { originMessage } from "./origin-request.ts";
import { RedirectChain } from "./redirect-chain.ts";
import type { SourceServices } from "./sources.ts";

/** What all the attempts of one request share. */
export interface AttemptRequest {
  readonly outbound: Exchange;
  readonly upload: Upload | undefined;
  readonly payload: Payload;
  readonly upgrade: string | undefined;
  readonly cancellation: Cancellation;
  inform(interim: ResponseHead): void;
}

const errorBodyWaitMs = 1000;

/** One try at one endpoint, with the redirects that it leads to. */
export class Attempt {
  /** The request that its response answers. */
  hop: Hop;
  /** Undefined unless a redirect was followed. */
  chain: RedirectChain | undefined = undefined;
  readonly #request: RequestHead;
  readonly #state: EndpointState;
  readonly #began = performance.now();
  #credentials: AwsCredentials | undefined = undefined;
  #signatureError: string | undefined = undefined;
  #ended = false;

  constructor(
    readonly step: Step,
    request: RequestHead,
    /** Counted from 1. */
    private readonly number: number,
    private readonly endpoints: SiteEndpoints,
    private readonly shared: AttemptRequest,
    private readonly services: SourceServices,
  ) {
    this.#state = endpoints.stateOf(step.endpoint);
    const { auth } = step.source;
    const bucket = auth?.type === "aws" ? auth.bucket : undefined;
    this.#request = bucket ? forBucket(bucket, request, shared.outbound) : request;
    this.hop = firstHop(step.source, step.endpoint, this.#request);
  }

  send(): Promise<OriginResponse | Failure> {
    const { auth } = this.step.source;
    if (auth?.type !== "aws") return this.#sendHops();
    this.#credentials = auth.credentials?.();
    return this.#credentials ? this.#sendHops() : this.#sendAsPod(auth.region);
  }

  async #sendAsPod(region: string): Promise<OriginResponse | Failure> {
    this.#countPending(1);
    const found = await this.services.podIdentity.credentials(region);
    this.#countPending(-1);
    if (found instanceof Error) return { kind: "no-credentials", detail: found.message, blameless: true };
    this.#credentials = found;
    return this.#sendHops();
  }

  async #sendHops(): Promise<OriginResponse | Failure> {
    const { outbound, upload } = this.shared;
    this.#countPending(1);
    try {
      for (;;) {
        const span = this.services.tracing?.startAttempt(this.#request, outbound.received, this.hop, this.number);
        const response = await this.#sendHop(span);
        span?.end(response);
        if (response.kind !== "response") return response;
        this.#observe(response.status);
        if (this.#mayRefuseSignature(response)) await this.#reportSignatureError(response);
        const decision = upload ? undefined : decideRedirect(response, this.hop, this.step.source, outbound);
        if (!decision) return response;
        const refusal = decision.next && (await this.#whyNotDialled(decision.next));
        this.#note(refusal ?? decision.reason);
        if (!decision.next || refusal) return this.#redirectForClient(response);
        this.chain ??= new RedirectChain();
        this.chain.add(response, this.hop, decision.next, decision.uri);
        if (this.chain.length > maxRedirects)
          return { kind: "redirect-loop", detail: `more than ${maxRedirects} redirects` };
        this.hop = decision.next;
      }
    } finally {
      this.#countPending(-1);
    }
  }

  /** Records the end of an attempt whose response was passed on. */
  succeed(status: number): void {
    if (status < 500 && !this.#signatureError) this.#end("success", "");
    else this.#end("http-error", this.#signatureError ?? `status ${status}`);
  }

  fail(failure: Failure): void {
    if (this.#ended) return;
    const { kind: outcome, detail } = failure;
    this.#end(outcome, detail);
    if (outcome === "cancelled") return;
    if (this.#atEndpoint) this.#state.observe(this.step.source, failure);
    const { site, endpoint } = this.#state.stats.labels;
    this.#note(`${outcome} (${detail})`);
    this.services.log.debug({ site, endpoint, outcome, detail }, "attempt failed");
    if (outcome !== "overloaded") return;
    this.services.limitedLog.write("error", { site, endpoint, cause: detail }, "cannot open a connection to an origin");
  }

  /** What happens at the target of a redirect says nothing of the endpoint's health. */
  get #atEndpoint(): boolean {
    return this.hop.destination === this.step.endpoint;
  }

  #end(outcome: Outcome, cause: string): void {
    if (!this.#ended) this.#state.stats.countAttempt(outcome, cause, this.services.clock.now());
    this.#ended = true;
  }

  #countPending(change: 1 | -1): void {
    this.#state.stats.pending += change;
    this.endpoints.pending += change;
  }

  #sendHop(span: AttemptSpan | undefined): Promise<OriginResponse | Failure> {
    const { hop, shared } = this;
    const { source } = this.step;
    const { client, clock } = this.services;
    const sending = { credentials: this.#credentials, payload: shared.payload, now: clock.now() };
    const { target, headers } = originMessage(this.#request, hop, source.auth, sending);
    return client.send({
      destination: hop.destination,
      reach: hop.reach,
      method: this.#request.method,
      target,
      headers: span?.propagate(headers) ?? headers,
      upload: shared.upload,
      upgrade: shared.upgrade,
      timeouts: source.timeouts,
      cancellation: shared.cancellation,
      inform: (interim) => shared.inform(interim),
      onConnect: () => this.#atEndpoint && this.#state.observe(source, { kind: "connected" }),
    });
  }

  #observe(status: number): void {
    if (!this.chain) this.#state.stats.countLatency(performance.now() - this.#began);
    if (this.shared.outbound.trace) this.#note(`status ${status}`);
    if (!this.#atEndpoint) return;
    this.#state.stats.countResponse(status);
    // So an origin answers a player that asks for a part too far ahead, or one that does not come in time.
    if ((status === 400 || status === 503) && isBlockingReload(this.#request)) return;
    if (status >= 400 && status < 500 && this.shared.outbound.isPrefetch) return;
    this.#state.observe(this.step.source, { kind: "response", status });
  }

  #mayRefuseSignature({ status }: ResponseHead): boolean {
    return this.#credentials !== undefined && this.hop.withCredentials && mayBeSignatureError(status);
  }

  async #reportSignatureError(response: OriginResponse): Promise<void> {
    await within(errorBodyWaitMs, response.begun());
    const code = signatureErrorOf(response, response.peek());
    if (code === undefined) return;
    this.#signatureError = code;
    const { labels, metrics } = this.#state.stats;
    if (metrics) metrics.signatureErrors.of({ ...labels, code }).value++;
    this.#note(`the origin refused the signature (${code})`);
    this.services.limitedLog.write("error", { ...labels, code }, "the origin refused the signature");
  }

  async #whyNotDialled({ destination, reach }: Hop): Promise<string | undefined> {
    try {
      if (destination !== this.hop.destination) await this.services.client.guard.resolve(destination.host, reach);
      return undefined;
    } catch {
      return `the redirect goes to the client: ${destination.authority} cannot be dialled`;
    }
  }

  #redirectForClient(last: OriginResponse): OriginResponse {
    if (!this.chain) return last;
    const { response, hop } = this.chain.rewind(last, this.hop);
    this.hop = hop;
    return response;
  }

  #note(text: string): void {
    const { trace } = this.shared.outbound;
    const ms = trace && (performance.now() - this.#began).toFixed(1);
    trace?.note("sources", `attempt ${this.number}, ${this.step.endpoint.label}, ${ms} ms: ${text}`);
  }
}
