import { createHash } from "node:crypto";
import type { CompileOptions, SecretUse } from "../compile/options.ts";
import { compileSite } from "../compile/site.ts";
import type { CompiledSite } from "../routing/snapshot.ts";
import { type Candidate, type FileSite, splitByHost } from "./candidates.ts";
import { Cursor } from "./cursor.ts";
import { type Diagnostic, hasErrors } from "./diagnostic.ts";
import { siteText } from "./limits.ts";
import type { LinkJobs } from "./link-jobs.ts";
import { hasLinks, type Resolution } from "./links.ts";

/** A Site that compiled, with all that it was compiled from. */
export interface Version extends CompiledSite {
  readonly document: FileSite;
  /** The same, with its Links resolved. */
  readonly linked: FileSite;
  readonly fingerprint: string;
  readonly geoip: CompileOptions["geoip"];
  readonly secrets: readonly SecretUse[];
}

export interface Outcome {
  readonly candidate: Candidate;
  /** What should serve: the new version, or else the last good one. */
  readonly version: Version | undefined;
  readonly diagnostics: readonly Diagnostic[];
}

/** Compiles a candidate, unless the version in force was compiled from the same. */
export async function nextVersion(
  candidate: Candidate,
  inForce: Version | undefined,
  given: CompileOptions,
  links: LinkJobs | undefined,
): Promise<Outcome> {
  const { document, waiting, diagnostics: known } = candidate;
  if (document === undefined) return { candidate, version: inForce, diagnostics: known };
  // A Site that was deleted and made again inherits nothing.
  const lastGood = inForce?.document.id === document.id ? inForce : undefined;
  if (waiting && lastGood) return { candidate, version: lastGood, diagnostics: [waiting] };

  const options = { ...given, secret: candidate.secret };
  const fingerprint = lastGood?.document === document ? lastGood.fingerprint : fingerprintOf(document);
  if (!hasErrors(known) && lastGood && lastGood.fingerprint === fingerprint && isCurrent(lastGood, options)) {
    return { candidate, version: { ...lastGood, document }, diagnostics: [] };
  }

  const fetching = links !== undefined && hasLinks(document.hostIndex);
  const resolution = fetching ? await links.resolve(candidate.key, fingerprint, document.hostIndex) : undefined;
  const linked = fetching ? withLinks(document, resolution) : document;
  const result = linked && compileSite(linked, options);
  if (waiting && !result?.compiled) return { candidate, version: undefined, diagnostics: [waiting] };
  const all = known.concat(resolution?.diagnostics ?? [], result?.diagnostics ?? []);
  if (!linked || !result?.compiled || hasErrors(all)) {
    return { candidate, version: lastGood && withCurrentSecrets(lastGood, options), diagnostics: all };
  }
  const version = { ...result.compiled, document, linked, fingerprint, geoip: options.geoip, secrets: result.secrets };
  return { candidate, version, diagnostics: all };
}

/** A broken edit must not keep a withdrawn key in force. */
function withCurrentSecrets(version: Version, options: CompileOptions): Version {
  if (isCurrent(version, options)) return version;
  const { compiled, secrets } = compileSite(version.linked, options);
  return compiled ? { ...version, ...compiled, geoip: options.geoip, secrets } : version;
}

function fingerprintOf({ hostIndex, ...identity }: FileSite): string {
  return createHash("sha256")
    .update(JSON.stringify(identity))
    .update(siteText(hostIndex) ?? "")
    .digest("base64");
}

function isCurrent({ geoip, secrets }: Version, options: CompileOptions): boolean {
  return (
    geoip === options.geoip && secrets.every(({ storeId, key, value }) => options.secret?.(storeId, key) === value)
  );
}

function withLinks(document: FileSite, resolution: Resolution | undefined): FileSite | undefined {
  if (resolution === undefined || hasErrors(resolution.diagnostics)) return undefined;
  const hostIndex = resolution.value;
  // Where a Link stood for the HostMatch itself, the Site's name is known only now.
  const [named, ...more] = document.unnamed ? splitByHost(new Cursor(hostIndex)) : [];
  return named && more.length === 0 ? named : { ...document, hostIndex };
}
