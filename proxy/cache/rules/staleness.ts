import { listsStatus, type StaleContentPolicy } from "../../../metadata/caching/policy.ts";
import type { Freshness } from "./storability.ts";

/** Why a fetch gave nothing better than an error. */
export type FetchFailure =
  /** With the policy that a rule chose for this very response, if one did. */
  | { readonly kind: "status"; readonly status: number; readonly policy?: StaleContentPolicy | undefined }
  | { readonly kind: "disconnected"; readonly status: number }
  | { readonly kind: "detained"; readonly status: number; readonly serveStale: boolean };

/** An expired response that has not been invalidated. Times are in seconds. */
export interface Expired {
  readonly status: number;
  readonly terms: Freshness;
  readonly staleFor: number;
  readonly policy: StaleContentPolicy | undefined;
  /** Bounds every permission to serve stale that names no time of its own. */
  readonly maxStale: number;
}

const errorStatuses = new Set([500, 502, 503, 504]); // RFC 5861 §4

/** RFC 5861 §3. */
export function mayServeWhileRevalidating({ status, terms, staleFor, policy, maxStale }: Expired): boolean {
  if (terms.stale === "never") return false;
  if (staleFor < (terms.whileRevalidating ?? 0)) return true;
  // An error is kept for its seconds and no longer.
  return policy?.whileRevalidating === true && status < 400 && staleFor < maxStale;
}

/** RFC 5861 §4, and RFC 9111 §4.2.4 for a cache that cannot reach the origin. */
export function mayStandIn({ status, terms, staleFor, policy, maxStale }: Expired, failure: FetchFailure): boolean {
  if (terms.stale === "never") return false;
  const isError = failure.kind !== "status" || errorStatuses.has(failure.status);
  if (isError && staleFor < (terms.ifError ?? 0)) return true;
  if (staleFor >= maxStale) return false;
  if (failure.kind === "detained" && failure.serveStale) return true;
  if (policy) return status < 400 && listsStatus(policy.ifError, failure.status);
  const saysNothing = terms.ifError === undefined && terms.whileRevalidating === undefined;
  return failure.kind === "disconnected" && terms.stale === "disconnected" && saysNothing && status < 400;
}
