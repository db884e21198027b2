import type { Entry } from "../entry.ts";
import type { Catalog } from "../index/catalog.ts";
import { comparable, matchesPattern, overlapsPattern } from "../index/uris.ts";
import type { Selection } from "../invalidation.ts";
import type { Slicer } from "../slicer.ts";
import type { InvalidationEpoch } from "../store.ts";
import type { Effect, Event, History } from "./history.ts";

/** The entries that events act on. */
export interface Holdings {
  readonly catalog: Catalog;
  mark(entry: Entry, sequence: InvalidationEpoch): void;
  remove(entry: Entry): void;
}

/** An event that selects by something other than names. */
interface Blanket {
  readonly sequence: InvalidationEpoch;
  readonly effect: Effect;
  covers(entry: Entry): boolean;
}

/**
 * Applies events to entries. An event is in force from the moment that it is recorded, because an entry is settled
 * before any use. Behind that, a walk in slices settles the entries that nobody asks for, and then the event is done.
 */
export class Invalidator {
  readonly #pending = new Map<Event, Selection>();
  readonly #blankets = new Set<Blanket>();
  /** The events up to this one are done. */
  #applied: InvalidationEpoch = 0;
  #lastSweep: Promise<void>;
  #nextSweep: Promise<void> | undefined;

  /** @param loaded resolves when every entry on disk is in the catalog: no event is done before that */
  constructor(
    private readonly holdings: Holdings,
    private readonly history: History,
    private readonly slicer: Slicer,
    private readonly loaded: Promise<void>,
  ) {
    this.#lastSweep = loaded;
  }

  /** Resolves with the number of entries that each selector selected. */
  async apply(written: Selection, effect: Effect): Promise<number[]> {
    const selection = { ...written, selectors: written.selectors.map(comparable) };
    const event = this.history.record(selection, effect);
    this.#pending.set(event, selection);
    await this.#reach(selection);
    this.#pending.delete(event);
    this.#advance();
    return event.counts;
  }

  async applyWhere(covers: (entry: Entry) => boolean, effect: Effect): Promise<void> {
    const blanket = { sequence: ++this.history.sequence, effect, covers };
    this.#blankets.add(blanket);
    await this.#sweep();
    this.#blankets.delete(blanket);
    this.#advance();
  }

  /** Applies the events that have not reached the entry yet. */
  settle(entry: Entry): void {
    const { sequence } = this.history;
    if (this.#applied === sequence || entry.checked === sequence || entry.gone) return;
    const since = Math.max(entry.checked, this.#applied);
    entry.checked = sequence;
    for (const [event, selectors] of this.#matches(entry, since) ?? []) {
      for (const selector of selectors) (event.counts[selector] as number)++;
      this.enforce(entry, event.effect, event.sequence);
    }
    for (const blanket of this.#blankets) {
      if (blanket.sequence > since && blanket.covers(entry)) this.enforce(entry, blanket.effect, blanket.sequence);
    }
  }

  enforce(entry: Entry, effect: Effect, sequence: InvalidationEpoch): void {
    if (effect === "purge") this.holdings.remove(entry);
    else if (effect === "mark") this.holdings.mark(entry, sequence);
  }

  #matches(entry: Entry, since: InvalidationEpoch): Map<Event, Set<number>> | undefined {
    let matches: Map<Event, Set<number>> | undefined;
    const note = (event: Event, selector: number): void => {
      matches ??= new Map();
      matches.set(event, (matches.get(event) ?? new Set<number>()).add(selector));
    };
    for (const uri of entry.uris()) this.history.match(since, uri, entry.names.groups, entry, note);
    if (entry.names.patterns.length === 0) return matches;
    for (const [event, selection] of this.#pending) {
      if (event.sequence > since) for (const selector of selectorsOf(entry, event, selection)) note(event, selector);
    }
    return matches;
  }

  /** Settles every entry that the selection may select. */
  async #reach(selection: Selection): Promise<void> {
    const { catalog } = this.holdings;
    await this.loaded;
    const groups = groupsIn(selection);
    if (selection.type === "uri") await this.#settleEach(catalog.underUris(selection.selectors));
    else if (groups) await this.#settleEach(catalog.inGroups(groups));
    else await this.#sweep();
  }

  /** Settles every entry. The events that come during one sweep share the next. */
  #sweep(): Promise<void> {
    this.#nextSweep ??= this.#lastSweep.then(() => {
      this.#nextSweep = undefined;
      return this.#settleEach(this.holdings.catalog.all());
    });
    this.#lastSweep = this.#nextSweep;
    return this.#nextSweep;
  }

  #settleEach(entries: Iterable<Entry | undefined>): Promise<void> {
    return this.slicer.each(entries, (entry) => entry && this.settle(entry));
  }

  #advance(): void {
    const [event] = this.#pending.keys();
    const [blanket] = this.#blankets;
    const next = this.history.sequence + 1;
    this.#applied = Math.min(event?.sequence ?? next, blanket?.sequence ?? next) - 1;
    this.history.trim(this.#applied);
  }
}

function groupsIn(selection: Selection): readonly string[] | undefined {
  return selection.type === "group" || selection.type === "pattern" ? selection.groups : undefined;
}

/** Which selectors may select one of the URIs that an entry's patterns stand for. */
function selectorsOf(entry: Entry, { matcher }: Event, selection: Selection): number[] {
  const { patterns, groups } = entry.names;
  if (groupsIn(selection)?.some((group) => groups.includes(group)) === false) return [];
  if (matcher)
    return patterns.some(({ prefix }) => matcher.maySelect(prefix, entry)) ? [...selection.selectors.keys()] : [];
  const selects = selection.type === "uri" ? matchesPattern : overlapsPattern;
  const found: number[] = [];
  for (const [selector, text] of selection.selectors.entries()) {
    if (patterns.some((pattern) => selects(pattern, text))) found.push(selector);
  }
  return found;
}
