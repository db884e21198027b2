import { UserError } from "../../io/errors.ts";
import { TransientMap } from "../../io/transient-map.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import type { Services } from "../options.ts";
import { type EdgeResponse, proxyError } from "../response.ts";
import type { Downstream, Upstream } from "../upstream/upstream.ts";
import type { Miss } from "./answer.ts";
import { SlicedBody } from "./body/sliced-body.ts";
import { bypass, type Invalidate } from "./bypass.ts";
import { Collapser } from "./collapse.ts";
import { Compressor } from "./compression/compressor.ts";
import { deliverStored, hasPortion } from "./deliver.ts";
import { ExpiringKeys } from "./expiring-keys.ts";
import { ageOf, type CacheStore, isFresh, metadataVersion, type Stored, withBody } from "./object.ts";
import { type CacheContext, type KeyedRequest, keyed, mayAnswer } from "./request.ts";
import { type Directives, parseDirectives } from "./rules/directives.ts";
import { clientWish } from "./rules/freshness.ts";
import { selectVariant } from "./rules/vary.ts";
import { staleUse } from "./stale.ts";
import { type CacheStatus, hit, staleHit } from "./status.ts";

export interface CacheOptions {
  /** Whether a response with `Set-Cookie` may be stored. */
  readonly storeSetCookie?: boolean | undefined;
  /** Whether a client's `Cache-Control` may send its request to the origin. */
  readonly honourClientCacheControl?: boolean | undefined;
  /** The bytes in a slice of a large object. */
  readonly sliceSize?: number | undefined;
  /** Seconds: bounds each permission to serve stale that names no time of its own. */
  readonly maxStale?: number | undefined;
  readonly onInvalidation: Invalidate;
  readonly onNotStored?: CacheContext["onNotStored"];
}

const defaultSliceSize = 2 ** 20;
const defaultMaxStale = 86_400;

/** `present`: all the bytes that are asked for are stored and fresh, or are on their way. */
export type Presence = "present" | "absent" | "uncacheable";

type Pending = EdgeResponse | Promise<EdgeResponse>;

/** A shared HTTP cache (RFC 9111). This is its lookup: what a request may have from the store, and what is a miss. */
export class Cache {
  readonly #context: CacheContext;
  readonly #collapser: Collapser;

