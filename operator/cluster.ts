import type { KubeClient } from "../kube/client.ts";
import { Informer, type InformerOptions } from "../kube/informer.ts";
import { siteLabel } from "../kube/labels.ts";
import {
  type ConfigMap,
  configMaps,
  type Pod,
  pods,
  type Secret,
  type Service,
  secrets,
  services,
} from "../kube/objects.ts";
import { injectLabel, secretLabel } from "./names.ts";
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
  readonly publishedConfigMaps: Informer<ConfigMap>;
  readonly publishedSecrets: Informer<Secret>;
  readonly fleetPods: Informer<Pod>;
  readonly sidecarPods: Informer<Pod>;
}

/** Resolves once everything has been listed, or with nothing when the signal aborts first. */
export async function startInformers(settings: Settings, options: InformerOptions): Promise<Cluster | undefined> {
  const cluster: Cluster = {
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
  await Promise.all(informers.map((informer) => informer.synced));
  return options.signal.aborted ? undefined : cluster;
}
