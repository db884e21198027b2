import { createHash } from "node:crypto";
import { Cursor } from "../documents/cursor.ts";
import { type Diagnostic, distinct, hasErrors } from "../documents/diagnostic.ts";
import { formatBytes, limits, nestsTooDeep, siteText, tooDeep } from "../documents/limits.ts";
import type { CompiledSite } from "../routing/snapshot.ts";
import type { TokenLocation } from "../signing/tokens.ts";
import { verifiersOf } from "../signing/verifier.ts";
import type { Site } from "../site.ts";
import { certificateFault } from "./certificate.ts";
import type { CompileOptions, SecretUse } from "./options.ts";
import { compileHosts } from "./routes.ts";
import { Compilation, SiteContext } from "./site-context.ts";

/** A Site before it is compiled. */
export interface SiteDocument extends Pick<Site, "label" | "id" | "resource" | "tls"> {
  /** As it was written, with its Links resolved if they are to be. */
  readonly hostIndex: unknown;
  /** Whether it was written without a host, so that it may be a mere part of a configuration. */
  readonly bare?: boolean;
  /** Whether parts are known to be left out, so that nothing is said of what it lacks. */
  readonly partial?: boolean;
}

export interface SiteResult {
  /** Absent after an error. */
  readonly compiled?: CompiledSite | undefined;
  readonly diagnostics: readonly Diagnostic[];
  /** Every secret that it asked for, the missing ones too. */
  readonly secrets: readonly SecretUse[];
}

/** Compiles one Site by itself. It never throws, so that no Site can harm another. */
export function compileSite(document: SiteDocument, options: CompileOptions): SiteResult {
  const compilation = new Compilation(options);
  compilation.partial = document.partial ?? false;
  compilation.takesFragments = document.bare === true && options.purpose === "check";
  const context = new SiteContext(compilation, "host", new Cursor(document.hostIndex));
  let compiled: CompiledSite | undefined;
  try {
    const text = textWithinLimits(document.hostIndex, context);
    if (text !== undefined) compiled = compile(document, text, context);
  } catch (error) {
    context.error(`stagecache failed to compile this: ${String(error)}`, { fix: "please report it as a bug" });
  }
  const diagnostics = distinct(compilation.diagnostics);
  return { compiled: hasErrors(diagnostics) ? undefined : compiled, diagnostics, secrets: compilation.secrets };
}

function textWithinLimits(hostIndex: unknown, context: SiteContext): string | undefined {
  if (nestsTooDeep(hostIndex)) return void context.error(tooDeep);
  const fix = "each host holds a copy of the metadata: use a wildcard, or several Sites";
  const tooLarge = `the Site's document is over the limit of ${formatBytes(limits.siteBytes)}`;
  return siteText(hostIndex) ?? void context.error(tooLarge, { fix });
}

function compile(
  { label, id, resource, tls, hostIndex }: SiteDocument,
  text: string,
  context: SiteContext,
): CompiledSite {
  const { compilation } = context;
  const hosts: string[] = [];
  const digest = createHash("sha256").update(text).digest("hex").slice(0, 16);
  const tokenLocations: TokenLocation[] = [];
  const { policies } = compilation;
  const site = { label, id, digest, hosts, policies, tokenLocations, prefetches: false, resource, tls };
  const trees = compileHosts(hostIndex, site, context);
  hosts.push(...trees.keys());
  const locations = verifiersOf(site).flatMap((verifier) => verifier.locations);
  tokenLocations.push(...new Map(locations.map((place) => [`${place.in} ${place.name}`, place])).values());
  site.prefetches = policies.some((policy) => policy.prefetch?.length);
  compilation.warnOfUnsetVariables();
  // The operator has tried the certificate of a Site that it published.
  const fault = tls && !resource && certificateFault(tls.certificate, tls.key);
  if (fault) context.error(`the Secret of tls.secretName holds no certificate with its key (${fault})`);

  const { purpose } = compilation.options;
  const whole =
    trees.size > 0 && !compilation.partial && !compilation.hasFragment && !hasErrors(compilation.diagnostics);
  if (whole && purpose !== "admit" && !site.policies.some((policy) => policy.sources)) {
    const say = purpose === "serve" ? "warn" : "note";
    const fix = "add an MI.SourceMetadataExtended, or a Site's `source`";
    context.at("hosts", 0)[say]("there is no source, so only synthetic responses can be served", { fix });
  }
  return { site, trees };
}
