import { within } from "../../../io/within.ts";
import type { Count, Family } from "../../metrics/metrics.ts";
import type { Services } from "../../options.ts";
import type { Peer } from "../../peers/peer-list.ts";
import { fanOutMs } from "../../peers/timing.ts";
import type { Invalidation, Selection } from "../../store/invalidation.ts";
import { type Effect, type Outcome, outcomeOf } from "../outcome.ts";
import type { Acknowledgements } from "./acknowledgements.ts";
import { Backlog } from "./backlog.ts";
import type { Membership } from "./membership.ts";
import { canApply } from "./messages.ts";

const batchIntervalMs = 100;

/** Brings this pod's events to its peers at once. Whatever does not arrive is left to the heartbeat. */
export class FanOut {
  readonly backlog = new Backlog();
  readonly #raised: Family<"result", Count>;
  #nextBatch: NodeJS.Timeout | undefined;

  constructor(
    private readonly membership: Membership,
    private readonly acknowledgements: Acknowledgements,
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
    const { peerList, sync } = this.membership;
    const { entry, effect } = this.acknowledgements.take(invalidation);
    const effects = new Map<string, Effect>();
    const refusers = new Set<Peer>();
    sync.awaited.set(entry.number, effects);
    const [own] = await Promise.all([
      within(fanOutMs, effect),
      within(fanOutMs, this.#deliver(entry.number, refusers)),
    ]);
    sync.awaited.delete(entry.number);

    const now = this.services.clock.now();
    // A refusal from before the event proves nothing: the pod may have started since.
    const members = peerList.members(now).filter((peer) => !(refusers.has(peer) && peerList.isUnstarted(peer)));
    const confirmed = members.filter(({ id }) => id !== undefined && effects.has(id)).length;
    const peers = { confirmed, pending: members.length - confirmed };
    const caveats = this.membership.caveats(now);
    if (members.some(({ info }) => info && !canApply(info, invalidation.type))) {
      caveats.push(
        "a pod of an earlier release cannot apply this event, and will revalidate all that it holds instead",
      );
    }
    return outcomeOf(own, [...effects.values()], peers, caveats);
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

  async #deliver(number: number, refusers: Set<Peer>): Promise<void> {
    const { peerList, sync } = this.membership;
    const tried = new Set<Peer>();
    // An answer may name a newcomer, which must confirm too.
    while (sync.awaited.has(number)) {
      const untried = peerList.members(this.services.clock.now()).filter((peer) => !tried.has(peer));
      if (untried.length === 0) return;
      for (const peer of untried) tried.add(peer);
      await Promise.all(untried.map((peer) => this.#deliverTo(peer, number, refusers)));
    }
  }

  async #deliverTo(peer: Peer, number: number, refusers: Set<Peer>): Promise<void> {
    const { sync } = this.membership;
    await sync.with(peer);
    if (peer.reach === "refused") refusers.add(peer);
    const isStillApplying = peer.reach === "answered" && sync.awaited.get(number)?.has(peer.id ?? "") === false;
    if (isStillApplying) await sync.with(peer);
  }

  #sendBatch(): void {
    this.#nextBatch = undefined;
    if (this.backlog.isEmpty) return;
    this.#recordBatch();
    const { peerList, sync } = this.membership;
    for (const peer of peerList.members(this.services.clock.now())) if (peer.reach === "answered") void sync.with(peer);
    this.#nextBatch = setTimeout(() => this.#sendBatch(), batchIntervalMs).unref();
  }

  #recordBatch(): void {
    const now = this.services.clock.now();
    for (const invalidation of this.backlog.takeBatch()) this.acknowledgements.journal.append(invalidation, true, now);
  }
}
