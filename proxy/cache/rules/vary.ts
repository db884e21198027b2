import { LRUCache } from "lru-cache";
import { type HeaderList, listMembers } from "../../../http/headers.ts";
import type { ResponseHead } from "../../../http/message.ts";

/** The request fields that select a response, sorted. Undefined when there are none. */
export type Vary = readonly string[] | undefined;

export interface Preference {
  readonly name: string;
  readonly weight: number;
}

/** Lists of tokens with weights, in which neither case nor order means anything. */
const weightedLists = new Set(["accept-charset", "accept-encoding", "accept-language"]);
/** Not lists, so a space beside a comma may matter. */
const opaqueFields = new Set(["authorization", "cookie", "referer", "user-agent"]);

export function varyOf({ status, headers }: ResponseHead): Vary {
  if (status !== 416 && !headers.has("vary")) return undefined;
  // What a player reports of itself (CTA-5004) differs on nearly every request, and selects no content.
  const names = new Set(listMembers(headers.get("vary")).filter((name) => !name.startsWith("cmcd-")));
  if (status === 416) names.add("range");
  return names.size === 0 ? undefined : [...names].sort();
}

/** A text that is the same for two requests just when their selecting fields match (RFC 9111 §4.1). */
export function variantOf(vary: Vary, request: HeaderList): string {
  let variant = "";
  for (const name of vary ?? []) {
    const value = request.get(name);
    variant += value === undefined ? `${name}\n` : `${name}:${normalise(name, value)}\n`;
  }
  return variant;
}

const normalised = new LRUCache<string, string>({
  max: 1000,
  maxEntrySize: 200,
  sizeCalculation: (_, field) => field.length + 1,
});

function normalise(name: string, value: string): string {
  if (weightedLists.has(name)) return normaliseWeighted(value);
  if (opaqueFields.has(name) || !value.includes(",") || value.includes('"')) return value;
  return value
    .split(",")
    .map((member) => member.trim())
    .join(",");
}

// Remembered, since most hits on a varying response bring one of a few dozen values.
function normaliseWeighted(value: string): string {
  let normal = normalised.get(value);
  if (normal === undefined) {
    const members = preferences(value).map(({ name, weight }) => (weight === 1 ? name : `${name};q=${weight}`));
    normal = members.sort().join(",");
    normalised.set(value, normal);
  }
  return normal;
}

/** Reads a list such as `Accept-Encoding`, the most wanted first. */
export function preferences(value: string | undefined): Preference[] {
  const read = listMembers(value).map((member) => {
    const [name = "", parameter = "", ...more] = member.split(";").map((part) => part.trim());
    const isWeight = more.length === 0 && /^q=(?:0(?:\.\d*)?|1(?:\.0*)?)$/.test(parameter);
    return isWeight ? { name, weight: Number(parameter.slice(2)) } : { name: member, weight: 1 };
  });
  return read.sort((one, other) => other.weight - one.weight);
}

interface Variant {
  readonly variant: string;
  readonly head: ResponseHead;
  readonly metadata: { readonly vary?: Vary };
}

export function matchesVariant(candidate: Variant, request: HeaderList): boolean {
  return candidate.metadata.vary === undefined || candidate.variant === variantOf(candidate.metadata.vary, request);
}

/** The stored response for a request, of those given with the latest first. */
export function selectVariant<Stored extends Variant>(
  variants: readonly Stored[],
  request: HeaderList,
): Stored | undefined {
  const varies = variants[0]?.metadata.vary !== undefined;
  for (const candidate of variants) {
    // An older response without Vary is taken for a slip, so that it does not answer for every variant.
    if (varies && candidate.metadata.vary === undefined) continue;
    if (matchesVariant(candidate, request)) return candidate;
  }
  return varies ? inFavouriteLanguage(variants, request) : undefined;
}

/** A response that is in the one language that the client wants most is what the origin would choose again. */
function inFavouriteLanguage<Stored extends Variant>(
  variants: readonly Stored[],
  request: HeaderList,
): Stored | undefined {
  const [first, second] = preferences(request.get("accept-language"));
  if (!first || first.weight <= (second?.weight ?? 0)) return undefined;
  const otherFields = (variant: string): string => variant.replace(/^accept-language(?::.*)?\n/m, "");
  return variants.find(
    ({ variant, head, metadata }) =>
      metadata.vary?.includes("accept-language") &&
      head.headers.get("content-language")?.toLowerCase() === first.name &&
      otherFields(variant) === otherFields(variantOf(metadata.vary, request)),
  );
}
