import type { Clock } from "../../io/clock.ts";
import type { StaleContentPolicy } from "../../metadata/caching/policy.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import { ageOf, type CacheStore, derivedOf, type Stored } from "./copy.ts";
import { type Expired, type Failure, mayServeWhileRevalidating, mayStandIn } from "./rules/staleness.ts";

/** Says when an expired response may be served. An invalidated one never may. */
export class StalePolicy {
  constructor(
    private readonly store: CacheStore,
    private readonly clock: Clock,
    private readonly maxStale: number,
  ) {}

  servesWhileRevalidating(stored: Stored, exchange: Exchange): boolean {
    return !stored.marked && mayServeWhileRevalidating(this.#expired(stored, exchange, undefined));
  }

  standsIn(stored: Stored, exchange: Exchange, failure: Failure): boolean {
    return !stored.marked && mayStandIn(this.#expired(stored, exchange, failure), failure);
  }

  /** Begins `failed-revalidation-delta-seconds`. */
  noteFailedRefresh(stored: Stored, exchange: Exchange, failure: Failure | undefined): void {
    const seconds = policyOf(stored, exchange, failure)?.retryAfterSeconds;
    if (seconds) derivedOf(stored, this.store).retryAt = this.clock.now() + seconds * 1000;
  }

  /** Whether a refresh failed so lately that the source is left alone. */
  isResting(stored: Stored): boolean {
    return !stored.marked && this.clock.now() < (stored.derived?.retryAt ?? 0);
  }

  #expired(stored: Stored, exchange: Exchange, failure: Failure | undefined): Expired {
    const { head, metadata } = stored;
    const staleFor = ageOf(metadata, this.clock.now()) - metadata.terms.lifetime;
    return {
      status: head.status,
      terms: metadata.terms,
      staleFor,
      policy: policyOf(stored, exchange, failure),
      maxStale: this.maxStale,
    };
  }
}

function policyOf(
  { metadata }: Stored,
  { policy }: Exchange,
  failure: Failure | undefined,
): StaleContentPolicy | undefined {
  const chosen = failure?.kind === "status" ? failure.policy : undefined;
  return chosen ?? metadata.overrides?.staleContent ?? policy.staleContent;
}
