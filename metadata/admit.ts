import type { RequestHead, SyntheticResponse } from "../http/message.ts";
import { checkAccess, forbidden } from "./access/check.ts";
import type { RateLimiter } from "./access/rate-limit.ts";
import { Exchange } from "./exchange.ts";
import { checkTokens } from "./signing/check.ts";
import { extractTokens, type Token } from "./signing/tokens.ts";
import type { Route } from "./site.ts";
import { clientRequestStage } from "./stages/run.ts";
import type { Trace } from "./trace.ts";

/**
 * The exchange of a request, without the tokens of signed URLs: they are cut out, and the path is routed again.
 * @param route of the request as it is given
 * @param carried the `tokens` of the exchange on whose behalf this request is made, by a shard's owner or a prefetch.
 *   `admit` checks them against this request's own URI, so that it gets only what they cover.
 */
export function openExchange(
  route: Route,
  request: RequestHead,
  time: number,
  trace: Trace | undefined,
  carried?: readonly Token[],
): Exchange {
  const { tokenLocations } = route.site;
  if (tokenLocations.length === 0) return new Exchange(route, request, time, trace);
  const { request: bare, tokens, malformed } = extractTokens(request, tokenLocations);
  const exchange = new Exchange(bare.path === request.path ? route : route.routeOf(bare.path), bare, time, trace);
  exchange.tokens = carried ? tokens.concat(carried) : tokens;
  if (malformed) exchange.refusal = "malformed";
  return exchange;
}

/**
 * All that comes before the cache: the client-request stage, the rate limit, the ACLs and the token. It gives a
 * response when the request ends here, and throws EvaluationError when an expression fails.
 * @param limiter left out for a request that was counted elsewhere, or that no client made
 */
export function admit(exchange: Exchange, limiter?: RateLimiter): SyntheticResponse | undefined {
  const { route, trace } = exchange;
  trace?.note("route", `site ${route.site.label}, by ${route.matched.join(" > ")}`);
  if (exchange.refusal) {
    trace?.note("access", "without its token, the path hides a dot segment");
    return forbidden;
  }
  const answer = clientRequestStage(exchange);
  const limited = limiter?.check(exchange);
  if (limited) return limited;
  const { uriSigning } = exchange.policy;
  const isRules = uriSigning !== route.policy.uriSigning;
  // As with ACLs, a rule's answer comes before the checks of the host and the path, but not before a rule's.
  const ended = answer ?? checkAccess(exchange);
  if (ended && !(answer && isRules)) return ended;
  const other = isRules ? undefined : route.lookalike?.uriSigning;
  exchange.refusal =
    checkTokens(uriSigning, exchange) ?? (other === uriSigning ? undefined : checkTokens(other, exchange));
  return exchange.refusal ? forbidden : answer;
}
