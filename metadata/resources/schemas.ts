import * as z from "zod";
import { findDefinition } from "../compile/registry.ts";
import { hostPattern } from "../routing/hosts.ts";
import { choice, flag, list, metadataList, object, text } from "../schema/index.ts";

export const group = "stagecache.io";
export const version = "v1alpha1";
export const apiVersion = `${group}/${version}`;

export const kinds = ["Site", "ProcessingStages", "SourceMetadataExtended"] as const;
export type Kind = (typeof kinds)[number];

/** The kinds that a Site refers to, by the field that does it. The `spec` of each is the value of `MI.<kind>`. */
export const references = { source: "SourceMetadataExtended", stages: "ProcessingStages" } as const;
export type ReferencedKind = (typeof references)[keyof typeof references];

/** A custom resource, as far as it matters here. */
export interface Resource {
  readonly kind: string;
  readonly metadata: {
    readonly name: string;
    readonly namespace?: string | undefined;
    readonly uid?: string | undefined;
    readonly generation?: number | undefined;
  };
  readonly spec?: unknown;
}

export function objectName(): z.ZodType<string> {
  return text().refine(
    (name) => name.length <= 253 && /^[a-z0-9](?:[a-z0-9.-]*[a-z0-9])?$/.test(name),
    'a name has only lower-case letters, digits, "-" and ".", and starts and ends with a letter or a digit',
  );
}

/** A DNS label, or empty for no class. */
export function isClassName(name: string): boolean {
  return /^(?:[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?)?$/.test(name);
}

/** What a Site and each of its paths may say. */
export interface LevelSpec {
  readonly source?: string | undefined;
  readonly stages?: string | undefined;
  readonly metadata: readonly unknown[];
  readonly paths: readonly PathSpec[];
}

export interface PathSpec extends LevelSpec {
  readonly pattern: string;
  readonly "case-sensitive"?: boolean | undefined;
}

const levelFields = {
  source: objectName().optional().describe("The name of a SourceMetadataExtended in this namespace."),
  stages: objectName().optional().describe("The name of a ProcessingStages in this namespace."),
  metadata: metadataList().default([]).describe("Any other GenericMetadata, such as MI.CachePolicy or MI.LocationACL."),
  paths: list(z.lazy(() => pathSpec))
    .default([])
    .describe("Tried in order; the first that matches is used. A path inherits each type that it does not set."),
};

const pathSpec: z.ZodType<PathSpec> = object(
  {
    pattern: text().describe("Tested against the whole path. `*` stands for any run of characters, and `?` for one."),
    "case-sensitive": flag().optional().describe("Whether the case of letters counts. By default it does not."),
    ...levelFields,
  },
  { name: "Path" },
);

export const siteSpec = object(
  {
    hosts: list(hostPattern(), { min: 1 }).describe("Names, or `*.name` for every name below one."),
    mode: choice(["fleet", "sidecar"])
      .default("fleet")
      .describe("Who serves it: the shared fleet, or the sidecars of the pods that name this Site."),
    className: text()
      .refine(isClassName, 'a class has at most 63 lower-case letters, digits and "-", with no "-" at either end')
      .optional()
      .describe("Which installation serves it, in a cluster that has several. By default, the one with no class."),
    ...levelFields,
    tls: object(
      {
        secretName: objectName().describe(
          "A Secret of type `kubernetes.io/tls` in this namespace, labelled `stagecache.io/secret=true`.",
        ),
      },
      { name: "TLS" },
    )
      .optional()
      .describe("The certificate for this Site's hosts. Until it exists, the Site is served over HTTP."),
  },
  { name: "Site" },
).describe("Binds sources, processing stages and other metadata to hosts and paths.");

export type SiteSpec = z.output<typeof siteSpec>;

export function specSchemas(): Record<Kind, z.ZodType> {
  const schemaOf = (kind: ReferencedKind): z.ZodType => findDefinition(`MI.${kind}`)?.schema ?? z.never();
  return {
    Site: siteSpec,
    ProcessingStages: schemaOf("ProcessingStages"),
    SourceMetadataExtended: schemaOf("SourceMetadataExtended"),
  };
}
