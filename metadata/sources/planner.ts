import { actionsFor, type Failure } from "./failure.ts";
import type { Endpoint, Source } from "./source.ts";

export const maxAttempts = 32;

export interface Step {
  readonly source: Source;
  readonly endpoint: Endpoint;
  /** `first` is the first attempt on its source. A `last-resort` comes once every source has failed. */
  readonly reason: "first" | "retry" | "last-resort";
}

export interface FailedStep extends Step {
  readonly failure: Failure;
}

/** What the planner needs to know of the moment. */
export interface Conditions {
  isDetained(source: Source, endpoint: Endpoint): boolean;
  /** Too many requests wait for it already. */
  isFull(endpoint: Endpoint): boolean;
  /** How many requests have gone to the source: its endpoints take turns by it. */
  turnOf(source: Source): number;
}

/**
 * Where to send a request next, given what has failed so far. Undefined when nothing is left to try.
 * @param order the sources, as load balancing ranked them for this request
 */
export function nextStep(
  order: readonly Source[],
  failed: readonly FailedStep[],
  conditions: Conditions,
): Step | undefined {
  // Room is kept for the first attempt on each source, and the limit never forbids one.
  const untried = failed.length === 0 ? [] : order.filter((source) => !failed.some((step) => step.source === source));
  if (failed.length + untried.length >= maxAttempts) return nextSource(order, failed, conditions);
  return retry(failed, conditions) ?? nextSource(order, failed, conditions) ?? lastResort(order, failed, conditions);
}

/** Whether a step asks for only the rest of a body whose last bytes came by an earlier one. */
export function resumes(from: Step, { source, endpoint }: Step): boolean {
  if (source !== from.source) return source.resume.previousSource;
  return endpoint === from.endpoint ? source.resume.sameEndpoint : source.resume.previousEndpoint;
}

function isUsable(source: Source, endpoint: Endpoint, conditions: Conditions): boolean {
  return !conditions.isDetained(source, endpoint) && !conditions.isFull(endpoint);
}

function retry(failed: readonly FailedStep[], conditions: Conditions): Step | undefined {
  const last = failed.at(-1);
  if (last === undefined || last.reason === "last-resort") return undefined;
  const { source, endpoint } = last;
  const actions = actionsFor(source, last.failure);
  const onSource = failed.filter((step) => step.source === source);
  if (actions?.retries === undefined || !withinBudgets(source, onSource)) return undefined;

  const alike = onSource.filter((step) => step.endpoint === endpoint && actionsFor(source, step.failure) === actions);
  const again = alike.length <= actions.retries.perEndpoint && isUsable(source, endpoint, conditions);
  const next = again ? endpoint : untriedEndpoint(source, onSource, conditions);
  return next && { source, endpoint: next, reason: "retry" };
}

function nextSource(order: readonly Source[], failed: readonly FailedStep[], conditions: Conditions): Step | undefined {
  for (const source of order) {
    if (failed.some((step) => step.source === source)) continue;
    const free = source.endpoints.filter((endpoint) => isUsable(source, endpoint, conditions));
    const endpoint = free[conditions.turnOf(source) % free.length];
    if (endpoint) return { source, endpoint, reason: "first" };
  }
  return undefined;
}

function lastResort(order: readonly Source[], failed: readonly FailedStep[], conditions: Conditions): Step | undefined {
  for (const source of order) {
    const onSource = failed.filter((step) => step.source === source);
    const endpoint = withinBudgets(source, onSource) ? untriedEndpoint(source, onSource, conditions) : undefined;
    if (endpoint) return { source, endpoint, reason: "last-resort" };
  }
  return undefined;
}

/** Whether a source may have one more attempt. Each is charged to the class of the failure before it. */
function withinBudgets(source: Source, onSource: readonly FailedStep[]): boolean {
  const cause = onSource.at(-1)?.failure;
  if (cause === undefined) return false;
  const actions = actionsFor(source, cause);
  const isReforward = cause.kind === "http-error";
  const ofClass = onSource.filter(({ failure }) => actionsFor(source, failure) === actions).length;
  const ofFamily = onSource.filter(({ failure }) => (failure.kind === "http-error") === isReforward).length;
  const { maxReforwards, maxConnectionRetries } = source.failover;
  return (
    ofClass <= (actions?.retries?.perSource ?? Number.POSITIVE_INFINITY) &&
    ofFamily <= (isReforward ? maxReforwards : maxConnectionRetries)
  );
}

/** The next one round from the endpoint that failed last. */
function untriedEndpoint(
  source: Source,
  onSource: readonly FailedStep[],
  conditions: Conditions,
): Endpoint | undefined {
  const { endpoints } = source;
  const from = endpoints.indexOf((onSource.at(-1) as FailedStep).endpoint);
  return [...endpoints.slice(from), ...endpoints.slice(0, from)].find(
    (endpoint) => !onSource.some((step) => step.endpoint === endpoint) && isUsable(source, endpoint, conditions),
  );
}
