import type { SecretLookup } from "../compile/options.ts";
import type { SiteDocument } from "../compile/site.ts";
import type { Resource } from "../resources/schemas.ts";
import { labelOf, namespaceOf, specOf, translateSite } from "../resources/translate.ts";
import { normaliseHostPattern } from "../routing/hosts.ts";
import { isRecord } from "../schema/reader.ts";
import type { Contents } from "./contents.ts";
import { Cursor } from "./cursor.ts";
import type { Diagnostic } from "./diagnostic.ts";
import type { FilesRead } from "./file-reader.ts";
import type { ResourceIndex } from "./resource-index.ts";

export interface FileSite extends SiteDocument {
  /** For a host of a HostIndex: its file, and whether its name is unknown. */
  readonly file?: string;
  readonly unnamed?: boolean;
}

/** One Site of a configuration, as far as it could be made out without compiling it. */
export interface Candidate {
  /** Tells it from the others, and finds its last good version. */
  readonly key: string;
  /** Absent when there is nothing to compile. */
  readonly document?: FileSite | undefined;
  readonly secret?: SecretLookup | undefined;
  /** An error here refuses it. */
  readonly diagnostics: readonly Diagnostic[];
  /** A part of it is on its way: a last good version is to be preferred. */
  readonly waiting?: Diagnostic | undefined;
}

/** The Sites of some files, one at a time, so that the caller can pause between them. */
export function* candidatesOf(
  { contents, incomplete }: Pick<FilesRead, "contents" | "incomplete">,
  resources: ResourceIndex,
  secretsElsewhere?: SecretLookup,
): Generator<Candidate> {
  const keys = new Set<string>();
  for (const site of contents.resources) {
    if (site.kind !== "Site" || keys.has(labelOf(site))) continue;
    keys.add(labelOf(site));
    yield fromResource(site, resources, resources.secretsOf(namespaceOf(site), secretsElsewhere), incomplete);
  }
  const secret = resources.secretsOf("default", secretsElsewhere);
  for (const document of contents.hostIndexes.flatMap(splitByHost)) {
    let key = `${document.file} ${document.id}`;
    // Two documents of one file may name the same host. The second is refused for that, later.
    if (keys.has(key)) key += ` ${keys.size}`;
    keys.add(key);
    yield { key, document, secret, diagnostics: [] };
  }
  if (contents.metadata.length + contents.paths.length === 0) return;
  const document = forEveryHost(contents);
  yield { key: document.id, document, secret, diagnostics: diagnosticsOf(document, incomplete, keys.size > 0) };
}

function fromResource(site: Resource, index: ResourceIndex, secret: SecretLookup, incomplete: boolean): Candidate {
  const [namespace, label] = [namespaceOf(site), labelOf(site)];
  const diagnostics: Diagnostic[] = [];
  index.find("Site", namespace, site.metadata.name, diagnostics);
  const translation = translateSite(site, (kind, name) => index.find(kind, namespace, name, diagnostics));
  const { spec, partialHostIndex: hostIndex, missing } = translation;
  for (const diagnostic of translation.diagnostics) {
    const lacking = diagnostic.missingReference;
    const fix =
      lacking && (incomplete ? "mend the file that may hold it" : index.nearestName(lacking.kind, lacking.name));
    diagnostics.push(fix ? { ...diagnostic, fix } : diagnostic);
  }
  const tls = spec?.tls && certificateOf(spec.tls.secretName, secret, site, diagnostics);
  const document = spec && { label, id: site.metadata.uid ?? label, hostIndex, tls, partial: missing.length > 0 };
  return { key: label, document, secret, diagnostics };
}

function certificateOf(
  name: string,
  secret: SecretLookup,
  site: Resource,
  diagnostics: Diagnostic[],
): SiteDocument["tls"] {
  const [certificate, key] = [secret(name, "tls.crt"), secret(name, "tls.key")];
  if (certificate !== undefined && key !== undefined) return { certificate, key };
  diagnostics.push({
    severity: "warning",
    ...specOf(site).written("tls", "secretName").location,
    message: `the Secret "${name}" with tls.crt and tls.key is not at hand, so the Site has no certificate here`,
    fix: `outside a cluster, add its manifest, or a folder "${name}" under --secrets-dir`,
  });
  return undefined;
}

/** Each host of a HostIndex is a Site of its own. */
export function splitByHost(index: Cursor): FileSite[] {
  const { value, provenance } = index;
  const { file = "" } = provenance;
  const entries = isRecord(value) ? index.written("hosts").entries() : [];
  if (!isRecord(value) || entries.length === 0) {
    return [{ label: file, id: file, file, unnamed: true, hostIndex: index.mark(isRecord(value) ? value : {}) }];
  }
  index.written("metadata").mark();
  const documents = new Map<string, FileSite & { hostIndex: { hosts: unknown[] } }>();
  for (const [at, entry] of entries.entries()) {
    const host = normaliseHostPattern(isRecord(entry.value) && entry.value.host);
    const id = host ?? `${file}#${at}`;
    const hosts = index.written("hosts").mark<unknown[]>([]);
    const document = documents.get(id) ?? {
      label: id,
      id,
      file,
      unnamed: !host,
      hostIndex: index.mark({ ...value, hosts }),
    };
    document.hostIndex.hosts.push(entry.mark());
    documents.set(id, document);
  }
  return [...documents.values()];
}

function forEveryHost({ metadata, paths }: Contents): FileSite {
  const { provenance } = new Cursor(metadata[0] ?? paths[0]);
  const file = new Cursor(undefined, { ...provenance, path: [] });
  const hosts = [
    file.mark({ host: "*", "host-metadata": file.mark({ metadata, ...(paths.length > 0 && { paths }) }) }),
  ];
  return { label: "*", id: "*", hostIndex: file.mark({ hosts }), bare: true };
}

function diagnosticsOf({ hostIndex }: FileSite, incomplete: boolean, besideSites: boolean): Diagnostic[] {
  if (!incomplete && !besideSites) return [];
  const { location } = new Cursor(hostIndex);
  // The broken file may be the one with the access rules.
  const held = "metadata without a host is joined from all the files, so it waits until all can be read";
  if (incomplete) return [{ severity: "error", ...location, message: held }];
  return [{ severity: "warning", ...location, message: "this applies only to hosts that no Site or HostIndex names" }];
}
