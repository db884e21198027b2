import type { RequestHead, SyntheticResponse } from "../../http/message.ts";
import type { Acl } from "../access/acl.ts";
import { checkRuleAcls } from "../access/check.ts";
import type { StageName } from "../compile/context.ts";
import type { Exchange } from "../exchange.ts";
import { show } from "../expressions/values.ts";
import type { Evaluate } from "../expressions/variables.ts";
import type { Policy } from "../policy.ts";
import type { SetVariable } from "../types/set-variable.ts";
import type { RequestTransform } from "./request-transform.ts";
import type { ResponseTransform } from "./response-transform.ts";

/** An MI.StageRules, compiled. Its actions are listed in the order in which they are taken. */
export interface Rule {
  /** Its place in the stage, for a trace. */
  readonly label: string;
  readonly match: { readonly text: string; readonly evaluate: Evaluate } | undefined;
  readonly variables: readonly SetVariable[];
  readonly override: { readonly text: string; readonly apply: (policy: Policy) => Policy } | undefined;
  readonly acls: readonly Acl[];
  readonly synthetic: Evaluate<SyntheticResponse> | undefined;
  readonly requestTransforms: readonly RequestTransform[];
  readonly responseTransforms: readonly ResponseTransform[];
}

/** Rules of which only the first that matches applies. A rule that stands alone is a group of one. */
export type RuleGroup = readonly Rule[];

/** What a rule of a request stage wants done to the response. */
export interface DeferredTransforms {
  readonly rule: Rule;
  /** As that rule found it, which is what its expressions read. */
  readonly request: RequestHead;
}

/** Runs each group in turn, until a rule answers or denies. */
export function runGroups(
  groups: readonly RuleGroup[] | undefined,
  exchange: Exchange,
  stage: StageName,
): SyntheticResponse | undefined {
  if (groups === undefined) return undefined;
  for (const group of groups) {
    for (const rule of group) {
      if (!matches(rule, exchange, stage)) continue;
      const answer = apply(rule, exchange, stage);
      if (answer) return answer;
      break;
    }
  }
  return undefined;
}

export function applyDeferred(exchange: Exchange, stage: StageName): void {
  const current = exchange.request;
  for (const { rule, request } of exchange.deferred) {
    exchange.trace?.note(stage, `the response transform of the request stage's ${rule.label}`);
    exchange.request = request;
    transformResponse(rule, exchange, stage);
  }
  exchange.request = current;
}

function matches({ label, match }: Rule, exchange: Exchange, stage: StageName): boolean {
  if (match === undefined) {
    exchange.trace?.note(stage, `${label}: always`);
    return true;
  }
  const result = match.evaluate(exchange);
  exchange.trace?.note(
    stage,
    `${label}: ${match.text} => ${show(result)}${typeof result === "boolean" ? "" : ", which counts as false"}`,
  );
  return result === true;
}

function apply(rule: Rule, exchange: Exchange, stage: StageName): SyntheticResponse | undefined {
  for (const setVariable of rule.variables) setVariable(exchange);
  if (rule.override) {
    exchange.trace?.note(stage, `use the rule's ${rule.override.text}`);
    exchange.policy = rule.override.apply(exchange.policy);
  }
  const answer = checkRuleAcls(rule.acls, exchange, stage) ?? rule.synthetic?.(exchange);
  if (answer) {
    exchange.trace?.note(stage, `answer with ${answer.status}; no later rule or stage runs`);
    return answer;
  }
  if (stage === "origin-response" || stage === "client-response") transformResponse(rule, exchange, stage);
  else transformRequest(rule, exchange, stage);
  return undefined;
}

// In both, the exchange changes only at the end, so that every expression reads the message as the rule found it.

function transformRequest(rule: Rule, exchange: Exchange, stage: StageName): void {
  let { request } = exchange;
  if (rule.responseTransforms.length > 0) {
    exchange.trace?.note(stage, "keep a response transform until there is a response");
    exchange.deferred = [...exchange.deferred, { rule, request }];
  }
  for (const transform of rule.requestTransforms) request = transform(request, exchange, stage);
  exchange.request = request;
}

function transformResponse(rule: Rule, exchange: Exchange, stage: StageName): void {
  let { response } = exchange;
  if (response === undefined) throw new TypeError(`the ${stage} stage needs a response`);
  for (const transform of rule.responseTransforms) response = transform(response, exchange, stage);
  exchange.response = response;
}
