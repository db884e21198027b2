import type { KubeClient } from "../kube/client.ts";
import { hasStatus } from "../kube/errors.ts";
import { Informer, type InformerOptions } from "../kube/informer.ts";
import { siteLabel } from "../kube/labels.ts";
import {
  type ConfigMap,
  configMaps,
  type EndpointSlice,
  endpointSlices,
  type Pod,
  pods,
  type Secret,
  type Service,
  secrets,
  services,
} from "../kube/objects.ts";
import { endpointSliceLabels, injectLabel, secretLabel } from "./names.ts";
import { type CustomResource, parts, sites } from "./resources.ts";
import type { Settings } from "./settings.ts";

/** What it takes to watch the cluster and to write to it. */
export interface ClusterAccess extends InformerOptions {
  readonly client: KubeClient;
}

/** All that the operator watches. */
export interface Cluster {
  readonly sites: Informer<CustomResource>;
  readonly parts: readonly Informer<CustomResource>[];
  /** Those that their owners have labelled for our use. */
  readonly secrets: Informer<Secret>;
  readonly services: Informer<Service>;
  readonly endpointSlices: Informer<EndpointSlice>;
  readonly publishedConfigMaps: Informer<ConfigMap>;
  readonly publishedSecrets: Informer<Secret>;
  readonly fleetPods: Informer<Pod>;
  readonly sidecarPods: Informer<Pod>;
}

/** Resolves once everything has been listed, or with nothing when the signal aborts first. */
export async function startInformers(settings: Settings, options: InformerOptions): Promise<Cluster | undefined> {
  const cluster = {
    sites: new Informer(sites, {}, options),
    parts: parts.map((kind) => new Informer(kind, {}, options)),
    secrets: new Informer(secrets, { labelSelector: `${secretLabel}=true` }, options),
    services: new Informer(services, {}, options),
    publishedConfigMaps: new Informer(configMaps, { labelSelector: siteLabel }, options),
    publishedSecrets: new Informer(secrets, { labelSelector: siteLabel }, options),
    fleetPods: new Informer(pods, { namespace: settings.namespace, labelSelector: settings.proxySelector }, options),
    sidecarPods: new Informer(pods, { labelSelector: `${injectLabel}=true,${siteLabel}` }, options),
  };
  const informers: { synced: Promise<void> }[] = Object.values(cluster).flat();
  const [slices] = await Promise.all([watchEndpointSlices(options), ...informers.map(({ synced }) => synced)]);
  return options.signal.aborted ? undefined : { ...cluster, endpointSlices: slices };
}

/** A role that was written for release 0.1 does not allow this. Then the operator works without, and its log says so. */
function watchEndpointSlices(options: InformerOptions): Promise<Informer<EndpointSlice>> {
  return new Promise((resolve) => {
    const onFailure: InformerOptions["onFailure"] = (kind, error) => {
      options.onFailure?.(kind, error);
      if (hasStatus(error, 403)) resolve(informer);
    };
    const scope = { labelSelector: endpointSliceLabels.service };
    const informer = new Informer(endpointSlices, scope, { ...options, onFailure }, withOnlyEndpoints);
    void informer.synced.then(() => resolve(informer));
  });
}

function withOnlyEndpoints({ metadata, addressType, endpoints }: EndpointSlice): EndpointSlice {
  const { namespace, name, resourceVersion } = metadata;
  const labels = Object.values(endpointSliceLabels).map((label) => [label, metadata.labels?.[label]]);
  return {
    metadata: { namespace, name, resourceVersion, labels: Object.fromEntries(labels) },
    addressType,
    // An empty list arrives as null.
    endpoints: (endpoints ?? []).map(({ addresses, conditions }) => ({ addresses, conditions })),
  };
}
