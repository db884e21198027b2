import { messageOf } from "../../../io/errors.ts";
import { within } from "../../../io/within.ts";
import type { Services } from "../../options.ts";
import { ackTimeoutMs } from "../../peers/timing.ts";
import type { Invalidation } from "../../store/invalidation.ts";
import type { Applier } from "../applier.ts";
import type { Effect } from "../outcome.ts";
import type { CheckpointFile } from "./checkpoint.ts";
import { Journal } from "./journal.ts";
import type { Entry, Position, SyncAnswer } from "./messages.ts";

const checkpointIntervalMs = 5000;

/** Applies the events of the journal, and acknowledges those that have taken effect: to peers, and in the checkpoint. */
export class Acknowledgements {
  readonly journal: Journal;
  /** `PeerInfo.seat`, which the checkpoint carries over a restart. */
  seat: string | undefined;
  readonly #effects = new WeakMap<Entry, Promise<Effect | undefined>>();
  #saved = { version: -1, at: -Infinity };
  #saving: Promise<void> | undefined;
  /** A pod without a disk holds nothing until it first joins. */
  #isEmpty: boolean;

  constructor(
    id: string,
    private readonly applier: Applier,
    private readonly file: CheckpointFile | undefined,
    private readonly services: Services,
  ) {
    this.journal = new Journal(id);
    this.#isEmpty = file === undefined;
  }

  /** Takes up where the last run left off, and tells when that was: -Infinity if it is not known. */
  async restore(): Promise<number> {
    const saved = await this.file?.read();
    if (typeof saved !== "object") return -Infinity;
    this.seat = saved.seat;
    const positions = saved.positions.map((position) => ({ ...position, dropped: position.latest }));
    this.journal.merge(positions, [], saved.savedAt);
    return saved.savedAt <= this.services.clock.now() ? saved.savedAt : -Infinity;
  }

  /** Call it as the pod comes into sync, before any request can see that it has. */
  joined(proven: boolean): void {
    if (!proven && !this.#isEmpty) this.applier.revalidateAll("absence");
    this.#isEmpty = false;
  }

  /** Records and applies a client's event. */
  take(invalidation: Invalidation): { entry: Entry; effect: Promise<Effect | undefined> } {
    const entry = this.journal.append(invalidation, false, this.services.clock.now());
    return { entry, effect: this.applier.applyEvent(invalidation, "client") };
  }

  receive(positions: readonly Position[], entries: readonly Entry[]): void {
    const { fresh, gap } = this.journal.merge(positions, entries, this.services.clock.now());
    if (gap && !this.#isEmpty) this.applier.revalidateAll("gap");
    for (const entry of fresh) {
      if (entry.raised) void this.applier.applyRaised(entry.invalidation);
      else this.#effects.set(entry, this.applier.applyEvent(entry.invalidation, "peer"));
    }
  }

  /** The effects of those of a peer's events that are complete soon enough for an answer. */
  async confirm(stream: string, numbers: readonly number[]): Promise<SyncAnswer["effects"]> {
    const effects: SyncAnswer["effects"] = [];
    const waits = this.journal.find(stream, numbers).map(async (entry) => {
      const effect = await this.#effects.get(entry);
      if (effect) effects.push({ number: entry.number, ...effect });
    });
    if (waits.length > 0) await within(ackTimeoutMs, Promise.all(waits));
    return effects.slice();
  }

  /** Renews the checkpoint if it is out of date. Call it only while the pod is in sync. */
  save(now: number): Promise<void> {
    const due = this.#saved.version !== this.journal.version || now - this.#saved.at >= checkpointIntervalMs;
    if (this.file && due) this.#saving ??= this.#write(this.file, now);
    return this.#saving ?? Promise.resolve();
  }

  async #write(file: CheckpointFile, savedAt: number): Promise<void> {
    const positions = this.journal.positions(savedAt);
    this.#saved = { version: this.journal.version, at: savedAt };
    try {
      if (await this.applier.isDurable()) await file.write({ version: 1, savedAt, positions, seat: this.seat });
    } catch (error) {
      this.services.log.debug({ error: messageOf(error) }, "cannot save which events have been applied");
    }
    this.#saving = undefined;
  }
}
