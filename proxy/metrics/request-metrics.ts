import type { Exchange } from "../../metadata/exchange.ts";
import type { Site } from "../../metadata/site.ts";
import type { Refusal } from "../cache/rules/storability.ts";
import type { CacheOutcome } from "../response.ts";
import { type Count, Distribution, type Family, latencyBounds, type Metrics } from "./metrics.ts";

/** The series of one Site and one cache outcome. */
interface OutcomeSeries {
  readonly byStatus: Map<number, Count>;
  readonly duration: Distribution;
  readonly bytes: Count;
}

/** The responses so far, of all Sites together. */
export interface RequestTotals {
  /** By the cache's part in them. */
  readonly byCache: Partial<Record<string, number>>;
  /** Those with a 5xx. */
  readonly errors: number;
  readonly durations: Distribution;
}

/** Counts what clients were sent. A request with no Site has the label `site=""`. */
export class RequestMetrics {
  readonly #requests: Family<"site" | "cache" | "code", Count>;
  readonly #duration: Family<"site" | "cache", Distribution>;
  readonly #bytes: Family<"site" | "cache", Count>;
  readonly #ruleErrors: Family<"site", Count>;
  readonly #rateLimited: Family<"site", Count>;
  readonly #tokenRefusals: Family<"site" | "reason", Count>;
  readonly #starved: Family<"site", Count>;
  readonly #series = new Map<string, Map<CacheOutcome, OutcomeSeries>>();
  readonly #notStored: Family<"site" | "reason", Count>;

  constructor(metrics: Metrics) {
    this.#requests = metrics.counter("stagecache_requests_total", "Responses to clients.", ["site", "cache", "code"]);
    this.#duration = metrics.histogram(
      "stagecache_request_duration_seconds",
      "Time from the head of a request to the head of its response.",
      ["site", "cache"],
    );
    this.#bytes = metrics.counter("stagecache_response_bytes_total", "Body bytes sent to clients.", ["site", "cache"]);
    this.#ruleErrors = metrics.counter("stagecache_rule_errors_total", "Requests ended by a failed expression.", [
      "site",
    ]);
    const starved = "Requests whose player says, in CMCD, that its buffer ran dry.";
    this.#starved = metrics.counter("stagecache_cmcd_starved_requests_total", starved, ["site"]);
    this.#notStored = metrics.counter("stagecache_not_stored_total", "Misses whose response was not stored.", [
      "site",
      "reason",
    ]);
    this.#rateLimited = metrics.counter("stagecache_rate_limited_total", "Requests refused by a rate limit.", ["site"]);
    this.#tokenRefusals = metrics.counter(
      "stagecache_uri_signing_refusals_total",
      "Requests refused for lack of a good token.",
      ["site", "reason"],
    );
  }

  /** Counts a response, and gives the counter for the bytes of its body. */
  responded(site: string, cache: CacheOutcome, status: number, seconds: number): Count {
    const series = this.#series.get(site)?.get(cache) ?? this.#startSeries(site, cache);
    let requests = series.byStatus.get(status);
    if (!requests) {
      requests = this.#requests.of({ site, cache, code: String(status) });
      series.byStatus.set(status, requests);
    }
    requests.value++;
    series.duration.observe(seconds);
    return series.bytes;
  }

  ruleFailed(site: string): void {
    this.#ruleErrors.of({ site }).value++;
  }

  refused(site: string, reason: NonNullable<Exchange["refusal"]>): void {
    if (reason === "rate-limit") this.#rateLimited.of({ site }).value++;
    else this.#tokenRefusals.of({ site, reason }).value++;
  }

  starved(site: string): void {
    this.#starved.of({ site }).value++;
  }

  notStored(site: string, reason: Refusal): void {
    this.#notStored.of({ site, reason }).value++;
  }

  notStoredBySite(): Map<string, { reason: Refusal; count: number }[]> {
    const bySite = new Map<string, { reason: Refusal; count: number }[]>();
    for (const { labels, series } of this.#notStored.members()) {
      bySite.set(labels.site, [
        ...(bySite.get(labels.site) ?? []),
        { reason: labels.reason as Refusal, count: series.value },
      ]);
    }
    return bySite;
  }

  totals(): RequestTotals {
    const byCache: Partial<Record<string, number>> = {};
    let errors = 0;
    for (const { labels, series } of this.#requests.members()) {
      byCache[labels.cache] = (byCache[labels.cache] ?? 0) + series.value;
      if (labels.code.startsWith("5")) errors += series.value;
    }
    const durations = new Distribution(latencyBounds);
    for (const { series } of this.#duration.members()) {
      for (let bucket = 0; bucket < series.counts.length; bucket++)
        (durations.counts[bucket] as number) += series.counts[bucket] as number;
    }
    return { byCache, errors, durations };
  }

  /** Ends the series of Sites that are gone. */
  retain(sites: readonly Site[]): void {
    const labels = new Set(["", ...sites.map((site) => site.label)]);
    for (const site of this.#series.keys()) if (!labels.has(site)) this.#series.delete(site);
    for (const family of [
      this.#starved,
      this.#requests,
      this.#duration,
      this.#bytes,
      this.#ruleErrors,
      this.#notStored,
      this.#rateLimited,
      this.#tokenRefusals,
    ]) {
      family.retain(({ site }) => labels.has(site));
    }
  }

  #startSeries(site: string, cache: CacheOutcome): OutcomeSeries {
    const labels = { site, cache };
    const series: OutcomeSeries = {
      byStatus: new Map(),
      duration: this.#duration.of(labels),
      bytes: this.#bytes.of(labels),
    };
    this.#series.set(site, (this.#series.get(site) ?? new Map<CacheOutcome, OutcomeSeries>()).set(cache, series));
    return series;
  }
}
