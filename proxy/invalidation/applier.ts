import { messageOf } from "../../io/errors.ts";
import type { Count, Family } from "../metrics/metrics.ts";
import type { Services } from "../options.ts";
import type { Invalidatable, Invalidation } from "../store/invalidation.ts";
import type { History, RecentEvent } from "./history.ts";
import { type Effect, effectOf } from "./outcome.ts";

const revalidationReasons = {
  gap: "a peer has applied events that it can no longer pass on",
  absence: "no peer can tell what happened while this pod was away",
} as const;

/** Applies invalidations to this pod's store. Each takes effect before its call returns, and none rejects. */
export class Applier {
  readonly #underWay = new Set<Promise<unknown>>();
  readonly #revalidations: Family<"reason", Count>;
  #diskFailed = false;

  constructor(
    private readonly store: Invalidatable,
    private readonly history: History,
    private readonly services: Services,
  ) {
    this.#revalidations = services.metrics.counter(
      "stagecache_full_revalidations_total",
      "Times that this pod marked all that it held, because it may have missed an event",
      ["reason"],
    );
    for (const reason of Object.keys(revalidationReasons)) this.#revalidations.of({ reason });
  }

  /** A client's event. It settles once a crash could not undo it, or with undefined if one could. */
  async applyEvent(invalidation: Invalidation, via: RecentEvent["via"]): Promise<Effect | undefined> {
    const selected = await this.#track(this.store.invalidate(invalidation));
    this.history.applied(invalidation, via, selected ?? []);
    return selected && this.#track(effectOf(invalidation, selected, this.store));
  }

  /** An invalidation that a response caused, here or in a peer. */
  async applyRaised(invalidation: Invalidation): Promise<void> {
    await this.#track(this.store.invalidate(invalidation));
  }

  revalidateAll(reason: keyof typeof revalidationReasons): void {
    this.#revalidations.of({ reason }).value++;
    this.services.log.warn({ reason: revalidationReasons[reason] }, "all stored responses will be revalidated");
    void this.#track(this.store.invalidateAll());
  }

  /** Whether all that has been applied so far would outlast a crash. It waits until that is known. */
  async isDurable(): Promise<boolean> {
    await Promise.all(this.#underWay);
    return !this.#diskFailed;
  }

  #track<Result>(work: Promise<Result>): Promise<Result | undefined> {
    const tracked = work
      .catch((error) => {
        if (!this.#diskFailed) this.services.log.error({ error: messageOf(error) }, "cannot invalidate on disk");
        this.#diskFailed = true;
        return undefined;
      })
      .finally(() => this.#underWay.delete(tracked));
    this.#underWay.add(tracked);
    return tracked;
  }
}
