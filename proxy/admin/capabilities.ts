import { definitions } from "../../metadata/compile/registry.ts";
import { sourceProtocols } from "../../metadata/sources/definitions/source.ts";
import { triggerTypes } from "../triggers/command.ts";

/** The body of `GET /capabilities` (RFC 8008), from the same tables by which configuration and triggers are read. */
export function capabilitiesOf(baseUrl: string, servesTls: boolean): object {
  const metadata = definitions.filter(({ kind }) => kind === "type").map(({ name }) => name);
  const specsOf = (action: string): string[] =>
    action === "preposition" ? ["urls"] : ["urls", "uri-pattern-match", "ccids"];
  const capabilities: [type: string, value: object][] = [
    ["FCI.DeliveryProtocol", { "delivery-protocols": servesTls ? ["http/1.1", "https/1.1", "https/2"] : ["http/1.1"] }],
    ["FCI.AcquisitionProtocol", { "acquisition-protocols": sourceProtocols }],
    ["FCI.Metadata", { metadata }],
    ["FCI.CITEndpoints", { "trigger-endpoint-uri": `${baseUrl}/triggers`, "trigger-versions": ["1"] }],
    ...triggerTypes.map((action): [string, object] => [
      "FCI.CITScope",
      { "trigger-action": action, "trigger-subject": "content", "trigger-specs": specsOf(action) },
    ]),
  ];
  return {
    capabilities: capabilities.map(([type, value]) => ({ "capability-type": type, "capability-value": value })),
  };
}
