import { isManifest, readManifest } from "../resources/manifests.ts";
import type { Resource } from "../resources/schemas.ts";
import { isRecord, quote } from "../schema/reader.ts";
import { nearest } from "../schema/suggest.ts";
import type { Cursor } from "./cursor.ts";
import type { Diagnostic } from "./diagnostic.ts";
import { isLink } from "./links.ts";
import type { ParsedFile } from "./parse.ts";
import { pause } from "./pause.ts";

/** What files hold, sorted into the three forms of input. Every value is marked with its provenance. */
export interface Contents {
  /** The custom resources, and Secrets. */
  readonly resources: Resource[];
  readonly hostIndexes: Cursor[];
  /** GenericMetadata and PathMatch objects that stand under no host. */
  readonly metadata: unknown[];
  readonly paths: unknown[];
  readonly diagnostics: Diagnostic[];
}

export async function contentsOf({ documents, diagnostics }: ParsedFile): Promise<Contents> {
  const contents: Contents = { resources: [], hostIndexes: [], metadata: [], paths: [], diagnostics: [...diagnostics] };
  for (const document of documents) {
    const entries = Array.isArray(document.value) ? document.entries() : [document];
    if (entries.length === 0) refuse(document, "the list is empty", undefined, contents);
    for (const entry of entries) sort(entry, contents);
    await pause();
  }
  return contents;
}

export function joinContents(parts: readonly Contents[]): Contents {
  return {
    resources: parts.flatMap((part) => part.resources),
    hostIndexes: parts.flatMap((part) => part.hostIndexes),
    metadata: parts.flatMap((part) => part.metadata),
    paths: parts.flatMap((part) => part.paths),
    diagnostics: parts.flatMap((part) => part.diagnostics),
  };
}

const forms = "Kubernetes manifests, an RFC 8006 HostIndex, or GenericMetadata";

function sort(written: Cursor, contents: Contents): void {
  const cursor = withoutSchemaKey(written);
  const { value } = cursor;
  if (!isRecord(value)) refuse(cursor, `expected ${forms}`, undefined, contents);
  else if (isManifest(value)) sortManifest(cursor, value, contents);
  else if ("hostIndex" in value) sortWrapper(cursor, value, contents);
  else if ("hosts" in value || linksToHostIndex(cursor)) {
    contents.hostIndexes.push(cursor);
  } else if ("host-metadata" in value) contents.hostIndexes.push(cursor.wrap({ hosts: [cursor.mark()] }));
  else if ("generic-metadata-type" in value || "generic-metadata-value" in value || isLink(value)) {
    contents.metadata.push(cursor.mark());
  } else if ("path-metadata" in value) contents.paths.push(cursor.mark());
  else sortLevel(cursor, Object.keys(value), contents);
}

/** A Link that names no type is for GenericMetadata in a list, and for a HostIndex when it is the whole document. */
function linksToHostIndex({ value, provenance }: Cursor): boolean {
  if (!isLink(value)) return false;
  return value.type === undefined ? provenance.path.length === 0 : String(value.type).toLowerCase() === "mi.hostindex";
}

/** Editors find the JSON Schema by this key. */
function withoutSchemaKey(cursor: Cursor): Cursor {
  if (!isRecord(cursor.value) || !("$schema" in cursor.value)) return cursor;
  const { $schema: _, ...rest } = cursor.value;
  return cursor.wrap(rest);
}

/** Qwilt's API puts a description and other bookkeeping beside the HostIndex. Metadata there would be lost. */
function sortWrapper(cursor: Cursor, wrapper: Record<string, unknown>, contents: Contents): void {
  for (const key of ["hosts", "metadata", "paths"].filter((name) => name in wrapper)) {
    refuse(cursor.written(key), `"${key}" has no effect beside "hostIndex"`, "move it inside", contents);
  }
  contents.hostIndexes.push(cursor.written("hostIndex"));
}

function sortManifest(cursor: Cursor, manifest: Record<string, unknown>, contents: Contents): void {
  if (String(manifest.kind).endsWith("List") && Array.isArray(manifest.items)) {
    for (const item of cursor.written("items").entries()) sort(item, contents);
    return;
  }
  const resource = readManifest(cursor, contents.diagnostics);
  if (resource) contents.resources.push(resource);
}

const openers = ["hosts", "hostIndex", "generic-metadata-type", "apiVersion", "kind", "metadata", "paths"];

/** A HostMetadata or a PathMetadata alone, as a Link's target is written. */
function sortLevel(cursor: Cursor, keys: readonly string[], contents: Contents): void {
  const isPart = (key: string): boolean =>
    (key === "metadata" || key === "paths") && Array.isArray(cursor.written(key).value);
  const stray = keys.find((key) => !isPart(key));
  if (keys.length === 0) refuse(cursor, "the document is empty", undefined, contents);
  else if (stray !== undefined) {
    const meant = nearest(stray, openers);
    const fix = meant && meant !== stray ? `did you mean "${meant}"?` : undefined;
    refuse(cursor.written(stray), `expected ${forms}, found an object with the field ${quote(stray)}`, fix, contents);
  } else {
    for (const entry of cursor.written("metadata").entries()) contents.metadata.push(entry.mark());
    for (const entry of cursor.written("paths").entries()) contents.paths.push(entry.mark());
  }
}

function refuse(cursor: Cursor, message: string, fix: string | undefined, contents: Contents): void {
  contents.diagnostics.push({ severity: "error", ...cursor.location, message, fix });
}
