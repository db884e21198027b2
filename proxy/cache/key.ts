import { uriOf } from "../../http/message.ts";
import type { Exchange } from "../../metadata/exchange.ts";

/**
 * The key of a request's object within its Site. Mostly it is the URI.
 * Any other key holds a space, which no URI does, or is the URI with fewer query parameters.
 */
export function cacheKeyOf(exchange: Exchange, uri: string = uriOf(exchange.request)): string {
  const { request, policy, route } = exchange;
  const computed = policy.computeKey?.(exchange);
  const narrowed = policy.keyTarget && `${request.scheme}://${request.authority}${policy.keyTarget(request)}`;
  const key = computed ? `computed ${computed}` : (narrowed ?? uri);
  return policy.sources === route.policy.sources ? key : `source ${policy.sources?.id} ${key}`;
}
