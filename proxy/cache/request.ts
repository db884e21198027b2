import { uriOf } from "../../http/message.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import type { Downstream, Upstream } from "../upstream/upstream.ts";
import { cacheKeyOf } from "./key.ts";

/** A request as the cache handles it: who asks, and where to turn on a miss. */
export interface CacheRequest {
  readonly exchange: Exchange;
  readonly downstream: Downstream;
  readonly upstream: Upstream;
}

/** A GET or HEAD that a stored response may answer. */
export interface KeyedRequest extends CacheRequest {
  readonly key: string;
  /** The URI as the client sent it. */
  readonly sentUri: string;
  /** The URI as the client-request stage left it. */
  readonly uri: string;
}

export function keyed(exchange: Exchange, downstream: Downstream, upstream: Upstream): KeyedRequest {
  const uri = uriOf(exchange.request);
  const sentUri = exchange.request === exchange.received ? uri : uriOf(exchange.received);
  return { exchange, downstream, upstream, key: cacheKeyOf(exchange, uri), uri, sentUri };
}
