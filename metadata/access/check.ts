import { HeaderList } from "../../http/headers.ts";
import type { SyntheticResponse } from "../../http/message.ts";
import type { Exchange } from "../exchange.ts";
import { oneLine } from "../expressions/field.ts";
import type { Policy } from "../policy.ts";
import { framed } from "../stages/synthetic.ts";
import type { TraceStep } from "../trace.ts";
import { type Acl, type AclRule, aclsOf } from "./acl.ts";

export const forbidden = framed(
  403,
  HeaderList.of({ "Cache-Control": "no-store", "Proxy-Status": "stagecache; error=http_request_denied" }),
  Buffer.from("403 Forbidden\n"),
);

/** Asks the ACLs of the host and the path, but for those of a type by which a rule has allowed the request. */
export function checkAccess(exchange: Exchange): SyntheticResponse | undefined {
  const { policy, lookalike } = exchange.route;
  return checkPolicy(policy, exchange) ?? (lookalike && checkPolicy(lookalike, exchange));
}

/** Asks the ACLs of a rule that has matched. */
export function checkRuleAcls(
  acls: readonly Acl[],
  exchange: Exchange,
  step: TraceStep,
): SyntheticResponse | undefined {
  for (const acl of acls) {
    const denial = check(acl, exchange, step);
    if (denial) return denial;
    exchange.allowedBy = [...exchange.allowedBy, acl.type];
  }
  return undefined;
}

const aclsByPolicy = new WeakMap<Policy, readonly Acl[]>();

function checkPolicy(policy: Policy, exchange: Exchange): SyntheticResponse | undefined {
  let acls = aclsByPolicy.get(policy);
  if (!acls) {
    acls = aclsOf(policy);
    aclsByPolicy.set(policy, acls);
  }
  for (const acl of acls) {
    const denial = check(acl, exchange, "access");
    if (denial) return denial;
  }
  return undefined;
}

function check({ type, rules }: Acl, exchange: Exchange, step: TraceStep): SyntheticResponse | undefined {
  if (exchange.allowedBy.includes(type)) {
    exchange.trace?.note(step, `${type} is not asked: one in an earlier rule allowed the request`);
    return undefined;
  }
  if (rules === undefined) {
    exchange.trace?.note(step, `${type} allows everyone`);
    return undefined;
  }
  for (const rule of rules) {
    if (!rule.covers(exchange)) continue;
    exchange.trace?.note(step, `${type} ${describe(rule, rules.indexOf(rule))}`);
    return rule.allows ? undefined : (rule.denial?.(exchange) ?? forbidden);
  }
  exchange.trace?.note(step, `${type} denies: none of its rules covers the request`);
  return forbidden;
}

function describe({ allows, comment }: AclRule, index: number): string {
  return `${allows ? "allows" : "denies"} by its rule ${index + 1}${comment ? ` (${oneLine(comment)})` : ""}`;
}
