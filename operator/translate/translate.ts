import { decodeSecret, encodeSecret, keyOf, type Secret } from "../../kube/objects.ts";
import type { SecretUse } from "../../metadata/compile/options.ts";
import { compileSite } from "../../metadata/compile/site.ts";
import { hasErrors } from "../../metadata/documents/diagnostic.ts";
import { type LinkFetcher, resolveLinks } from "../../metadata/documents/links.ts";
import { publish } from "../../metadata/resources/publication.ts";
import type { SiteSpec } from "../../metadata/resources/schemas.ts";
import { translateSite } from "../../metadata/resources/translate.ts";
import { verifiersOf } from "../../metadata/signing/verifier.ts";
import type { Site } from "../../metadata/site.ts";
import { type Endpoint, endpointsOf, usesPodIdentity } from "../../metadata/sources/source.ts";
import { secretLabel } from "../names.ts";
import type { Publication } from "../publish/publication.ts";
import type { CustomResource } from "../resources.ts";
import { readCertificate } from "./certificate.ts";
import { describe, manifestFaults } from "./check.ts";
import type { Network } from "./network.ts";
import type { OriginRules } from "./origins.ts";

/** What one Site may see of the cluster. Resources and Secrets are those of its own namespace. */
export interface SiteLookups {
  resource(kind: string, name: string): CustomResource | undefined;
  secret(name: string): Secret | undefined;
  /** The certificate with which the Site is served now. */
  servedCertificate(): Site["tls"];
  readonly network: Network;
}

export interface TranslationRules {
  readonly fleetHasGeoip: boolean;
  readonly origins: OriginRules;
  readonly fetchLink: LinkFetcher;
}

export type Translation = Accepted | Refused;

export interface Accepted {
  readonly kind: "accepted";
  readonly publication: Publication;
  /** It is published, but refuses what its signing keys guard, because they are missing or broken. */
  readonly withoutKeys?: Refused | undefined;
  readonly endpoints: readonly Pick<Endpoint, "label" | "host" | "port">[];
  /** Why the Secret of `tls.secretName` gives no certificate yet. */
  readonly missingCertificate: string | undefined;
  readonly warnings: readonly string[];
}

export interface Refused {
  readonly kind: "refused";
  readonly reason:
    | "Invalid"
    | "MissingReference"
    | "LinkFailed"
    | "OriginNotAllowed"
    | "HostConflict"
    | "PublishFailed";
  readonly causes: readonly string[];
  readonly warnings?: readonly string[];
}

/** A Site with all that it refers to in one HostIndex. */
interface Assembled {
  readonly kind: "assembled";
  readonly spec: SiteSpec;
  readonly hostIndex: unknown;
  readonly warnings: readonly string[];
}

interface Compiled {
  readonly kind: "compiled";
  readonly site: Site;
  readonly secrets: readonly SecretUse[];
  readonly withoutKeys: Refused | undefined;
  readonly warnings: readonly string[];
}

interface Certified {
  readonly kind: "certified";
  readonly tls: Site["tls"];
  readonly missing?: string;
}

const certManagerAdvice = `with cert-manager, give the Certificate spec.secretTemplate.labels: {${secretLabel}: "true"}`;

export function refused(reason: Refused["reason"], causes: readonly string[]): Refused {
  return { kind: "refused", reason, causes };
}

/** A Site and what it refers to, as what to publish or the reason not to. Links aside, it does no I/O. */
export async function translate(
  site: CustomResource,
  lookups: SiteLookups,
  rules: TranslationRules,
): Promise<Translation> {
  const { namespace, name, uid = "", generation = 0 } = site.metadata;
  const assembled = await assemble(site, lookups, rules);
  if (assembled.kind === "refused") return assembled;
  // Each Secret is read once, in one go, so that the revision is that of the values.
  const read = new Map<string, Secret | undefined>();
  const secret = (name: string): Secret | undefined => read.set(name, lookups.secret(name)).get(name);
  const compiled = compile(site, assembled, secret, rules);
  if (compiled.kind === "refused") return compiled;
  const certified = findCertificate(assembled.spec, namespace, { ...lookups, secret });
  if (certified.kind === "refused") return certified;

  const { mode } = assembled.spec;
  const { tls, missing } = certified;
  const byLabel = new Map(endpointsOf(compiled.site).map(({ label, host, port }) => [label, { label, host, port }]));
  const endpoints = [...byLabel.values()];
  const origins = [...new Set(endpoints.map(({ host }) => host))];
  const podIdentity = usesPodIdentity(compiled.site);
  const faults =
    mode === "fleet" ? await rules.origins.faults({ origins, podIdentity }, namespace, lookups.network) : [];
  if (faults.length > 0) return refused("OriginNotAllowed", faults);

  const resource = { namespace, name, uid, generation };
  const versions = [...read.values()].map((used) => `${used?.metadata.uid}@${used?.metadata.resourceVersion}`);
  const secretsRevision = [...versions, ...(missing && tls ? [tls.certificate] : [])].join();
  const published = publish({
    resource,
    hostIndex: assembled.hostIndex,
    secrets: compiled.secrets,
    tls,
    secretsRevision,
  });
  const publication = {
    ...published,
    secret: published.secret && encodeSecret(published.secret),
    site: resource,
    mode,
    hosts: compiled.site.hosts,
    origins,
    podIdentity,
  };
  const warnings = [...assembled.warnings, ...compiled.warnings];
  return {
    kind: "accepted",
    publication,
    endpoints,
    missingCertificate: missing,
    withoutKeys: compiled.withoutKeys,
    warnings,
  };
}

