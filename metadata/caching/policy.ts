import type { CompileContext, StageName } from "../compile/context.ts";
import type { Policy } from "../policy.ts";

/** Seconds, or a keyword. */
export type Retention = number | "as-is" | "no-cache" | "no-store";

export interface CachePolicy {
  readonly internal: Retention;
  readonly external: Retention;
  readonly forceInternal: boolean;
  readonly forceExternal: boolean;
  /** It was chosen with the status in view, so its seconds hold for a 4xx or 5xx too. */
  readonly coversErrors: boolean;
}

/** Codes and whole classes: `["404", "5xx"]`. */
export type Statuses = readonly string[];

export interface NegativeCachePolicy {
  readonly statuses: Statuses;
  readonly policy: CachePolicy;
}

export interface StaleContentPolicy {
  readonly whileRevalidating: boolean;
  readonly ifError: Statuses;
  readonly retryAfterSeconds: number;
}

const keptSlots = [
  "cachePolicy",
  "negativeCachePolicy",
  "staleContent",
  "bypassCache",
  "allowCompress",
  "ccid",
  "grouping",
  "hideTags",
] as const;

/** The slots that stay with a stored object when a rule of an origin stage sets them. They are plain data for that. */
export type CachingPolicy = Pick<Policy, (typeof keptSlots)[number]>;

/** What the rules changed between two policies, if anything. */
export function cachingOverrides(before: Policy, after: Policy): CachingPolicy | undefined {
  if (before === after) return undefined;
  const changed = keptSlots.filter((slot) => before[slot] !== after[slot]);
  return changed.length === 0 ? undefined : Object.fromEntries(changed.map((slot) => [slot, after[slot]]));
}

export function sameCaching(one: CachingPolicy, other: CachingPolicy): boolean {
  return one === other || cachingOverrides(one, other) === undefined;
}

export function withOverrides(policy: CachingPolicy, overrides: CachingPolicy | undefined): CachingPolicy {
  return overrides ? { ...policy, ...overrides } : policy;
}

/** What the metadata says of a response with this status, for the proxy (`internal`) or for clients (`external`). */
export function retentionFor(
  side: "internal" | "external",
  status: number,
  { cachePolicy, negativeCachePolicy }: CachingPolicy,
  sourceGavePolicy: boolean,
): Retention {
  const negative =
    !cachePolicy?.coversErrors && negativeCachePolicy && listsStatus(negativeCachePolicy.statuses, status);
  const policy = negative ? negativeCachePolicy.policy : cachePolicy;
  if (!policy) return "as-is";
  if (sourceGavePolicy && !(side === "internal" ? policy.forceInternal : policy.forceExternal)) return "as-is";
  return typeof policy[side] === "number" && status >= 400 && !policy.coversErrors ? "as-is" : policy[side];
}

export function toStatuses(codes: ReadonlySet<number>): Statuses {
  const byClass = [1, 2, 3, 4, 5].map((digit) => {
    const members = [...codes].filter((code) => Math.floor(code / 100) === digit);
    return members.length === 100 ? [`${digit}xx`] : members.map(String);
  });
  return byClass.flat();
}

export function listsStatus(statuses: Statuses, status: number): boolean {
  return statuses.includes(String(status)) || statuses.includes(`${Math.floor(status / 100)}xx`);
}

const stageOrder: readonly string[] = ["client-request", "origin-request", "origin-response", "client-response"];

/** Warns of an object in a stage that runs after the decision that the object is for. */
export function warnIfAfter(lastStage: StageName, decision: string, context: CompileContext): void {
  if (stageOrder.indexOf(context.placement) <= stageOrder.indexOf(lastStage)) return;
  context.warn(`this has no effect in the ${context.placement} stage, which runs after ${decision}`, {
    fix: `put it on a host or a path, or in the ${lastStage} stage`,
  });
}
