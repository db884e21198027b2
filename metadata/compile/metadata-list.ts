import type { Policy } from "../policy.ts";
import { isRecord, quote } from "../schema/reader.ts";
import { stageOf } from "../stages/placement.ts";
import { adviceOnUnsupported } from "../types/unsupported.ts";
import type { MetadataType, Subobject, Unsupported } from "./define.ts";
import { envelope } from "./envelope.ts";
import { findDefinition, nearestType } from "./registry.ts";
import type { SiteContext } from "./site-context.ts";

interface Entry {
  readonly type: MetadataType;
  readonly policy: Policy;
  readonly context: SiteContext;
}

/** Compiles a list of GenericMetadata, and lays it over what it inherits (RFC 8006 §3.3). */
export function compileList(list: readonly unknown[], context: SiteContext, inherited: Policy): Policy {
  const entries = list.flatMap((written, index) => compileEntry(written, context.at(index)) ?? []);
  const present = new Set(entries.map(({ type }) => type));
  const applied = new Set<MetadataType>();
  const policy: Record<string, unknown> = { ...inherited };
  for (const entry of entries) {
    if (!applies(entry, [...present], applied)) continue;
    applied.add(entry.type);
    for (const [slot, value] of Object.entries(entry.policy)) {
      const earlier = policy[slot];
      policy[slot] = entry.type.recurring && Array.isArray(earlier) ? earlier.concat(value) : value;
    }
  }
  return policy;
}

function applies({ type, context }: Entry, present: readonly MetadataType[], applied: Set<MetadataType>): boolean {
  const excluded = present.find(({ name }) => type.excludes?.includes(name));
  const winner = present.find(({ outranks }) => outranks?.includes(type.name));
  const fix = "keep one of them";
  if (excluded) context.error(`${type.name} cannot stand in one list with ${excluded.name}`, { fix });
  else if (winner) context.warn(`${type.name} is ignored, because the list has ${winner.name}`);
  else if (!applied.has(type) || type.recurring) return true;
  else if (stageOf(context)) context.error(`a rule's list can hold only one ${type.name}`, { fix });
  else context.warn(`only the first ${type.name} of a list counts`, { fix });
  return false;
}

function compileEntry(written: unknown, context: SiteContext): Entry | undefined {
  const entry = context.parse(envelope, written);
  if (entry === undefined) return undefined;
  const name = entry["generic-metadata-type"];
  const value = entry["generic-metadata-value"];
  const definition = entry.incomprehensible ? undefined : findDefinition(name);
  const unsupported = definition?.kind === "type" && isRecord(value) ? definition.unsupported?.(value) : undefined;
  if (definition?.kind === "type" && !unsupported) {
    const inner = context.at("generic-metadata-value");
    const parsed = inner.parse(definition.schema, value);
    return { type: definition, policy: parsed === undefined ? {} : definition.compile(parsed, inner), context };
  }
  if (definition?.kind === "subobject") checkSubobject(definition, value, context);
  else
    reportUnsupported(unsupported ?? whyUnknown(name, entry.incomprehensible), entry["mandatory-to-enforce"], context);
  return undefined;
}

function checkSubobject(subobject: Subobject, value: unknown, context: SiteContext): void {
  const named = context.at("generic-metadata-type");
  const hint = { fix: `it belongs in ${subobject.belongsIn}` };
  const alone = context.compilation.takesFragments && context.placement === "host";
  context.compilation.hasFragment ||= alone;
  if (alone) named.note(`${subobject.name} is a fragment, which a proxy refuses`, hint);
  else named.error(`${subobject.name} can have no effect here`, hint);
  const inner = context.at("generic-metadata-value").placed("fragment");
  const parsed = inner.parse(subobject.schema, value);
  if (parsed !== undefined) subobject.check?.(parsed, inner);
}

function reportUnsupported({ cause, fix }: Unsupported, mandatory: boolean, context: SiteContext): void {
  const named = context.at("generic-metadata-type");
  const otherwise = 'remove it, or set "mandatory-to-enforce": false to have it ignored';
  if (mandatory) named.error(cause, { fix: fix ?? otherwise });
  else named.warn(`${cause}, so it is ignored`, { fix });
}

function whyUnknown(name: string, incomprehensible: boolean): Unsupported {
  if (incomprehensible) return { cause: `${quote(name)} is marked incomprehensible` };
  const advice = adviceOnUnsupported(name);
  if (advice !== undefined) return { cause: `${quote(name)} is not supported`, fix: advice };
  const meant = nearestType(name);
  return { cause: `unknown metadata type ${quote(name)}`, fix: meant && `did you mean "${meant}"?` };
}
