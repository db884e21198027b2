import type { Site, Snapshot } from "../../../metadata/site.ts";
import type { Conditions } from "../../../metadata/sources/planner.ts";
import type { Endpoint, Source } from "../../../metadata/sources/source.ts";
import type { Metrics } from "../../metrics/metrics.ts";
import type { Services } from "../../options.ts";
import { EndpointState, EndpointStats, type LastError, type Outcomes } from "./endpoint-state.ts";

export interface EndpointStatus {
  readonly site: string;
  readonly endpoint: string;
  /** In milliseconds since 1970. Undefined, like `reason`, unless it is detained. */
  readonly detainedUntil: number | undefined;
  readonly reason: string | undefined;
  /** Requests that wait for a response's head. */
  readonly pending: number;
  /** Of the last five minutes. */
  readonly recentAttempts: Outcomes;
  readonly lastError: LastError | undefined;
}

/** How many requests may wait for a response's head. */
export interface PendingLimits {
  readonly perEndpoint: number;
  readonly perSite: number;
}

/** The endpoints of one Site. Their state outlives a reload for as long as the Site names them. */
export class SiteEndpoints implements Conditions {
  /** The requests that wait for any of them. */
  pending = 0;
  site: Site | undefined;
  /** By `Endpoint.identity`. */
  states = new Map<string, EndpointState>();
  readonly #turns = new WeakMap<Source, number>();

  constructor(
    private readonly limits: PendingLimits,
    private readonly services: Services,
  ) {}

  /** A request that began before a reload may still use an endpoint that is gone. Nothing is kept of that. */
  stateOf({ identity, label }: Endpoint): EndpointState {
    const known = this.states.get(identity);
    return known ?? new EndpointState(new EndpointStats({ site: "", endpoint: label }, undefined), this.services);
  }

  /** A source with no `endpoint-detention` keeps using an endpoint that another source has detained. */
  isDetained(source: Source, endpoint: Endpoint): boolean {
    return source.detention !== undefined && this.stateOf(endpoint).detention() !== undefined;
  }

  isFull(endpoint: Endpoint): boolean {
    return this.pending >= this.limits.perSite || this.stateOf(endpoint).stats.pending >= this.limits.perEndpoint;
  }

  turnOf(source: Source): number {
    return source.endpoints.length === 1 ? 0 : (this.#turns.get(source) ?? 0);
  }

  takeTurn(source: Source): void {
    if (source.endpoints.length > 1) this.#turns.set(source, this.turnOf(source) + 1);
  }

  /** Takes a Site's new configuration, or none once it is gone. True if an endpoint went with that. */
  configure(site: Site | undefined, metrics: SourceMetrics): boolean {
    const before = this.states;
    const sameLabel = site?.label === this.site?.label;
    const allStats = new Map(
      [...(sameLabel ? before.values() : [])].map(({ stats }) => [stats.labels.endpoint, stats]),
    );
    const sources = [...new Set(site?.policies.flatMap((policy) => policy.sources?.sources ?? []))];
    this.site = site;
    this.states = new Map();
    for (const { identity, label } of sources.flatMap((source) => source.endpoints)) {
      if (!site || this.states.has(identity)) continue;
      const stats = allStats.get(label) ?? new EndpointStats({ site: site.label, endpoint: label }, metrics);
      const kept = before.get(identity);
      const state = kept?.stats === stats ? kept : new EndpointState(stats, this.services);
      const users = sources.filter(({ endpoints }) => endpoints.some((other) => other.identity === identity));
      state.setTriggers(users.flatMap((source) => source.detention?.triggers ?? []));
      metrics.shed.of(stats.labels);
      allStats.set(label, stats);
      this.states.set(identity, state);
    }
    const inUse = new Set([...this.states.values()].map(({ stats }) => stats));
    const gone = [...before].filter(([identity, state]) => this.states.get(identity) !== state);
    for (const [, state] of gone) {
      state.retire();
      if (!inUse.has(state.stats)) state.stats.metrics = undefined;
    }
    return gone.length > 0;
  }

  statuses(now: number): EndpointStatus[] {
    const byStats = new Map<EndpointStats, EndpointStatus>();
    for (const state of this.states.values()) {
      const { stats } = state;
      const { until: detainedUntil, reason } = state.detention() ?? {};
      if (byStats.has(stats) && detainedUntil === undefined) continue;
      const { labels, pending, lastError } = stats;
      const recentAttempts = stats.recentAttempts(now);
      byStats.set(stats, { ...labels, detainedUntil, reason, pending, recentAttempts, lastError });
    }
    return [...byStats.values()];
  }
}

/** The endpoints of every Site. */
export class EndpointTable {
  readonly metrics: SourceMetrics;
  /** By `Site.id`. */
  #sites = new Map<string, SiteEndpoints>();

