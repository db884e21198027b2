import { classLabel } from "../../kube/labels.ts";
import type { KubeObject } from "../../kube/objects.ts";

type WithData = KubeObject & { readonly data?: object; readonly binaryData?: object };

/** Where an added key changes the meaning. */
const closedFields = new Set(["data", "selector"]);

/** Whether the live value has all that we want of it. What others add, such as a label or a default, is no drift. */
export function satisfies(live: unknown, wanted: unknown, field = ""): boolean {
  if (wanted === undefined) return true;
  if (typeof wanted !== "object" || wanted === null) return live === wanted;
  if (typeof live !== "object" || live === null) return false;
  if (Array.isArray(wanted)) {
    return wanted.every((entry) => Object.values(live).some((candidate) => satisfies(candidate, entry)));
  }
  if (closedFields.has(field) && Object.keys(live).length !== Object.keys(wanted).length) return false;
  return Object.entries(wanted).every(([key, value]) => satisfies((live as Record<string, unknown>)[key], value, key));
}

/** The patch that removes what an apply leaves and a proxy would heed: keys, or a class, that others have added. */
export function cleanupPatch(live: WithData, wanted: WithData): Record<string, unknown> | undefined {
  const strays = Object.keys(live.data ?? {}).filter((key) => !Object.hasOwn(wanted.data ?? {}, key));
  const hasStrayClass = classLabel in (live.metadata.labels ?? {}) && !wanted.metadata.labels?.[classLabel];
  if (strays.length === 0 && !live.binaryData && !hasStrayClass) return undefined;
  return {
    metadata: hasStrayClass ? { labels: { [classLabel]: null } } : {},
    data: Object.fromEntries(strays.map((key) => [key, null])),
    binaryData: null,
  };
}
