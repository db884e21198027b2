import type { EdgeResponse } from "../response.ts";
import type { Invalidation } from "../store/invalidation.ts";
import { answerFrom, incomplete } from "./answer.ts";
import { Fetch } from "./fetch.ts";
import { passOn, passOnError } from "./pass.ts";
import { receive } from "./receive.ts";
import { type CacheRequest, keyed } from "./request.ts";
import { invalidationsBy, representsTarget } from "./rules/unsafe-methods.ts";

/** Applies an invalidation that a response causes: to this pod before it returns, and to the fleet. */
export type Invalidate = (invalidation: Invalidation) => Promise<void>;

/**
 * Takes a request that no stored response may answer upstream, and applies the invalidations that it causes.
 * @param mayStore whether the response to a POST may be kept for later GETs, where it asks for that
 */
export async function bypass(request: CacheRequest, mayStore: boolean, invalidate: Invalidate): Promise<EdgeResponse> {
  const { cache, exchange, downstream, upstream } = request;
  const sent = exchange.request;
  const reason = sent.method === "GET" || sent.method === "HEAD" ? "bypass" : "method";
  exchange.trace?.note("cache", reason === "method" ? `bypassed: the method is ${sent.method}` : "bypassed");
  const epoch = cache.store.epoch();
  let result = await upstream.fetch(exchange, sent, downstream);
  if (result.kind !== "answered") return passOnError(result, reason);

  const timing = { requested: exchange.time, received: cache.clock.now() };
  const isKept = mayStore && cache.store.epoch() === epoch && representsTarget(sent, result.response, timing.received);
  const invalidated = invalidationsBy(exchange, result.response).map((invalidation) => {
    const selected = invalidation.type === "group" ? invalidation.groups : invalidation.selectors;
    exchange.trace?.note("cache", `invalidates by ${invalidation.type}: ${selected.join(", ")}`);
    return invalidate(invalidation);
  });
  // Made after its own invalidation, which would otherwise overtake it.
  const fetch = isKept ? new Fetch(keyed(cache, exchange, downstream, upstream), reason, undefined, false) : undefined;
  if (invalidated.length > 0) {
    const { body } = result.response;
    // Bytes do not outlast a wait.
    if (Buffer.isBuffer(body)) result = { ...result, response: { ...result.response, body: Buffer.from(body) } };
    await Promise.all(invalidated);
  }
  if (fetch) {
    const miss = { reason, stale: undefined, vary: undefined } as const;
    return (await answerFrom(fetch.settle({ sent, result, timing }), fetch.leader, miss)) ?? incomplete();
  }
  const received = receive(request, result, result.response, timing);
  if (received.kind === "final") return passOnError(received, reason);
  return passOn(request, received, { ...received.head, body: result.response.body }, reason);
}
