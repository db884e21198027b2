import type { Site } from "../../../metadata/site.ts";
import type { Conditions } from "../../../metadata/sources/planner.ts";
import type { Endpoint, Source } from "../../../metadata/sources/source.ts";
import type { Monitor } from "./endpoint-state.ts";
import type { Monitors } from "./endpoint-table.ts";

/** The state of one Site's sources, as a request sees it. */
export class SiteView implements Conditions {
  constructor(
    private readonly site: Site,
    private readonly monitors: Monitors,
    private readonly turns: WeakMap<Source, number>,
  ) {}

  monitorOf(endpoint: Endpoint): Monitor {
    return this.monitors.of(this.site, endpoint);
  }

  /** A source with no `endpoint-detention` keeps using an endpoint that another source has detained. */
  isDetained(source: Source, endpoint: Endpoint): boolean {
    return source.detention !== undefined && this.monitorOf(endpoint).sentence() !== undefined;
  }

  turnOf(source: Source): number {
    return source.endpoints.length === 1 ? 0 : (this.turns.get(source) ?? 0);
  }

  takeTurn(source: Source): void {
    if (source.endpoints.length > 1) this.turns.set(source, this.turnOf(source) + 1);
  }
}
