import { createHash } from "node:crypto";
import { discard } from "../../http/body.ts";
import type { ResponseHead } from "../../http/message.ts";
import { type CachingPolicy, cachingOverrides, withOverrides } from "../../metadata/caching/policy.ts";
import type { Answered, Final, Staged } from "../upstream/upstream.ts";
import type { Stored } from "./object.ts";
import type { CacheRequest } from "./request.ts";
import type { Timing } from "./rules/freshness.ts";
import { limitHeaders, limitOf, type RedirectLimit } from "./rules/redirects.ts";
import { updateFields } from "./rules/validation.ts";
import { takeCacheStatus } from "./status.ts";

/** A response after the origin-response stage, with all that decides whether and how it is stored. */
export interface Received {
  readonly kind: "received";
  /** As it came. */
  readonly result: Answered;
  readonly head: ResponseHead;
  /** What the rules of the origin stages set. */
  readonly overrides: CachingPolicy | undefined;
  /** What the redirects on the way to it allow. */
  readonly limit: RedirectLimit | undefined;
  /** The parameters of the owning peer's member of `Cache-Status`, which is no longer in the head. */
  readonly ownerStatus: string | undefined;
  readonly timing: Timing;
}

/**
 * Runs the origin-response stage on `head`. It lets go of the origin's body if the stage fails or answers in its place.
 * @param renewed the stored response that this one confirms, and whose fields it updates
 */
export function receive(
  { exchange }: CacheRequest,
  result: Answered,
  head: ResponseHead,
  timing: Timing,
  renewed?: Stored,
): Received | Final {
  let staged: Staged | Final | undefined;
  try {
    staged = result.runStage(head);
  } finally {
    if (staged?.kind !== "staged") discard(result.response.body);
  }
  if (staged.kind === "final") return staged;

  const { owner, redirects } = result;
  const owners = owner && takeCacheStatus(staged.head.headers);
  let headers = owners?.headers ?? staged.head.headers;
  let overrides = owner ? owner.decision?.overrides : cachingOverrides(exchange.policy, staged.policy);
  if (renewed) {
    headers = updateFields(renewed.head.headers, headers);
    overrides = overrides ? { ...renewed.metadata.overrides, ...overrides } : renewed.metadata.overrides;
  }
  const limit = redirects?.length ? limitOf(redirects, exchange.request, timing) : undefined;
  if (limit) headers = limitHeaders(headers, limit, timing, withOverrides(exchange.policy, overrides));
  const { status } = renewed?.head ?? staged.head;
  return {
    kind: "received",
    result,
    head: { status, headers },
    overrides,
    limit,
    ownerStatus: owners?.parameters,
    timing,
  };
}

/** Names the resource that redirects led to. It is a digest, since a target's query is often a credential. */
export function reachedBy({ owner, redirects }: Answered): string | undefined {
  const target = redirects?.at(-1)?.target;
  return target === undefined
    ? owner?.decision?.reachedBy
    : createHash("sha256").update(target).digest("base64url").slice(0, 22);
}
