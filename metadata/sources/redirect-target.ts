import { isDeepStrictEqual } from "node:util";
import { HeaderList } from "../../http/headers.ts";
import { type RequestHead, uriOf } from "../../http/message.ts";
import { openExchange } from "../admit.ts";
import type { Exchange } from "../exchange.ts";
import { EvaluationError } from "../expressions/errors.ts";
import type { Policy } from "../policy.ts";
import type { Rule, RuleGroup } from "../stages/rule.ts";
import { clientRequestStage, originRequestStage } from "../stages/run.ts";

/** Slots that are looked at apart, or decide neither who gets a response nor how it is kept. Any other must be equal. */
const notCompared: ReadonlySet<string> = new Set<keyof Policy>([
  ...(["pathMatchMethod", "wildcardSubdomains", "variables", "stages", "sources", "fallback", "cors"] as const),
  ...(["clientRequestGroups", "originRequestGroups", "originResponseGroups", "clientResponseGroups"] as const),
  "clientKeepAliveMs",
]);

/**
 * Why a redirect's target in the Site may not be served and stored under the first request's metadata, if it may not.
 * It runs the request stages on the request that the client would make.
 * @param sameObject also refuse a target for which that request would fetch something else
 */
export function whyTargetDiffers(request: RequestHead, first: Exchange, sameObject: boolean): string | undefined {
  const target = openExchange(first.route.routeOf(request.path), request, first.time, undefined);
  if (target.tokens.length > 0 || target.refusal) return "its target carries a token";
  try {
    const difference = differenceInRules(target, first) ?? differenceInPolicy(target, first);
    if (difference || !sameObject) return difference;
  } catch (error) {
    if (error instanceof EvaluationError) return "an expression fails on its target";
    throw error;
  }
  const isSame = uriOf(target.request) === uriOf(request) && target.policy.sources?.id === first.policy.sources?.id;
  return isSame ? undefined : "a request for its target would be sent elsewhere";
}

function differenceInRules(target: Exchange, first: Exchange): string | undefined {
  if (clientRequestStage(target)) return "the client-request stage would answer or deny its target";
  if (uriOf(target.request) !== uriOf(target.received)) return "the client-request stage would rewrite its target";
  if (originRequestStage(target)) return "the origin-request stage would answer or deny its target";
  if (isGuardedByRule(target, first)) return "a rule decides who may have its target";
  return sameResponseRules(target, first) ? undefined : "its target has other response rules";
}

function differenceInPolicy({ policy, route, allowedBy }: Exchange, first: Exchange): string | undefined {
  // A token opens only the URIs that it names, and the stored response would go to every holder of the first.
  if (policy.uriSigning?.length) return "its target needs a token of its own";
  const slot = differingSlot(policy, first.policy) ?? differingSlot(route.lookalike ?? route.policy, route.policy);
  if (slot) return `its target differs in ${slot}`;
  return allowedBy.join() === first.allowedBy.join() ? undefined : "its target has other ACLs";
}

function differingSlot(one: Policy, other: Policy): string | undefined {
  const slots = Object.keys({ ...one, ...other }) as (keyof Policy)[];
  return slots.find((slot) => !notCompared.has(slot) && !isDeepStrictEqual(one[slot], other[slot]));
}

function requestGroups({ route: { policy } }: Exchange): RuleGroup[] {
  const { stages, clientRequestGroups, originRequestGroups } = policy;
  const lists = [stages?.["client-request"], clientRequestGroups, stages?.["origin-request"], originRequestGroups];
  return lists.flatMap((groups) => groups ?? []);
}

function mayRefuse({ acls, synthetic }: Rule): boolean {
  return acls.length > 0 || synthetic !== undefined;
}

/**
 * Whether a rule that has let this client through might refuse the target to another, who is given the first URI.
 * That one would get it from the cache.
 */
function isGuardedByRule(target: Exchange, first: Exchange): boolean {
  let readsClient = false;
  const watched = target.towardsOrigin(
    new Proxy(target.received, {
      get(request, name: keyof RequestHead) {
        readsClient ||= name === "headers" || name === "client";
        return request[name];
      },
    }),
  );
  const shared = requestGroups(first);
  return requestGroups(target).some((group) => {
    const conditions = group.map(({ match }) => match?.text).join();
    const treatsBothAlike = shared.includes(group) && !/req\.uri|var\./.test(conditions);
    if (treatsBothAlike || !group.some(mayRefuse)) return false;
    const matched = matchIn(group, watched);
    return readsClient || conditions.includes("var.") || (matched !== undefined && mayRefuse(matched));
  });
}

/** The response stages run for the first request alone, so the target must need no rule or policy of its own. */
function sameResponseRules(target: Exchange, first: Exchange): boolean {
  const [ofTarget, ofFirst] = [target, first].map((exchange) => {
    const { stages, originResponseGroups = [], clientResponseGroups = [] } = exchange.route.policy;
    const answered = exchange.towardsOrigin(exchange.request);
    answered.response = { status: 200, headers: HeaderList.empty };
    const matches = (groups: RuleGroup[]): Rule[] => groups.flatMap((group) => matchIn(group, answered) ?? []);
    return [
      ...matches([...(stages?.["origin-response"] ?? []), ...originResponseGroups]),
      ...matches([...(stages?.["client-response"] ?? []), ...clientResponseGroups]).filter(mayRefuse),
    ];
  }) as [Rule[], Rule[]];
  return (
    ofTarget.every((rule) => ofFirst.includes(rule)) &&
    ofFirst.every((rule) => !rule.override || ofTarget.includes(rule))
  );
}

function matchIn(group: RuleGroup, exchange: Exchange): Rule | undefined {
  return group.find(({ match }) => match === undefined || match.evaluate(exchange) === true);
}
