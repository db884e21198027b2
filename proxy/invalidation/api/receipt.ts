import { redactTokens } from "../../../metadata/signing/tokens.ts";
import { countInvalidated, type Outcome } from "../outcome.ts";
import type { InvalidationEvent } from "./event.ts";
import { type Selector, underOtherScheme } from "./selector.ts";

/** The body of a 200 or a 202. */
export interface Receipt {
  /** Over all the pods that confirmed, this one included. */
  readonly invalidated: number;
  readonly peers: Outcome["peers"];
  /** The selectors outside the token's hosts. */
  readonly ignored?: readonly string[];
  readonly notes?: readonly string[];
}

type Selected = Pick<InvalidationEvent, "selectors" | "groups">;

const maxHints = 20;
const decomposed = "it has an accent that is not in Unicode's form NFC";

export function receiptFor(applied: Selected, ignored: readonly string[], outcome: Outcome): Receipt {
  const notes = [...outcome.caveats, ...hints(applied, outcome).slice(0, maxHints)];
  return {
    invalidated: countInvalidated(outcome),
    peers: outcome.peers,
    ...(ignored.length > 0 && { ignored }),
    ...(notes.length > 0 && { notes }),
  };
}

/** The likely reasons why selectors matched nothing in any pod. */
function hints({ selectors, groups }: Selected, { effects }: Outcome): string[] {
  const otherScheme = new Set(effects.flatMap((effect) => effect.otherScheme));
  const hint = ({ written, normal }: Selector, index: number): string | undefined => {
    if (otherScheme.has(index)) return `but would under the other scheme: ${underOtherScheme(normal)}`;
    if (normal.endsWith("*")) return "since * is no wildcard: uri-prefix selects a folder";
    if (redactTokens(normal) !== normal) return "but if it is a signed URL, its object is stored without its token";
    // An IRI is not to be normalised (RFC 3987 §3.1), since both forms may name an object.
    return isDecomposed(written) ? `but ${decomposed}` : undefined;
  };
  const ofSelectors = selectors.flatMap((selector, index) => {
    const text = effects.some(({ selected }) => selected[index]) ? undefined : hint(selector, index);
    return text ? [`${selector.written} matched nothing, ${text}`] : [];
  });
  // Responses are not counted by group, so this is said whatever the other groups matched.
  const ofGroups = groups
    .filter(isDecomposed)
    .map((group) => `the group ${group} may have matched nothing: ${decomposed}`);
  return [...ofSelectors, ...ofGroups];
}

function isDecomposed(text: string): boolean {
  return text !== text.normalize("NFC");
}
