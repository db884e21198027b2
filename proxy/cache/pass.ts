// Responses that are not stored, and so go to the one client whose request fetched them.
import { withOverrides } from "../../metadata/caching/policy.ts";
import { type CacheOutcome, type EdgeResponse, isErrorPage } from "../response.ts";
import type { Final, Unavailable } from "../upstream/upstream.ts";
import { fieldsForClient } from "./client-head.ts";
import { codedFields, codingFor, negotiable, varyOnEncoding } from "./compression/negotiation.ts";
import type { Received } from "./receive.ts";
import type { CacheRequest } from "./request.ts";
import { addCacheStatus, type ForwardReason, forwarded } from "./status.ts";

/** @param response what the client is to get of `received` */
export function passOn(
  request: CacheRequest,
  received: Received,
  response: EdgeResponse,
  reason: ForwardReason,
): EdgeResponse {
  const { result, overrides, ownerStatus } = received;
  const { status } = response;
  const told = isErrorPage(response)
    ? response.headers
    : addCacheStatus(response.headers, ownerStatus ?? forwarded(reason, result.response.status));
  const plain = { status, headers: told, body: response.body };
  const { headers, body } = request.downstream.peer ? plain : forClient(request, plain, received);
  const cache = result.owner?.cache ?? outcomeFor(reason);
  return { status, headers, body, cache, final: false, decision: overrides && { overrides } };
}

/** A response that a stage or the proxy made. */
export function passOnError(result: Final | Unavailable, reason: ForwardReason): EdgeResponse {
  const { status, headers, body } = result.response;
  const unavailable =
    result.kind === "final" ? undefined : { detained: result.detained ?? false, serveStale: result.serveStale };
  return { status, headers, body, cache: outcomeFor(reason), final: result.kind === "final", unavailable };
}

function outcomeFor(reason: ForwardReason): CacheOutcome {
  return reason === "bypass" || reason === "method" ? "bypass" : "miss";
}

function forClient({ exchange, cache }: CacheRequest, response: EdgeResponse, { overrides }: Received): EdgeResponse {
  const { status, body } = response;
  const { request } = exchange;
  const policy = withOverrides(exchange.policy, overrides);
  // A lifetime is for what can be read again, not for an upgrade or the result of a POST.
  const isRead = status >= 200 && (request.method === "GET" || request.method === "HEAD");
  const headers = fieldsForClient(response, isRead ? policy : { hideTags: policy.hideTags, grouping: policy.grouping });
  const offer = negotiable({ status, headers }, policy);
  const plain = { status, headers: offer === "compress" ? varyOnEncoding(headers) : headers, body };
  const coding = offer && status !== 304 ? codingFor(offer, request) : undefined;
  if (!coding) return plain;
  if (request.method === "HEAD") return { status, headers: codedFields(plain.headers, coding), body };
  return cache.compressor.asItPasses(plain, coding);
}
