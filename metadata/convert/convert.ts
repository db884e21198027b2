import { stringify } from "yaml";
import { ZodError } from "zod";
import { candidatesOf, type FileSite } from "../documents/candidates.ts";
import type { Contents } from "../documents/contents.ts";
import { Cursor } from "../documents/cursor.ts";
import { type Diagnostic, hasErrors } from "../documents/diagnostic.ts";
import { FileReader } from "../documents/file-reader.ts";
import { type LinkFetcher, resolveLinks } from "../documents/links.ts";
import { Loader } from "../documents/loader.ts";
import type { ConfigFile } from "../documents/parse.ts";
import { ResourceIndex } from "../documents/resource-index.ts";
import { specOf } from "../resources/translate.ts";
import { definitionOf, type Host, readHosts, toHostIndex } from "./hosts.ts";
import { toManifests } from "./manifests.ts";

export interface ConvertOptions {
  readonly to: "manifests" | "cdni";
  /** Of the manifests. */
  readonly namespace?: string | undefined;
  /** The hosts for metadata that names none. By default it is for every host. */
  readonly hosts?: readonly string[] | undefined;
  /** Without it, Links are kept. */
  readonly fetchLink?: LinkFetcher | undefined;
}

export interface Conversion {
  /** Absent after an error. */
  readonly text?: string;
  readonly diagnostics: readonly Diagnostic[];
}

/** Writes a configuration in the other form. Metadata objects are carried over as they were written. */
export async function convert(files: readonly ConfigFile[], options: ConvertOptions): Promise<Conversion> {
  const diagnostics = await check(files, options.fetchLink);
  if (hasErrors(diagnostics)) return { diagnostics };

  const read = await new FileReader().read(files);
  const resources = new ResourceIndex(read.contents.resources);
  const hosts: Host[] = [];
  for (const { document } of [...read.published, ...candidatesOf(read, resources)]) {
    if (document) hosts.push(...(await hostsOf(document, options, diagnostics)));
  }
  diagnostics.push(...losses(read.contents, resources, options));
  if (hosts.length === 0 && !hasErrors(diagnostics)) {
    diagnostics.push({ severity: "error", file: files[0]?.name, message: "there is no host or Site to convert" });
  }
  if (hasErrors(diagnostics)) return { diagnostics };

  const text = options.to === "cdni" ? `${JSON.stringify(toHostIndex(hosts), undefined, 2)}\n` : toYaml(hosts, options);
  // Joining the site level to a host can make a list too large, or put types together that exclude each other.
  const faults = (await check([{ name: "the result", content: text }])).filter(({ severity }) => severity === "error");
  return faults.length > 0 ? { diagnostics: [...diagnostics, ...faults] } : { text, diagnostics };
}

async function check(files: readonly ConfigFile[], fetchLink?: LinkFetcher): Promise<Diagnostic[]> {
  const { diagnostics } = await new Loader({ purpose: "check", fetchLink }).load(files, { geoip: "elsewhere" });
  return diagnostics.filter(({ severity }) => severity !== "note");
}

async function hostsOf(document: FileSite, options: ConvertOptions, diagnostics: Diagnostic[]): Promise<Host[]> {
  const { fetchLink, hosts: names } = options;
  const resolution = fetchLink && (await resolveLinks(document.hostIndex, fetchLink));
  diagnostics.push(...(resolution?.diagnostics ?? []).filter(({ severity }) => severity === "error"));
  try {
    const hosts = readHosts(resolution?.value ?? document.hostIndex);
    return document.bare && names ? hosts.flatMap((level) => names.map((host) => ({ ...level, host }))) : hosts;
  } catch (error) {
    if (!(error instanceof ZodError)) throw error;
    const message = `${document.label} has a Link in place of a host, a path or a pattern`;
    diagnostics.push({ severity: "error", file: document.file, message, fix: "pass --resolve-links" });
    return [];
  }
}

/** What the other form has no place for. */
function losses(contents: Contents, resources: ResourceIndex, { to }: ConvertOptions): Diagnostic[] {
  const found: Diagnostic[] = [];
  const say = (severity: Diagnostic["severity"], { location }: Cursor, message: string, fix?: string): void =>
    void found.push({ severity, ...location, message, fix });
  for (const entry of contents.metadata) {
    const part = definitionOf(entry);
    if (part?.kind === "subobject")
      say("error", new Cursor(entry), `${part.name} is a fragment`, `put it in ${part.belongsIn}`);
  }
  for (const site of contents.resources.filter(({ kind }) => kind === "Site")) {
    const { mode, tls } = site.spec as { mode?: unknown; tls?: unknown };
    if (to === "manifests") say("error", new Cursor(site), "this is a manifest already", "pass --to cdni");
    else if (tls) say("warning", specOf(site).written("tls"), "a HostIndex names no certificate, so this is left out");
    if (to === "cdni" && mode === "sidecar")
      say("warning", specOf(site).written("mode"), "a HostIndex has no mode, so this is left out");
  }
  for (const secret of contents.resources.filter(({ kind }) => kind === "Secret")) {
    say("warning", new Cursor(secret), "Secrets are left out", "keep it in a file beside the result");
  }
  for (const unused of resources.unused()) say("warning", specOf(unused), "no Site refers to it, so it is left out");
  return found;
}

function toYaml(hosts: readonly Host[], { namespace }: ConvertOptions): string {
  // kubectl reads YAML 1.1, in which an unquoted `on` or `010` is no text.
  const style = { compat: "yaml-1.1", aliasDuplicateObjects: false, lineWidth: 0, blockQuote: false } as const;
  return toManifests(hosts, namespace)
    .map((manifest) => stringify(manifest, { ...style, doubleQuotedAsJSON: true }))
    .join("---\n");
}
