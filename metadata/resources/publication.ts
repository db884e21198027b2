import { createHash } from "node:crypto";
import * as z from "zod";
import type { SecretUse } from "../compile/options.ts";
import { limits } from "../documents/limits.ts";
import type { Site, SiteResource } from "../site.ts";

/** A reader ignores fields that it does not know, so only a change of meaning needs another version. */
const formatVersion = 1;

export const publishedKeys = { metadata: "metadata.json", site: "site.json", secrets: "secrets.json" } as const;

const siteFile = z.object({
  version: z.literal(formatVersion),
  namespace: z.string(),
  name: z.string(),
  uid: z.string(),
  generation: z.number(),
  revision: z.string().optional(),
  /** Present when a Secret belongs to the ConfigMap: that Secret's `revision`. */
  secretsRevision: z.string().optional(),
});

const secretsFile = z.object({
  version: z.literal(formatVersion),
  uid: z.string(),
  revision: z.string(),
  secrets: z.array(z.object({ storeId: z.string(), key: z.string(), value: z.string() })),
  tls: z.object({ certificate: z.string(), key: z.string() }).optional(),
});

export type SiteFile = z.output<typeof siteFile>;
export type SecretsFile = z.output<typeof secretsFile>;

export interface Publishable {
  readonly resource: SiteResource;
  readonly hostIndex: unknown;
  readonly secrets: readonly SecretUse[];
  readonly tls?: Site["tls"] | undefined;
  /** Changes whenever the secrets or the certificate do. It is public, so it must not be derived from their values. */
  readonly secretsRevision: string;
}

export interface Publication {
  /** The data of the ConfigMap. */
  readonly configMap: Record<string, string>;
  /** The data of the Secret beside it, as plain text. Absent when the Site needs none. */
  readonly secret?: Record<string, string>;
  /** What a proxy reports once it has loaded both. */
  readonly revision: string;
}

/** What the operator writes for a Site. The same input gives the same bytes. */
export function publish(site: Publishable): Publication {
  const { namespace, name, uid, generation } = site.resource;
  const found = site.secrets.flatMap(({ storeId, key, value }) => (value === undefined ? [] : { storeId, key, value }));
  const secrets = [...new Map(found.map((use) => [`${use.storeId}/${use.key}`, use])).values()];
  const secretsRevision = secrets.length > 0 || site.tls ? digest(site.secretsRevision) : undefined;
  const metadata = formatHostIndex(site.hostIndex);
  const revision = digest(uid, generation, metadata, secretsRevision);
  const described: SiteFile = { version: formatVersion, namespace, name, uid, generation, revision, secretsRevision };
  const configMap = { [publishedKeys.metadata]: metadata, [publishedKeys.site]: JSON.stringify(described) };
  if (secretsRevision === undefined) return { configMap, revision };
  const kept = { version: formatVersion, uid, revision: secretsRevision, secrets, tls: site.tls };
  return { configMap, secret: { [publishedKeys.secrets]: JSON.stringify(kept) }, revision };
}

function formatHostIndex(hostIndex: unknown): string {
  const indented = JSON.stringify(hostIndex, undefined, 2);
  return Buffer.byteLength(indented) <= limits.siteBytes ? indented : JSON.stringify(hostIndex);
}

function digest(...parts: unknown[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 16);
}

/** Undefined when it is damaged, or of a version that this release does not know. */
export function readSiteFile(text: string): SiteFile | undefined {
  return readAs(siteFile, text);
}

export function readSecretsFile(text: string): SecretsFile | undefined {
  return readAs(secretsFile, text);
}

function readAs<T>(schema: z.ZodType<T>, text: string): T | undefined {
  try {
    return schema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}
