import { isDeepStrictEqual } from "node:util";
import type { Publication } from "../publish/publication.ts";
import type { CustomResource } from "../resources.ts";
import type { Translation } from "../translate/translate.ts";

const conditionTypes = ["Ready", "OriginsReady", "CertificateReady", "SidecarsReady"] as const;

/** A condition before its time and generation are filled in. */
export interface Observation {
  readonly type: (typeof conditionTypes)[number];
  readonly status: "True" | "False";
  readonly reason: string;
  readonly message: string;
}

export interface Condition extends Observation {
  readonly observedGeneration?: number | undefined;
  readonly lastTransitionTime?: string;
}

export interface Status extends Partial<Rollout> {
  readonly observedGeneration?: number | undefined;
  /** That of the operator which wrote this status. */
  readonly className?: string | undefined;
  readonly conditions?: readonly Condition[];
  readonly warnings?: readonly string[] | undefined;
  readonly publishedGeneration?: number | undefined;
  readonly revision?: string | undefined;
}

/** What the proxies say of a Site. */
export interface Rollout {
  readonly proxies: { readonly loaded: number; readonly total: number };
  readonly detained: readonly { readonly endpoint: string; readonly proxies: number }[] | undefined;
}

/** A status before its time and generation are filled in. */
export type Report = Omit<Status, "conditions"> & {
  readonly ready: Omit<Observation, "type">;
  readonly others?: readonly Observation[];
};

const mostListed = 20;
const longestSentence = 1000;

/** @param served the translation's own publication, or the last good one */
export function siteReport(
  translation: Translation,
  served: Publication | undefined,
  rollout: Partial<Rollout>,
): Report {
  const published = { publishedGeneration: served?.site.generation, revision: served?.revision, ...rollout };
  if (translation.kind === "accepted" && translation.withoutKeys) {
    const { reason, causes } = translation.withoutKeys;
    const message = `${bounded(causes).join("\n")}\nThe Site is served, but every request that needs a token is refused.`;
    return { ready: { status: "False", reason, message }, ...warned(translation.warnings), ...published };
  }
  if (translation.kind === "accepted") {
    const message = `Published to ${translation.publication.mode === "fleet" ? "the fleet" : "its sidecars"}.`;
    return { ready: { status: "True", reason: "Published", message }, ...warned(translation.warnings), ...published };
  }
  const serving = served ? "The last good version is still served." : "Nothing is served.";
  const message = `${bounded(translation.causes).join("\n")}\n${serving}`;
  return {
    ready: { status: "False", reason: translation.reason, message },
    ...warned(translation.warnings),
    ...published,
  };
}

export function handOverReport(className: string): Report {
  const operator = className ? `an operator of the class "${className}"` : "an operator with no class";
  const message = `Waiting for ${operator}. The Site's former fleet no longer serves it.`;
  return { ready: { status: "False", reason: "ClassChanged", message } };
}

/** For a ProcessingStages or a SourceMetadataExtended. */
export function partReport(errors: readonly string[], warnings: readonly string[]): Report {
  const invalid = { status: "False", reason: "Invalid", message: bounded(errors).join("\n") } as const;
  const valid = { status: "True", reason: "Valid", message: "Sites can use it." } as const;
  return { ready: errors.length > 0 ? invalid : valid, ...warned(warnings) };
}

export function readyOf(status: Status | undefined): Condition | undefined {
  return conditionOf(status, "Ready");
}

export function conditionOf(status: Status | undefined, wanted: Condition["type"]): Condition | undefined {
  return status?.conditions?.find(({ type }) => type === wanted);
}

/** Other controllers may add conditions of their own. */
export function ownConditions(status: Status | undefined): Condition[] {
  return conditionTypes.flatMap((type) => conditionOf(status, type) ?? []);
}

/** The status to write, or nothing when the resource has it already. */
export function nextStatus(resource: CustomResource, report: Report, now: number): Status | undefined {
  const { ready, others = [], ...rest } = report;
  const observedGeneration = resource.metadata.generation;
  const time = new Date(now).toISOString().replace(/\.\d+/, "");
  const conditions = ownConditions({ conditions: [{ type: "Ready", ...ready }, ...others] }).map((observed) => {
    const current = conditionOf(resource.status, observed.type);
    const lastTransitionTime = current?.status === observed.status ? current.lastTransitionTime : time;
    return { ...observed, observedGeneration, lastTransitionTime };
  });
  // As the API server will give it back: without what is undefined.
  const status = JSON.parse(JSON.stringify({ observedGeneration, conditions, ...rest })) as Status;
  const current = { ...resource.status, conditions: ownConditions(resource.status) };
  return isDeepStrictEqual(status, current) ? undefined : status;
}

function warned(warnings: readonly string[] = []): Pick<Status, "warnings"> {
  return warnings.length > 0 ? { warnings: bounded(warnings) } : {};
}

/** However wrong a resource is, what is said of it must fit in a status or an admission response. */
export function bounded(sentences: readonly string[]): string[] {
  const listed = sentences.slice(0, mostListed).map((sentence) => clip(sentence, longestSentence));
  return sentences.length > mostListed ? [...listed, `and ${sentences.length - mostListed} more`] : listed;
}

/** Cuts between characters: half of a surrogate pair would come back changed, and be written again for ever. */
export function clip(text: string, length: number): string {
  return text.length <= length ? text : `${[...text.slice(0, length)].slice(0, -1).join("")}…`;
}
