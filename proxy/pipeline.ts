import { discard } from "../http/body.ts";
import type { SyntheticResponse } from "../http/message.ts";
import type { RateLimiter } from "../metadata/access/rate-limit.ts";
import { admit } from "../metadata/admit.ts";
import type { Exchange } from "../metadata/exchange.ts";
import { rewriteLocation } from "../metadata/sources/location.ts";
import { clientResponseStage } from "../metadata/stages/run.ts";
import { fallbackRedirect } from "../metadata/types/fallback-target.ts";
import type { Cache } from "./cache/cache.ts";
import { withExternalPolicy } from "./cache/client-head.ts";
import { hideOriginAssist } from "./prefetch/origin-assist.ts";
import type { Prefetcher } from "./prefetch/prefetcher.ts";
import type { EdgeResponse } from "./response.ts";
import type { Downstream, Upstream } from "./upstream/upstream.ts";

type Pending = EdgeResponse | Promise<EdgeResponse>;

/**
 * The way of one request:
 *
 *     client-request stage > access > cache -- hit ------------------------+
 *                                       | miss                             v
 *                                       +--> upstream (origin.ts) --> client-response stage
 */
export class Pipeline {
  constructor(
    private readonly cache: Cache,
    private readonly upstream: Upstream,
    /** False while this pod may have missed an invalidation. */
    private readonly mayUseCache: (time: number) => boolean,
    private readonly limiter?: RateLimiter,
    private readonly prefetcher?: Prefetcher,
  ) {}

  /** A hit is answered without a promise. Throws or rejects with an EvaluationError when an expression fails. */
  serve(exchange: Exchange, downstream: Downstream): Pending {
    const refusal = admit(exchange, this.limiter);
    if (refusal) return { status: refusal.status, headers: refusal.headers, body: refusal.body, final: true };
    const served = this.obtain(exchange, downstream);
    if (exchange.route.site.prefetches) return this.#deliverAndPrefetch(exchange, served);
    return served instanceof Promise ? deliverLater(exchange, served) : deliver(exchange, served);
  }

  /** The response as the client-response stage will find it. The owner of a shard stops here. */
  obtain(exchange: Exchange, downstream: Downstream): Pending {
    if (exchange.route.site.prefetches) this.prefetcher?.noteRequest(exchange);
    return this.mayUseCache(exchange.time)
      ? this.cache.serve(exchange, downstream, this.upstream)
      : this.cache.bypass(exchange, downstream, this.upstream);
  }

  #deliverAndPrefetch(exchange: Exchange, served: Pending): Pending {
    if (served instanceof Promise) return served.then((obtained) => this.#deliverAndPrefetch(exchange, obtained));
    const delivered = deliver(exchange, hideOriginAssist(served, exchange));
    if (!delivered.final && delivered.status < 400) this.prefetcher?.follow(exchange, served);
    return delivered;
  }
}

async function deliverLater(exchange: Exchange, pending: Promise<EdgeResponse>): Promise<EdgeResponse> {
  return deliver(exchange, await pending);
}

function deliver(exchange: Exchange, obtained: EdgeResponse): EdgeResponse {
  if (obtained.final) return obtained;
  const fallback = obtained.unavailable && fallbackRedirect(exchange);
  const served = fallback ? replace(obtained, withCauseOf(obtained, fallback)) : withClientLocation(obtained, exchange);

  const { cachePolicy } = exchange.policy;
  exchange.response = served;
  let synthetic: SyntheticResponse | undefined;
  try {
    synthetic = clientResponseStage(exchange);
  } catch (error) {
    discard(served.body);
    throw error;
  }
  if (synthetic) return replace(served, synthetic);
  const { response, policy } = exchange;
  const headers = policy.cachePolicy === cachePolicy ? response.headers : withExternalPolicy(response, policy);
  if (response === served && headers === served.headers) return served;
  return { status: response.status, headers, body: served.body, cache: served.cache, final: false };
}

/** A redirect that stands for an error of the proxy's still says what that was. */
function withCauseOf(error: EdgeResponse, redirect: SyntheticResponse): SyntheticResponse {
  const cause = error.headers.get("proxy-status");
  return cause === undefined ? redirect : { ...redirect, headers: redirect.headers.add("Proxy-Status", cause) };
}

function withClientLocation(response: EdgeResponse, { received }: Exchange): EdgeResponse {
  const headers = rewriteLocation(response.headers, received);
  return headers === response.headers ? response : { ...response, headers };
}

function replace(served: EdgeResponse, response: SyntheticResponse): EdgeResponse {
  discard(served.body);
  return { ...response, cache: served.cache, final: true };
}
