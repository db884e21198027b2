import { aclSlots, aclsOf } from "../access/acl.ts";
import type { CompileContext } from "../compile/context.ts";
import { compileCondition, oneLine } from "../expressions/field.ts";
import type { Policy } from "../policy.ts";
import { isRecord } from "../schema/index.ts";
import { warnIfSkips304 } from "./not-modified.ts";
import { inResponseStage, stageOf } from "./placement.ts";
import { compileRequestTransform } from "./request-transform.ts";
import { compileResponseTransform } from "./response-transform.ts";
import type { Rule, RuleGroup } from "./rule.ts";
import type { MatchGroup, StageMetadata, StageRules } from "./schemas.ts";
import { compileSynthetic } from "./synthetic.ts";

/** @param context of the list, in its stage */
export function compileGroups(entries: readonly (StageRules | MatchGroup)[], context: CompileContext): RuleGroup[] {
  return entries.map((entry, index) =>
    "stage-metadata" in entry
      ? [compileRule(entry, context.at(index), `rule ${index + 1}`)]
      : compileGroup(entry, context.at(index), `group ${index + 1}`),
  );
}

export function compileGroup(group: MatchGroup, context: CompileContext, label = "group"): RuleGroup {
  const rules = group["if-rule"] ? [compileRule(group["if-rule"], context.at("if-rule"), `${label}, if`)] : [];
  for (const [index, rule] of group["else-if-rules"].entries()) {
    const here = context.at("else-if-rules", index);
    if (rules.some(({ match }) => !match)) here.warn("this rule is never tried, because one before it always matches");
    rules.push(compileRule(rule, here, `${label}, ${rule.match ? `else-if ${index + 1}` : "else"}`));
  }
  return rules;
}

export function compileRule(rule: StageRules, context: CompileContext, label = "rule"): Rule {
  const expression = rule.match?.expression;
  const match =
    expression === undefined
      ? undefined
      : { text: oneLine(expression), evaluate: compileCondition(expression, context.at("match", "expression")) };
  const written = rule["stage-metadata"];
  warnIfSkips304(rule, context);
  const parts = written.map((part, index) => compileStageMetadata(part, context.at("stage-metadata", index)));
  return {
    label,
    match,
    variables: parts.flatMap(({ policy }) => policy.variables ?? []),
    acls: parts.flatMap(({ policy }) => aclsOf(policy)),
    synthetic: parts.find(({ synthetic }) => synthetic)?.synthetic,
    override: compileOverride(Object.assign({}, ...parts.map(({ policy }) => policy)), written),
    requestTransforms: parts.flatMap((part) => part.requestTransforms),
    responseTransforms: parts.flatMap((part) => part.responseTransforms),
  };
}

type Actions = Pick<Rule, "synthetic" | "requestTransforms" | "responseTransforms"> & { readonly policy: Policy };

export function compileStageMetadata(metadata: StageMetadata, context: CompileContext): Actions {
  const { "generic-metadata": list, "request-transform": request, "response-transform": response } = metadata;
  const requestContext = context.at("request-transform");
  const responseContext = context.at("response-transform");
  if (request && inResponseStage(context)) {
    requestContext.error(`a request cannot be transformed in the ${context.placement} stage`, {
      fix: "move it to client-request or origin-request",
    });
  }
  // A fragment is in no stage, yet what may stand in no stage must be refused in it too.
  const listContext = (stageOf(context) ? context : context.inStage("client-request")).at("generic-metadata");
  return {
    policy: list.length === 0 ? {} : listContext.compileMetadata(list),
    synthetic: response?.synthetic && compileSynthetic(response.synthetic, responseContext.at("synthetic")),
    requestTransforms: request ? compileRequestTransform(request, requestContext) : [],
    responseTransforms: response ? compileResponseTransform(response, responseContext) : [],
  };
}

/** Variables and ACLs act when their rule matches. Every other type overrides. */
const actingSlots: readonly string[] = ["variables", ...aclSlots];

function compileOverride(policy: Policy, written: readonly StageMetadata[]): Rule["override"] {
  const slots = Object.entries(policy).filter(([slot]) => !actingSlots.includes(slot));
  if (slots.length === 0) return undefined;
  const override: Policy = Object.fromEntries(slots);
  // Most requests bring the policy that the last one did, and then nothing is allocated.
  let last = { base: override, merged: override };
  const apply = (base: Policy): Policy => {
    if (last.base !== base) last = { base, merged: { ...base, ...override } };
    return last.merged;
  };
  const types = written.flatMap((part) => part["generic-metadata"].filter(isRecord));
  return { text: oneLine(types.map((entry) => entry["generic-metadata-type"]).join(", ")), apply };
}
