// Every metadata type and subobject, one line each. Export nothing else from here.

// Matching

export { allowWildcardSubdomain, pathMatchMethod } from "./matching.ts";

// Stages, access and delivery

export { clientConnectionControl } from "./client-connection-control.ts";
export { crossoriginPolicy } from "./crossorigin-policy.ts";
export * from "./descriptive.ts";
export { fallbackTarget } from "./fallback-target.ts";
export * from "./location-acl.ts";
export { protocolAcl } from "./protocol-acl.ts";
export { rateLimit } from "./rate-limit.ts";
export { setVariable } from "./set-variable.ts";
export * from "./stage-subobjects.ts";
export * from "./stages.ts";
export * from "./time-window-acl.ts";
export * from "./uri-signing.ts";

// Sources

export { secretStore } from "./secret-store.ts";
export * from "./source-subobjects.ts";
export { sourceMetadata, sourceMetadataExtended } from "./sources.ts";

// Caching

export { allowCompress } from "./allow-compress.ts";
export { cache } from "./cache.ts";
export { cacheBypassPolicy } from "./cache-bypass-policy.ts";
export { cachePolicy, negativeCachePolicy } from "./cache-policy.ts";
export { computedCacheKey } from "./computed-cache-key.ts";
export { grouping, groupingExtended } from "./grouping.ts";
export { prefetch } from "./prefetch.ts";
export { purgeMethods } from "./purge-methods.ts";
export { staleContentCachePolicy } from "./stale-content-cache-policy.ts";
