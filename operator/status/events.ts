import { type Condition, conditionOf, ownConditions, type Status } from "./status.ts";

export interface ResourceEvent {
  readonly type: "Normal" | "Warning";
  readonly reason: string;
  readonly message: string;
}

/** The Events that a change of status calls for. */
export function eventsBetween(before: Status | undefined, after: Status): ResourceEvent[] {
  const changed = ownConditions(after).filter((condition) => isNotable(condition, before, after));
  const events = changed.map(
    (condition): ResourceEvent => ({
      type: isProblem(condition) ? "Warning" : "Normal",
      reason: condition.reason,
      message: condition.message,
    }),
  );
  const warnings = added(before?.warnings, after.warnings);
  if (warnings.length > 0)
    events.push({ type: "Warning", reason: "ConfigurationWarning", message: warnings.join("\n") });
  const detained = added(detainedIn(before), detainedIn(after));
  if (detained.length > 0) {
    events.push({ type: "Warning", reason: "EndpointDetained", message: `In detention: ${detained.join(", ")}.` });
  }
  return events;
}

function isNotable(condition: Condition, before: Status | undefined, after: Status): boolean {
  const was = conditionOf(before, condition.type);
  const differs = was?.reason !== condition.reason || was.message !== condition.message;
  if (condition.type !== "Ready") return differs && (isProblem(condition) || (was !== undefined && isProblem(was)));
  // That a new ProcessingStages is valid is no news.
  if (was === undefined && condition.reason === "Valid") return false;
  return differs || before?.revision !== after.revision;
}

function isProblem({ status, reason }: Condition): boolean {
  return status === "False" || reason === "CertificateExpiring";
}

function detainedIn(status: Status | undefined): string[] {
  return status?.detained?.map(({ endpoint }) => endpoint) ?? [];
}

function added(before: readonly string[] = [], after: readonly string[] = []): string[] {
  return after.filter((entry) => !before.includes(entry));
}
