import { type RequestHead, uriOf } from "../../http/message.ts";
import { deliveryDirectives, withoutCmcd } from "../../http/streaming.ts";
import type { Clock } from "../../io/clock.ts";
import type { TransientMap } from "../../io/transient-map.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import type { Downstream, Upstream } from "../upstream/upstream.ts";
import type { SlicedBody } from "./body/sliced-body.ts";
import type { Compressor } from "./compression/compressor.ts";
import type { ExpiringKeys } from "./expiring-keys.ts";
import type { CacheStore, ObjectMetadata } from "./object.ts";
import { hasCredentials } from "./rules/redirects.ts";
import type { Refusal } from "./rules/storability.ts";

/** What the parts of a cache share. */
export interface CacheContext {
  readonly store: CacheStore;
  readonly clock: Clock;
  readonly compressor: Compressor;
  /** By the id of their stored object: the bodies that are being fetched, so that their readers share those fetches. */
  readonly filling: TransientMap<number, SlicedBody>;
  /** The objects whose ranges go to the origin as the client wrote them, because slicing them has failed. */
  readonly unsliced: ExpiringKeys;
  /** The objects for which the origin has answered a range without a total length. */
  readonly growing: ExpiringKeys;
  /** The sources, by Site, that have just dropped a client's own range, so that a narrower range is no cure. */
  readonly dropping: ExpiringKeys;
  readonly sliceSize: number;
  readonly storeSetCookie: boolean;
  /** Seconds: bounds each permission to serve stale that names no time of its own. */
  readonly maxStale: number;
  /** Hears of each miss whose response is not stored, by the label of its Site. */
  readonly onNotStored: ((site: string, reason: Refusal) => void) | undefined;
}

/** A request as the cache handles it: who asks, and where to turn on a miss. */
export interface CacheRequest {
  readonly cache: CacheContext;
  readonly exchange: Exchange;
  readonly downstream: Downstream;
  readonly upstream: Upstream;
}

/** A request that a stored response may answer. */
export interface KeyedRequest extends CacheRequest {
  /** As the client-request stage left it, less the `CMCD` parameter. */
  readonly head: RequestHead;
  readonly key: string;
  /** The URI as the client sent it. */
  readonly sentUri: string;
  /** The URI as the client-request stage left it. */
  readonly uri: string;
}

export function keyed(
  cache: CacheContext,
  exchange: Exchange,
  downstream: Downstream,
  upstream: Upstream,
): KeyedRequest {
  const head = withoutCmcd(exchange.request);
  const uri = uriOf(head);
  const sentUri = exchange.request === exchange.received ? uri : uriOf(withoutCmcd(exchange.received));
  return { cache, exchange, downstream, upstream, head, key: keyOf(exchange, head, uri), uri, sentUri };
}

/**
 * The key of a request's object within its Site. Mostly it is the URI.
 * Any other key holds a space, which no URI does, or is the URI with fewer query parameters.
 */
export function cacheKeyOf(exchange: Exchange): string {
  const head = withoutCmcd(exchange.request);
  return keyOf(exchange, head, uriOf(head));
}

function keyOf(exchange: Exchange, head: RequestHead, uri: string): string {
  const { policy, route } = exchange;
  const key = policy.computeKey || policy.keyTarget ? customKey(exchange, head, uri) : uri;
  return policy.sources === route.policy.sources ? key : `source ${policy.sources?.id} ${key}`;
}

function customKey(exchange: Exchange, head: RequestHead, uri: string): string {
  const { request, policy } = exchange;
  exchange.request = head; // or an expression over the query would bring CMCD back
  const computed = policy.computeKey?.(exchange);
  exchange.request = request;
  const narrowed = policy.keyTarget && `${head.scheme}://${head.authority}${policy.keyTarget(head)}`;
  // Each directive selects another playlist, whatever the metadata leaves out.
  return [computed ? `computed ${computed}` : (narrowed ?? uri), ...deliveryDirectives(head)].join(" ");
}

/** The key among those of every Site. */
export function siteKeyOf({ exchange, key }: KeyedRequest): string {
  return `${exchange.route.site.id}\n${key}`;
}

/** Whether an object of the request's key and variant may answer it. */
export function mayAnswer({ lentFor, terms }: ObjectMetadata, { head, sentUri, uri }: KeyedRequest): boolean {
  if (terms.anonymous && hasCredentials(head.headers)) return false;
  // An owner's copy answers no other URI than the owner has seen, since an event for that one may have passed it by.
  return lentFor === undefined || (lentFor[0] === sentUri && lentFor[1] === uri);
}
