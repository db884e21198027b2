// When an expired response may be served. An invalidated one never may, nor one for a playlist that a player waits on.
import { isBlockingReload } from "../../http/streaming.ts";
import { ageOf, derivedOf, type Stored } from "./object.ts";
import type { KeyedRequest } from "./request.ts";
import { type Expired, type FetchFailure, mayServeWhileRevalidating, mayStandIn } from "./rules/staleness.ts";

/**
 * Whether an expired response is served without waiting for upstream, and then whether it is refreshed meanwhile.
 * @param takesStale the client's `max-stale` covers it
 */
export function staleUse(request: KeyedRequest, stored: Stored, takesStale: boolean): "none" | "serve" | "refresh" {
  if (stored.marked || isBlockingReload(request.head)) return "none";
  if (request.cache.clock.now() < (stored.derived?.retryAt ?? 0)) return "serve";
  if (mayServeWhileRevalidating(expired(request, stored, undefined))) return "refresh";
  return takesStale && stored.metadata.terms.stale === "disconnected" ? "serve" : "none";
}

/** Whether it is served in place of an error (stale-if-error). */
export function standsIn(request: KeyedRequest, stored: Stored, failure: FetchFailure): boolean {
  return !stored.marked && !isBlockingReload(request.head) && mayStandIn(expired(request, stored, failure), failure);
}

/** Begins `failed-revalidation-delta-seconds`, during which the source is left alone. */
export function noteFailedRefresh(request: KeyedRequest, stored: Stored, failure: FetchFailure | undefined): void {
  const { store, clock } = request.cache;
  const seconds = expired(request, stored, failure).policy?.retryAfterSeconds;
  if (seconds) derivedOf(stored, store).retryAt = clock.now() + seconds * 1000;
}

function expired(
  { cache, exchange }: KeyedRequest,
  { head, metadata }: Stored,
  failure: FetchFailure | undefined,
): Expired {
  const chosen = failure?.kind === "status" ? failure.policy : undefined;
  return {
    status: head.status,
    terms: metadata.terms,
    staleFor: ageOf(metadata, cache.clock.now()) - metadata.terms.lifetime,
    policy: chosen ?? metadata.overrides?.staleContent ?? exchange.policy.staleContent,
    maxStale: cache.maxStale,
  };
}
