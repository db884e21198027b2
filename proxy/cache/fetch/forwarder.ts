import { discard } from "../../../http/body.ts";
import type { RequestHead } from "../../../http/message.ts";
import { messageOf } from "../../../io/errors.ts";
import type { Count } from "../../metrics/metrics.ts";
import type { Services } from "../../options.ts";
import type { EdgeResponse } from "../../response.ts";
import { proxyError } from "../../response.ts";
import type { CacheContext } from "../context.ts";
import { answersUris, isFresh, type Stored } from "../copy.ts";
import type { Delivery } from "../delivery/delivery.ts";
import { passOn } from "../delivery/passage.ts";
import type { KeyedRequest } from "../request.ts";
import { matchesVariant, type Vary, variantOf } from "../rules/vary.ts";
import { addCacheStatus, type ForwardReason, forwarded } from "../status.ts";
import { TransientMap } from "../transient-map.ts";
import { Audience } from "./audience.ts";
import { Flight } from "./flight.ts";
import { foretellsUnshared, handlingOf, isForAll, type Landing, type Role, standInHandling } from "./landing.ts";
import { reshape } from "./reshaping.ts";
import { UnsharedKeys } from "./unshared-keys.ts";

/** Why the store could not answer a request. */
export interface Miss {
  readonly reason: ForwardReason;
  /** The stored response that is to be revalidated. */
  readonly stale?: Stored | undefined;
  /** What the object is known to vary on, so that a request waits only for a fetch of its own variant. */
  readonly vary?: Vary;
}

interface UnderWay {
  readonly flight: Flight;
  readonly landing: Promise<Landing>;
}

/** How many fetches of others a request waits for before it sends its own. */
const mostWaits = 3;

/** Takes misses to upstream, and has those for one object share one fetch. */
export class Forwarder {
  readonly #shared = new TransientMap<string, UnderWay>();
  readonly #unshared = new UnsharedKeys();
  readonly #collapsed: Count;

  constructor(
    private readonly context: CacheContext,
    private readonly delivery: Delivery,
    private readonly services: Services,
  ) {
    const help = "Times that a request waited for the fetch of another.";
    this.#collapsed = services.metrics.counter("stagecache_collapsed_requests_total", help, []).of({});
  }

