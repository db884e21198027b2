import { createHash } from "node:crypto";
import type { ObjectName } from "../kube/objects.ts";

/** On a pod: it wants a sidecar. */
export const injectLabel = "stagecache.io/inject";
/** On a Secret: Sites of its namespace may use it. */
export const secretLabel = "stagecache.io/secret";
/** On what the operator makes: the `namespace/name` of the Site, which a label is too short to hold. */
export const ownerAnnotation = "stagecache.io/owner";
/** On a Service: it is meant to have no ready pod at times, so that is no fault of the Sites that use it. */
export const allowNoEndpointsAnnotation = "stagecache.io/allow-no-endpoints";

export const endpointSliceLabels = {
  service: "kubernetes.io/service-name",
  managedBy: "endpointslice.kubernetes.io/managed-by",
};

export const sidecarName = "stagecache";
export const sidecarAdminPort = { name: "stagecache-adm", port: 19090 };
export const sidecarTlsPort = { name: "stagecache-tls", annotation: "stagecache.io/tls-port" };

/** The ConfigMap and the Secret of a fleet Site. A class or a namespace has no dot, so no two get one name. */
export function fleetConfigName(site: Required<ObjectName>, className = ""): string {
  return shorten(`${className ? `site-${className}` : "site"}.${site.namespace}.${site.name}`, 253);
}

/** The ConfigMap and the Secret of a sidecar Site. */
export function sidecarConfigName(site: string): string {
  return `${sidecarPeersName(site)}-site`;
}

/** The headless Service of a sidecar Site, and the Secret with its token and peer key. */
export function sidecarPeersName(site: string): string {
  return `${site}-stagecache`;
}

/** The headless Service that lists a sidecar Site's ready pods. Its name is no longer than the other's. */
export function sidecarReadyName(site: string): string {
  return `${site}-sc-ready`;
}

/** Why a sidecar Site cannot have this name, which must also do for its Service. */
export function sidecarNameFault(site: string): string | undefined {
  if (/^[a-z][a-z0-9-]{0,51}$/.test(site)) return undefined;
  return `"${site}" cannot name a sidecar Site: use at most 52 lower-case letters, digits and dashes, a letter first`;
}

export function labelValue(name: string): string {
  return shorten(name, 63);
}

function shorten(name: string, limit: number): string {
  if (name.length <= limit) return name;
  const hash = createHash("sha256").update(name).digest("hex").slice(0, 20);
  return `${name.slice(0, limit - hash.length - 1).replace(/[.-]+$/, "")}-${hash}`;
}
