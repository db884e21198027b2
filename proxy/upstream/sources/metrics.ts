import type { Count, Distribution, Family, Metrics } from "../../metrics/metrics.ts";
import type { EndpointStatus } from "./endpoint-table.ts";

export class SourceMetrics {
  readonly attempts: Family<"site" | "endpoint" | "outcome", Count>;
  readonly latency: Family<"site" | "endpoint", Distribution>;
  readonly detentions: Family<"site" | "endpoint" | "trigger", Count>;
  readonly detentionFull: Family<"site", Count>;

  constructor(metrics: Metrics, statuses: () => readonly EndpointStatus[]) {
    const labels = ["site", "endpoint"] as const;
    this.attempts = metrics.counter("stagecache_origin_attempts_total", "Attempts on origins, by how they ended.", [
      ...labels,
      "outcome",
    ]);
    this.latency = metrics.histogram(
      "stagecache_origin_response_seconds",
      "Time from the start of an attempt to the head of its response.",
      labels,
    );
    this.detentions = metrics.counter("stagecache_endpoint_detentions_total", "Times that an endpoint was detained.", [
      ...labels,
      "trigger",
    ]);
    this.detentionFull = metrics.counter(
      "stagecache_detention_full_total",
      "Requests that found every endpoint detained.",
      ["site"],
    );
    metrics.gauge("stagecache_endpoint_detained", "1 while an endpoint is in detention, otherwise 0.", labels, () =>
      statuses().map(({ site, endpoint, detainedUntil }) => [{ site, endpoint }, detainedUntil === undefined ? 0 : 1]),
    );
  }

  /** Ends the series of every other endpoint and Site. */
  retain(kept: readonly EndpointStatus[]): void {
    const sites = new Set(kept.map(({ site }) => site));
    const endpoints = new Set(kept.map(({ site, endpoint }) => `${site} ${endpoint}`));
    for (const family of [this.attempts, this.latency, this.detentions]) {
      family.retain(({ site, endpoint }) => endpoints.has(`${site} ${endpoint}`));
    }
    this.detentionFull.retain(({ site }) => sites.has(site));
  }
}
