import type { Invalidatable, Invalidation } from "../store/invalidation.ts";
import { underOtherScheme } from "./api/selector.ts";

/** What an event did in one pod. */
export interface Effect {
  /** For each selector, the number of responses that it selected. */
  readonly selected: readonly number[];
  /** The indexes of the selectors that selected nothing, but would have under the other scheme. */
  readonly otherScheme: readonly number[];
}

/** What an event did in the fleet. */
export interface Outcome {
  /** One for each pod that is known to have applied it. */
  readonly effects: readonly Effect[];
  readonly peers: { readonly confirmed: number; readonly pending: number };
  /** Why the event is not certain to be in force everywhere, beyond any peers that are pending. */
  readonly caveats: readonly string[];
}

/** @param own undefined if the event has not taken full effect in this pod */
export function outcomeOf(
  own: Effect | undefined,
  others: readonly Effect[],
  peers: Outcome["peers"],
  caveats: readonly string[],
): Outcome {
  if (own) return { effects: [own, ...others], peers, caveats };
  return { effects: others, peers, caveats: [...caveats, "this pod has applied the event, but not yet to its disk"] };
}

export function isConfirmed({ peers, caveats }: Outcome): boolean {
  return peers.pending === 0 && caveats.length === 0;
}

export function countInvalidated({ effects }: Outcome): number {
  return effects.flatMap(({ selected }) => selected).reduce((sum, count) => sum + count, 0);
}

/** Completes the counts that the store gave for an invalidation. */
export async function effectOf(
  invalidation: Invalidation,
  selected: readonly number[],
  store: Invalidatable,
): Promise<Effect> {
  const unmatched = [...invalidation.selectors.entries()].filter(([index]) => selected[index] === 0);
  if (unmatched.length === 0 || invalidation.type === "pattern") return { selected, otherScheme: [] };
  const selectors = unmatched.map(([, selector]) => underOtherScheme(selector));
  const counts = await store.count({ ...invalidation, selectors });
  return { selected, otherScheme: unmatched.filter((_, at) => counts[at]).map(([index]) => index) };
}
