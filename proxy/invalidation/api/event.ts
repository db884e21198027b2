import { quote, suggest } from "../../../metadata/schema/index.ts";
import { Problem } from "../../admin/problem.ts";
import { parseJsonObject } from "../../admin/raw-body.ts";
import type { Invalidation } from "../../store/invalidation.ts";
import { parseSelector, type Selector, type SelectorType } from "./selector.ts";

export const selectorTypes: readonly SelectorType[] = ["uri", "uri-prefix", "origin", "group"];
export const maxEventBytes = 2 * 1024 * 1024;
/** A group event counts each group once for each of its origins. */
const maxSelectors = 10_000;

export interface InvalidationEvent {
  readonly type: SelectorType;
  readonly selectors: readonly Selector[];
  readonly groups: readonly string[];
  readonly purge: boolean;
}

/** Reads the draft's event format. It throws a Problem that names the member at fault. */
export function parseEvent(body: Buffer): InvalidationEvent {
  const members = parseJsonObject(body, "event", '"type" and "selectors"');
  const type = readType(members.type);
  const written = readStrings("selectors", members.selectors);
  const groups = type === "group" ? readStrings("groups", members.groups) : [];
  const { purge = false } = members;
  if (typeof purge !== "boolean") throw malformed("purge", `must be true or false, not ${quote(purge)}`);
  if (written.length * Math.max(1, groups.length) > maxSelectors) {
    const counted = type === "group" ? "pairs of selector and group" : "selectors";
    throw new Problem(413, `an event holds at most 10,000 ${counted}`);
  }
  const selectors = written.map((text, index) => {
    const selector = parseSelector(type, text);
    if (typeof selector === "string") throw malformed(`selectors[${index}]`, `${quote(text)} ${selector}`);
    return selector;
  });
  return { type, selectors, groups, purge };
}

export function invalidationOf({ type, selectors, groups, purge }: InvalidationEvent): Invalidation {
  const normal = selectors.map((selector) => selector.normal);
  if (type !== "group") return { type, selectors: normal, purge };
  // A stored group is a header's value: one character for each byte.
  return { type, selectors: normal, groups: groups.map((group) => Buffer.from(group).toString("latin1")), purge };
}

function readType(value: unknown): SelectorType {
  if (typeof value !== "string") throw malformed("type", `must be one of ${selectorTypes.join(", ")}`);
  const type = selectorTypes.find((known) => known === value);
  if (type) return type;
  throw new Problem(501, `type: ${quote(value)} is not supported; ${suggest(value, selectorTypes)}`);
}

function readStrings(member: string, value: unknown): string[] {
  if (!Array.isArray(value)) throw malformed(member, "must be an array of strings");
  const odd = value.findIndex((item) => typeof item !== "string");
  if (odd !== -1) throw malformed(`${member}[${odd}]`, `must be a string, not ${quote(value[odd])}`);
  return value;
}

function malformed(member: string, cause: string): Problem {
  return new Problem(400, `${member}: ${cause}`);
}
