import { isPrefixBoundary, originOf } from "../index/uris.ts";
import type { Selection } from "../invalidation.ts";
import type { InvalidationEpoch } from "../store.ts";
import { PatternMatcher, type Subject } from "./pattern.ts";

export type Effect = "none" | "mark" | "purge";

export interface Event {
  readonly sequence: InvalidationEpoch;
  readonly effect: Effect;
  /** How many objects each selector has selected so far. */
  readonly counts: number[];
  readonly matcher: PatternMatcher | undefined;
}

/** Is told of an event, and of which of its selectors matched. */
export type Visitor = (event: Event, selector: number) => void;

function stronger(one: Effect, other: Effect): Effect {
  return one === "purge" || other === "none" ? one : other;
}

/** The recent invalidations, in bounded memory. What came before them is presumed to have selected everything. */
export class History {
  /** The number of the last event. */
  sequence: InvalidationEpoch = 0;
  /** The events up to this one are forgotten. */
  #horizon: InvalidationEpoch = 0;
  #current = new Generation();
  readonly #generations = [this.#current];

  constructor(private readonly generationBytes: number) {}

  record(selection: Selection, effect: Effect): Event {
    if (this.#current.bytes > this.generationBytes) {
      this.#current = new Generation();
      this.#generations.push(this.#current);
    }
    const matcher = selection.type === "pattern" ? new PatternMatcher(selection) : undefined;
    const event = { sequence: ++this.sequence, effect, counts: selection.selectors.map(() => 0), matcher };
    this.#current.add(selection, event);
    return event;
  }

  /** Makes room, but keeps every event after `applied`. */
  trim(applied: InvalidationEpoch): void {
    const generations = this.#generations;
    for (let oldest = generations[0]; oldest && generations.length > 2; oldest = generations[0]) {
      if (oldest.last > applied) return;
      this.#horizon = Math.max(this.#horizon, oldest.last);
      generations.shift();
    }
  }

  /** From here on, a fetch of any earlier epoch counts as invalidated. */
  forgetAll(): void {
    this.#horizon = ++this.sequence;
  }

  /** Visits the events since `epoch` that select a response with this URI and these groups. */
  match(
    epoch: InvalidationEpoch,
    uri: string,
    groups: readonly string[],
    subject: Subject | undefined,
    visit: Visitor,
  ): void {
    for (const generation of this.#generations) {
      if (generation.last > epoch) generation.match(epoch, uri, groups, subject, visit);
    }
  }

  /** What the events since `epoch` would have done to a response, had it been stored. Without a subject, might have. */
  effectSince(epoch: InvalidationEpoch, uris: readonly string[], groups: readonly string[], subject?: Subject): Effect {
    if (epoch === this.sequence) return "none";
    let effect: Effect = epoch < this.#horizon ? "mark" : "none";
    for (const uri of uris) {
      this.match(epoch, uri, groups, subject, (event) => {
        effect = stronger(effect, event.effect);
      });
    }
    return effect;
  }
}

/** An event under one of its selectors or groups, which leads to the earlier events under the same. */
interface Mention<Detail> {
  readonly event: Event;
  readonly detail: Detail;
  readonly earlier: Mention<Detail> | undefined;
}

const bytesPerTerm = 200;
/** Of a compiled regular expression, for each character of its source. */
const bytesPerPatternCharacter = 200;
/** No group has this name. */
const anyGroup = "";

/** A run of events, indexed so that matching costs the same however many there are. */
class Generation {
  last: InvalidationEpoch = 0;
  bytes = 0;
  readonly #uris = new Map<string, Mention<number>>();
  /** An origin is a prefix too. */
  readonly #prefixes = new Map<string, Mention<number>>();
  readonly #prefixLengths = new Set<number>();
  readonly #groups = new Map<string, Mention<ReadonlyMap<string, number>>>();
  /** By the group that they ask for. */
  readonly #patterns = new Map<string, Mention<undefined>>();

  add(selection: Selection, event: Event): void {
    this.last = event.sequence;
    const mention = <Detail>(mentions: Map<string, Mention<Detail>>, term: string, detail: Detail): void => {
      mentions.set(term, { event, detail, earlier: mentions.get(term) });
      this.bytes += bytesPerTerm + term.length;
    };
    if (selection.type === "pattern") {
      const { selectors, sites, hosts, authority = "", target = "", contentType = "" } = selection;
      this.bytes += bytesPerPatternCharacter * [...selectors, authority, target, contentType].join(" ").length;
      this.bytes += bytesPerTerm * (sites.length + hosts.length);
      for (const group of selection.groups ?? [anyGroup]) mention(this.#patterns, group, undefined);
      return;
    }
    if (selection.type === "group") {
      const origins = new Map(selection.selectors.map((origin, selector) => [origin, selector]));
      this.bytes += bytesPerTerm * origins.size;
      for (const group of selection.groups) mention(this.#groups, group, origins);
      return;
    }
    for (const [selector, text] of selection.selectors.entries()) {
      mention(selection.type === "uri" ? this.#uris : this.#prefixes, text, selector);
      if (selection.type !== "uri") this.#prefixLengths.add(text.length);
    }
  }

  match(
    epoch: InvalidationEpoch,
    uri: string,
    groups: readonly string[],
    subject: Subject | undefined,
    visit: Visitor,
  ): void {
    if (this.#uris.size > 0) visitSince(epoch, this.#uris.get(uri), visit);
    for (const length of this.#prefixLengths) {
      if (isPrefixBoundary(uri, length)) visitSince(epoch, this.#prefixes.get(uri.slice(0, length)), visit);
    }
    for (const group of groups) {
      visitSince(epoch, this.#groups.get(group), (event, origins) => {
        const selector = origins.get(originOf(uri));
        if (selector !== undefined) visit(event, selector);
      });
    }
    if (this.#patterns.size === 0) return;
    for (const group of [anyGroup, ...groups]) {
      visitSince(epoch, this.#patterns.get(group), (event) => {
        for (const selector of event.matcher?.select(uri, subject) ?? []) visit(event, selector);
      });
    }
  }
}

function visitSince<Detail>(
  epoch: InvalidationEpoch,
  latest: Mention<Detail> | undefined,
  visit: (event: Event, detail: Detail) => void,
): void {
  for (let mention = latest; mention && mention.event.sequence > epoch; mention = mention.earlier) {
    visit(mention.event, mention.detail);
  }
}
