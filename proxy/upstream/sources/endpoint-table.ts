import type { Site, Snapshot } from "../../../metadata/site.ts";
import type { Endpoint, Source } from "../../../metadata/sources/source.ts";
import type { Services } from "../../options.ts";
import { Monitor } from "./endpoint-state.ts";
import { SourceMetrics } from "./metrics.ts";

export interface EndpointStatus {
  readonly site: string;
  readonly endpoint: string;
  /** In milliseconds since 1970. Undefined, like `reason`, unless it is detained. */
  readonly detainedUntil: number | undefined;
  readonly reason: string | undefined;
}

interface Watched {
  readonly site: Site;
  /** By `Endpoint.identity`. */
  readonly monitors: ReadonlyMap<string, Monitor>;
}

/** A monitor for each endpoint of each Site, kept across reloads for as long as the Site names the endpoint. */
export class Monitors {
  readonly metrics: SourceMetrics;
  /** By `Site.id`. */
  #sites = new Map<string, Watched>();

  constructor(private readonly services: Services) {
    this.metrics = new SourceMetrics(services.metrics, () => this.statuses());
  }

  configure({ sites }: Snapshot): void {
    const before = this.#sites;
    this.#sites = new Map();
    for (const site of sites) {
      const known = before.get(site.id);
      this.#sites.set(site.id, known?.site === site ? known : this.#watch(site, known));
    }
    const changed = [...before.values()].filter((known) => this.#sites.get(known.site.id) !== known);
    const retired = changed.flatMap((known) => this.#retire(known));
    if (retired.length > 0) this.metrics.retain(this.statuses());
  }

  /** A request that began before a reload may still use an endpoint that is gone. Nothing is kept of that. */
  of(site: Site, endpoint: Endpoint): Monitor {
    const monitor = this.#sites.get(site.id)?.monitors.get(endpoint.identity);
    return monitor ?? new Monitor(site.label, endpoint.label, undefined, this.services);
  }

  /** Ends each detention that has been served, so that the log says so even while no request comes. */
  releaseDue(): void {
    for (const { monitors } of this.#sites.values()) for (const monitor of monitors.values()) monitor.sentence();
  }

  /** One entry for each endpoint of a Site, however many of its sources name it. */
  statuses(): EndpointStatus[] {
    return [...this.#sites.values()].flatMap(({ site, monitors }) => {
      const byLabel = new Map<string, EndpointStatus>();
      for (const monitor of monitors.values()) {
        const { endpoint } = monitor;
        const sentence = monitor.sentence();
        if (byLabel.has(endpoint) && !sentence) continue;
        byLabel.set(endpoint, { site: site.label, endpoint, detainedUntil: sentence?.until, reason: sentence?.reason });
      }
      return [...byLabel.values()];
    });
  }

  #watch(site: Site, known: Watched | undefined): Watched {
    const sources = new Set(site.policies.flatMap((policy) => policy.sources?.sources ?? []));
    const users = new Map<string, { readonly label: string; readonly sources: Source[] }>();
    for (const source of sources) {
      for (const { identity, label } of source.endpoints) {
        users.set(identity, { label, sources: [...(users.get(identity)?.sources ?? []), source] });
      }
    }
    const monitors = new Map<string, Monitor>();
    for (const [identity, { label, sources }] of users) {
      const kept = known?.monitors.get(identity);
      const sameLabels = kept?.site === site.label && kept.endpoint === label;
      const monitor = sameLabels ? kept : new Monitor(site.label, label, this.metrics, this.services);
      monitor.setTriggers(sources.flatMap((source) => source.detention?.triggers ?? []));
      monitors.set(identity, monitor);
    }
    return { site, monitors };
  }

  #retire({ site, monitors }: Watched): Monitor[] {
    const current = this.#sites.get(site.id)?.monitors;
    const gone = [...monitors].flatMap(([identity, monitor]) => (current?.get(identity) === monitor ? [] : [monitor]));
    for (const monitor of gone) monitor.retire();
    return gone;
  }
}
