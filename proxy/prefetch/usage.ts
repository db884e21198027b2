import { LRUCache } from "lru-cache";
import type { Clock } from "../../io/clock.ts";
import type { Site } from "../../metadata/site.ts";
import type { Count, Family } from "../metrics/metrics.ts";
import type { Services } from "../options.ts";

/** What came of a hint. One for an object that is stored or under way is not counted. */
export type PrefetchResult = "used" | "wasted" | "failed" | "refused" | "dropped";

const results: readonly PrefetchResult[] = ["used", "wasted", "failed", "refused", "dropped"];

/** A prefetch, from its start until it is known whether it was of use. */
export interface Prefetch {
  readonly name: string;
  readonly site: string;
  readonly began: number;
  state: "fetching" | "joined" | "stored" | "counted";
}

/** Players ask for the next segment within one segment's duration, unless they pause. */
const wastedAfterMs = 60_000;
const mostCharacters = 2_000_000;

/** Finds out which prefetches a client came for. */
export class Usage {
  readonly #open = new LRUCache<string, Prefetch>({
    maxSize: mostCharacters,
    sizeCalculation: (_, name) => name.length + 100,
    dispose: (prefetch) => prefetch.state === "stored" && this.#settle(prefetch, "wasted"),
  });
  readonly #counts: Family<"site" | "result", Count>;
  readonly #clock: Clock;
  readonly #sweeper = setInterval(() => this.#sweep(), 1000).unref();
  #sites: ReadonlySet<string> = new Set();

  constructor({ metrics, clock }: Services) {
    const help = "Prefetches, by what came of them.";
    this.#counts = metrics.counter("stagecache_prefetches_total", help, ["site", "result"]);
    this.#clock = clock;
  }

  /** Each Site that prefetches has all its series from the start, and no other has any. */
  configure(sites: readonly Site[]): void {
    this.#sites = new Set(sites.filter((site) => site.prefetches).map((site) => site.label));
    this.#counts.retain(({ site }) => this.#sites.has(site));
    for (const site of this.#sites) for (const result of results) this.#counts.of({ site, result });
  }

  count(site: string, result: PrefetchResult, times = 1): void {
    if (this.#sites.has(site)) this.#counts.of({ site, result }).value += times;
  }

  begin(site: string, name: string): Prefetch {
    // A copy, since a piece of a request's head would keep all of that alive.
    const prefetch: Prefetch = {
      name: Buffer.from(name).toString(),
      site,
      began: this.#clock.now(),
      state: "fetching",
    };
    this.#open.set(prefetch.name, prefetch);
    return prefetch;
  }

  end(prefetch: Prefetch, isStored: boolean): void {
    const isAwaited = this.#open.peek(prefetch.name) === prefetch;
    if (isStored && prefetch.state === "fetching" && isAwaited) {
      prefetch.state = "stored";
      return;
    }
    this.#settle(prefetch, !isStored ? "failed" : prefetch.state === "joined" ? "used" : "wasted");
    if (isAwaited) this.#open.delete(prefetch.name);
  }

  get isIdle(): boolean {
    return this.#open.size === 0;
  }

  awaits(name: string): boolean {
    return this.#open.has(name);
  }

  /** A client has come for what a prefetch brings. */
  use(name: string): void {
    const prefetch = this.#open.peek(name);
    if (prefetch?.state === "stored") this.#settle(prefetch, "used");
    else if (prefetch) prefetch.state = "joined";
    this.#open.delete(name);
  }

  close(): void {
    clearInterval(this.#sweeper);
  }

  #settle(prefetch: Prefetch, result: PrefetchResult): void {
    prefetch.state = "counted";
    this.count(prefetch.site, result);
  }

  #sweep(): void {
    const due = this.#clock.now() - wastedAfterMs;
    while ((this.#open.rvalues().next().value?.began ?? Infinity) <= due) this.#open.pop();
  }
}
