import { discard } from "../../http/body.ts";
import { isBlockingReload } from "../../http/streaming.ts";
import { messageOf } from "../../io/errors.ts";
import { TransientMap } from "../../io/transient-map.ts";
import type { Count } from "../metrics/metrics.ts";
import type { Services } from "../options.ts";
import type { EdgeResponse } from "../response.ts";
import { answerFrom, incomplete, isForAll, type Miss } from "./answer.ts";
import { ExpiringKeys } from "./expiring-keys.ts";
import { Fetch, type FetchOutcome } from "./fetch.ts";
import { isFresh, type Stored } from "./object.ts";
import { type KeyedRequest, siteKeyOf } from "./request.ts";
import { followsGrowing, isUnsliced } from "./reshape.ts";
import type { Refusal } from "./rules/storability.ts";
import { type Vary, variantOf } from "./rules/vary.ts";
import { noteFailedRefresh } from "./stale.ts";
import { CacheDownstream } from "./waiters.ts";

interface SharedFetch {
  readonly fetch: Fetch;
  readonly began: number;
  /** Sends a second request if the first stays unanswered. */
  hedge: NodeJS.Timeout | undefined;
}

/** How many fetches of others a request waits for before it sends its own. */
const mostWaits = 3;
const hedgeMs = 5000;
/** An origin rightly holds a blocking playlist reload for three target durations, which are seldom over 6 s. */
const heldHedgeMs = 20_000;

/** Request collapsing: the misses for one object share one fetch. */
export class Collapser {
  readonly #shared = new TransientMap<string, SharedFetch>();
  /** The keys whose last response could not be shared. Their requests wait for nobody, and go as they were written. */
  readonly #hitForPass = new ExpiringKeys();
  readonly #collapsed: Count;

  constructor(private readonly services: Services) {
    const help = "Times that a request waited for the fetch of another.";
    this.#collapsed = services.metrics.counter("stagecache_collapsed_requests_total", help, []).of({});
  }

  /** Joins a fetch or begins one. Failing that, it sends the client's own range and preconditions. */
  async fetch(request: KeyedRequest, miss: Miss): Promise<EdgeResponse> {
    const key = fetchKey(request, miss.vary);
    const { headers } = request.head;
    const isForOrigin = headers.has("if-match") || headers.has("if-unmodified-since");
    const collapsed = isForOrigin ? undefined : this.#collapse(key, request, miss, 0, undefined);
    return (collapsed && (await collapsed)) ?? (await this.#lead(key, request, miss, "as-sent")) ?? incomplete();
  }

  /** The fetch that a miss would join, or `pass` when its response is not expected to be stored. */
  peek(request: KeyedRequest, vary: Vary): Fetch | "pass" | undefined {
    const key = fetchKey(request, vary);
    return this.#isPass(key, request) ? "pass" : this.#shared.get(key)?.fetch;
  }

  /** Revalidates in the background, unless that is under way. */
  async refresh(client: KeyedRequest, stale: Stored): Promise<void> {
    const key = fetchKey(client, stale.metadata.vary);
    if (this.#shared.get(key)) return;
    const head = { ...client.head, method: "GET" };
    const request = { ...client, head, downstream: new CacheDownstream(undefined, undefined) };
    const fetch = this.#share(key, new Fetch(request, "stale", stale, true));
    const leave = fetch.waiters.join();
    try {
      const outcome = await fetch.send(request).outcome;
      if (outcome.kind === "pass" && !outcome.response && !outcome.dropped) client.cache.store.remove(stale);
      else if ("object" in outcome) outcome.object.body.arriving?.readAhead();
      else noteFailedRefresh(request, stale, undefined);
      if (outcome.kind === "pass" && outcome.response && fetch.leader === request) discard(outcome.response.body);
    } catch (error) {
      const site = client.exchange.route.site.label;
      this.services.log.warn({ site, error: messageOf(error) }, "a background refresh failed");
    } finally {
      leave();
    }
  }

  /**
   * Waits for a fetch under way, or else leads one. Undefined when the request must go as it was written.
   * @param tried the fetch that the request has last waited for in vain
   */
  #collapse(key: string, request: KeyedRequest, miss: Miss, waits: number, tried: Fetch | undefined): Answering {
    const mayShare = !this.#isPass(key, request) && waits < mostWaits;
    const shared = mayShare ? this.#joinable(key, request, miss) : undefined;
    if (shared && shared.fetch !== tried) return this.#wait(shared, request, miss, waits);
    if (mayShare && request.head.method === "GET") return this.#lead(key, request, miss, "shared");
    return miss.stale && this.#lead(key, request, miss, "alone");
  }

  #isPass(key: string, request: KeyedRequest): boolean {
    const { head, cache } = request;
    return this.#hitForPass.has(key, cache.clock.now()) || (head.headers.has("range") && isUnsliced(request));
  }

