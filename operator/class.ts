// Several fleets may share a cluster. Each has a class, as an ingress controller does; "" is having none.
import { classLabel } from "../kube/labels.ts";
import { isClassName } from "../metadata/resources/schemas.ts";
import { isRecord } from "../metadata/schema/index.ts";
import type { CustomResource } from "./resources.ts";

/** Undefined when `spec.className` is no valid name. */
export function writtenClassOf({ spec }: CustomResource): string | undefined {
  const written = (isRecord(spec) ? spec.className : undefined) ?? "";
  return typeof written === "string" && isClassName(written) ? written : undefined;
}

/** A `className` that is no valid name moves nothing: the operator that last wrote the status reports it. */
export function classOfSite(site: CustomResource): string {
  return writtenClassOf(site) ?? site.status?.className ?? "";
}

/** Whether the operator of this class wrote the resource's status. */
export function hasStatusFrom(className: string, { status }: CustomResource): boolean {
  return status?.observedGeneration !== undefined && (status.className ?? "") === className;
}

/**
 * Sites of any class may use a ProcessingStages or a SourceMetadataExtended, and fleets may disagree on it. So that they
 * do not overwrite each other, its label names who reports on it, and else the first to see a generation does.
 */
export function reportsOnPart(className: string, part: CustomResource): boolean {
  const { labels, generation } = part.metadata;
  if (labels?.[classLabel] !== undefined) return labels[classLabel] === className;
  return part.status?.observedGeneration !== generation || hasStatusFrom(className, part);
}
