import type { RequestHead } from "../../../http/message.ts";
import type { Clock } from "../../../io/clock.ts";
import type { AddressGuard } from "../../../io/dns/guard.ts";
import type { Log } from "../../../io/log.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import { type Failure, maxRedirects } from "../../../metadata/sources/failure.ts";
import type { Step } from "../../../metadata/sources/planner.ts";
import { type Hop, nextHop } from "../../../metadata/sources/redirects.ts";
import type { Connections, Wanted } from "../client/client.ts";
import { type Answer, type Sender, Transfer } from "../client/transfer.ts";
import { forBucket, type Payload } from "./aws.ts";
import type { Monitor, Outcome } from "./endpoint-state.ts";
import { firstHop, originRequest } from "./origin-request.ts";
import type { OriginResponse } from "./origin-response.ts";

export interface Network {
  readonly connections: Connections;
  readonly guard: AddressGuard;
  readonly clock: Clock;
  readonly log: Log;
}

/** What all the attempts of one request share. */
export interface Errand extends Sender {
  readonly outbound: Exchange;
  readonly payload: Payload;
  /** Whether the request may be sent once more after an origin may have seen it. */
  readonly isRepeatable: boolean;
}

/** One try at one endpoint, with the redirects that it leads to. */
export class Attempt {
  readonly #began = performance.now();
  #atEndpoint = true;
  #ended = false;

  constructor(
    readonly step: Step,
    /** Counted from 1. */
    private readonly number: number,
    private readonly monitor: Monitor,
    private readonly errand: Errand,
    private readonly network: Network,
  ) {}

  async send(original: RequestHead): Promise<Answer | Failure> {
    const { source } = this.step;
    const { outbound } = this.errand;
    const bucket = source.auth?.type === "aws" ? source.auth.bucket : undefined;
    const request = bucket ? forBucket(bucket, original, outbound.received) : original;
    let hop = firstHop(this.step, request);
    for (let redirects = 0; ; redirects++) {
      const answer = await this.#exchange(request, hop, this.#reuse(request));
      if (answer.kind !== "response" && answer.kind !== "switched") return answer;
      this.#heard(answer.status, redirects);
      const next = this.errand.upload ? undefined : nextHop(hop, answer, source, outbound);
      if (answer.kind === "switched" || next === undefined || !(await this.#mayFollow(next))) return answer;
      answer.discard();
      if (redirects === maxRedirects) return { kind: "redirect-loop", detail: `more than ${maxRedirects} redirects` };
      hop = next;
      this.#atEndpoint = hop.atEndpoint;
    }
  }

  /** Records the end of an attempt whose response was passed on. */
  succeed({ status }: Pick<OriginResponse, "status">): void {
    this.#end(status < 500 ? "success" : "http-error");
  }

  fail(failure: Failure): void {
    if (this.#ended) return;
    this.#end(failure.kind);
    if (this.#atEndpoint) this.monitor.observe(this.step.source, failure);
    if (failure.kind === "cancelled") return;
    const { site, endpoint } = this.monitor;
    this.#note(`${failure.kind} (${failure.detail})`);
    this.network.log.debug({ site, endpoint, outcome: failure.kind, detail: failure.detail }, "attempt failed");
  }

  #end(outcome: Outcome): void {
    if (!this.#ended) this.monitor.countAttempt(outcome);
    this.#ended = true;
  }

  /** A request that might not be fit to send again keeps clear of connections that may be closing. */
  #reuse({ headers }: RequestHead): Wanted["reuse"] {
    const { isRepeatable, upload } = this.errand;
    return isRepeatable && (!upload || headers.has("content-length")) ? "any" : "recent";
  }

  async #exchange(request: RequestHead, hop: Hop, reuse: Wanted["reuse"]): Promise<Answer | Failure> {
    const { source } = this.step;
    const { errand, network } = this;
    const { payload, upgrade, cancellation } = errand;
    const outgoing = originRequest(request, hop, source.auth, { payload, upgrade, now: network.clock.now() });
    const found = network.connections.get({ hop, timeouts: source.timeouts, reuse, cancellation });
    const connection = found instanceof Promise ? await found : found;
    if (connection.kind !== "connection") return connection;
    if (!connection.reused && hop.atEndpoint) this.monitor.observe(source, { kind: "connected" });

    const result = await new Transfer(connection, outgoing, source.timeouts, errand).result;
    if (result.kind !== "stale") return result;
    if (errand.isRepeatable) return this.#exchange(request, hop, "none");
    return { kind: "reset", detail: "a reused connection closed", blameless: true };
  }

  #heard(status: number, redirects: number): void {
    if (redirects === 0) this.monitor.countLatency(performance.now() - this.#began);
    if (this.#atEndpoint) this.monitor.observe(this.step.source, { kind: "response", status });
    if (this.errand.outbound.trace) this.#note(`status ${status}`);
  }

  async #mayFollow({ destination, reach, atEndpoint }: Hop): Promise<boolean> {
    try {
      if (!atEndpoint) await this.network.guard.resolve(destination.host, reach);
      this.#note(`following the redirect to ${destination.authority}`);
      return true;
    } catch {
      this.#note(`the redirect goes to the client, as ${destination.authority} cannot be dialled`);
      return false;
    }
  }

  #note(text: string): void {
    const ms = (performance.now() - this.#began).toFixed(1);
    this.errand.outbound.trace?.note(
      "sources",
      `attempt ${this.number}, ${this.step.endpoint.label}, ${ms} ms: ${text}`,
    );
  }
}
