import { classLabel, modeLabel, siteLabel } from "../../kube/labels.ts";
import {
  type ConfigMap,
  decodeSecret,
  keyOf,
  type ObjectMeta,
  type ObjectName,
  type Secret,
  type Service,
} from "../../kube/objects.ts";
import { publishedKeys, readSecretsFile, readSiteFile } from "../../metadata/resources/publication.ts";
import type { Site } from "../../metadata/site.ts";
import {
  fleetConfigName,
  injectLabel,
  labelValue,
  ownerAnnotation,
  sidecarAdminPort,
  sidecarConfigName,
  sidecarPeersName,
  sidecarReadyName,
} from "../names.ts";
import { sites } from "../resources.ts";
import type { Settings } from "../settings.ts";

export const modes = ["fleet", "sidecar"] as const;
export type Mode = (typeof modes)[number];
export type SiteName = Required<ObjectName>;
export type Fleet = Pick<Settings, "namespace" | "className">;

/** One version of a Site, as proxies get it. All of it can be read back from its objects after a restart. */
export interface Publication {
  readonly site: SiteName & { readonly uid: string; readonly generation: number };
  readonly mode: Mode;
  readonly revision: string;
  readonly hosts: readonly string[];
  /** The hosts of its endpoints. */
  readonly origins: readonly string[];
  /** Whether a source signs with the identity of the pod that serves it. */
  readonly podIdentity: boolean;
  readonly configMap: Readonly<Record<string, string>>;
  readonly secret: Secret["data"];
}

const hostsAnnotation = "stagecache.io/hosts";
const originsAnnotation = "stagecache.io/origins";
const podIdentityAnnotation = "stagecache.io/pod-identity";

/** Where a Site's ConfigMap and Secret stand. */
export function configName(site: SiteName, mode: Mode, fleet: Fleet): SiteName {
  if (mode === "fleet") return { namespace: fleet.namespace, name: fleetConfigName(site, fleet.className) };
  return { namespace: site.namespace, name: sidecarConfigName(site.name) };
}

/** Where a sidecar Site's headless Service and the Secret with its keys stand. */
export function peersName(site: SiteName): SiteName {
  return { namespace: site.namespace, name: sidecarPeersName(site.name) };
}

export function readyName(site: SiteName): SiteName {
  return { namespace: site.namespace, name: sidecarReadyName(site.name) };
}

export function configMapOf(publication: Publication, fleet: Fleet): ConfigMap {
  const { site, mode, hosts, origins, podIdentity } = publication;
  const annotations = {
    [hostsAnnotation]: hosts.join(" "),
    [originsAnnotation]: origins.join(" "),
    ...(podIdentity && { [podIdentityAnnotation]: "true" }),
  };
  const metadata = metadataOf(publication, fleet, configName(site, mode, fleet), annotations);
  return { metadata, data: publication.configMap };
}

export function secretOf(publication: Publication, fleet: Fleet): Secret | undefined {
  const { site, mode, secret } = publication;
  return secret && { metadata: metadataOf(publication, fleet, configName(site, mode, fleet)), data: secret };
}

export function peerKeysOf(publication: Publication, fleet: Fleet, data: Secret["data"]): Secret {
  return { metadata: metadataOf(publication, fleet, peersName(publication.site)), data };
}

export function peerServiceOf(publication: Publication, fleet: Fleet): Service {
  const spec = {
    clusterIP: "None",
    publishNotReadyAddresses: true,
    selector: { [injectLabel]: "true", [siteLabel]: publication.site.name },
    // No target by name: before Kubernetes 1.33 a Service cannot find a sidecar's port so.
    ports: [{ name: "admin", port: sidecarAdminPort.port }],
  };
  return { metadata: metadataOf(publication, fleet, peersName(publication.site)), spec };
}

/** For `--ready-peers`. */
export function readyServiceOf(publication: Publication, fleet: Fleet): Service {
  const { publishNotReadyAddresses: _, ...spec } = peerServiceOf(publication, fleet).spec as Record<string, unknown>;
  return { metadata: metadataOf(publication, fleet, readyName(publication.site)), spec };
}

function metadataOf(
  { site, mode }: Publication,
  { className }: Fleet,
  name: SiteName,
  annotations: object = {},
): ObjectMeta {
  const owner = { apiVersion: sites.apiVersion, kind: sites.kind, name: site.name, uid: site.uid };
  return {
    ...name,
    labels: {
      "app.kubernetes.io/managed-by": "stagecache",
      [siteLabel]: labelValue(site.name),
      [modeLabel]: mode,
      ...(className && { [classLabel]: className }),
    },
    annotations: { [ownerAnnotation]: keyOf(site), ...annotations },
    // An owner must be of the same namespace, which a fleet Site seldom is.
    ...(mode === "sidecar" && { ownerReferences: [owner] }),
  };
}

export function certificateOf({ secret }: Publication): Site["tls"] {
  return secret && readSecretsFile(decodeSecret({ data: secret })[publishedKeys.secrets] ?? "")?.tls;
}

/** The publication that these objects hold, if they are whole and are this Site's. */
export function readPublication(
  name: SiteName,
  mode: Mode,
  configMap: ConfigMap | undefined,
  secret: Secret | undefined,
): Publication | undefined {
  const { metadata, data = {} } = configMap ?? {};
  const file = readSiteFile(data[publishedKeys.site] ?? "");
  if (!file || keyOf(file) !== keyOf(name)) return undefined;
  const words = (annotation: string): string[] => metadata?.annotations?.[annotation]?.match(/\S+/g) ?? [];
  return {
    site: { ...name, uid: file.uid, generation: file.generation },
    mode,
    revision: file.revision ?? "",
    hosts: words(hostsAnnotation),
    origins: words(originsAnnotation),
    podIdentity: words(podIdentityAnnotation).length > 0,
    configMap: data,
    secret: secret?.data,
  };
}
