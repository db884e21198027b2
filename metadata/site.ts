import type { RequestHead } from "../http/message.ts";
import type { Policy } from "./policy.ts";
import type { TokenLocation } from "./signing/tokens.ts";

/** The unit of configuration, failure and tenancy: a Site resource, or one host of a bare HostIndex. */
export interface Site {
  /** For metrics and logs: `namespace/name`, or the host of a bare HostIndex. */
  readonly label: string;
  /** Owns stored objects and detention. It survives edits, and differs for a host's next owner. */
  readonly id: string;
  /** Of its document, Links resolved and secrets aside: equal wherever the same Site is loaded. */
  readonly digest: string;
  /** Names, `*.suffix` wildcards, or `*` for every host. */
  readonly hosts: readonly string[];
  /** Every policy that can come into force: those of its hosts and paths, and what each rule overrides. */
  readonly policies: readonly Policy[];
  /** Of every policy, since a token must be cut out before it is known which path the request is for. */
  readonly tokenLocations: readonly TokenLocation[];
  /** Whether any of its policies names a hint to prefetch by. */
  readonly prefetches: boolean;
  readonly resource?: SiteResource;
  /** PEM. */
  readonly tls?: { readonly certificate: string; readonly key: string };
}

export interface SiteResource {
  readonly namespace: string;
  readonly name: string;
  readonly uid: string;
  readonly generation: number;
  /** A digest of all that was published for it. Absent until its ConfigMap and its Secret have both arrived. */
  readonly revision?: string;
}

/** Where a request belongs. Routes are built when a Site is compiled, so finding one allocates nothing. */
export interface Route {
  readonly site: Site;
  /** The host, and then each nested path pattern, that matched. */
  readonly matched: readonly string[];
  readonly policy: Policy;
  /** The policy of the path that a lax origin would read (`//admin`), where that is another. Its ACLs apply too. */
  readonly lookalike?: Policy;
  /** The route of another path of the same host. */
  routeOf(path: string): Route;
}

/** A whole configuration. It never changes: a reload makes another, and a request keeps the one that it began with. */
export interface Snapshot {
  readonly sites: readonly Site[];
  siteFor(host: string): Site | undefined;
  route(request: RequestHead): Route | undefined;
}
