import { keyOf, type Service } from "../../../kube/objects.ts";
import { allowNoEndpointsAnnotation } from "../../names.ts";
import type { Settings } from "../../settings.ts";
import { isLocalhost, type ServiceName, serviceBehind } from "../../translate/cluster-dns.ts";
import { hasReadyEndpoint, type Network } from "../../translate/network.ts";
import { longestAliasChain } from "../../translate/origins.ts";
import type { Accepted } from "../../translate/translate.ts";
import { bounded, type Observation } from "../status.ts";

interface Problem {
  readonly reason: "ServiceNotFound" | "PortNotFound" | "NoReadyEndpoints";
  readonly cause: string;
}

/** Whether the Site's origins that are Services can be reached. Undefined when it has none of those. */
export function originsCondition(
  { publication: { site, mode }, endpoints }: Accepted,
  { namespace, clusterDomain }: Settings,
  network: Network,
): Observation | undefined {
  const from = { namespace: mode === "fleet" ? namespace : site.namespace, clusterDomain };
  const serviceOf = (host: string, depth = 0): ServiceName | undefined => {
    if (isLocalhost(host)) return undefined;
    // `app.shop` could be a public name, but hardly is for a Site of the namespace `shop`.
    const [own, name] = host.split(".").reverse();
    const found =
      serviceBehind(host, from, network) ?? (name && own === site.namespace ? { namespace: own, name } : undefined);
    const alias = found && network.service(found)?.spec.externalName;
    if (!alias) return found;
    return depth < longestAliasChain ? serviceOf(alias, depth + 1) : undefined;
  };
  const checked = endpoints.flatMap(({ label, host, port }) => {
    const name = serviceOf(host);
    return name ? [{ label, problem: problemOf(name, port, network) }] : [];
  });
  if (checked.length === 0) return undefined;

  const type = "OriginsReady";
  const reason = checked.find(({ problem }) => problem)?.problem?.reason;
  if (!reason) return { type, status: "True", reason: "ServicesFound", message: "The origins' Services are in order." };
  const sentences = checked.flatMap(({ label, problem }) => (problem ? `the origin ${label}: ${problem.cause}` : []));
  return { type, status: "False", reason, message: bounded(sentences).join("\n") };
}

function problemOf(name: ServiceName, port: number, network: Network): Problem | undefined {
  const service = network.service(name);
  if (!service) return { reason: "ServiceNotFound", cause: `there is no Service ${keyOf(name)}` };
  const portFault = portFaultOf(service, port);
  if (portFault) return { reason: "PortNotFound", cause: `the Service ${keyOf(name)} ${portFault}` };

  // A Service with a selector always gets a slice, so with none we have not been told yet, or may not look.
  const slices = network.endpointSlices(name);
  if (slices.length === 0 || slices.some(hasReadyEndpoint)) return undefined;
  if (service.metadata.annotations?.[allowNoEndpointsAnnotation] === "true") return undefined;
  const selector = Object.entries(service.spec.selector ?? {}).map(([label, value]) => `${label}=${value}`);
  const lack = selector.length > 0 ? `no ready pod with the labels ${selector.join(",")}` : "no ready endpoint";
  return { reason: "NoReadyEndpoints", cause: `the Service ${keyOf(name)} has ${lack}` };
}

function portFaultOf({ spec }: Service, wanted: number): string | undefined {
  const ports = spec.ports?.filter(({ protocol = "TCP" }) => protocol === "TCP") ?? [];
  if (spec.clusterIP === "None") {
    // Its name gives the pods' own addresses, so any port may be right, but none is mapped to its target.
    const target = ports.find(({ port }) => port === wanted)?.targetPort;
    if (typeof target !== "number" || ports.some(({ targetPort }) => targetPort === wanted)) return undefined;
    return `is headless, so the origin must name the pods' own port, ${target}`;
  }
  if (ports.some(({ port }) => port === wanted)) return undefined;
  return `has no TCP port ${wanted}${ports.length > 0 ? `, only ${ports.map(({ port }) => port).join(", ")}` : ""}`;
}
