// What each of those who wait for a fetch gets of its outcome.

import { type EdgeResponse, proxyError } from "../response.ts";
import type { InvalidationEpoch } from "../store/store.ts";
import { type Delivered, deliver, deliverStored } from "./deliver.ts";
import type { Fetch, FetchOutcome, Reusable } from "./fetch.ts";
import type { Stored } from "./object.ts";
import { type KeyedRequest, mayAnswer } from "./request.ts";
import { statedAge } from "./rules/freshness.ts";
import type { FetchFailure } from "./rules/staleness.ts";
import { matchesVariant, type Vary } from "./rules/vary.ts";
import { noteFailedRefresh, standsIn } from "./stale.ts";
import { type CacheStatus, type ForwardReason, forwarded } from "./status.ts";

/** Why the store could not answer a request. */
export interface Miss {
  readonly reason: ForwardReason;
  /** The stored response that is to be revalidated. */
  readonly stale: Stored | undefined;
  /** What the object is known to vary on, so that a request waits only for a fetch of its own variant. */
  readonly vary: Vary;
}

/** Waits for a fetch, and answers from what it brings. Undefined when that is not for this request. */
export async function answerFrom(
  fetch: Fetch,
  request: KeyedRequest,
  { reason, stale }: Miss,
  onOutcome?: (outcome: FetchOutcome) => void,
): Promise<EdgeResponse | undefined> {
  const { cache, downstream } = request;
  const epoch = cache.store.epoch();
  const leave = fetch.waiters.join();
  downstream.cancellation.onCancel(leave);
  let passed: EdgeResponse | undefined;
  try {
    const outcome = await fetch.outcome;
    const isLeader = fetch.leader === request;
    onOutcome?.(outcome);
    if (outcome.kind === "pass") passed = isLeader ? outcome.response : undefined;
    if (outcome.kind === "pass" || downstream.cancellation.cancelled) return passed;
    if (outcome.kind === "failed") return await (stale && deliverStale(request, stale, outcome.failure));
    if (!isLeader && !isSharedWith(request, epoch, fetch, outcome)) return undefined;
    return await deliver(request, outcome.object, statusOf(outcome, reason, isLeader), cache.clock.now());
  } catch (error) {
    // The leader's own error, such as a rule that failed on its request, is no answer to another.
    if (fetch.leader === request) throw error;
    return undefined;
  } finally {
    // A body that passes lasts as long as its client does. A shared one has its readers by now.
    if (!passed) leave();
  }
}

function deliverStale(request: KeyedRequest, stale: Stored, failure: FetchFailure): Delivered {
  if (!standsIn(request, stale, failure)) return undefined;
  noteFailedRefresh(request, stale, failure);
  request.exchange.trace?.note("cache", `the stale copy stands in for a ${failure.status}`);
  const parameters = forwarded(
    "stale",
    failure.kind === "status" ? failure.status : undefined,
    "detail=stale-if-error",
  );
  return deliverStored(request, stale, { cache: "stale", parameters, withAge: true }, request.cache.clock.now());
}

/** The object's `Vary`, groups and URIs were not known when the request began to wait, at `epoch`. */
function isSharedWith(request: KeyedRequest, epoch: InvalidationEpoch, fetch: Fetch, outcome: Reusable): boolean {
  const { object } = outcome;
  const fits = mayAnswer(object.metadata, request) && matchesVariant(object, request.head.headers);
  return fits && isForAll(outcome) && !fetch.isOvertakenFor(request, epoch);
}

/** Whether those who waited may have it too: it came with some lifetime left, and needs no validation of theirs. */
export function isForAll({ kind, object, received }: Reusable): boolean {
  return kind !== "confirmed" && object.metadata.terms.lifetime > statedAge(received.head.headers);
}

function statusOf({ kind, object, received }: Reusable, reason: ForwardReason, isLeader: boolean): CacheStatus {
  const { head, result, ownerStatus } = received;
  const cache = result.owner?.cache ?? (kind === "stored" ? "miss" : "revalidated");
  const flag = !isLeader ? "collapsed" : kind === "confirmed" ? undefined : "stored";
  const parameters = ownerStatus ?? forwarded(reason, result.response.status, flag);
  if (!isLeader) return { cache, parameters, withAge: true };
  const kept = object.head.headers;
  const personal =
    kept === head.headers ? undefined : head.headers.filter((name) => name !== "age" && !kept.has(name)).raw;
  return { cache, parameters, withAge: head.headers.has("age"), personal, unshared: kind === "confirmed" };
}

/** For a client that has left, or whose body broke off before its head was sent. */
export function incomplete(): EdgeResponse {
  return { ...proxyError(502, "http_response_incomplete"), cache: "miss" };
}