  constructor(
    store: CacheStore,
    private readonly options: CacheOptions,
    services: Services,
  ) {
    const { storeSetCookie = false, sliceSize = defaultSliceSize, maxStale = defaultMaxStale } = options;
    if (sliceSize < 2 ** 12 || sliceSize > 2 ** 24) throw new UserError("--slice-size must be between 4Ki and 16Mi");
    this.#context = {
      store,
      clock: services.clock,
      compressor: new Compressor(store),
      filling: new TransientMap(),
      unsliced: new ExpiringKeys(),
      growing: new ExpiringKeys(),
      dropping: new ExpiringKeys(10_000),
      sliceSize,
      storeSetCookie,
      maxStale,
      onNotStored: options.onNotStored,
    };
    this.#collapser = new Collapser(services);
  }

  /** A hit in memory is answered at once, without a promise. */
  serve(exchange: Exchange, downstream: Downstream, upstream: Upstream): Pending {
    const { method, headers } = exchange.request;
    const field = this.options.honourClientCacheControl ? headers.get("cache-control") : undefined;
    const asked = field === undefined ? undefined : parseDirectives(field);
    if (downstream.upgrade !== undefined || exchange.policy.bypassCache || asked?.has("no-store")) {
      return this.bypass(exchange, downstream, upstream);
    }
    if (method !== "GET" && method !== "HEAD") return this.bypass(exchange, downstream, upstream, true);

    const request = keyed(this.#context, exchange, downstream, upstream);
    exchange.trace?.note("cache", `key: ${request.key}`);
    const variants = this.#lookup(request);
    const stored = selectVariant(variants, headers);
    if (stored && mayAnswer(stored.metadata, request)) return this.#serveStored(request, stored, asked);
    const reason = !stored && variants.length > 0 ? "vary-miss" : "uri-miss";
    return this.#miss(request, { reason, stale: undefined, vary: variants[0]?.metadata.vary });
  }

  /**
   * Takes a request upstream with no look at the store.
   * @param mayStore whether the response to a POST may be kept for later GETs, where it asks for that
   */
  bypass(exchange: Exchange, downstream: Downstream, upstream: Upstream, mayStore = false): Promise<EdgeResponse> {
    return bypass({ cache: this.#context, exchange, downstream, upstream }, mayStore, this.options.onInvalidation);
  }

  /** What `serve` would find for a GET. It fetches nothing, and counts as no use of the object. */
  presenceOf(exchange: Exchange, downstream: Downstream, upstream: Upstream): Presence {
    if (exchange.policy.bypassCache || exchange.request.method !== "GET") return "uncacheable";
    const request = keyed(this.#context, exchange, downstream, upstream);
    const variants = this.#lookup(request);
    const stored = selectVariant(variants, request.head.headers);
    const now = this.#context.clock.now();
    const isUsable = stored && mayAnswer(stored.metadata, request) && !stored.marked && isFresh(stored.metadata, now);
    const fetch = isUsable ? undefined : this.#collapser.peek(request, (stored ?? variants[0])?.metadata.vary);
    if (fetch === "pass") return "uncacheable";
    const object = isUsable ? withBody(stored, SlicedBody.of(stored, this.#context)) : fetch?.object;
    return (object ? hasPortion(request, object, now) : fetch) ? "present" : "absent";
  }

  get sliceSize(): number {
    return this.#context.sliceSize;
  }

  #lookup({ exchange, key, sentUri, uri }: KeyedRequest): readonly Stored[] {
    const found = this.#context.store.lookup(exchange.route.site.id, key, sentUri, uri);
    // What a later release has left on disk is fetched anew.
    return found.every(isReadable) ? found : found.filter(isReadable);
  }

  #serveStored(request: KeyedRequest, stored: Stored, asked: Directives | undefined): Pending {
    const { metadata } = stored;
    this.#context.store.touch(stored);
    const now = this.#context.clock.now();
    const wish = asked ? clientWish(asked, ageOf(metadata, now), metadata.terms.lifetime) : "none";
    const fresh = !stored.marked && isFresh(metadata, now);
    if (fresh && wish !== "validate") return this.#reuse(request, stored, hit, now);

    const use = wish === "validate" ? "none" : staleUse(request, stored, wish === "take-stale");
    if (use === "refresh" && !request.downstream.body) void this.#collapser.refresh(request, stored);
    if (use !== "none") return this.#reuse(request, stored, staleHit, now);
    const stale = SlicedBody.of(stored, this.#context).obtainable ? stored : undefined;
    return this.#miss(request, { reason: fresh ? "request" : "stale", stale, vary: metadata.vary });
  }

  #reuse(request: KeyedRequest, stored: Stored, status: CacheStatus, now: number): Pending {
    request.exchange.trace?.note("cache", `${status.cache}: ${Math.floor(ageOf(stored.metadata, now))} s old`);
    const delivered = deliverStored(request, stored, status, now);
    return delivered && !(delivered instanceof Promise) ? delivered : this.#orMiss(request, stored, delivered);
  }

  async #orMiss(
    request: KeyedRequest,
    stored: Stored,
    delivered?: Promise<EdgeResponse | undefined>,
  ): Promise<EdgeResponse> {
    return (await delivered) ?? this.#miss(request, { reason: "miss", stale: undefined, vary: stored.metadata.vary });
  }

  #miss(request: KeyedRequest, miss: Miss): Pending {
    const { exchange, downstream, upstream, head } = request;
    exchange.trace?.note("cache", missNotes[miss.reason] ?? "miss");
    const field = head.headers.get("cache-control");
    if (field !== undefined && parseDirectives(field).has("only-if-cached")) {
      // RFC 9111 §5.2.1.7.
      const details = "not stored, and the request says only-if-cached";
      return { ...proxyError(504, "proxy_internal_response", details), cache: "miss" };
    }
    // What a GET's body, or a range in an unknown unit, does to the response is not in the key.
    const range = head.headers.get("range");
    const isOpaque = downstream.body !== undefined || (range !== undefined && !/^bytes\s*=/i.test(range));
    return isOpaque ? this.bypass(exchange, downstream, upstream) : this.#collapser.fetch(request, miss);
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
