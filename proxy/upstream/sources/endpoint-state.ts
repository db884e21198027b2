import type { FailureKind } from "../../../metadata/sources/failure.ts";
import { Health, type Observation, type Sentence } from "../../../metadata/sources/health.ts";
import type { Source, Trigger } from "../../../metadata/sources/source.ts";
import type { Count, Distribution } from "../../metrics/metrics.ts";
import type { Services } from "../../options.ts";
import type { SourceMetrics } from "./metrics.ts";

export type Outcome = "success" | FailureKind;

/** One endpoint of one Site: its detention, and what the log and the metrics say of it. */
export class Monitor {
  readonly #health = new Health();
  readonly #attempts = new Map<Outcome, Count>();
  #latency: Distribution | undefined;
  #sentence: Sentence | undefined;

  constructor(
    readonly site: string,
    readonly endpoint: string,
    /** Undefined once the endpoint is no longer configured. */
    private metrics: SourceMetrics | undefined,
    private readonly services: Services,
  ) {}

  /** The detention that it is in now. */
  sentence(): Sentence | undefined {
    if (this.#sentence && this.services.clock.now() >= this.#sentence.until) this.release("its time is served");
    return this.#sentence;
  }

  observe({ detention }: Source, observation: Observation): void {
    // What was under way when the detention began neither prolongs it nor counts afterwards.
    if (!detention || !this.metrics || this.sentence()) return;
    this.#sentence = this.#health.observe(detention, observation, this.services.clock.now());
    if (!this.#sentence) return;
    const { site, endpoint } = this;
    const { trigger, reason } = this.#sentence;
    this.metrics.detentions.of({ site, endpoint, trigger }).value++;
    const seconds = detention.durationMs / 1000;
    this.services.log.warn({ site, endpoint, trigger, reason, seconds }, "endpoint entered detention");
  }

  release(reason: string): void {
    if (!this.#sentence) return;
    this.#sentence = undefined;
    this.services.log.info({ site: this.site, endpoint: this.endpoint, reason }, "endpoint left detention");
  }

  countAttempt(outcome: Outcome): void {
    let count = this.#attempts.get(outcome);
    if (!count) {
      count = this.metrics?.attempts.of({ site: this.site, endpoint: this.endpoint, outcome });
      if (!count) return;
      this.#attempts.set(outcome, count);
    }
    count.value++;
  }

  countLatency(ms: number): void {
    this.#latency ??= this.metrics?.latency.of({ site: this.site, endpoint: this.endpoint });
    this.#latency?.observe(ms / 1000);
  }

  /** Follows a reload. Counters start at 0, so that a rate over them sees the first detention too. */
  setTriggers(triggers: readonly Trigger[]): void {
    const { site, endpoint } = this;
    this.#health.retain(triggers);
    if (triggers.length === 0) this.release("it has no trigger any more");
    else this.metrics?.detentionFull.of({ site });
    for (const { name } of triggers) this.metrics?.detentions.of({ site, endpoint, trigger: name });
  }

  retire(): void {
    this.release("it is no longer configured");
    this.metrics = undefined;
  }
}
