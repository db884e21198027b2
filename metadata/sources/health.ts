import { type Failure, traitsOf } from "./failure.ts";
import type { DetentionPolicy, Trigger } from "./source.ts";

export type Observation =
  { readonly kind: "connected" } | { readonly kind: "response"; readonly status: number } | Failure;

/** A stay in detention. */
export interface Detention {
  /** In milliseconds since 1970. */
  readonly until: number;
  readonly trigger: Trigger["name"];
  readonly reason: string;
}

interface Tally {
  readonly transactions: number;
  readonly failures: number;
}

/** Counts what happens to one endpoint, and says when to detain it. */
export class Health {
  readonly #windows = new Map<string, SlidingWindow>();

  observe(detention: DetentionPolicy, observation: Observation, now: number): Detention | undefined {
    for (const trigger of detention.triggers) {
      const tally = tallyOf(trigger, observation);
      if (tally === undefined) continue;
      const { transactions, failures } = this.#window(trigger).add(tally, now);
      const tooMany = failures >= trigger.eventCount && failures * 100 >= trigger.percent * transactions;
      if (tally.failures === 0 || !tooMany) continue;
      this.#windows.clear();
      const reason = `${failures} of ${Math.max(transactions, failures)} failed within ${trigger.windowMs} ms, last: ${describe(observation)}`;
      return { until: now + detention.durationMs, trigger: trigger.name, reason };
    }
    return undefined;
  }

  /** Forgets the counts of every other trigger. */
  retain(triggers: readonly Trigger[]): void {
    for (const key of this.#windows.keys()) if (!triggers.some((kept) => kept.key === key)) this.#windows.delete(key);
  }

  #window({ key, windowMs }: Trigger): SlidingWindow {
    let window = this.#windows.get(key);
    if (!window) {
      window = new SlidingWindow(windowMs);
      this.#windows.set(key, window);
    }
    return window;
  }
}

const succeeded: Tally = { transactions: 1, failures: 0 };
const failed: Tally = { transactions: 1, failures: 1 };
/** The transaction was counted when it seemed to go well. */
const failedLater: Tally = { transactions: 0, failures: 1 };

function tallyOf({ name, codes }: Trigger, observation: Observation): Tally | undefined {
  if (observation.kind === "connected") return name === "connection-setup-fail" ? succeeded : undefined;
  if (observation.kind === "response") {
    if (name === "connection-setup-fail") return undefined;
    return codes.has(observation.status) ? failed : succeeded;
  }
  if (observation.blameless || name === "http-error-code") return undefined;
  if (name === "read-timeout") {
    if (observation.kind === "first-byte-timeout") return failed;
    return observation.kind === "byte-read-timeout" ? failedLater : undefined;
  }
  if (traitsOf(observation).phase === "connect") return failed;
  return ["reset", "broken-body", "bad-response"].includes(observation.kind) ? failedLater : undefined;
}

function describe(observation: Observation): string {
  return observation.kind === "response" ? `status ${observation.status}` : observation.kind;
}

/** Sums over the last stretch of time, kept in a hundred buckets so that its size does not grow with traffic. */
class SlidingWindow {
  readonly #buckets: { readonly start: number; transactions: number; failures: number }[] = [];
  #transactions = 0;
  #failures = 0;

  constructor(private readonly lengthMs: number) {}

  add({ transactions, failures }: Tally, now: number): Tally {
    this.#expire(now);
    const newest = this.#buckets.at(-1);
    if (newest && now - newest.start < this.lengthMs / 100) {
      newest.transactions += transactions;
      newest.failures += failures;
    } else {
      this.#buckets.push({ start: now, transactions, failures });
    }
    this.#transactions += transactions;
    this.#failures += failures;
    return { transactions: this.#transactions, failures: this.#failures };
  }

  #expire(now: number): void {
    for (let oldest = this.#buckets[0]; oldest && now - oldest.start >= this.lengthMs; oldest = this.#buckets[0]) {
      this.#transactions -= oldest.transactions;
      this.#failures -= oldest.failures;
      this.#buckets.shift();
    }
  }
}
