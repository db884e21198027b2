import type { RequestHead } from "../../../http/message.ts";
import { AddressGuard } from "../../../io/dns/guard.ts";
import { Resolver } from "../../../io/dns/resolver.ts";
import { LogLimiter } from "../../../io/log.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import type { Snapshot } from "../../../metadata/site.ts";
import { Balancer } from "../../../metadata/sources/balance.ts";
import { tracePlan } from "../../../metadata/sources/explain.ts";
import type { Source, SourceSet } from "../../../metadata/sources/source.ts";
import { maxConnectionsOf } from "../../listener/limits.ts";
import type { ProxyOptions, Services } from "../../options.ts";
import { type EdgeResponse, proxyError, retryAfter } from "../../response.ts";
import { OriginClient } from "../client/client.ts";
import type { Answered, Downstream, Unavailable } from "../upstream.ts";
import { bucketRefusal } from "./aws.ts";
import { type EndpointStatus, EndpointTable, type PendingLimits, type SiteEndpoints } from "./endpoint-table.ts";
import { Failover } from "./failover.ts";
import { PodIdentity } from "./pod-identity.ts";

/** A source's response, before the origin-response stage. */
export interface SourceResponse extends Pick<Answered, "response" | "redirects" | "uris"> {
  readonly kind: "response";
}

export type SourceResult = SourceResponse | Unavailable;

export interface SourceServices extends Services {
  readonly client: OriginClient;
  readonly limitedLog: LogLimiter;
  readonly podIdentity: PodIdentity;
}

/** Gets responses from origins: balances, retries, fails over, resumes, detains and signs. */
export class Sources {
  readonly #resolver: Resolver;
  readonly #services: SourceServices;
  readonly #table: EndpointTable;
  readonly #balancer = new Balancer();
  readonly #housekeeping: NodeJS.Timeout;

  constructor(options: ProxyOptions, services: Services) {
    const { clock, log } = services;
    this.#resolver = new Resolver({ clock, servers: options.nameServers });
    const client = new OriginClient(new AddressGuard(options.denyOrigins, this.#resolver), clock, services.budget);
    this.#services = { ...services, client, limitedLog: new LogLimiter(log), podIdentity: new PodIdentity(clock, log) };
    this.#table = new EndpointTable(pendingLimits(options, services), services);
    this.#housekeeping = setInterval(() => {
      this.#table.releaseDue();
      client.forgetDisused();
    }, 1000).unref();
  }

  configure(snapshot: Snapshot): void {
    this.#table.configure(snapshot);
  }

  /** @param pem certificates to trust besides Node's own */
  trust(pem: string): void {
    this.#services.client.trust(pem);
  }

  /** @param outbound as the origin-request stage left it */
  fetch(outbound: Exchange, downstream: Downstream): SourceResult | Promise<SourceResult> {
    const selection = selectSources(outbound, this.#balancer);
    if (selection.kind !== "selected") return selection;
    const endpoints = this.#table.of(outbound.route.site);
    tracePlan(outbound, selection.set, selection.order, endpoints);
    const failover = new Failover(outbound, downstream, selection.order, endpoints, this.#services);
    return failover.run(
      () => this.#shed(outbound, selection, endpoints) ?? this.#allDetained(outbound, selection.set, endpoints),
    );
  }

  endpoints(): EndpointStatus[] {
    return this.#table.statuses();
  }

  close(): void {
    clearInterval(this.#housekeeping);
    this.#services.client.close("all");
    this.#resolver.close();
  }

  /** Refuses a request for which an endpoint is not detained, but has too many waiting. */
  #shed({ trace }: Exchange, { order }: Selection, endpoints: SiteEndpoints): Unavailable | undefined {
    const [full] = order.flatMap((source) => source.endpoints.filter((one) => !endpoints.isDetained(source, one)));
    if (!full) return undefined;
    const { labels, metrics, pending } = endpoints.stateOf(full).stats;
    const details = "too many requests wait for the origin (max-pending-per-endpoint)";
    if (metrics) metrics.shed.of(labels).value++;
    trace?.note("sources", details);
    this.#services.limitedLog.write("warn", { ...labels, pending, pendingInSite: endpoints.pending }, details);
    const response = retryAfter(proxyError(503, "connection_limit_reached", details), 1);
    return { kind: "unavailable", response, serveStale: false };
  }

  #allDetained(outbound: Exchange, { whenAllDetained, sources }: SourceSet, endpoints: SiteEndpoints): Unavailable {
    const { serveStale, respond, reset } = whenAllDetained;
    const details = "every endpoint is detained";
    outbound.trace?.note("sources", details);
    this.#table.metrics.detentionFull.of({ site: outbound.route.site.label }).value++;
    for (const endpoint of reset) endpoints.stateOf(endpoint).release("every endpoint was detained");
    const now = this.#services.clock.now();
    const ends = sources.flatMap((source) =>
      source.endpoints.map((one) => endpoints.stateOf(one).detention()?.until ?? now),
    );
    const seconds = Math.max(1, Math.ceil((Math.min(...ends) - now) / 1000));
    const response = respond?.(outbound) ?? retryAfter(proxyError(503, "destination_unavailable", details), seconds);
    return { kind: "unavailable", response, detained: true, serveStale };
  }
}

interface Selection {
  readonly kind: "selected";
  readonly set: SourceSet;
  /** The sources that will take the request, in the order in which to try them. */
  readonly order: readonly Source[];
}

/** All that is decided before any attempt, and so with no network. */
export function selectSources({ request, policy, trace }: Exchange, balancer: Balancer): Selection | SourceResult {
  const set = policy.sources;
  if (!set?.sources.length) {
    trace?.note("sources", "no source is configured");
    const response = proxyError(502, "destination_not_found", "no source is configured");
    return { kind: "unavailable", response, serveStale: false };
  }
  const ranked = balancer.order(set, request);
  const order = ranked.filter((source) => refusalBy(source, request) === undefined);
  const refusal = order.length === 0 ? refusalBy(ranked[0] as Source, request) : undefined;
  if (refusal === undefined) return { kind: "selected", set, order };
  trace?.note("sources", `${refusal.status}: MI.AWSv4Auth does not lend its credentials to this method or path`);
  return { kind: "response", response: refusal };
}

function refusalBy({ auth }: Source, request: RequestHead): EdgeResponse | undefined {
  return auth?.type === "aws" && auth.bucket ? bucketRefusal(auth.bucket, request) : undefined;
}

/** One endpoint gets half of what the pod can hold. One Site gets three quarters, so that the others are still served. */
function pendingLimits(options: ProxyOptions, services: Services): PendingLimits {
  // A low --max-connections does not lower it: one HTTP/2 connection carries many requests.
  const held = Math.max(options.maxConnections ?? 0, maxConnectionsOf({ tlsListen: options.tlsListen }, services));
  const perEndpoint = options.maxPendingPerEndpoint ?? Math.ceil(held / 2);
  return { perEndpoint, perSite: Math.max(perEndpoint, Math.ceil(held * 0.75)) };
}
