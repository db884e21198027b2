import { UserError } from "../../io/errors.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import type { Services } from "../options.ts";
import type { EdgeResponse } from "../response.ts";
import { proxyError } from "../response.ts";
import type { Invalidation } from "../store/invalidation.ts";
import type { Downstream, Upstream } from "../upstream/upstream.ts";
import { Bodies } from "./body/bodies.ts";
import { Compressor } from "./compression/compressor.ts";
import type { CacheContext } from "./context.ts";
import { ageOf, answersUris, type CacheStore, isFresh, metadataVersion, type Stored } from "./copy.ts";
import { Delivery } from "./delivery/delivery.ts";
import { Forwarder, type Miss } from "./fetch/forwarder.ts";
import { type KeyedRequest, keyed } from "./request.ts";
import { type Directives, parseDirectives } from "./rules/directives.ts";
import { clientWish } from "./rules/freshness.ts";
import { selectVariant } from "./rules/vary.ts";
import { StalePolicy } from "./stale-policy.ts";
import { addCacheStatus, type Handling, hit, staleHit } from "./status.ts";
import { WriteThrough } from "./write-through.ts";

export interface CacheOptions {
  /** Whether a response with `Set-Cookie` may be stored. */
  readonly storeSetCookie?: boolean | undefined;
  /** Whether a client's `Cache-Control` may send its request to the origin. */
  readonly honourClientCacheControl?: boolean | undefined;
  /** The bytes in a slice of a large object. */
  readonly sliceSize?: number | undefined;
  /** Seconds: bounds each leave to serve stale that names no time of its own. */
  readonly maxStale?: number | undefined;
  /** Applies an invalidation that a response causes: to this pod before it returns, and to the fleet. */
  onInvalidation(invalidation: Invalidation): Promise<void>;
}

const defaultSliceSize = 2 ** 20;
const defaultMaxStale = 86_400;

/** A shared HTTP cache (RFC 9111). It decides what a request may have from the store, and what must be fetched. */
export class Cache {
  readonly #context: CacheContext;
  readonly #delivery: Delivery;
  readonly #forwarder: Forwarder;
  readonly #writeThrough: WriteThrough;

  constructor(
    store: CacheStore,
    private readonly options: CacheOptions,
    services: Services,
  ) {
    const { clock } = services;
    const { storeSetCookie = false, sliceSize = defaultSliceSize, maxStale = defaultMaxStale } = options;
    if (sliceSize < 2 ** 12 || sliceSize > 2 ** 24) throw new UserError("--slice-size must be between 4Ki and 16Mi");
    const stale = new StalePolicy(store, clock, maxStale);
    const parts = { bodies: new Bodies(store), compressor: new Compressor(store), stale };
    this.#context = { store, clock, sliceSize, storeSetCookie, ...parts };
    this.#delivery = new Delivery(this.#context);
    this.#forwarder = new Forwarder(this.#context, this.#delivery, services);
    this.#writeThrough = new WriteThrough(this.#context, this.#forwarder, (each) => options.onInvalidation(each));
  }

