import { discard } from "../../http/body.ts";
import type { RequestHead } from "../../http/message.ts";
import type { EdgeResponse } from "../response.ts";
import type { InvalidationEpoch } from "../store/store.ts";
import type { UpstreamResult } from "../upstream/upstream.ts";
import { admitToStore, isConfirmation, renew } from "./admit.ts";
import type { CachedObject, Stored } from "./object.ts";
import { passOn, passOnError } from "./pass.ts";
import { type Received, receive } from "./receive.ts";
import type { KeyedRequest } from "./request.ts";
import { asWhole, dropsWider, misfits, narrow, noteGrowing, reshape } from "./reshape.ts";
import type { Timing } from "./rules/freshness.ts";
import type { FetchFailure } from "./rules/staleness.ts";
import { type Refusal, refusals } from "./rules/storability.ts";
import { standsIn } from "./stale.ts";
import type { ForwardReason } from "./status.ts";
import { CacheDownstream, Waiters } from "./waiters.ts";

/** What a miss came to. */
export type FetchOutcome =
  | Reusable
  | Pass
  /** An error, for which the leader's stale copy stands in. */
  | { readonly kind: "failed"; readonly failure: FetchFailure };

/** For the leader alone. */
interface Pass {
  readonly kind: "pass";
  /** Undefined when what came does not fit the leader's request, which must be sent as it was written. */
  readonly response: EdgeResponse | undefined;
  readonly refusal?: Refusal;
  /** Nothing came at all, so nothing is known of the object. */
  readonly dropped?: boolean;
}

export interface Reusable {
  /** `confirmed`: the stored body is still good, but the new head may not be stored. */
  readonly kind: "stored" | "renewed" | "confirmed";
  readonly object: CachedObject;
  readonly received: Received;
}

/** What upstream made of one request. */
export interface Answer {
  readonly sent: RequestHead;
  readonly result: UpstreamResult;
  readonly timing: Timing;
}

/** The miss, from the answer of upstream to what its waiters get. */
export function outcomeOf(fetch: Fetch, answer: Answer): FetchOutcome {
  const { leader, stale, reason } = fetch;
  const { sent, result, timing } = answer;

  const failed = fetch.standIn(failureOf(result), result);
  if (failed) return failed;
  if (dropsWider(fetch, answer)) return { ...unfit(result), dropped: true };
  if (result.kind !== "answered") return { kind: "pass", response: passOnError(result, reason) };

  const renewed = stale && isConfirmation(result, sent, stale) ? stale : undefined;
  if (!renewed && misfits(fetch, sent, result.response)) return unfit(result);

  const received = receive(leader, result, asWhole(fetch, result.response), timing, renewed);
  if (received.kind === "final") return { kind: "pass", response: passOnError(received, reason) };
  if (renewed) return renew(fetch, renewed, received);

  // The origin-response stage may have made an error of the response, or have said what to do about one.
  const failedByRule = fetch.standIn(failureIn(received), result);
  if (failedByRule) return failedByRule;

  const admitted = admitToStore(fetch, sent, received);
  if (typeof admitted !== "string" || admitted === "partial") noteGrowing(fetch, result);
  if (typeof admitted !== "string") return { kind: "stored", object: admitted, received };

  leader.exchange.trace?.note("cache", `not stored: ${refusals[admitted]}`);
  leader.cache.onNotStored?.(leader.exchange.route.site.label, admitted);
  if (stale && supersedes(result.response.status, admitted)) leader.cache.store.remove(stale);
  const response = narrow(fetch, received);
  return { kind: "pass", response: response && passOn(leader, received, response, reason), refusal: admitted };
}

/** One request to upstream, which others with the same key may wait for. */
export class Fetch {
  readonly waiters = new Waiters();
  readonly epoch: InvalidationEpoch;
  /** Every URI by which its object has been asked for. */
  readonly uris = new Set<string>();
  readonly outcome: Promise<FetchOutcome>;
  /** Once a reusable head has come. */
  object: CachedObject | undefined = undefined;
  /** Called when it is of no more use to join. */
  onClose: (() => void) | undefined = undefined;
  /** The requests under way, until the first is answered. */
  #racing: CacheDownstream[] | undefined = [];
  #resolve: (outcome: FetchOutcome) => void = ignore;
  #reject: (error: unknown) => void = ignore;

