import { Compilation, SiteContext } from "../compile/site-context.ts";
import { Cursor, setProvenance } from "../documents/cursor.ts";
import type { Diagnostic } from "../documents/diagnostic.ts";
import { nestsTooDeep, tooDeep } from "../documents/limits.ts";
import {
  type LevelSpec,
  type PathSpec,
  type ReferencedKind,
  type Resource,
  references,
  type SiteSpec,
  siteSpec,
} from "./schemas.ts";

/** Looks in the Site's namespace. */
export type FindResource = (kind: ReferencedKind, name: string) => Resource | undefined;

export interface MissingReference {
  readonly kind: ReferencedKind;
  readonly name: string;
}

export interface Translation {
  /** Absent when the Site's own fields are wrong. */
  readonly spec?: SiteSpec;
  /** Absent too when a reference is missing. */
  readonly hostIndex?: unknown;
  /** The HostIndex without the references that are missing: for checking only. */
  readonly partialHostIndex?: unknown;
  readonly missing: readonly MissingReference[];
  readonly diagnostics: readonly Diagnostic[];
}

/** A Site and what it refers to, as an RFC 8006 HostIndex. Compiling that checks the metadata. */
export function translateSite(site: Resource, find: FindResource): Translation {
  const cursor = specOf(site);
  const compilation = new Compilation({ purpose: "admit" });
  const context = new SiteContext(compilation, "host", cursor);
  const spec = nestsTooDeep(site.spec) ? void context.error(tooDeep) : context.parse(siteSpec, site.spec ?? {});
  if (compilation.partial) context.error("in a Site, a Link may stand only in `metadata`");
  if (spec === undefined) return { missing: [], diagnostics: compilation.diagnostics };

  const { diagnostics } = compilation;
  const level = translateLevel(spec, cursor, find, diagnostics);
  const hosts = cursor
    .written("hosts")
    .entries()
    .map((entry, at) => entry.mark({ host: spec.hosts[at], "host-metadata": level }));
  const index = cursor.mark({ hosts });
  const missing = diagnostics.flatMap(({ missingReference }) => missingReference ?? []) as MissingReference[];
  return { spec, hostIndex: missing.length === 0 ? index : undefined, partialHostIndex: index, missing, diagnostics };
}

/** The `spec` of a ProcessingStages or a SourceMetadataExtended, in its envelope. */
export function envelopeOf(resource: Resource): unknown {
  const cursor = specOf(resource);
  return cursor.mark({
    "generic-metadata-type": `MI.${resource.kind}`,
    "generic-metadata-value": cursor.mark(resource.spec ?? {}),
  });
}

export function namespaceOf({ metadata }: Resource): string {
  return metadata.namespace || "default";
}

export function labelOf(resource: Resource): string {
  return `${namespaceOf(resource)}/${resource.metadata.name}`;
}

export function specOf(resource: Resource): Cursor {
  const { provenance } = new Cursor(resource);
  const named = {
    ...provenance,
    resource: `${resource.kind} ${labelOf(resource)}`,
    path: [...provenance.path, "spec"],
  };
  return new Cursor(setProvenance(resource.spec, named), named);
}

function translateLevel(level: LevelSpec, cursor: Cursor, find: FindResource, diagnostics: Diagnostic[]): unknown {
  const referred = (["source", "stages"] as const).flatMap((field) => {
    const [kind, name] = [references[field], level[field]];
    if (name === undefined) return [];
    const resource = find(kind, name);
    if (resource) return [envelopeOf(resource)];
    const message = `there is no ${kind} "${name}" in this namespace`;
    diagnostics.push({
      severity: "error",
      ...cursor.written(field).location,
      message,
      missingReference: { kind, name },
    });
    return [];
  });
  const own = cursor
    .written("metadata")
    .entries()
    .map((entry) => entry.mark());
  const paths = cursor
    .written("paths")
    .entries()
    .map((here, at) => {
      const path = level.paths[at] as PathSpec;
      const { pattern, "case-sensitive": caseSensitive } = path;
      return here.mark({
        "path-pattern": here.mark({ pattern, ...(caseSensitive && { "case-sensitive": true }) }),
        "path-metadata": translateLevel(path, here, find, diagnostics),
      });
    });
  return cursor.mark({ metadata: [...referred, ...own], ...(paths.length > 0 && { paths }) });
}
