import { isIP } from "node:net";
import { AddressGuard } from "../../io/dns/guard.ts";
import type { Resolver } from "../../io/dns/resolver.ts";
import { keyOf, type ObjectName } from "../../kube/objects.ts";
import type { Publication } from "../publish/publication.ts";
import type { Settings } from "../settings.ts";
import {
  addressInPodName,
  canonicalAddress,
  isLocalhost,
  parseClusterName,
  type ServiceName,
  serviceBehind,
} from "./cluster-dns.ts";
import { manualAddresses, type Network } from "./network.ts";

/** The namespace of the Site that asks, and what it may read. */
interface Tenant {
  readonly namespace: string;
  readonly network: Network;
}

export type OriginUse = Pick<Publication, "origins" | "podIdentity">;

export const longestAliasChain = 8;

/**
 * Which origins a tenant may give the shared fleet, as far as the cluster's objects tell. This gives the tenant a reason,
 * and keeps it from the Services and pods of other namespaces; the fleet checks `--deny-origins` once more, after DNS.
 */
export class OriginRules {
  readonly #addresses: AddressGuard;
  readonly #deniedServices: ReadonlySet<string>;

  constructor(
    private readonly settings: Settings,
    resolver: Resolver,
  ) {
    const isName = (entry: string): boolean => entry.startsWith("dns:");
    // Asked about addresses only, and told of no name, the guard looks nothing up.
    this.#addresses = new AddressGuard(
      settings.denyOrigins.filter((entry) => !isName(entry)),
      resolver,
    );
    const names = settings.denyOrigins.filter(isName).map((entry) => entry.slice("dns:".length));
    const services = names.flatMap((name) => parseClusterName(name, settings.clusterDomain) ?? []);
    this.#deniedServices = new Set(services.map(keyOf));
  }

  /** A sentence for each thing that a Site of this namespace may not use. */
  async faults({ origins, podIdentity }: OriginUse, namespace: string, network: Network): Promise<string[]> {
    const causes = await Promise.all(origins.map((host) => this.#hostFault(host, { namespace, network }, 0)));
    const faults = causes.flatMap((cause, index) => (cause ? [`the origin ${origins[index]} ${cause}`] : []));
    const allowed = this.settings.allowPodIdentityNamespaces;
    if (!podIdentity || allowed.includes(namespace) || allowed.includes("*")) return faults;
    const cause = `the operator's --allow-pod-identity-namespaces does not list "${namespace}"`;
    return [...faults, `use-pod-identity would sign with the fleet's own identity, and ${cause}`];
  }

  async #hostFault(written: string, tenant: Tenant, depth: number): Promise<string | undefined> {
    const host = isLocalhost(written) ? "127.0.0.1" : written.toLowerCase();
    if (isIP(host) && (await this.#isDenied(host))) return "has an address that the fleet never dials";

    const service = serviceBehind(host, this.settings, tenant.network);
    if (service) return this.#serviceFault(host, service, tenant, depth);
    if (isIP(host)) return this.#podFault(host, tenant);

    const podName = parseClusterName(host, this.settings.clusterDomain);
    if (!podName) return undefined;
    const address = addressInPodName(podName);
    return this.#namespaceFault(podName, tenant) ?? (address && this.#hostFault(address, tenant, depth));
  }

  async #serviceFault(host: string, name: ServiceName, tenant: Tenant, depth: number): Promise<string | undefined> {
    if (this.#deniedServices.has(keyOf(name))) return "is the fleet itself";
    const foreign = this.#namespaceFault(name, tenant);
    if (foreign && host === name.name) {
      return `would be looked up in the fleet's namespace: write ${host}.${tenant.namespace}.svc`;
    }
    if (foreign) return foreign;

    const alias = tenant.network.service(name)?.spec.externalName;
    if (alias === undefined) return this.#endpointsFault(name, tenant);
    return depth < longestAliasChain ? this.#hostFault(alias, tenant, depth + 1) : "is a loop of aliases";
  }

  /** A tenant can give a Service of its own any endpoints. Those of a shared Service are its owner's business. */
  async #endpointsFault(name: ServiceName, tenant: Tenant): Promise<string | undefined> {
    const { namespace, network } = tenant;
    if (name.namespace !== namespace) return undefined;
    const addresses = network.endpointSlices(name).flatMap((slice) => manualAddresses(slice, network.service(name)));
    for (const address of addresses.filter((address) => isIP(address))) {
      const service = network.serviceAt(canonicalAddress(address));
      const fault = service ? this.#namespaceFault(service.metadata, tenant) : await this.#podFault(address, tenant);
      if (fault) return `has the endpoint ${address}, which ${fault}`;
    }
    return undefined;
  }

  async #podFault(address: string, tenant: Tenant): Promise<string | undefined> {
    const canonical = canonicalAddress(address);
    const isLoopback = canonical.startsWith("127.") || canonical === "::1";
    if (isLoopback || this.settings.allowOriginNamespaces.includes("*")) return undefined;
    const pods = await tenant.network.podsAt(canonical);
    return pods.map(({ metadata }) => this.#namespaceFault(metadata, tenant)).find(Boolean);
  }

  #namespaceFault({ namespace = "" }: ObjectName, tenant: Tenant): string | undefined {
    const allowed = [tenant.namespace, ...this.settings.allowOriginNamespaces];
    if (allowed.includes(namespace) || allowed.includes("*")) return undefined;
    return `is in the namespace "${namespace}", which the operator's --allow-origin-namespaces does not list`;
  }

  #isDenied(address: string): Promise<boolean> {
    return this.#addresses.resolve(address).then(
      () => false,
      () => true,
    );
  }
}
