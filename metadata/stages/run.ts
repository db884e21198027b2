import type { SyntheticResponse } from "../../http/message.ts";
import { checkAccess } from "../access/check.ts";
import type { Exchange } from "../exchange.ts";
import { renewToken } from "../signing/check.ts";
import { applyDeferred, runGroups } from "./rule.ts";

// Each stage changes the exchange, and gives a response only when it ends the request.
// Each throws EvaluationError when an expression fails.

export function clientRequestStage(exchange: Exchange): SyntheticResponse | undefined {
  const { variables, stages, clientRequestGroups } = exchange.route.policy;
  if (variables) for (const setVariable of variables) setVariable(exchange);
  return (
    runGroups(stages?.["client-request"], exchange, "client-request") ??
    runGroups(clientRequestGroups, exchange, "client-request") ??
    answerPreflight(exchange)
  );
}

export function originRequestStage(exchange: Exchange): SyntheticResponse | undefined {
  const { stages, originRequestGroups } = exchange.route.policy;
  return (
    runGroups(stages?.["origin-request"], exchange, "origin-request") ??
    runGroups(originRequestGroups, exchange, "origin-request")
  );
}

export function originResponseStage(exchange: Exchange): SyntheticResponse | undefined {
  const { stages, originResponseGroups } = exchange.route.policy;
  applyDeferred(exchange, "origin-response");
  return (
    runGroups(stages?.["origin-response"], exchange, "origin-response") ??
    runGroups(originResponseGroups, exchange, "origin-response")
  );
}

export function clientResponseStage(exchange: Exchange): SyntheticResponse | undefined {
  const { stages, clientResponseGroups } = exchange.route.policy;
  const { cors } = exchange.policy;
  // Before the rules, so that they see the headers and have the last word.
  cors?.addHeaders(exchange);
  applyDeferred(exchange, "client-response");
  const answer =
    runGroups(stages?.["client-response"], exchange, "client-response") ??
    runGroups(clientResponseGroups, exchange, "client-response");
  if (!answer && exchange.policy.cors !== cors) {
    cors?.removeHeaders(exchange);
    exchange.policy.cors?.addHeaders(exchange);
  }
  if (!answer && exchange.grant) renewToken(exchange);
  return answer;
}

function answerPreflight(exchange: Exchange): SyntheticResponse | undefined {
  const { cors } = exchange.policy;
  return cors?.answersPreflight(exchange.request) ? (checkAccess(exchange) ?? cors.preflight(exchange)) : undefined;
}
