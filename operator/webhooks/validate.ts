import { classLabel } from "../../kube/labels.ts";
import { writtenClassOf } from "../class.ts";
import { type CustomResource, sites } from "../resources.ts";
import type { Settings } from "../settings.ts";
import { bounded } from "../status/status.ts";
import { check } from "../translate/check.ts";
import type { AdmissionRequest, Verdict } from "./admission.ts";

/** Refuses a resource that is wrong by itself. What it refers to may come later, so that is for its status. */
export function validate(
  request: AdmissionRequest<CustomResource>,
  settings: Pick<Settings, "fleetHasGeoip" | "className">,
): Verdict {
  const { kind, object, oldObject } = request;
  // Any fleet may come to use a part with no class, so each has a say. A wrong `className` is refused whoever is asked.
  const className = kind.kind === sites.kind ? writtenClassOf(object) : object.metadata.labels?.[classLabel];
  if (className !== undefined && className !== settings.className) return { kind: "allowed" };
  // One that got in while we were down can still be labelled, and lose a finalizer.
  if (oldObject && oldObject.metadata.generation === object.metadata.generation) return { kind: "allowed" };
  const { errors, warnings } = check(kind.kind, object, settings);
  // A warning may be what explains an error, as when kubectl has read the country `no` as a boolean.
  if (errors.length > 0) return { kind: "refused", message: bounded(errors).join("\n"), warnings: bounded(warnings) };
  return { kind: "allowed", warnings: bounded(warnings) };
}
