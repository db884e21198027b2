import { isDeepStrictEqual } from "node:util";
import { Indexer } from "../../kube/indexer.ts";
import { Informer, type InformerOptions } from "../../kube/informer.ts";
import { type EndpointSlice, keyOf, type ObjectName, type Pod, pods, type Service } from "../../kube/objects.ts";
import type { Cluster } from "../cluster.ts";
import { endpointSliceLabels } from "../names.ts";

/** What stands behind the names and addresses of the cluster. */
export interface Network {
  service(name: ObjectName): Service | undefined;
  serviceAt(address: string): Service | undefined;
  endpointSlices(service: ObjectName): EndpointSlice[];
  podsAt(address: string): Promise<Pod[]>;
}

export interface NetworkListener {
  /** What was read under this subject has changed. */
  changed(subject: string): void;
  /** Only whether it has a ready endpoint has. */
  readinessChanged(subject: string): void;
}

export class ClusterNetwork {
  readonly #servicesByAddress: Indexer<Service>;
  readonly #slicesByService: Indexer<EndpointSlice>;
  #podsByAddress: Promise<Indexer<Pod>> | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly options: InformerOptions,
    private readonly listener: NetworkListener,
  ) {
    this.#servicesByAddress = new Indexer(cluster.services, clusterAddresses);
    this.#slicesByService = new Indexer(cluster.endpointSlices, (slice) => [keyOf(serviceOf(slice))]);
    cluster.services.onChange(({ metadata }, before, after) => {
      for (const address of [before, after].flatMap(clusterAddresses)) listener.changed(`Service at ${address}`);
      listener.changed(`Service ${keyOf(metadata)}`);
    });
    cluster.endpointSlices.onChange((_, before, after) => this.#sliceChanged(before, after));
  }

  /** @param record is told the subject of each read */
  reader(record: (subject: string) => void): Network {
    const read = <T>(subject: string, value: T): T => {
      record(subject);
      return value;
    };
    return {
      service: (name) => read(`Service ${keyOf(name)}`, this.cluster.services.get(name)),
      serviceAt: (address) => read(`Service at ${address}`, this.#servicesByAddress.get(address)[0]),
      endpointSlices: (name) => read(`Service ${keyOf(name)}`, this.#slicesByService.get(keyOf(name))),
      podsAt: async (address) => {
        // To watch every pod is costly in a large cluster, and few Sites have an address as their origin.
        this.#podsByAddress ??= this.#watchPods();
        return read(`Pod at ${address}`, (await this.#podsByAddress).get(address));
      },
    };
  }

  async #watchPods(): Promise<Indexer<Pod>> {
    const informer = new Informer(pods, {}, this.options, withOnlyAddresses);
    await informer.synced;
    this.options.signal.throwIfAborted();
    const index = new Indexer(informer, podAddresses);
    informer.onChange((_, before, after) => {
      const [was, is] = [podAddresses(before), podAddresses(after)];
      if (!isDeepStrictEqual(was, is))
        for (const address of [...was, ...is]) this.listener.changed(`Pod at ${address}`);
    });
    return index;
  }

  /** Pods come and go all day, which must not compile a Site and fetch its Links each time. */
  #sliceChanged(before: EndpointSlice | undefined, after: EndpointSlice | undefined): void {
    const state = (slice: EndpointSlice | undefined): { manual: unknown; ready: unknown } => ({
      manual: slice ? manualAddresses(slice, this.cluster.services.get(serviceOf(slice))) : [],
      ready: slice && hasReadyEndpoint(slice),
    });
    const [was, is] = [state(before), state(after)];
    const services = new Set([before, after].flatMap((slice) => (slice ? keyOf(serviceOf(slice)) : [])));
    for (const service of services) {
      if (services.size > 1 || !isDeepStrictEqual(was.manual, is.manual)) this.listener.changed(`Service ${service}`);
      else if (was.ready !== is.ready) this.listener.readinessChanged(`Service ${service}`);
    }
  }
}

/** The addresses that somebody chose for a Service. Those that Kubernetes finds by its selector are of its namespace. */
export function manualAddresses(slice: EndpointSlice, service: Service | undefined): string[] {
  const isManaged = slice.metadata.labels?.[endpointSliceLabels.managedBy] === "endpointslice-controller.k8s.io";
  return isManaged && service?.spec.selector ? [] : slice.endpoints.flatMap(({ addresses }) => addresses);
}

export function hasReadyEndpoint({ endpoints }: EndpointSlice): boolean {
  return endpoints.some(({ conditions }) => conditions?.ready !== false);
}

function serviceOf({ metadata: { namespace, labels } }: EndpointSlice): ObjectName {
  return { namespace, name: labels?.[endpointSliceLabels.service] ?? "" };
}

function clusterAddresses(service: Service | undefined): readonly string[] {
  return service?.spec.clusterIPs?.filter((address) => address !== "None") ?? [];
}

function podAddresses(pod: Pod | undefined): string[] {
  return pod?.status?.podIPs?.map(({ ip }) => ip) ?? [];
}

/** A pod on the host's network has only its node's address, and one that has ended has given its own back. */
function withOnlyAddresses({ metadata: { namespace, name, resourceVersion }, spec, status }: Pod): Pod {
  const hasOwn = !spec.hostNetwork && status?.phase !== "Succeeded" && status?.phase !== "Failed";
  const podIPs = hasOwn ? status?.podIPs : undefined;
  return { metadata: { namespace, name, resourceVersion }, spec: { containers: [] }, status: { podIPs } };
}
