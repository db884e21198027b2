import { isDeepStrictEqual } from "node:util";
import type { Address } from "../../io/address.ts";
import { messageOf } from "../../io/errors.ts";
import type { Log } from "../../io/log.ts";
import { siteLabel } from "../../kube/labels.ts";
import { keyOf, type Pod } from "../../kube/objects.ts";
import { pause } from "../../kube/retry.ts";
import type { Cluster } from "../cluster.ts";
import { sidecarAdminPort } from "../names.ts";
import type { Publication } from "../publish/publication.ts";
import { fetchProxyStatus, type ProxyStatus } from "./proxy-status.ts";
import { clip, type Rollout } from "./status.ts";

interface ProxyPod {
  readonly address: Address;
  readonly gone: AbortController;
  /** Undefined until it has been asked. */
  status: ProxyStatus | undefined;
}

export interface ProxiesOptions {
  readonly log: Log;
  readonly signal: AbortSignal;
  /** What the proxies say of these Sites may have changed. */
  readonly onChange: (sites: Iterable<string>) => void;
  /** Whether the Site is of our class. The sidecars of the others are not asked. */
  readonly isOurs: (site: string) => boolean;
}

/** The group of the fleet's pods. That of a Site's sidecars is its `namespace/name`. */
const fleet = "fleet";
const pollEveryMs = 2000;
/** A busy proxy that misses a poll has not lost its Sites, and saying so would rewrite every status. */
const toleratedMisses = 2;
const mostDetained = 50;

/** Asks every proxy, again and again, what it has loaded and whom it detains. */
export class Proxies {
  readonly #groups = new Map<string, Map<string, ProxyPod>>();

  constructor(
    private readonly cluster: Cluster,
    private readonly options: ProxiesOptions,
  ) {
    for (const informer of [cluster.fleetPods, cluster.sidecarPods]) {
      const groupOf = informer === cluster.fleetPods ? () => fleet : siteOf;
      for (const pod of informer.values()) this.#add(groupOf(pod), pod);
      informer.onChange((_, before, after) => {
        const [was, is] = [before, after].map((pod) => pod && [groupOf(pod), adminAddress(pod)]);
        if (isDeepStrictEqual(was, is)) return;
        if (before) this.#remove(groupOf(before), before);
        if (after) this.#add(groupOf(after), after);
      });
    }
  }

  /** `settled` is false while one of the Site's proxies has not been asked yet. */
  rollout({ site, mode, revision }: Publication): Rollout & { readonly settled: boolean } {
    const pods = [...(this.#groups.get(mode === "fleet" ? fleet : keyOf(site))?.values() ?? [])];
    const states = pods.flatMap(({ status }) => status?.get(keyOf(site)) ?? []);
    const endpoints = [...new Set(states.flatMap((state) => state.detained))].sort().slice(0, mostDetained);
    const detained = endpoints.map((endpoint) => ({
      endpoint: clip(endpoint, 300),
      proxies: states.filter((state) => state.detained.includes(endpoint)).length,
    }));
    return {
      proxies: { loaded: states.filter((state) => state.revision === revision).length, total: pods.length },
      detained: detained.length > 0 ? detained : undefined,
      settled: pods.every(({ status }) => status !== undefined),
    };
  }

  #add(group: string, pod: Pod): void {
    const address = adminAddress(pod);
    if (!address) return;
    const proxy = { address, gone: new AbortController(), status: undefined };
    this.#groups.set(group, (this.#groups.get(group) ?? new Map()).set(keyOf(pod.metadata), proxy));
    void this.#poll(group, proxy);
  }

  #remove(group: string, pod: Pod): void {
    const members = this.#groups.get(group);
    const proxy = members?.get(keyOf(pod.metadata));
    if (!members || !proxy) return;
    proxy.gone.abort();
    members.delete(keyOf(pod.metadata));
    if (members.size === 0) this.#groups.delete(group);
    this.options.onChange(this.#sitesOf(group));
  }

  async #poll(group: string, proxy: ProxyPod): Promise<void> {
    let misses = 0;
    while (!proxy.gone.signal.aborted && !this.options.signal.aborted) {
      try {
        if (group !== fleet && !this.options.isOurs(group)) proxy.status = undefined;
        else this.#record(group, proxy, await fetchProxyStatus(proxy.address));
        misses = 0;
      } catch (error) {
        const lost = ++misses === toleratedMisses + 1;
        if (lost) this.options.log.warn({ ...proxy.address, cause: messageOf(error) }, "a proxy gives no status");
        if (lost || !proxy.status) this.#record(group, proxy, new Map());
      }
      await pause(pollEveryMs, proxy.gone.signal);
    }
  }

  #record(group: string, proxy: ProxyPod, status: ProxyStatus): void {
    const before = proxy.status;
    proxy.status = status;
    const differs = (site: string): boolean => !before || !isDeepStrictEqual(before.get(site), status.get(site));
    this.options.onChange(this.#sitesOf(group).filter(differs));
  }

  #sitesOf(group: string): string[] {
    return group === fleet ? Array.from(this.cluster.sites.values(), ({ metadata }) => keyOf(metadata)) : [group];
  }
}

/** The `namespace/name` of an injected pod's Site. */
export function siteOf({ metadata }: Pod): string {
  return `${metadata.namespace}/${metadata.labels?.[siteLabel]}`;
}

export function hasEnded({ metadata, status }: Pod): boolean {
  return metadata.deletionTimestamp !== undefined || status?.phase === "Succeeded" || status?.phase === "Failed";
}

function adminAddress(pod: Pod): Address | undefined {
  const host = pod.status?.podIP;
  if (!host || hasEnded(pod)) return undefined;
  const ports = [...pod.spec.containers, ...(pod.spec.initContainers ?? [])].flatMap(({ ports = [] }) => ports);
  const named = (name: string): number | undefined => ports.find((port) => port.name === name)?.containerPort;
  return { host, port: named(sidecarAdminPort.name) ?? named("admin") ?? 9090 };
}
