import type { Background } from "../background.ts";
import type { Identity } from "../index/objects.ts";
import { type SecondaryKeys, urisOf } from "../index/secondary-keys.ts";
import { noRow, type Row } from "../index/table.ts";
import { comparable, matchesPattern, overlapsPattern } from "../index/uris.ts";
import { groupsIn, type Selection } from "../invalidation.ts";
import type { InvalidationEpoch } from "../store.ts";
import type { Tiers } from "../tiers.ts";
import type { Effect, Event, History } from "./history.ts";
import type { Subject } from "./pattern.ts";

/** An event that no index serves, so each object is tested against it, as in Varnish. */
interface Ban {
  readonly sequence: InvalidationEpoch;
  readonly effect: Effect;
  covers(object: Identity): boolean;
}

/**
 * Applies events to objects. An event is in force from the moment that it is recorded, because pending events are applied
 * to an object before any use. The objects that nobody asks for are reached in the background, and then the event is done.
 */
export class Invalidator {
  readonly #pending = new Map<Event, Selection>();
  readonly #bans = new Set<Ban>();
  /** The events up to this one are done. */
  #applied: InvalidationEpoch = 0;
  #lastSweep: Promise<void>;
  #nextSweep: Promise<void> | undefined;

  /** @param loaded resolves when every object on disk is in the index: no event is done before that */
  constructor(
    private readonly tiers: Tiers,
    private readonly history: History,
    private readonly background: Background,
    private readonly loaded: Promise<void>,
  ) {
    this.#lastSweep = loaded;
  }

  /** Resolves with the number of objects that each selector selected. */
  async apply(written: Selection, effect: Effect): Promise<number[]> {
    const selection = { ...written, selectors: written.selectors.map(comparable) };
    const event = this.history.record(selection, effect);
    this.#pending.set(event, selection);
    await this.loaded;
    await this.#applyToEach(this.tiers.objects.candidates(selection));
    this.#pending.delete(event);
    this.#advance();
    return event.counts;
  }

  async ban(covers: (object: Identity) => boolean, effect: Effect): Promise<void> {
    const ban = { sequence: ++this.history.sequence, effect, covers };
    this.#bans.add(ban);
    await this.#sweep();
    this.#bans.delete(ban);
    this.#advance();
  }

  /** Applies the events that have not reached the object yet. That may remove it. */
  applyPending(object: Row): void {
    const { sequence } = this.history;
    if (this.#applied === sequence) return;
    const { checked, id } = this.tiers.objects;
    const since = Math.max(checked.get(object), this.#applied);
    if (since === sequence || id.get(object) === 0) return;
    checked.set(object, sequence);
    const identity = this.tiers.identityOf(object);
    for (const [event, selectors] of this.#matches(identity, this.tiers.subjectOf(object, identity), since) ?? []) {
      for (const selector of selectors) (event.counts[selector] as number)++;
      this.enforce(object, event.effect, event.sequence);
    }
    for (const ban of this.#bans) {
      if (ban.sequence > since && ban.covers(identity)) this.enforce(object, ban.effect, ban.sequence);
    }
  }

  enforce(object: Row, effect: Effect, sequence: InvalidationEpoch): void {
    if (effect === "none" || this.tiers.objects.id.get(object) === 0) return;
    if (effect === "purge") this.tiers.remove(object);
    else this.tiers.mark(object, sequence);
  }

  /** The events that select the object, each with those of its selectors that do. */
  #matches(
    { key, secondaryKeys }: Identity,
    subject: Subject,
    since: InvalidationEpoch,
  ): Map<Event, Set<number>> | undefined {
    let matches: Map<Event, Set<number>> | undefined;
    const note = (event: Event, selector: number): void => {
      matches ??= new Map();
      matches.set(event, (matches.get(event) ?? new Set<number>()).add(selector));
    };
    for (const uri of urisOf(key, secondaryKeys)) this.history.match(since, uri, secondaryKeys.groups, subject, note);
    if (secondaryKeys.patterns.length === 0) return matches;
    for (const [event, selection] of this.#pending) {
      if (event.sequence <= since) continue;
      for (const selector of selectorsOf(secondaryKeys, subject, event, selection)) note(event, selector);
    }
    return matches;
  }

  /** Visits every object. The events that come during one sweep share the next. */
  #sweep(): Promise<void> {
    this.#nextSweep ??= this.#lastSweep.then(() => {
      this.#nextSweep = undefined;
      return this.#applyToEach(this.tiers.objects.all());
    });
    this.#lastSweep = this.#nextSweep;
    return this.#nextSweep;
  }

  #applyToEach(objects: Iterable<Row>): Promise<void> {
    return this.background.each(objects, (object) => object !== noRow && this.applyPending(object));
  }

  #advance(): void {
    const [event] = this.#pending.keys();
    const [ban] = this.#bans;
    const next = this.history.sequence + 1;
    this.#applied = Math.min(event?.sequence ?? next, ban?.sequence ?? next) - 1;
    this.history.trim(this.#applied);
  }
}

/** Which selectors may select one of the URIs that an object's patterns stand for. */
function selectorsOf(
  { patterns, groups }: SecondaryKeys,
  subject: Subject,
  { matcher }: Event,
  selection: Selection,
): number[] {
  if (groupsIn(selection)?.some((group) => groups.includes(group)) === false) return [];
  if (matcher)
    return patterns.some(({ prefix }) => matcher.maySelect(prefix, subject)) ? [...selection.selectors.keys()] : [];
  const selects = selection.type === "uri" ? matchesPattern : overlapsPattern;
  const found: number[] = [];
  for (const [selector, text] of selection.selectors.entries()) {
    if (patterns.some((pattern) => selects(pattern, text))) found.push(selector);
  }
  return found;
}
