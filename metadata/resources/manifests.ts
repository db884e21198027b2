import * as z from "zod";
import { Compilation, SiteContext } from "../compile/site-context.ts";
import type { Cursor } from "../documents/cursor.ts";
import type { Diagnostic } from "../documents/diagnostic.ts";
import { choice, isRecord, nearest, object, quote, suggest, text } from "../schema/index.ts";
import { apiVersion, group, kinds, objectName, type Resource } from "./schemas.ts";

/** A Kubernetes Secret from a file, decoded. */
export interface SecretManifest extends Resource {
  readonly data: ReadonlyMap<string, string>;
}

const anything = z.unknown().optional();
const unread = (...names: string[]): Record<string, typeof anything> =>
  Object.fromEntries(names.map((name) => [name, anything]));

const objectMeta = object({
  name: objectName(),
  namespace: objectName().optional(),
  uid: text().optional(),
  ...unread("labels", "annotations", "generation", "resourceVersion", "creationTimestamp", "managedFields"),
  ...unread("ownerReferences", "finalizers", "generateName", "selfLink"),
  ...unread("deletionTimestamp", "deletionGracePeriodSeconds"),
});

const customResource = object({
  apiVersion: choice([apiVersion]),
  kind: z.enum(kinds),
  metadata: objectMeta,
  spec: z.custom((value) => value !== undefined),
  status: anything,
});

const base64 = text().refine((value) => /^[A-Za-z0-9+/\s]*={0,2}\s*$/.test(value), {
  error: "this is not base64",
  params: { fix: "put plain text under stringData" },
});

const secret = object({
  metadata: objectMeta,
  data: z.record(z.string(), base64).default({}),
  stringData: z.record(z.string(), text()).default({}),
  ...unread("apiVersion", "kind", "type", "immutable"),
});

/** Reads a manifest. Undefined for one that is wrong, or of a kind that means nothing to a proxy. */
export function readManifest(cursor: Cursor, diagnostics: Diagnostic[]): Resource | SecretManifest | undefined {
  const compilation = new Compilation({ purpose: "serve" });
  const resource = readKind(cursor.value as Record<string, unknown>, new SiteContext(compilation, "host", cursor));
  diagnostics.push(...compilation.diagnostics);
  return resource && cursor.mark(resource);
}

function readKind(manifest: Record<string, unknown>, context: SiteContext): Resource | SecretManifest | undefined {
  const [kind, api] = [String(manifest.kind), String(manifest.apiVersion)];
  if (kind === "Secret" && api === "v1") return readSecret(manifest, context);
  const known = kinds.some((name) => name === kind);
  const ours = nearest(api.split("/")[0] ?? "", [group]) !== undefined;
  if (known && (ours || !api.includes("/"))) return context.parse(customResource, manifest) as Resource | undefined;
  if (ours) context.at("kind").error(`unknown kind ${quote(manifest.kind)}`, { fix: suggest(kind, kinds) });
  else context.note(`skipped: ${quote(manifest.kind)} of ${quote(manifest.apiVersion)} is nothing that a proxy reads`);
  return undefined;
}

function readSecret(manifest: unknown, context: SiteContext): SecretManifest | undefined {
  const parsed = context.parse(secret, manifest);
  if (parsed === undefined) return undefined;
  const data = new Map<string, string>();
  for (const [key, value] of Object.entries(parsed.data)) data.set(key, Buffer.from(value, "base64").toString());
  for (const [key, value] of Object.entries(parsed.stringData)) data.set(key, value);
  return { kind: "Secret", metadata: parsed.metadata, data };
}

export function isManifest(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && ("apiVersion" in value || "kind" in value);
}
