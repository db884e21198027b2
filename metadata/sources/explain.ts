import type { Exchange } from "../exchange.ts";
import type { Trace } from "../trace.ts";
import { hashedText } from "./balance.ts";
import { actionsForStatus, type Failure } from "./failure.ts";
import { type Conditions, type FailedStep, nextStep } from "./planner.ts";
import type { Source, SourceSet } from "./source.ts";

/** As a proxy that has just started finds them. */
export const allWell: Conditions = { isDetained: () => false, isFull: () => false, turnOf: () => 0 };

/** Traces the order of sources, and the attempts that each kind of failure would lead to. */
export function tracePlan(outbound: Exchange, set: SourceSet, order: readonly Source[], conditions: Conditions): void {
  const { trace, request } = outbound;
  if (trace === undefined) return;
  const { balance } = set;
  const hashed = balance?.algorithm.endsWith("-hash") ? ` of ${hashedText(balance, request)}` : "";
  trace.note("sources", balance ? `ordered by ${balance.algorithm}${hashed}` : "in order of preference");
  for (const source of order) {
    trace.note("sources", `source ${set.sources.indexOf(source) + 1}: ${describeSource(source, conditions)}`);
  }
  traceRetries(trace, order, conditions);
}

function describeSource(source: Source, conditions: Conditions): string {
  const { scheme, webroot, originHost, auth, timeouts } = source;
  const endpoints = source.endpoints.map(
    (endpoint) =>
      `${scheme}://${endpoint.label}${webroot}${conditions.isDetained(source, endpoint) ? " (detained)" : ""}`,
  );
  const details = [
    originHost && `Host ${originHost}`,
    auth && (auth.type === "aws" ? "signed with AWS SigV4" : `authenticated by ${auth.name}`),
    `timeouts: connect ${timeouts.connect} ms, first byte ${timeouts.firstByte} ms`,
  ];
  const byteRead = timeouts.byteRead === undefined ? "" : `, byte read ${timeouts.byteRead} ms`;
  return `${[endpoints.join(", "), ...details].filter(Boolean).join("; ")}${byteRead}`;
}

/** Runs the planner against each kind of failure in turn. */
function traceRetries(trace: Trace, order: readonly Source[], conditions: Conditions): void {
  const kinds = ["refused", "connect-timeout", "first-byte-timeout", "byte-read-timeout"] as const;
  const statuses = order.flatMap((source) => source.failover.codes.flatMap(({ codes }) => [...codes].slice(0, 1)));
  const failures: Failure[] = [
    ...kinds.map((kind) => ({ kind, detail: kind })),
    ...[...new Set(statuses)].map((status) => ({ kind: "http-error" as const, status, detail: `status ${status}` })),
  ];
  for (const failure of failures) {
    const labels = attemptsUnder(failure, order, conditions).map(({ endpoint }) => endpoint.label);
    if (labels.length > 0)
      trace.note("sources", `plan if every attempt ends in ${failure.detail}: ${labels.join(", ")}`);
  }
}

function attemptsUnder(failure: Failure, order: readonly Source[], conditions: Conditions): FailedStep[] {
  const failed: FailedStep[] = [];
  for (let step = nextStep(order, failed, conditions); step; step = nextStep(order, failed, conditions)) {
    failed.push({ ...step, failure });
    if (failure.status !== undefined && !actionsForStatus(step.source, failure.status)) break;
  }
  return failed;
}