  constructor(
    private readonly limits: PendingLimits,
    private readonly services: Services,
  ) {
    this.metrics = sourceMetrics(services.metrics, () => this.statuses());
  }

  configure({ sites }: Snapshot): void {
    const entries = new Map(sites.map((site) => [site.id, this.of(site)]));
    const gone = [...this.#sites].flatMap(([id, entry]) => (entries.has(id) ? [] : [entry]));
    this.#sites = entries;
    const losses = [
      ...gone.map((entry) => entry.configure(undefined, this.metrics)),
      ...sites.map((site) => this.of(site).site !== site && this.of(site).configure(site, this.metrics)),
    ];
    if (losses.includes(true)) this.#endOtherSeries(this.statuses());
  }

  of(site: Site): SiteEndpoints {
    return this.#sites.get(site.id) ?? new SiteEndpoints(this.limits, this.services);
  }

  /** Ends each detention that has been served, so that the log says so even while no request comes. */
  releaseDue(): void {
    for (const { states } of this.#sites.values()) for (const state of states.values()) state.detention();
  }

  statuses(): EndpointStatus[] {
    const now = this.services.clock.now();
    return [...this.#sites.values()].flatMap((entry) => entry.statuses(now));
  }

  #endOtherSeries(kept: readonly EndpointStatus[]): void {
    const sites = new Set(kept.map(({ site }) => site));
    const endpoints = new Set(kept.map(({ site, endpoint }) => `${site} ${endpoint}`));
    const { detentionFull, ...byEndpoint } = this.metrics;
    for (const family of Object.values(byEndpoint)) {
      family.retain(({ site, endpoint }) => endpoints.has(`${site} ${endpoint}`));
    }
    detentionFull.retain(({ site }) => sites.has(site));
  }
}

export type SourceMetrics = ReturnType<typeof sourceMetrics>;

function sourceMetrics(metrics: Metrics, statuses: () => readonly EndpointStatus[]) {
  const labels = ["site", "endpoint"] as const;
  const gauge = (name: string, help: string, read: (status: EndpointStatus) => number): void =>
    metrics.gauge(name, help, labels, () =>
      statuses().map((one) => [{ site: one.site, endpoint: one.endpoint }, read(one)]),
    );
  const counter = <Name extends string>(name: string, help: string, ...more: Name[]) =>
    metrics.counter(name, help, [...labels, ...more]);
  gauge("stagecache_endpoint_detained", "1 while an endpoint is in detention, otherwise 0.", (one) =>
    one.reason ? 1 : 0,
  );
  gauge("stagecache_origin_pending_requests", "Requests that wait for a response's head.", (one) => one.pending);
  return {
    attempts: counter("stagecache_origin_attempts_total", "Attempts on origins, by how they ended.", "outcome"),
    responses: counter("stagecache_origin_responses_total", "Responses of origins, by their status class.", "class"),
    signatureErrors: counter(
      "stagecache_origin_signature_errors_total",
      "Responses that refused an AWS signature.",
      "code",
    ),
    shed: counter<never>("stagecache_origin_shed_total", "Requests refused because too many wait for an endpoint."),
    detentions: counter("stagecache_endpoint_detentions_total", "Times that an endpoint was detained.", "trigger"),
    latency: metrics.histogram(
      "stagecache_origin_response_seconds",
      "Time from the start of an attempt to the head of its response.",
      labels,
    ),
    detentionFull: metrics.counter("stagecache_detention_full_total", "Requests that found every endpoint detained.", [
      "site",
    ]),
  };
}