async function assemble(
  site: CustomResource,
  lookups: SiteLookups,
  rules: TranslationRules,
): Promise<Assembled | Refused> {
  const faults = new Set(manifestFaults("Site", site));
  if (faults.size > 0) return refused("Invalid", [...faults]);
  const { spec, hostIndex, diagnostics } = translateSite({ ...site, kind: "Site" }, (kind, name) => {
    const part = lookups.resource(kind, name);
    for (const fault of part ? manifestFaults(kind, part) : []) faults.add(fault);
    return part && { ...part, kind };
  });
  const errors = [...faults, ...describe(diagnostics, "error")];
  if (!spec || errors.length > 0) {
    const missing = diagnostics.filter(({ missingReference }) => missingReference);
    return refused(missing.length === errors.length ? "MissingReference" : "Invalid", errors);
  }

  const linked = await resolveLinks(hostIndex, rules.fetchLink);
  if (hasErrors(linked.diagnostics)) return refused("LinkFailed", describe(linked.diagnostics, "error"));
  const warnings = describe([...diagnostics, ...linked.diagnostics], "warning");
  return { kind: "assembled", spec, hostIndex: linked.value, warnings };
}

/** Compiles the Site as a proxy will, so that no proxy is given what it would refuse. */
function compile(
  { metadata }: CustomResource,
  { spec, hostIndex }: Assembled,
  findSecret: SiteLookups["secret"],
  rules: TranslationRules,
): Compiled | Refused {
  const label = keyOf(metadata);
  const { compiled, diagnostics, secrets } = compileSite(
    { label, id: label, hostIndex },
    {
      purpose: "serve",
      geoip: rules.fleetHasGeoip && spec.mode === "fleet" ? "elsewhere" : undefined,
      secret: (storeId, key) => new Map(Object.entries(decodeSecret(findSecret(storeId)))).get(key),
    },
  );
  const lacking = secrets.flatMap(({ storeId, key, value }) => {
    if (value !== undefined) return [];
    return findSecret(storeId)
      ? `the Secret "${storeId}" has no key "${key}"`
      : noSuchSecret(storeId, metadata.namespace);
  });
  const missing = lacking.length > 0 ? refused("MissingReference", [...new Set(lacking)]) : undefined;
  if (missing && secrets.some(({ value, optional }) => value === undefined && !optional)) return missing;
  const warnings = describe(diagnostics, "warning");
  if (!compiled) return { ...refused("Invalid", describe(diagnostics, "error")), warnings };

  const hasKeys = verifiersOf(compiled.site).every(({ enforce, verify }) => verify || !enforce);
  const withoutKeys = hasKeys
    ? undefined
    : (missing ?? refused("Invalid", ["the signing keys are broken: see the warnings"]));
  return { kind: "compiled", site: compiled.site, secrets, withoutKeys, warnings };
}

/**
 * A Site does not wait for its certificate, since an HTTP-01 challenge must pass through it first. Meanwhile it keeps the
 * one that it has, so that a deleted Secret does not end HTTPS.
 */
function findCertificate({ tls }: SiteSpec, namespace: string, lookups: SiteLookups): Certified | Refused {
  if (!tls) return { kind: "certified", tls: undefined };
  const secret = lookups.secret(tls.secretName);
  const found = secret && readCertificate(secret);
  const named = `the Secret "${tls.secretName}"`;
  if (found?.kind === "usable") return { kind: "certified", tls: found.tls };
  if (found?.kind === "unusable") return refused("Invalid", [`spec.tls.secretName: ${named} ${found.cause}`]);
  const missing = found
    ? `${named} has an empty tls.crt`
    : `${noSuchSecret(tls.secretName, namespace)}\n${certManagerAdvice}`;
  return { kind: "certified", tls: lookups.servedCertificate(), missing };
}

/** An unlabelled Secret is never read, so it looks the same as none. */
function noSuchSecret(name: string, namespace: string): string {
  const command = `kubectl label secret ${name} ${secretLabel}=true --overwrite --namespace ${namespace}`;
  return `there is no Secret "${name}" with the label ${secretLabel}=true in this namespace; if it exists, run: ${command}`;
}
