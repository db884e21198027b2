import { noBody } from "../../http/body.ts";
import { HeaderList } from "../../http/headers.ts";
import type { ResponseHead } from "../../http/message.ts";
import { parseRange } from "../../http/ranges.ts";
import { Cancellation } from "../../io/cancellation.ts";
import { messageOf } from "../../io/errors.ts";
import { LogLimiter } from "../../io/log.ts";
import { admit, openExchange } from "../../metadata/admit.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import type { Site } from "../../metadata/site.ts";
import type { Cache, Presence } from "../cache/cache.ts";
import { ExpiringKeys } from "../cache/expiring-keys.ts";
import { cacheKeyOf } from "../cache/request.ts";
import type { Services } from "../options.ts";
import type { EdgeResponse } from "../response.ts";
import type { Downstream, Upstream } from "../upstream/upstream.ts";
import { type Hint, readHints } from "./hints.ts";
import { ownDownstream, preload } from "./preload.ts";
import { hintedRequest } from "./request.ts";
import { Usage } from "./usage.ts";

export interface PrefetchParts {
  readonly cache: Cache;
  readonly origin: Upstream;
  /** Where a client's miss goes, which knows the owner of each object under `--shard`. */
  readonly upstream: Upstream;
  readonly mayUseCache: (time: number) => boolean;
}

const mostHints = 8;
const mostForSite = 32;
const mostForPod = 128;
const mostBytes = 32 * 2 ** 20;
const timeoutMs = 30_000;
/** A whole audience names the same object, and its failure is not stored. This spaces the attempts. */
const retryMs = 1000;

const nobody = ownDownstream(new Cancellation());
const accepted: EdgeResponse = { status: 202, headers: HeaderList.empty, body: noBody, final: true };

/** Stagecache.Prefetch: fetches what a client is about to ask for. It drops what it cannot begin at once. */
export class Prefetcher {
  /** By the id of their Site. */
  readonly #underWay = new Map<string, Set<Cancellation>>();
  #count = 0;
  #closed = false;
  readonly #recent = new ExpiringKeys(retryMs);
  readonly #usage: Usage;
  readonly #log: LogLimiter;

  constructor(
    private readonly parts: PrefetchParts,
    private readonly services: Services,
  ) {
    this.#usage = new Usage(services);
    this.#log = new LogLimiter(services.log);
  }

  configure(sites: readonly Site[]): void {
    this.#usage.configure(sites);
  }

  /** Acts on the hints that came with a client's request, or with the response that it gets. */
  follow(parent: Exchange, { status, headers }: ResponseHead): void {
    const kinds = parent.policy.prefetch;
    if (!kinds || parent.received.method !== "GET" || (status !== 200 && status !== 206 && status !== 304)) return;
    const hints = readHints(kinds, parent.received, headers);
    if (hints.length === 0) return;
    const taken = hints.slice(0, mostHints);
    parent.trace?.note("cache", `hints to prefetch: ${taken.length}`);
    if (hints.length > mostHints) this.#usage.count(parent.route.site.label, "dropped", hints.length - mostHints);
    // The client's own response goes out first.
    setImmediate(() => {
      for (const hint of taken) this.#follow(parent, hint);
    });
  }

  /** As an object's owner, takes the prefetch that a peer has admitted. The peer does not wait for it. */
  accept(exchange: Exchange): EdgeResponse {
    this.#start(exchange, undefined);
    return accepted;
  }

  /** Hears of each admitted request of a client or a peer, before the cache does. */
  noteRequest(exchange: Exchange): void {
    if (this.#usage.isIdle || exchange.request.method !== "GET") return;
    const whole = objectName(exchange);
    for (const name of [whole, this.#partName(whole, exchange)]) {
      if (this.#usage.awaits(name) && this.#presenceOf(exchange) === "present") this.#usage.use(name);
    }
  }

  close(): void {
    this.#closed = true;
    this.#usage.close();
    for (const ofSite of this.#underWay.values()) for (const cancellation of ofSite) cancellation.cancel();
  }

  #follow(parent: Exchange, hint: Hint): void {
    const { route, received, tokens } = parent;
    try {
      const request = hintedRequest(received, hint);
      const now = this.services.clock.now();
      const exchange = request && openExchange(route.routeOf(request.path), request, now, undefined, tokens);
      // With no rate limiter: the client will be counted when it asks for the object itself.
      if (!exchange || admit(exchange)) this.#usage.count(route.site.label, "refused");
      else this.#start(exchange, this.parts.upstream);
    } catch (error) {
      this.#usage.count(route.site.label, "refused");
      this.#report(route.site, error);
    }
  }

  #start(exchange: Exchange, peers: Upstream | undefined): void {
    const { site } = exchange.route;
    const { clock, budget } = this.services;
    exchange.isPrefetch = true;
    const name = this.#partName(objectName(exchange), exchange);
    if (this.#closed || this.#recent.has(name, clock.now()) || this.#presenceOf(exchange) !== "absent") {
      return;
    }
    const ofSite = this.#underWay.get(site.id) ?? new Set();
    if (ofSite.size >= mostForSite || this.#count >= mostForPod || budget.isShort) {
      this.#usage.count(site.label, "dropped");
      return;
    }

    const cancellation = new Cancellation();
    const timer = setTimeout(() => cancellation.cancel(), timeoutMs);
    this.#recent.add(name, clock.now());
    this.#underWay.set(site.id, ofSite.add(cancellation));
    this.#count++;
    this.#fetch(exchange, name, peers, cancellation)
      .catch((error) => cancellation.cancelled || this.#report(site, error))
      .finally(() => {
        clearTimeout(timer);
        this.#count--;
        ofSite.delete(cancellation);
        if (ofSite.size === 0) this.#underWay.delete(site.id);
      });
  }

  async #fetch(
    exchange: Exchange,
    name: string,
    peers: Upstream | undefined,
    cancellation: Cancellation,
  ): Promise<void> {
    if (peers?.delegate && (await peers.delegate(exchange, ownDownstream(cancellation)))) return;
    const { cache, origin } = this.parts;
    const obtain = (_: Exchange, downstream: Downstream) => cache.serve(exchange, downstream, origin);
    const prefetch = this.#usage.begin(exchange.route.site.label, name);
    let isStored = false;
    try {
      const { outcome } = await preload({ obtain }, exchange, { cancellation, maxBytes: mostBytes });
      isStored = outcome === "complete" || outcome === "truncated";
    } finally {
      this.#usage.end(prefetch, isStored);
      if (isStored) this.#recent.delete(name);
    }
  }

  #presenceOf(exchange: Exchange): Presence {
    const { cache, origin, mayUseCache } = this.parts;
    return mayUseCache(exchange.time) ? cache.presenceOf(exchange, nobody, origin) : "uncacheable";
  }

  /** A range is named by its first slice, since a player or a peer may ask for more than was hinted. */
  #partName(object: string, { request }: Exchange): string {
    const [range] = parseRange(request.headers.get("range")) ?? [];
    if (!range) return object;
    return `${object}\n${"start" in range ? Math.floor(range.start / this.parts.cache.sliceSize) : "end"}`;
  }

  #report({ label }: Site, error: unknown): void {
    this.#log.write("warn", { site: label, cause: messageOf(error) }, "a prefetch failed");
  }
}

function objectName(exchange: Exchange): string {
  return `${exchange.route.site.id}\n${cacheKeyOf(exchange)}`;
}
