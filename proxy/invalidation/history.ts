import { redactTokens } from "../../metadata/signing/tokens.ts";
import type { Count, Distribution, Family } from "../metrics/metrics.ts";
import type { Services } from "../options.ts";
import type { Invalidation } from "../store/invalidation.ts";
import { selectorTypes } from "./api/event.ts";
import { countInvalidated, isConfirmed, type Outcome } from "./outcome.ts";

/** An event as the status page shows it. That page needs no token, so it shows no query and no signed URL's token. */
export interface RecentEvent {
  /** In milliseconds since 1970. */
  readonly time: number;
  readonly type: string;
  /** The first few. */
  readonly selectors: readonly string[];
  readonly selectorCount: number;
  readonly purge: boolean;
  readonly via: "client" | "peer";
  /** The responses that it selected in this pod. */
  readonly invalidated: number;
}

const eventsShown = 20;
const selectorsShown = 3;
const latenciesKept = 200;

/** What this pod tells of the events that clients sent to the fleet: in its log, its metrics and its status. */
export class History {
  #recent: readonly RecentEvent[] = [];
  #latencies: readonly number[] = [];
  readonly #events: Family<"type", Count>;
  readonly #responses: Count;
  readonly #answers: Family<"code", Count>;
  readonly #duration: Distribution;

  constructor(private readonly services: Services) {
    const { metrics } = services;
    this.#events = metrics.counter("stagecache_invalidations_total", "Clients' events applied in this pod", ["type"]);
    for (const type of [...selectorTypes, "pattern"]) this.#events.of({ type });
    this.#responses = metrics
      .counter("stagecache_invalidated_responses_total", "Responses that clients' events selected in this pod", [])
      .of({});
    this.#answers = metrics.counter("stagecache_invalidation_requests_total", "Answers to POST /invalidate", ["code"]);
    for (const code of ["200", "202"]) this.#answers.of({ code });
    this.#duration = metrics
      .histogram("stagecache_invalidation_duration_seconds", "From taking an event to the end of its fan-out", [])
      .of({});
  }

  /** The latest first. */
  get recent(): readonly RecentEvent[] {
    return this.#recent;
  }

  /** Of the latest events that this pod took and the whole fleet confirmed. */
  get p95LatencyMs(): number | undefined {
    return this.#latencies.toSorted((a, b) => a - b)[Math.ceil(this.#latencies.length * 0.95) - 1];
  }

  applied(invalidation: Invalidation, via: RecentEvent["via"], selected: readonly number[]): void {
    const { type, purge } = invalidation;
    // The selectors of a ban say nothing: it selects by its other conditions, on these hosts.
    const selectors = type === "pattern" && !invalidation.selectors[0] ? invalidation.hosts : invalidation.selectors;
    const invalidated = selected.reduce((sum, count) => sum + count, 0);
    this.#events.of({ type }).value++;
    this.#responses.value += invalidated;
    const event = {
      time: this.services.clock.now(),
      type,
      selectors: selectors.slice(0, selectorsShown).map((selector) => abridge(selector, type)),
      selectorCount: selectors.length,
      purge,
      via,
      invalidated,
    };
    this.#recent = [event, ...this.#recent.slice(0, eventsShown - 1)];
  }

  published({ type, selectors, purge }: Invalidation, outcome: Outcome, elapsedMs: number): void {
    this.#duration.observe(elapsedMs / 1000);
    const fields = {
      type,
      selectors: selectors.length,
      purge,
      invalidated: countInvalidated(outcome),
      ...outcome.peers,
    };
    if (isConfirmed(outcome)) {
      this.#latencies = [elapsedMs, ...this.#latencies.slice(0, latenciesKept - 1)];
      this.services.log.info(fields, "invalidation confirmed");
    } else {
      this.services.log.warn({ ...fields, caveats: outcome.caveats }, "invalidation accepted, but not confirmed");
    }
  }

  answered(status: number): void {
    this.#answers.of({ code: String(status) }).value++;
  }
}

function abridge(selector: string, type: Invalidation["type"]): string {
  return redactTokens(selector)
    .slice(0, 300)
    .replace(type === "pattern" ? /(\\\?).+/ : /(\?).+/, "$1…");
}
