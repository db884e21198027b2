import { retentionMs } from "../../peers/timing.ts";
import type { Invalidation } from "../../store/invalidation.ts";
import type { Entry, Position } from "./messages.ts";

interface Stream {
  latest: number;
  dropped: number;
  /** When its pod was last known to be running. */
  activeAt: number;
  /** The events after `dropped`, by number. */
  readonly kept: Map<number, Entry>;
}

export interface JournalLimits {
  readonly entries: number;
  readonly bytes: number;
}

/** Which events this pod has applied, and the latest of them, to pass on. It does no I/O. */
export class Journal {
  /** Moves whenever this pod learns of an event. */
  version = 0;
  readonly #streams = new Map<string, Stream>();
  /** With their sizes, in the order in which they were applied. */
  readonly #entries = new Map<Entry, number>();
  #bytes = 0;

  constructor(
    private readonly ownStream: string,
    private readonly limits: JournalLimits = { entries: 10_000, bytes: 8 * 1024 * 1024 },
  ) {}

  append(invalidation: Invalidation, raised: boolean, now: number): Entry {
    const stream = this.#stream(this.ownStream, now);
    const entry = { stream: this.ownStream, number: stream.latest + 1, invalidation, raised };
    this.#keep(stream, entry);
    return entry;
  }

  /** Takes in a peer's news. `gap` says that there were events which it can no longer pass on. */
  merge(positions: readonly Position[], entries: readonly Entry[], now: number): { fresh: Entry[]; gap: boolean } {
    let gap = false;
    for (const { stream: name, dropped, idleMs } of positions) {
      const stream = this.#stream(name, now - idleMs);
      if (dropped <= stream.latest) continue;
      stream.latest = stream.dropped = dropped;
      this.version++;
      gap = true;
    }
    const fresh: Entry[] = [];
    for (const entry of entries) {
      const stream = this.#streams.get(entry.stream);
      if (stream?.latest !== entry.number - 1) continue;
      this.#keep(stream, entry);
      fresh.push(entry);
    }
    return { fresh, gap };
  }

  /**
   * Pods come and go, so a stream that has long been idle is no longer told of. It is remembered for as long again,
   * lest a peer that tells of it for a moment longer be taken to have news.
   */
  positions(now: number): Position[] {
    const positions: Position[] = [];
    for (const [name, { latest, dropped, activeAt }] of this.#streams) {
      const idleMs = name === this.ownStream ? 0 : Math.max(0, now - activeAt);
      if (idleMs < retentionMs) positions.push({ stream: name, latest, dropped, idleMs });
      else if (idleMs >= 2 * retentionMs) this.#streams.delete(name);
    }
    return positions;
  }

  /** Keeps every stream from falling idle: for the sake of a peer that has long been out of reach. */
  hold(now: number): void {
    for (const { stream } of this.positions(now)) this.#stream(stream, now);
  }

  /** Whether this pod has applied all that a pod with these positions has. */
  hasReached(theirs: readonly Position[]): boolean {
    return theirs.every(({ stream, latest }) => latest <= (this.#streams.get(stream)?.latest ?? 0));
  }

  /** How many events a pod with these positions has yet to learn of. */
  lead(theirs: readonly Position[], now: number): number {
    return this.#behind(theirs, now).reduce((sum, { latest, reached }) => sum + latest - reached, 0);
  }

  /** The events that a pod with these positions lacks, as far as they are still here. */
  missing(theirs: readonly Position[], now: number): Entry[] {
    return this.#behind(theirs, now).flatMap(({ stream, latest, dropped, reached }) => {
      const first = Math.max(reached, dropped) + 1;
      const numbers = Array.from({ length: latest - first + 1 }, (_, index) => first + index);
      return this.find(stream, numbers);
    });
  }

  /**
   * What to tell a pod that is at these positions. An event that it cannot apply is presented as one that is no longer
   * kept, so it revalidates all that it holds, and neither acknowledges the event nor passes it on.
   */
  updateFor(
    theirs: readonly Position[],
    canApply: (type: string) => boolean,
    now: number,
  ): { positions: Position[]; entries: Entry[] } {
    const missing = this.missing(theirs, now);
    const withheld = new Map<string, number>();
    for (const { stream, number, invalidation } of missing)
      if (!canApply(invalidation.type)) withheld.set(stream, number);
    return {
      positions: this.positions(now).map((own) => ({ ...own, dropped: withheld.get(own.stream) ?? own.dropped })),
      entries: missing.filter(({ stream, number }) => number > (withheld.get(stream) ?? 0)),
    };
  }

  find(stream: string, numbers: readonly number[]): Entry[] {
    const kept = this.#streams.get(stream)?.kept;
    return numbers.flatMap((number) => kept?.get(number) ?? []);
  }

  /** This pod's positions in the streams of which another has `reached` less. */
  #behind(theirs: readonly Position[], now: number): (Position & { reached: number })[] {
    const reached = new Map(theirs.map(({ stream, latest }) => [stream, latest]));
    return this.positions(now)
      .map((position) => ({ ...position, reached: reached.get(position.stream) ?? 0 }))
      .filter(({ latest, reached }) => reached < latest);
  }

  #stream(name: string, activeAt: number): Stream {
    const stream = this.#streams.get(name) ?? { latest: 0, dropped: 0, activeAt, kept: new Map() };
    stream.activeAt = Math.max(stream.activeAt, activeAt);
    this.#streams.set(name, stream);
    return stream;
  }

  #keep(stream: Stream, entry: Entry): void {
    const bytes = JSON.stringify(entry).length;
    stream.latest = entry.number;
    this.version++;
    stream.kept.set(entry.number, entry);
    this.#entries.set(entry, bytes);
    this.#bytes += bytes;
    for (const [oldest, size] of this.#entries) {
      if (oldest === entry || (this.#entries.size <= this.limits.entries && this.#bytes <= this.limits.bytes)) break;
      this.#entries.delete(oldest);
      this.#bytes -= size;
      const from = this.#streams.get(oldest.stream);
      from?.kept.delete(oldest.number);
      if (from) from.dropped = Math.max(from.dropped, oldest.number);
    }
  }
}
