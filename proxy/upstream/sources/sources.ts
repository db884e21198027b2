import { AddressGuard, defaultDenied } from "../../../io/dns/guard.ts";
import { Resolver } from "../../../io/dns/resolver.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import type { Snapshot } from "../../../metadata/site.ts";
import { Balancer } from "../../../metadata/sources/balance.ts";
import { tracePlan } from "../../../metadata/sources/explain.ts";
import { nextStep } from "../../../metadata/sources/planner.ts";
import type { Source, SourceSet } from "../../../metadata/sources/source.ts";
import type { Services } from "../../options.ts";
import type { EdgeResponse } from "../../response.ts";
import { proxyError } from "../../response.ts";
import { Connections } from "../client/client.ts";
import type { Downstream, Unavailable } from "../upstream.ts";
import type { Network } from "./attempt.ts";
import { type EndpointStatus, Monitors } from "./endpoint-table.ts";
import { type Acquired, Acquisition } from "./failover.ts";
import { triage } from "./select.ts";
import { SiteView } from "./site-view.ts";

export interface SourcesOptions {
  /** The entries of `--deny-origins`. */
  readonly denyOrigins?: readonly string[] | undefined;
  readonly nameServers?: readonly string[] | undefined;
}

/** Acquires responses from origins: balances, retries, fails over, resumes, detains and signs. */
export class Sources {
  readonly #resolver: Resolver;
  readonly #network: Network;
  readonly #monitors: Monitors;
  readonly #balancer = new Balancer();
  readonly #turns = new WeakMap<Source, number>();
  readonly #housekeeping: NodeJS.Timeout;

  constructor(options: SourcesOptions, services: Services) {
    const { clock, log } = services;
    this.#resolver = new Resolver({ clock, servers: options.nameServers });
    const guard = new AddressGuard(options.denyOrigins ?? defaultDenied, this.#resolver);
    this.#network = { connections: new Connections(guard, clock), guard, clock, log };
    this.#monitors = new Monitors(services);
    this.#housekeeping = setInterval(() => {
      this.#monitors.releaseDue();
      this.#network.connections.forgetDisused();
    }, 1000).unref();
  }

  configure(snapshot: Snapshot): void {
    this.#monitors.configure(snapshot);
  }

  /** @param pem certificates to trust besides Node's own */
  trust(pem: string): void {
    this.#network.connections.trust(pem);
  }

  /** @param outbound as the origin-request stage left it */
  async acquire(outbound: Exchange, downstream: Downstream): Promise<Acquired | Unavailable> {
    const triaged = triage(outbound, this.#balancer);
    if (triaged.kind !== "ranked") return triaged;
    const { set, order } = triaged;
    const site = new SiteView(outbound.route.site, this.#monitors, this.#turns);
    tracePlan(outbound, set, order, site);
    const first = nextStep(order, [], site);
    if (first === undefined) return this.#allDetained(outbound, set, site);
    return await new Acquisition(outbound, downstream, order, site, this.#network).run(first);
  }

  endpoints(): EndpointStatus[] {
    return this.#monitors.statuses();
  }

  close(): void {
    clearInterval(this.#housekeeping);
    this.#network.connections.close();
    this.#resolver.close();
  }

  #allDetained(outbound: Exchange, set: SourceSet, site: SiteView): Unavailable {
    const { serveStale, respond, reset } = set.whenAllDetained;
    outbound.trace?.note("sources", "every endpoint is detained");
    this.#monitors.metrics.detentionFull.of({ site: outbound.route.site.label }).value++;
    for (const endpoint of reset) site.monitorOf(endpoint).release("every endpoint was detained");
    const response = respond ? respond(outbound) : tryLater(set, site, this.#network.clock.now());
    return { kind: "unavailable", response, detained: true, serveStale };
  }
}

function tryLater({ sources }: SourceSet, site: SiteView, now: number): EdgeResponse {
  const ends = sources.flatMap(({ endpoints }) => endpoints.map((one) => site.monitorOf(one).sentence()?.until ?? now));
  const seconds = Math.max(1, Math.ceil((Math.min(...ends) - now) / 1000));
  const error = proxyError(503, "destination_unavailable", "every endpoint is detained");
  return { ...error, headers: error.headers.add("Retry-After", String(seconds)) };
}
