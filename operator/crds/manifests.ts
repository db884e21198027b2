import { stringify } from "yaml";
import { envelope } from "../../metadata/compile/envelope.ts";
import { group, type Kind, specSchemas, version } from "../../metadata/resources/schemas.ts";
import { shapeOf } from "../../metadata/schema/shape.ts";
import { parts, sites } from "../resources.ts";
import { partStatus, siteStatus } from "./status-schema.ts";
import { type Structural, structural } from "./structural.ts";

interface Presentation {
  readonly description: string;
  readonly shortName: string;
  readonly status: Structural;
  readonly columns: readonly object[];
}

const ready = '.status.conditions[?(@.type=="Ready")]';

const presentations: Record<Kind, Presentation> = {
  Site: {
    description: "A Site binds hosts to sources, processing stages and other CDNI metadata.",
    shortName: "scsite",
    status: siteStatus,
    columns: [
      { name: "Hosts", type: "string", jsonPath: ".spec.hosts" },
      { name: "Loaded", type: "integer", jsonPath: ".status.proxies.loaded" },
      { name: "Proxies", type: "integer", jsonPath: ".status.proxies.total" },
      { name: "Detained", type: "string", jsonPath: ".status.detained[*].endpoint" },
      { name: "Problem", type: "string", jsonPath: '.status.conditions[?(@.status=="False")].reason' },
      { name: "Class", type: "string", jsonPath: ".spec.className", priority: 1 },
    ],
  },
  ProcessingStages: {
    description: "Rules that match and change requests and responses: the value of the CDNI MI.ProcessingStages.",
    shortName: "stages",
    status: partStatus,
    columns: [],
  },
  SourceMetadataExtended: {
    description: "Origins, and how to fail over between them: the value of the CDNI MI.SourceMetadataExtended.",
    shortName: "sources",
    status: partStatus,
    columns: [{ name: "Endpoints", type: "string", jsonPath: ".spec.sources[*].endpoints" }],
  },
};

/** Helm reads no file outside a chart, so the chart has copies. */
const folders = ["crds", "charts/stagecache/generated/crds"];

/** The text of each CRD file, by its path in the project. */
export function crdFiles(): Record<string, string> {
  const files = [sites, ...parts].flatMap(({ kind, plural }) => {
    const yaml = stringify(definition(kind as Kind, plural), { aliasDuplicateObjects: false, version: "1.1" });
    const text = `# Generated from the schemas by \`npm run generate\`. Do not edit.\n${yaml}`;
    return folders.map((folder) => [`${folder}/${plural}.yaml`, text] as const);
  });
  return Object.fromEntries(files);
}

function definition(kind: Kind, plural: string): object {
  const { description, shortName, status, columns } = presentations[kind];
  const spec = structural(shapeOf(specSchemas()[kind]), {
    genericMetadata: shapeOf(envelope),
    strictText: kind === "Site",
  });
  // Open at the top too: a field that was indented too little is reported, rather than dropped.
  const schema = {
    description,
    type: "object",
    "x-kubernetes-preserve-unknown-fields": true,
    properties: { spec, status },
  };
  const additionalPrinterColumns = [
    { name: "Ready", type: "string", jsonPath: `${ready}.status` },
    { name: "Reason", type: "string", jsonPath: `${ready}.reason` },
    ...columns,
    { name: "Age", type: "date", jsonPath: ".metadata.creationTimestamp" },
    { name: "Message", type: "string", jsonPath: `${ready}.message`, priority: 1 },
  ];
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    // Deleting a CRD deletes every resource of its kind, which `helm uninstall` must never do.
    metadata: { name: `${plural}.${group}`, annotations: { "helm.sh/resource-policy": "keep" } },
    spec: {
      group,
      scope: "Namespaced",
      names: { kind, plural, singular: kind.toLowerCase(), shortNames: [shortName], categories: ["stagecache"] },
      versions: [
        {
          name: version,
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns,
          schema: { openAPIV3Schema: schema },
        },
      ],
    },
  };
}