  /** A fresh hit in memory is answered at once, without a promise. */
  serve(exchange: Exchange, downstream: Downstream, upstream: Upstream): EdgeResponse | Promise<EdgeResponse> {
    const { method, headers } = exchange.request;
    const asked = this.#clientDirectives(exchange);
    if (downstream.upgrade !== undefined || exchange.policy.bypassCache || asked?.has("no-store")) {
      return this.bypass(exchange, downstream, upstream);
    }
    if (method !== "GET" && method !== "HEAD") return this.#writeThrough.send({ exchange, downstream, upstream }, true);

    const request = keyed(exchange, downstream, upstream);
    exchange.trace?.note("cache", `key: ${request.key}`);
    const variants = this.#context.store.lookup(exchange.route.site.id, request.key, request.sentUri, request.uri);
    // What another release has left on disk is fetched anew.
    const readable = variants.every(isReadable) ? variants : variants.filter(isReadable);
    const stored = selectVariant(readable, headers);
    if (stored && !answersUris(stored.metadata, request)) {
      return this.#miss(request, { reason: "uri-miss", vary: stored.metadata.vary });
    }
    if (stored) return this.#serveStored(request, stored, asked);
    return this.#miss(
      request,
      readable[0] ? { reason: "vary-miss", vary: readable[0].metadata.vary } : { reason: "uri-miss" },
    );
  }

  /** Takes a request to upstream with no look at the store, and stores nothing. */
  bypass(exchange: Exchange, downstream: Downstream, upstream: Upstream): Promise<EdgeResponse> {
    return this.#writeThrough.send({ exchange, downstream, upstream }, false);
  }

  #serveStored(
    request: KeyedRequest,
    stored: Stored,
    asked: Directives | undefined,
  ): EdgeResponse | Promise<EdgeResponse> {
    const { metadata } = stored;
    this.#context.store.touch(stored);
    const now = this.#context.clock.now();
    const wish = asked ? clientWish(asked, ageOf(metadata, now), metadata.terms.lifetime) : "none";
    const fresh = !stored.marked && isFresh(metadata, now);
    if (wish !== "validate") {
      if (fresh) return this.#reuse(request, stored, hit, now);
      if (this.#servesStale(request, stored, wish)) return this.#reuse(request, stored, staleHit, now);
    }
    const stale = this.#context.bodies.of(stored).obtainable ? stored : undefined;
    return this.#miss(request, { reason: fresh ? "request" : "stale", stale, vary: metadata.vary });
  }

  #clientDirectives({ request: { headers } }: Exchange): Directives | undefined {
    if (!this.options.honourClientCacheControl) return undefined;
    const field = headers.get("cache-control");
    return field === undefined ? undefined : parseDirectives(field);
  }

  /** Whether an expired response is served without waiting for upstream. If it is to be refreshed, that begins here. */
  #servesStale(request: KeyedRequest, stored: Stored, wish: "take-stale" | "none"): boolean {
    const { stale } = this.#context;
    if (stale.isResting(stored)) return true;
    if (stale.servesWhileRevalidating(stored, request.exchange)) {
      if (!request.downstream.body) void this.#forwarder.refresh(request, stored);
      return true;
    }
    return wish === "take-stale" && !stored.marked && stored.metadata.terms.stale === "disconnected";
  }

  #reuse(request: KeyedRequest, stored: Stored, handling: Handling, now: number): EdgeResponse | Promise<EdgeResponse> {
    request.exchange.trace?.note("cache", `${handling.cache}: ${Math.floor(ageOf(stored.metadata, now))} s old`);
    const delivered = this.#delivery.stored(request, stored, handling, now);
    return delivered instanceof Promise ? this.#orFetch(request, stored, delivered) : delivered;
  }

  async #orFetch(
    request: KeyedRequest,
    stored: Stored,
    delivered: Promise<EdgeResponse | undefined>,
  ): Promise<EdgeResponse> {
    return (await delivered) ?? this.#miss(request, { reason: "miss", vary: stored.metadata.vary });
  }

  #miss(request: KeyedRequest, miss: Miss): EdgeResponse | Promise<EdgeResponse> {
    const { exchange, downstream, upstream } = request;
    exchange.trace?.note("cache", missNotes[miss.reason] ?? "miss");
    const field = exchange.request.headers.get("cache-control");
    if (field !== undefined && parseDirectives(field).has("only-if-cached")) return notCached();
    // What a GET's body does to the response is not in the key.
    return downstream.body ? this.bypass(exchange, downstream, upstream) : this.#forwarder.forward(request, miss);
  }
}

function isReadable({ metadata }: Stored): boolean {
  return metadata.version === metadataVersion;
}

const missNotes: Partial<Record<Miss["reason"], string>> = {
  "vary-miss": "miss: only other variants are stored",
  miss: "miss: the stored body is incomplete",
  stale: "the stored response has expired or is invalidated, and is revalidated",
  request: "the client asks for a revalidation",
};

/** RFC 9111 §5.2.1.7. */
function notCached(): EdgeResponse {
  const response = proxyError(504, "proxy_internal_response", "not stored, and the request says only-if-cached");
  return {
    ...response,
    headers: addCacheStatus(response.headers, "detail=only-if-cached"),
    cache: "miss",
    final: false,
  };
}
