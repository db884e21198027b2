/** What the operator is told of the fleet, and of what tenants may do with it. */
export interface Settings {
  /** The fleet's. */
  readonly namespace: string;
  /** That of the Sites to serve; empty for those with none. */
  readonly className: string;
  readonly clusterDomain: string;
  /** The labels of the fleet's pods. */
  readonly proxySelector: string;
  readonly fleetHasGeoip: boolean;
  /** As the fleet's `--deny-origins`. */
  readonly denyOrigins: readonly string[];
  /** Whose Services every Site may use as origins; `*` is every namespace. */
  readonly allowOriginNamespaces: readonly string[];
  /** Whose Sites may sign with the fleet's own AWS identity; `*` is every namespace. */
  readonly allowPodIdentityNamespaces: readonly string[];
  readonly allowHostOverlap: boolean;
  readonly allowLinkHosts: readonly string[];
}
