import type { FailureKind } from "../../../metadata/sources/failure.ts";
import { type Detention, Health, type Observation } from "../../../metadata/sources/health.ts";
import type { Source, Trigger } from "../../../metadata/sources/source.ts";
import type { Count, Distribution } from "../../metrics/metrics.ts";
import type { Services } from "../../options.ts";
import type { SourceMetrics } from "./endpoint-table.ts";

export type Outcome = "success" | FailureKind;
export type Outcomes = Partial<Record<Outcome, number>>;

export interface LastError {
  /** In milliseconds since 1970. */
  readonly time: number;
  readonly outcome: Outcome;
  readonly cause: string;
}

const recentMs = 300_000;
const bucketMs = 10_000;

/** The requests of one Site to one endpoint, however many of its sources name it. */
export class EndpointStats {
  /** How many wait for a response's head. */
  pending = 0;
  lastError: LastError | undefined;
  #buckets: { readonly start: number; readonly outcomes: Outcomes }[] = [];
  readonly #attempts: Partial<Record<Outcome, Count>> = {};
  readonly #responses: (Count | undefined)[] = [];
  #latency: Distribution | undefined;

  constructor(
    readonly labels: { readonly site: string; readonly endpoint: string },
    /** Undefined once the endpoint is no longer configured. */
    public metrics: SourceMetrics | undefined,
  ) {}

  countAttempt(outcome: Outcome, cause: string, time: number): void {
    if (!this.metrics) return;
    this.#attempts[outcome] ??= this.metrics.attempts.of({ ...this.labels, outcome });
    this.#attempts[outcome].value++;
    if (outcome !== "success" && outcome !== "cancelled") this.lastError = { time, outcome, cause };
    let newest = this.#buckets.at(-1);
    if (!newest || time - newest.start >= bucketMs) {
      newest = { start: time, outcomes: {} };
      this.#buckets = [...this.#bucketsAt(time), newest];
    }
    newest.outcomes[outcome] = (newest.outcomes[outcome] ?? 0) + 1;
  }

  countResponse(status: number): void {
    const digit = Math.floor(status / 100);
    this.#responses[digit] ??= this.metrics?.responses.of({ ...this.labels, class: `${digit}xx` });
    const count = this.#responses[digit];
    if (count) count.value++;
  }

  countLatency(ms: number): void {
    this.#latency ??= this.metrics?.latency.of(this.labels);
    this.#latency?.observe(ms / 1000);
  }

  /** The attempts of the last five minutes. */
  recentAttempts(now: number): Outcomes {
    const sums: Outcomes = {};
    for (const [outcome, count] of this.#bucketsAt(now).flatMap(({ outcomes }) => Object.entries(outcomes))) {
      sums[outcome as Outcome] = (sums[outcome as Outcome] ?? 0) + count;
    }
    return sums;
  }

  #bucketsAt(now: number): { readonly start: number; readonly outcomes: Outcomes }[] {
    return this.#buckets.filter(({ start }) => now - start < recentMs);
  }
}

/** The health of an endpoint, which the sources of a Site share where they get the same content from it. */
export class EndpointState {
  readonly #health = new Health();
  #detention: Detention | undefined;
  #retired = false;

  constructor(
    readonly stats: EndpointStats,
    private readonly services: Services,
  ) {}

  /** The detention that it is in now. */
  detention(): Detention | undefined {
    if (this.#detention && this.services.clock.now() >= this.#detention.until) this.release("its time is served");
    return this.#detention;
  }

  observe({ detention: policy }: Source, observation: Observation): void {
    const { labels, metrics } = this.stats;
    // What was under way when the detention began neither prolongs it nor counts afterwards.
    if (!policy || !metrics || this.#retired || this.detention()) return;
    this.#detention = this.#health.observe(policy, observation, this.services.clock.now());
    if (!this.#detention) return;
    const { trigger, reason } = this.#detention;
    metrics.detentions.of({ ...labels, trigger }).value++;
    const seconds = policy.durationMs / 1000;
    this.services.log.warn({ ...labels, trigger, reason, seconds }, "endpoint entered detention");
  }

  release(reason: string): void {
    if (!this.#detention) return;
    this.#detention = undefined;
    this.services.log.info({ ...this.stats.labels, reason }, "endpoint left detention");
  }

  /** Follows a reload. Counters start at 0, so that a rate over them sees the first detention too. */
  setTriggers(triggers: readonly Trigger[]): void {
    const { labels, metrics } = this.stats;
    this.#health.retain(triggers);
    if (triggers.length === 0) this.release("it has no trigger any more");
    else metrics?.detentionFull.of({ site: labels.site });
    for (const { name } of triggers) metrics?.detentions.of({ ...labels, trigger: name });
  }

  retire(): void {
    this.release("it is no longer configured");
    this.#retired = true;
  }
}