  #joinable(key: string, request: KeyedRequest, { reason }: Miss): SharedFetch | undefined {
    // A client that may force a validation is not content with a fetch that began before it asked.
    const shared = reason === "request" ? undefined : this.#shared.get(key);
    if (!shared) return undefined;
    const { store, clock } = request.cache;
    const { object } = shared.fetch;
    if (object ? !isFresh(object.metadata, clock.now()) : request.head.method === "HEAD") return undefined;
    return shared.fetch.isOvertakenFor(request, store.epoch()) ? undefined : shared;
  }

  #share(key: string, fetch: Fetch): Fetch {
    const shared: SharedFetch = { fetch, began: performance.now(), hedge: undefined };
    const close = (): void => {
      clearTimeout(shared.hedge);
      if (this.#shared.get(key) === shared) this.#shared.delete(key);
    };
    fetch.onClose = close;
    fetch.waiters.cancellation.onCancel(close);
    this.#shared.set(key, shared);
    return fetch;
  }

  /**
   * Begins a fetch with this request, and answers from it.
   * @param manner `shared`: others may join. `alone`: a revalidation that nobody joins. `as-sent`: nobody joins, and the
   *   client's own range and preconditions are sent.
   */
  #lead(key: string, request: KeyedRequest, miss: Miss, manner: "shared" | "alone" | "as-sent"): Answering {
    if (request.downstream.cancellation.cancelled) return undefined;
    const reshaped = manner !== "as-sent";
    const fetch = new Fetch(request, miss.reason, reshaped ? miss.stale : undefined, reshaped);
    if (manner === "shared") this.#share(key, fetch);
    return answerFrom(fetch.send(request), request, miss, (outcome) => this.#learn(key, request, outcome));
  }

  async #wait(
    shared: SharedFetch,
    request: KeyedRequest,
    miss: Miss,
    waits: number,
  ): Promise<EdgeResponse | undefined> {
    const { fetch } = shared;
    request.exchange.trace?.note("cache", "waits for a fetch that is under way");
    this.#collapsed.value++;
    fetch.addUris(request);
    if (!fetch.answered && !shared.hedge) {
      const due = shared.began + (isBlockingReload(request.head) ? heldHedgeMs : hedgeMs);
      shared.hedge = setTimeout(() => fetch.answered || fetch.send(request), Math.max(0, due - performance.now()));
    }
    const response = await answerFrom(fetch, request, miss);
    if (response || request.downstream.cancellation.cancelled) return response;
    // An object of another variant or range, or from before an invalidation, leaves others with the same need.
    // So does the error of a prefetch, which a client's own fetch may store, and a part of a growing object.
    const { object } = fetch;
    const key = fetchKey(request, object ? object.metadata.vary : miss.vary);
    const isWorthSharing = object !== undefined || fetch.leader.exchange.isPrefetch || followsGrowing(request);
    return this.#collapse(key, request, miss, isWorthSharing ? waits + 1 : mostWaits, fetch);
  }

  #learn(key: string, { cache }: KeyedRequest, outcome: FetchOutcome): void {
    if (foretellsUnshared(outcome)) this.#hitForPass.add(key, cache.clock.now());
    else if ("object" in outcome) this.#hitForPass.delete(key);
  }
}

type Answering = Promise<EdgeResponse | undefined> | undefined;

function fetchKey(request: KeyedRequest, vary: Vary): string {
  const { headers } = request.head;
  // Apart, so that one client's credentials cannot make the fetch of an anonymous crowd unshareable.
  const credentials = headers.has("authorization") ? "credentials" : "";
  return `${siteKeyOf(request)}\n${credentials}\n${variantOf(vary, headers)}`;
}

/** They are about one request or one moment, and say nothing of the next response. */
const transientRefusals: ReadonlySet<Refusal> = new Set(["status", "head", "prefetch", "partial", "memory"]);

function foretellsUnshared(outcome: FetchOutcome): boolean {
  if (outcome.kind === "failed") return false;
  if (outcome.kind !== "pass") return !isForAll(outcome);
  const { refusal, response } = outcome;
  return refusal !== undefined && !transientRefusals.has(refusal) && (response?.status ?? 0) < 400;
}
