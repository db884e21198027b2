import type { Clock } from "../../io/clock.ts";
import { Distribution, type Metrics } from "../metrics/metrics.ts";
import type { RequestMetrics, RequestTotals } from "../metrics/request-metrics.ts";

/** What happened in one interval. */
export interface Sample {
  readonly requests: number;
  /** Undefined when the cache was not asked. */
  readonly hitRatio: number | undefined;
  /** Responses with a 5xx. */
  readonly errors: number;
  /** Seconds to the head of the response, at the 95th percentile. Undefined without requests. */
  readonly latency: number | undefined;
}

export interface SiteTraffic {
  requests: number;
  /** Responses with a 5xx. */
  errors: number;
  /** Requests refused because the keys for signed URLs are missing or broken. */
  keyless: number;
}

export const intervalMs = 2000;
const samplesKept = 150;
const sheddingShownMs = 60_000;
const recentMs = 60_000;
const baselineEveryMs = 10_000;

/** The counters that rise when the pod turns work away, each with the name of its limit or the label that holds it. */
const sheddingCounters: Readonly<Record<string, string | undefined>> = {
  stagecache_origin_shed_total: "pending",
  stagecache_in_flight_refusals_total: "in_flight_bytes",
  stagecache_client_limit_reached_total: undefined,
};

/** The last five minutes of a pod's traffic, so that the status page has something to show as soon as it is opened. */
export class Activity {
  readonly samples: Sample[] = [];
  #last: RequestTotals;
  /** By limit: how often it has been reached, and when that count last rose. */
  readonly #limits = new Map<string, { count: number; roseAt: number }>();
  /** Each Site's totals at moments within the last minute, the oldest first. */
  #baselines: { readonly time: number; readonly sites: ReadonlyMap<string, SiteTraffic> }[] = [];
  readonly #timer = setInterval(() => this.#sample(), intervalMs).unref();

  constructor(
    private readonly requests: RequestMetrics,
    private readonly metrics: Metrics,
    private readonly clock: Clock,
  ) {
    this.#last = requests.totals();
    this.#keepBaselines();
  }

  /** Each Site's responses of the last minute. */
  recentBySite(): Map<string, SiteTraffic> {
    this.#keepBaselines();
    const sites = this.#totalsBySite();
    for (const [site, now] of sites) {
      const before = this.#baselines[0]?.sites.get(site);
      // A Site that was deleted and made again counts from zero.
      if (!before || before.requests > now.requests || before.errors > now.errors) continue;
      now.requests -= before.requests;
      now.errors -= before.errors;
      now.keyless -= before.keyless;
    }
    return sites;
  }

  /** The limits that have turned work away within the last minute. */
  shedding(): { limit: string; count: number }[] {
    this.#readLimits();
    const recent = [...this.#limits].filter(([, { roseAt }]) => performance.now() - roseAt < sheddingShownMs);
    return recent.map(([limit, { count }]) => ({ limit, count }));
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #sample(): void {
    const [last, now] = [this.#last, this.requests.totals()];
    this.#last = now;
    // A total falls when a Site is deleted.
    const rise = (read: (totals: RequestTotals) => number | undefined): number =>
      Math.max(0, (read(now) ?? 0) - (read(last) ?? 0));
    const [hit = 0, stale = 0, revalidated = 0, miss = 0] = ["hit", "stale", "revalidated", "miss"].map((name) =>
      rise(({ byCache }) => byCache[name]),
    );
    const asked = hit + stale + revalidated + miss;
    const durations = new Distribution(now.durations.bounds);
    for (const bucket of durations.counts.keys())
      durations.counts[bucket] = rise((totals) => totals.durations.counts[bucket]);
    this.samples.push({
      requests: durations.counts.reduce((sum, count) => sum + count),
      hitRatio: asked === 0 ? undefined : (hit + stale) / asked,
      errors: rise(({ errors }) => errors),
      latency: durations.quantile(0.95),
    });
    if (this.samples.length > samplesKept) this.samples.shift();
    this.#readLimits();
    this.#keepBaselines();
  }

  #keepBaselines(): void {
    const now = this.clock.now();
    this.#baselines = this.#baselines.filter(({ time }) => time <= now && now - time < recentMs);
    const newest = this.#baselines.at(-1);
    if (!newest || now - newest.time >= baselineEveryMs)
      this.#baselines.push({ time: now, sites: this.#totalsBySite() });
  }

  #totalsBySite(): Map<string, SiteTraffic> {
    const sites = new Map<string, SiteTraffic>();
    for (const { labels, series } of this.metrics.counters.get("stagecache_requests_total")?.members() ?? []) {
      const { site = "", code = "" } = labels;
      const totals = sites.get(site) ?? { requests: 0, errors: 0, keyless: 0 };
      totals.requests += series.value;
      if (code.startsWith("5")) totals.errors += series.value;
      sites.set(site, totals);
    }
    for (const { labels, series } of this.metrics.counters.get("stagecache_uri_signing_refusals_total")?.members() ??
      []) {
      const totals = sites.get(labels.site ?? "");
      if (totals && labels.reason === "no-keys") totals.keyless = series.value;
    }
    return sites;
  }

  #readLimits(): void {
    const counts = new Map<string, number>();
    for (const [name, fixed] of Object.entries(sheddingCounters)) {
      for (const { labels, series } of this.metrics.counters.get(name)?.members() ?? []) {
        const limit = fixed ?? String(labels.limit);
        counts.set(limit, (counts.get(limit) ?? 0) + series.value);
      }
    }
    for (const [limit, count] of counts) {
      const known = this.#limits.get(limit);
      if (count > (known?.count ?? 0)) this.#limits.set(limit, { count, roseAt: performance.now() });
      else if (known) known.count = count;
    }
  }
}