  /**
   * @param leader the client whose request is sent, or after a second `send` the one whose request was answered first
   * @param stale the stored response that this fetch would renew or replace
   * @param reshaped whether the cache chooses the validators and the range, or the request goes as it was written
   */
  constructor(
    public leader: KeyedRequest,
    readonly reason: ForwardReason,
    readonly stale: Stored | undefined,
    readonly reshaped: boolean,
  ) {
    this.epoch = leader.cache.store.epoch();
    this.outcome = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.addUris(leader);
  }

  get answered(): boolean {
    return this.#racing === undefined;
  }

  addUris({ sentUri, uri }: KeyedRequest): void {
    this.uris.add(sentUri).add(uri);
  }

  /** Sends a client's request. A second call sends another's beside it, and the first answer wins. */
  send(client: KeyedRequest): this {
    const { exchange, upstream, cache } = client;
    const sent = this.reshaped ? reshape(client, this.stale) : client.head;
    const downstream = new CacheDownstream(this.waiters, client.downstream);
    const requested = cache.clock.now();
    this.#racing?.push(downstream);
    upstream.fetch(exchange, sent, downstream).then(
      (result) => {
        if (this.#wins(client, downstream))
          this.settle({ sent, result, timing: { requested, received: cache.clock.now() } });
        else discard(result.response.body);
      },
      (error) => this.#wins(client, downstream) && this.#fail(error),
    );
    return this;
  }

  /** Takes the answer, which `send` has brought or the caller already has. */
  settle(answer: Answer): this {
    try {
      const outcome = outcomeOf(this, answer);
      if ("object" in outcome) this.object = outcome.object;
      if (!this.object?.body.arriving) this.onClose?.();
      this.#resolve(outcome);
    } catch (error) {
      discard(answer.result.response.body);
      this.#fail(error);
    }
    return this;
  }

  /** Whether an invalidation that selects its object came between its start and that of a request. */
  isOvertakenFor({ sentUri, uri, cache }: KeyedRequest, requestEpoch: InvalidationEpoch): boolean {
    if (requestEpoch === this.epoch) return false;
    const known = this.object ?? this.stale;
    const uris = [...this.uris, sentUri, uri, ...(known?.metadata.uris ?? [])];
    return cache.store.invalidatedSince(this.epoch, uris, known?.groups ?? []);
  }

  /** The outcome of a failure, if the leader's stale copy may stand in for it. */
  standIn(failure: FetchFailure | undefined, { response }: UpstreamResult): FetchOutcome | undefined {
    if (!failure || !this.stale || this.waiters.cancellation.cancelled) return undefined;
    if (!standsIn(this.leader, this.stale, failure)) return undefined;
    discard(response.body);
    return { kind: "failed", failure };
  }

  #wins(client: KeyedRequest, downstream: CacheDownstream): boolean {
    const racing = this.#racing;
    if (!racing) return false;
    this.#racing = undefined;
    this.leader = client;
    for (const other of racing) if (other !== downstream) other.cancellation.cancel();
    return true;
  }

  #fail(error: unknown): void {
    this.onClose?.();
    this.#reject(error);
  }
}

function ignore(): void {}

function failureOf(result: UpstreamResult): FetchFailure | undefined {
  const { status } = result.response;
  if (result.kind === "final") return undefined;
  if (result.kind === "answered") return status >= 400 ? { kind: "status", status } : undefined;
  const { detained, serveStale } = result;
  return detained || serveStale ? { kind: "detained", status, serveStale } : { kind: "disconnected", status };
}

function failureIn({ head: { status }, overrides }: Received): FetchFailure | undefined {
  return status >= 400 ? { kind: "status", status, policy: overrides?.staleContent } : undefined;
}

function unfit({ response }: UpstreamResult): Pass {
  discard(response.body);
  return { kind: "pass", response: undefined };
}

/** Whether a response that is not stored shows the stored one to be out of date, and not only that a request failed. */
function supersedes(status: number, refusal: Refusal): boolean {
  const isPersonal = refusal === "authorization" || refusal === "redirect-credentials";
  return !isPersonal && refusal !== "head" && (status < 400 || status === 404 || status === 410);
}
