import type { RequestHead, Scheme } from "../http/message.ts";
import type { Acl } from "./access/acl.ts";
import type { AddressSet } from "./access/addresses.ts";
import type { Cors } from "./access/cors.ts";
import type { RateLimit } from "./access/rate-limit.ts";
import type { CachePolicy, NegativeCachePolicy, StaleContentPolicy } from "./caching/policy.ts";
import type { StageName } from "./compile/context.ts";
import type { Exchange } from "./exchange.ts";
import type { UriSigning } from "./signing/verifier.ts";
import type { SourceSet } from "./sources/source.ts";
import type { RuleGroup } from "./stages/rule.ts";
import type { HintKind } from "./types/prefetch.ts";
import type { SetVariable } from "./types/set-variable.ts";

/**
 * The metadata in force for a request, compiled: one optional slot for each type in `types/`.
 *
 * Inheritance is object spread: a path's slot replaces its host's as a whole, and a matched rule's replaces both
 * (RFC 8006 §3.3).
 */
export interface Policy {
  // Matching

  /** QW.PathMatchMethod: how the pattern of the path that carries it is read. It is not inherited. */
  readonly pathMatchMethod?: "path-pattern" | "path-regex";
  /** QW.AllowWildcardSubdomain: whether the host that carries it answers for its subdomains too. */
  readonly wildcardSubdomains?: boolean;

  // Stages

  /** Every MI.SetVariable, the inherited ones first. */
  readonly variables?: readonly SetVariable[];
  /** MI.ProcessingStages. */
  readonly stages?: Readonly<Record<StageName, readonly RuleGroup[]>>;
  /** MI.ClientRequestStage. It and the next three are each inherited on their own. */
  readonly clientRequestGroups?: readonly RuleGroup[];
  readonly originRequestGroups?: readonly RuleGroup[];
  readonly originResponseGroups?: readonly RuleGroup[];
  readonly clientResponseGroups?: readonly RuleGroup[];

  // Access

  readonly "MI.LocationACL"?: Acl;
  readonly "MI.LocationACLExtended"?: Acl;
  readonly "MI.TimeWindowACL"?: Acl;
  readonly "MI.TimeWindowACLExtended"?: Acl;
  readonly "MI.ProtocolACL"?: Acl;
  /** MI.UriSigning, MI.DeliveryAuthorization, MI.ClientAuthMetadata or QW.QwiltUrlsigning. */
  readonly uriSigning?: UriSigning;
  /** Stagecache.RateLimit. */
  readonly rateLimit?: RateLimit;

  // Caching

  /** MI.Cache: what stands for the path and the query in the cache key. */
  readonly keyTarget?: (request: RequestHead) => string;
  /** MI.ComputedCacheKey. The empty text leaves the request its usual key. */
  readonly computeKey?: (exchange: Exchange) => string;
  /** MI.CachePolicy. */
  readonly cachePolicy?: CachePolicy;
  /** MI.NegativeCachePolicy. */
  readonly negativeCachePolicy?: NegativeCachePolicy;
  /** MI.StaleContentCachePolicy. */
  readonly staleContent?: StaleContentPolicy;
  /** MI.CacheBypassPolicy. */
  readonly bypassCache?: boolean;
  /** MI.AllowCompress. */
  readonly allowCompress?: boolean;
  /** MI.Grouping: an invalidation group. Empty for none. */
  readonly ccid?: string;
  /** MI.GroupingExtended: the headers that list a response's groups, in lower case, and the groups that all have. */
  readonly grouping?: { readonly headers: readonly string[]; readonly ccids: readonly string[] };
  /** Stagecache.PurgeMethods: who may purge. */
  readonly purgeMethods?: { readonly allowFrom: AddressSet; readonly allowTokens: boolean };
  /** Stagecache.PurgeMethods: clients do not see the headers that list tags. */
  readonly hideTags?: boolean;
  /** Stagecache.Prefetch. */
  readonly prefetch?: readonly HintKind[];

  // Sources

  /** MI.SourceMetadataExtended or MI.SourceMetadata. */
  readonly sources?: SourceSet;
  /** MI.FallbackTarget. */
  readonly fallback?: { readonly authority: string; readonly scheme: Scheme | undefined };

  // Delivery

  /** MI.CrossoriginPolicy. */
  readonly cors?: Cors;
  /** MI.ClientConnectionControl: how long the client's connection may stay idle after this response. Zero closes it. */
  readonly clientKeepAliveMs?: number | undefined;
}
