import type { CacheOutcome } from "../../response.ts";
import type { SlicedBody } from "../body/sliced-body.ts";
import type { Copy } from "../copy.ts";
import type { Passing } from "../delivery/passage.ts";
import { statedAge } from "../rules/freshness.ts";
import type { Failure } from "../rules/staleness.ts";
import type { Refusal } from "../rules/storability.ts";
import { type ForwardReason, forwarded, type Handling, takeCacheStatus } from "../status.ts";
import type { Received } from "./received.ts";

/** Every way in which a fetch can end for those who wait on it. */
export type Landing =
  | Reusable
  /** For the leader alone. The others ask for themselves. */
  | { readonly kind: "passing"; readonly passing: Passing; readonly refusal?: Refusal }
  /** An error, for which the leader's stale copy stands in. */
  | { readonly kind: "failed"; readonly failure: Failure }
  /** The answer does not fit the leader's request, which must be sent again as the client wrote it. */
  | { readonly kind: "unfit"; readonly refusal?: Refusal };

export interface Reusable {
  readonly kind: "reusable";
  readonly received: Received;
  readonly copy: Copy;
  readonly body: SlicedBody;
  /** `confirmed`: the stored body is still good, but the new head may not be stored. */
  readonly outcome: "stored" | "renewed" | "confirmed";
}

export type Role = "leader" | "waiter";

/** Whether those who waited may have it too: it came with some lifetime left, and needs no validation of theirs. */
export function isForAll({ outcome, copy, received }: Reusable): boolean {
  return outcome !== "confirmed" && copy.metadata.terms.lifetime > statedAge(received.head.headers);
}

/** Whether the landing says that its like cannot be shared. An error, or the answer to one request's range, does not. */
export function foretellsUnshared(landing: Landing): boolean {
  if (landing.kind === "reusable") return !isForAll(landing);
  if (landing.kind === "failed" || (landing.kind === "passing" && landing.passing.response.status >= 400)) return false;
  return landing.refusal !== undefined && !["status", "head", "partial", "memory"].includes(landing.refusal);
}

export function handlingOf({ outcome, received, copy }: Reusable, reason: ForwardReason, role: Role): Handling {
  const { head, owner, originStatus } = received;
  const cache: CacheOutcome = owner?.cache ?? (outcome === "stored" ? "miss" : "revalidated");
  const flags = role === "waiter" ? ["collapsed"] : outcome === "confirmed" ? [] : ["stored"];
  const parameters = (owner && takeCacheStatus(head.headers).parameters) ?? forwarded(reason, originStatus, ...flags);
  if (role === "waiter") return { cache, parameters, withAge: true };
  const personal = head.headers.filter(
    (name) => name !== "age" && name !== "cache-status" && !copy.head.headers.has(name),
  );
  return {
    cache,
    parameters,
    withAge: head.headers.has("age"),
    personal: personal.raw,
    unshared: outcome === "confirmed",
  };
}

export function standInHandling({ kind, status }: Failure): Handling {
  const parameters = forwarded("stale", kind === "status" ? status : undefined, "detail=stale-if-error");
  return { cache: "stale", parameters, withAge: true };
}
