import { Backlog } from "../invalidation/backlog.ts";
import { type Effect, type Outcome, outcomeOf } from "../invalidation/effect.ts";
import type { Count, Family } from "../metrics/metrics.ts";
import type { Services } from "../options.ts";
import type { Invalidation, Selection } from "../store/invalidation.ts";
import type { Ledger } from "./ledger.ts";
import type { Membership } from "./membership.ts";
import type { Peer } from "./roster.ts";
import { fanOutMs } from "./timing.ts";
import { within } from "./watchdog.ts";

const batchIntervalMs = 100;

/** Brings this pod's events to its peers at once. Whatever does not arrive is left to the heartbeat. */
export class FanOut {
  readonly backlog = new Backlog();
  readonly #raised: Family<"result", Count>;
  #nextBatch: NodeJS.Timeout | undefined;

  constructor(
    private readonly membership: Membership,
    private readonly ledger: Ledger,
    private readonly services: Services,
  ) {
    this.#raised = services.metrics.counter(
      "stagecache_invalidations_raised_total",
      "Invalidations that responses caused, by whether peers were told",
      ["result"],
    );
    for (const result of ["shared", "dropped"]) this.#raised.of({ result });
  }

  /** Applies a client's event here, and waits for every member to confirm it or to fail to. */
  async publish(invalidation: Invalidation): Promise<Outcome> {
    const { roster, sync } = this.membership;
    const { entry, effect } = this.ledger.take(invalidation);
    const effects = new Map<string, Effect>();
    sync.awaited.set(entry.number, effects);
    const [own] = await Promise.all([within(fanOutMs, effect), within(fanOutMs, this.#deliver(entry.number))]);
    sync.awaited.delete(entry.number);

    const now = this.services.clock.now();
    const members = roster.members(now);
    const confirmed = members.filter(({ id }) => id !== undefined && effects.has(id)).length;
    const peers = { confirmed, pending: members.length - confirmed };
    return outcomeOf(own, [...effects.values()], peers, this.membership.doubts(now));
  }

  /** Tells the peers of an invalidation that has been applied here. */
  share(raised: Selection): void {
    this.#raised.of({ result: this.backlog.add(raised) ? "shared" : "dropped" }).value++;
    if (!this.#nextBatch) this.#sendBatch();
  }

  /** Moves the whole backlog to the journal, for the last sync to carry. */
  close(): void {
    clearTimeout(this.#nextBatch);
    while (!this.backlog.isEmpty) this.#recordBatch();
  }

  async #deliver(number: number): Promise<void> {
    const { roster, sync } = this.membership;
    const tried = new Set<Peer>();
    // An answer may name a newcomer, which must confirm too.
    while (sync.awaited.has(number)) {
      const untried = roster.members(this.services.clock.now()).filter((peer) => !tried.has(peer));
      if (untried.length === 0) return;
      for (const peer of untried) tried.add(peer);
      await Promise.all(untried.map((peer) => this.#deliverTo(peer, number)));
    }
  }

  async #deliverTo(peer: Peer, number: number): Promise<void> {
    const { sync } = this.membership;
    await sync.with(peer);
    const isStillApplying = peer.reach === "answered" && sync.awaited.get(number)?.has(peer.id ?? "") === false;
    if (isStillApplying) await sync.with(peer);
  }

  #sendBatch(): void {
    this.#nextBatch = undefined;
    if (this.backlog.isEmpty) return;
    this.#recordBatch();
    const { roster, sync } = this.membership;
    for (const peer of roster.members(this.services.clock.now())) if (peer.reach === "answered") void sync.with(peer);
    this.#nextBatch = setTimeout(() => this.#sendBatch(), batchIntervalMs).unref();
  }

  #recordBatch(): void {
    const now = this.services.clock.now();
    for (const invalidation of this.backlog.takeBatch()) this.ledger.journal.append(invalidation, true, now);
  }
}
