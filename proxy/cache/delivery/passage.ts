import { discard } from "../../../http/body.ts";
import type { ResponseHead } from "../../../http/message.ts";
import { type CachingPolicy, cachingOverrides, withOverrides } from "../../../metadata/caching/policy.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import type { EdgeResponse } from "../../response.ts";
import type { Answered, Final, Staged as Kept, Owner, Unavailable } from "../../upstream/upstream.ts";
import type { Compressor } from "../compression/compressor.ts";
import { encodedFields, encodingFor, isCompressible, varyOnEncoding } from "../compression/negotiation.ts";
import type { CacheRequest } from "../request.ts";
import { addCacheStatus, type ForwardReason, forwarded, takeCacheStatus } from "../status.ts";
import { fieldsForClient } from "./presentation.ts";

/** A response that is not stored, and so goes to the one client whose request fetched it. */
export type Passing = Staged | Final | Unavailable;

/** An answer as the origin-response stage left it. */
export interface Staged {
  readonly kind: "staged";
  readonly response: EdgeResponse;
  readonly originStatus: number;
  readonly overrides: CachingPolicy | undefined;
  readonly owner: Owner | undefined;
}

/** Runs the origin-response stage on `head`. It lets go of the origin's body if the stage fails or answers in its place. */
export function runStage(exchange: Exchange, answered: Answered, head: ResponseHead): Staged | Final {
  const { response, owner } = answered;
  let kept: Kept | Final | undefined;
  try {
    kept = answered.runStage(head);
  } finally {
    if (kept?.kind !== "staged") discard(response.body);
  }
  if (kept.kind === "final") return kept;
  return {
    kind: "staged",
    response: { status: kept.head.status, headers: kept.head.headers, body: response.body },
    originStatus: response.status,
    overrides: owner ? owner.decision?.overrides : cachingOverrides(exchange.policy, kept.policy),
    owner,
  };
}

/** Hands on a response that is not stored. */
export function passOn(
  request: CacheRequest,
  passing: Passing,
  reason: ForwardReason,
  compressor: Compressor,
): EdgeResponse {
  const { status, headers, body } = passing.response;
  const cache = reason === "bypass" || reason === "method" ? "bypass" : "miss";
  if (passing.kind === "final") return { status, headers, body, cache, final: true };
  if (passing.kind === "unavailable") {
    const { detained = false, serveStale } = passing;
    const told = request.downstream.peer ? headers : addCacheStatus(headers, forwarded(reason, undefined));
    return { status, headers: told, body, cache, final: false, unavailable: { detained, serveStale } };
  }
  const { owner, overrides, originStatus } = passing;
  const owners = owner && takeCacheStatus(headers);
  const told = addCacheStatus(owners?.headers ?? headers, owners?.parameters ?? forwarded(reason, originStatus));
  const plain = { status, headers: told, body };
  const response = request.downstream.peer ? plain : forClient(request.exchange, plain, overrides, compressor);
  const decision = overrides && { overrides };
  return {
    status,
    headers: response.headers,
    body: response.body,
    cache: owner?.cache ?? cache,
    final: false,
    decision,
  };
}

function forClient(
  exchange: Exchange,
  response: EdgeResponse,
  overrides: CachingPolicy | undefined,
  compressor: Compressor,
): EdgeResponse {
  const { status, body } = response;
  const policy = withOverrides(exchange.policy, overrides);
  // A lifetime is for what can be read again, not for an upgrade or the result of a POST.
  const isRead = status >= 200 && (exchange.request.method === "GET" || exchange.request.method === "HEAD");
  const headers = fieldsForClient(response, isRead ? policy : {});
  if (!policy.allowCompress || !isCompressible({ status, headers })) return { status, headers, body };
  const varying = { status, headers: varyOnEncoding(headers), body };
  const encoding = encodingFor(exchange.request);
  if (!encoding || status === 304) return varying;
  if (exchange.request.method !== "HEAD") return compressor.passing(varying, encoding);
  return { status, headers: encodedFields(varying.headers, encoding), body };
}