  async forward(request: KeyedRequest, miss: Miss, waits = 0): Promise<EdgeResponse> {
    if (request.downstream.cancellation.cancelled) return incomplete(miss);
    const sent = request.exchange.request;
    if (sent.headers.has("if-match") || sent.headers.has("if-unmodified-since")) return this.#asSent(request, miss);
    const key = flightKey(request, miss.vary);
    if (sent.method === "HEAD" || waits >= mostWaits || this.#unshared.has(key, this.context.clock.now())) {
      return this.#alone(request, miss);
    }
    // A client that may force a validation is not content with a fetch that began before it asked.
    const underWay = miss.reason === "request" ? undefined : this.#joinable(key, request);
    if (underWay) return this.#wait(request, miss, underWay, waits);
    const served = await this.lead(request, miss, this.#launch(key, request, sent, miss.stale));
    return served ?? this.#asSent(request, miss);
  }

  /** Revalidates in the background, unless that is under way. */
  async refresh(client: KeyedRequest, stale: Stored): Promise<void> {
    const key = flightKey(client, stale.metadata.vary);
    if (this.#shared.get(key)) return;
    const { exchange } = client;
    const nobody = { ...client, downstream: new Audience() };
    const { flight, landing } = this.#launch(key, nobody, { ...exchange.request, method: "GET" }, stale);
    const leave = flight.audience.join();
    try {
      const landed = await landing;
      if (landed.kind === "reusable") landed.body.arriving?.linger();
      else if (landed.kind === "unfit") this.context.store.remove(stale);
      else this.context.stale.noteFailedRefresh(stale, exchange, undefined);
      if (landed.kind === "passing") discard(landed.passing.response.body);
    } catch (error) {
      this.services.log.warn(
        { site: exchange.route.site.label, error: messageOf(error) },
        "a background refresh failed",
      );
    } finally {
      leave();
    }
  }

  /** Answers the request that a fetch was sent for. Undefined when what came does not fit it. */
  async lead(request: KeyedRequest, miss: Miss, { flight, landing }: UnderWay): Promise<EdgeResponse | undefined> {
    const leave = flight.audience.join();
    request.downstream.cancellation.onCancel(leave);
    let landed: Landing | undefined;
    try {
      landed = await landing;
      this.#learn(flightKey(request, miss.vary), landed);
      if (landed.kind === "passing") return passOn(request, landed.passing, miss.reason, this.context.compressor);
      return await this.#take(request, miss, landed, "leader");
    } finally {
      // A passing body lasts as long as its client does. A shared one has its readers by now.
      if (landed?.kind !== "passing") leave();
    }
  }

  async #wait(request: KeyedRequest, miss: Miss, { flight, landing }: UnderWay, waits: number): Promise<EdgeResponse> {
    const { exchange, downstream } = request;
    exchange.trace?.note("cache", "waits for a fetch that is under way");
    this.#collapsed.value++;
    const epoch = this.context.store.epoch();
    flight.addUris(request);
    const leave = flight.audience.join();
    downstream.cancellation.onCancel(leave);
    try {
      // The leader's own error, such as a rule that failed on its request, is no answer to this one.
      const landed = await landing.catch((): Landing => ({ kind: "unfit" }));
      if (landed.kind === "reusable") {
        if (!isForAll(landed) || !answersUris(landed.copy.metadata, request)) return this.#alone(request, miss);
        // Its groups and its Vary were not known before.
        if (flight.isOvertakenFor(request, epoch) || !matchesVariant(landed.copy, exchange.request.headers)) {
          return this.forward(request, { ...miss, vary: landed.copy.metadata.vary }, waits + 1);
        }
      }
      return (await this.#take(request, miss, landed, "waiter")) ?? this.#alone(request, miss);
    } finally {
      leave();
    }
  }

  /** Answers from what a fetch brought, or from the stale copy if it failed. */
  async #take(
    request: KeyedRequest,
    { reason, stale }: Miss,
    landed: Landing,
    role: Role,
  ): Promise<EdgeResponse | undefined> {
    const { exchange, downstream } = request;
    if (downstream.cancellation.cancelled) return undefined;
    if (landed.kind === "reusable") {
      return this.delivery.sliced(request, landed.copy, landed.body, handlingOf(landed, reason, role));
    }
    if (landed.kind !== "failed" || !stale) return undefined;
    if (!this.context.stale.standsIn(stale, exchange, landed.failure)) return undefined;
    this.context.stale.noteFailedRefresh(stale, exchange, landed.failure);
    exchange.trace?.note("cache", `the stale copy stands in for a ${landed.failure.status}`);
    return this.delivery.stored(request, stale, standInHandling(landed.failure), this.context.clock.now());
  }

  /** A fetch that nobody else waits for. */
  async #alone(request: KeyedRequest, miss: Miss): Promise<EdgeResponse> {
    if (!miss.stale || request.downstream.cancellation.cancelled) return this.#asSent(request, miss);
    const flight = new Flight(request, miss.stale, this.context);
    const landing = flight.fly(reshape(request.exchange.request, miss.stale, this.context.sliceSize));
    return (await this.lead(request, miss, { flight, landing })) ?? this.#asSent(request, miss);
  }

  /** The last resort: a fetch with the client's own range and preconditions. */
  async #asSent(request: KeyedRequest, miss: Miss): Promise<EdgeResponse> {
    if (request.downstream.cancellation.cancelled) return incomplete(miss);
    const flight = new Flight(request, undefined, this.context);
    return (
      (await this.lead(request, miss, { flight, landing: flight.fly(request.exchange.request) })) ?? incomplete(miss)
    );
  }

  #launch(key: string, leader: KeyedRequest, request: RequestHead, stale: Stored | undefined): UnderWay {
    const flight = new Flight(leader, stale, this.context, () => {
      if (this.#shared.get(key)?.flight === flight) this.#shared.delete(key);
    });
    const underWay = { flight, landing: flight.fly(reshape(request, stale, this.context.sliceSize)) };
    this.#shared.set(key, underWay);
    return underWay;
  }

  #joinable(key: string, request: KeyedRequest): UnderWay | undefined {
    const underWay = this.#shared.get(key);
    if (!underWay) return undefined;
    const { flight } = underWay;
    if (flight.reusable && !isFresh(flight.reusable.copy.metadata, this.context.clock.now())) return undefined;
    return flight.isOvertakenFor(request, this.context.store.epoch()) ? undefined : underWay;
  }

  #learn(key: string, landed: Landing): void {
    if (foretellsUnshared(landed)) this.#unshared.add(key, this.context.clock.now());
    else if (landed.kind === "reusable") this.#unshared.delete(key);
  }
}

function flightKey({ exchange, key }: KeyedRequest, vary: Vary): string {
  const { headers } = exchange.request;
  // Apart, so that one client's credentials cannot make the fetch of an anonymous crowd unshareable.
  const credentials = headers.has("authorization") ? "credentials" : "";
  return `${exchange.route.site.id}\n${key}\n${credentials}\n${variantOf(vary, headers)}`;
}

/** For a client that has left, or whose body broke off before its head was sent. */
export function incomplete({ reason }: Miss): EdgeResponse {
  const response = proxyError(502, "http_response_incomplete");
  return {
    ...response,
    headers: addCacheStatus(response.headers, forwarded(reason, undefined)),
    cache: "miss",
    final: false,
  };
}
