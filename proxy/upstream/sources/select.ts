import type { RequestHead } from "../../../http/message.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import type { Balancer } from "../../../metadata/sources/balance.ts";
import type { Source, SourceSet } from "../../../metadata/sources/source.ts";
import type { EdgeResponse } from "../../response.ts";
import { proxyError } from "../../response.ts";
import type { Unavailable } from "../upstream.ts";
import { bucketRefusal } from "./aws.ts";
import type { Acquired } from "./failover.ts";

export interface Ranked {
  readonly kind: "ranked";
  readonly set: SourceSet;
  /** The sources that will take the request, in the order in which to try them. */
  readonly order: readonly Source[];
}

/** All that is decided before any attempt, and so with no network. */
export function triage({ request, policy, trace }: Exchange, balancer: Balancer): Ranked | Acquired | Unavailable {
  const set = policy.sources;
  if (!set?.sources.length) {
    trace?.note("sources", "no source is configured");
    const response = proxyError(502, "destination_not_found", "no source is configured");
    return { kind: "unavailable", response, serveStale: false };
  }
  const ranked = balancer.order(set, request);
  const order = ranked.filter((source) => refusalBy(source, request) === undefined);
  const refusal = order.length === 0 ? refusalBy(ranked[0] as Source, request) : undefined;
  if (refusal === undefined) return { kind: "ranked", set, order };
  trace?.note("sources", `${refusal.status}: MI.AWSv4Auth does not lend its credentials to this method or path`);
  return { kind: "acquired", response: refusal };
}

function refusalBy({ auth }: Source, request: RequestHead): EdgeResponse | undefined {
  return auth?.type === "aws" && auth.bucket ? bucketRefusal(auth.bucket, request) : undefined;
}
