// What a host means inside the cluster, by the naming rules of Kubernetes' DNS. Nothing is looked up.
import { isIP, SocketAddress } from "node:net";
import type { ObjectName } from "../../kube/objects.ts";
import type { Network } from "./network.ts";

export type ServiceName = Required<ObjectName>;

export interface ClusterName extends ServiceName {
  readonly zone: "svc" | "pod";
}

/** Reads `[HOST.]NAME.NAMESPACE.svc` or `ADDRESS.NAMESPACE.pod`, with or without the cluster's domain. */
export function parseClusterName(host: string, clusterDomain: string): ClusterName | undefined {
  const absolute = host.replace(/\.$/, "");
  const relative = absolute.endsWith(`.${clusterDomain}`) ? absolute.slice(0, -clusterDomain.length - 1) : absolute;
  const [zone, namespace, name] = relative.split(".").reverse();
  return (zone === "svc" || zone === "pod") && namespace && name ? { zone, namespace, name } : undefined;
}

/** The Service that a pod of this namespace would reach, given its search list. One named in full need not exist. */
export function serviceBehind(
  host: string,
  from: { readonly namespace: string; readonly clusterDomain: string },
  network: Network,
): ServiceName | undefined {
  if (isIP(host)) return network.serviceAt(canonicalAddress(host))?.metadata as ServiceName | undefined;
  if (!host.includes(".")) return { namespace: from.namespace, name: host };
  const full = parseClusterName(host, from.clusterDomain);
  if (full) return full.zone === "svc" ? full : undefined;
  const [namespace = "", name = ""] = host.split(".").reverse();
  return network.service({ namespace, name }) && { namespace, name };
}

/** The address that a pod's name spells with dashes. CoreDNS answers with it under any namespace. */
export function addressInPodName({ name }: ClusterName): string | undefined {
  const dotted = name.replaceAll("-", ".");
  return [dotted, name.replaceAll("-", ":")].find((address) => isIP(address));
}

/** As the API server spells it. An IPv4-mapped address is its IPv4 address. */
export function canonicalAddress(ip: string): string {
  if (isIP(ip) === 4) return ip;
  return new SocketAddress({ address: ip, family: "ipv6" }).address.replace(/^::ffff:(?=.*\.)/, "");
}

export function isLocalhost(host: string): boolean {
  return /(^|\.)localhost\.?$/.test(host);
}
