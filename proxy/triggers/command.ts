// Reads a CI/T Command (RFC 8007 §5.1.1).
import * as z from "zod";
import { Problem } from "../admin/problem.ts";
import { parseJsonObject } from "../admin/raw-body.ts";

export const triggerTypes = ["preposition", "invalidate", "purge"] as const;
export const maxCommandBytes = 2 * 1024 * 1024;
const mostUrls = 10_000;
/** Every pod tries each pattern on all that it holds for the caller. */
const mostPatterns = 100;
/** A trigger is written out again, and JSON.stringify throws on one that is deeper than the stack. */
const mostNesting = 32;

const strings = z.array(z.string().min(1)).max(mostUrls);
const patternMatch = z.looseObject({
  pattern: z.string().min(1),
  "case-sensitive": z.boolean().optional(),
  "match-query-string": z.boolean().optional(),
});
const patterns = z.array(patternMatch).max(mostPatterns);

const references = {
  "metadata.urls": strings.optional(),
  "metadata.patterns": patterns.optional(),
  "content.urls": strings.optional(),
  "content.patterns": patterns.optional(),
  "content.ccid": strings.optional(),
};
const referenceNames = Object.keys(references) as (keyof typeof references)[];

/** Members that we do not know are kept, as the RFC asks. */
export const triggerSpecification = z.looseObject({ type: z.string(), ...references });
export type TriggerSpecification = z.infer<typeof triggerSpecification>;
export type PatternMatch = z.infer<typeof patternMatch>;
export type References = Pick<TriggerSpecification, keyof typeof references>;

const command = z.object({
  trigger: triggerSpecification.optional(),
  cancel: strings.min(1).optional(),
  "cdn-path": z.array(z.string().min(1)).min(1),
});

export type Command = { readonly trigger: TriggerSpecification } | { readonly cancel: readonly string[] };

/** Throws a Problem that names the member at fault. */
export function parseCommand(body: Buffer, ownId: string): Command {
  const members = parseJsonObject(body, "command", '"trigger" and "cdn-path"');
  if (isDeeper(members, mostNesting)) throw new Problem(400, `the command is nested deeper than ${mostNesting} levels`);
  const parsed = command.safeParse(members);
  if (!parsed.success) {
    const [{ path, message }] = parsed.error.issues as [z.core.$ZodIssue];
    throw new Problem(400, `${z.core.toDotPath(path)}: ${message}`);
  }
  const { trigger, cancel, "cdn-path": path } = parsed.data;
  if (path.includes(ownId))
    throw new Problem(400, `cdn-path: it holds this CDN's own id, ${ownId}, so the command has looped`);
  if (cancel && !trigger) return { cancel };
  if (cancel || !trigger) throw new Problem(400, 'a command has either "trigger" or "cancel"');
  if (!referenceNames.some((name) => trigger[name]?.length)) {
    throw new Problem(400, `trigger: it needs a list that is not empty, of ${referenceNames.join(", ")}`);
  }
  if (trigger.type === "preposition" && (trigger["content.patterns"] || trigger["metadata.patterns"])) {
    throw new Problem(400, "trigger: a preposition takes URLs, and no patterns");
  }
  return { trigger };
}

function isDeeper(value: unknown, levels: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return levels === 0 || Object.values(value).some((member) => isDeeper(member, levels - 1));
}

/** All that a trigger applies to, for an error that concerns the whole of it. */
export function referencesOf(trigger: TriggerSpecification): References {
  return Object.fromEntries(
    referenceNames.filter((name) => trigger[name]?.length).map((name) => [name, trigger[name]]),
  );
}
