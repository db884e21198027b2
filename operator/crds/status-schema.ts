import type { Structural } from "./structural.ts";

const text = (description: string): Structural => ({ description, type: "string" });
const count = (description: string): Structural => ({ description, type: "integer", format: "int64" });

const condition: Structural = {
  type: "object",
  required: ["type", "status"],
  properties: {
    type: text("Ready. A Site may also have OriginsReady, CertificateReady and SidecarsReady."),
    status: text("True or False."),
    reason: text(
      "For Ready: Published or Valid; else Invalid, MissingReference, LinkFailed, OriginNotAllowed, HostConflict, PublishFailed or ClassChanged.",
    ),
    message: text("What is wrong and where, and whether the last good version is still served."),
    observedGeneration: count("The generation that this condition is about."),
    lastTransitionTime: { ...text("When the status last changed."), format: "date-time" },
  },
};

const common: Record<string, Structural> = {
  observedGeneration: count("The latest generation that the operator has judged."),
  className: text("The class of the operator that wrote this status, if it has one."),
  conditions: {
    description:
      "Ready is True once the resource is valid and, for a Site, published. The others say what is wrong with a Site that is served all the same.",
    type: "array",
    items: condition,
    "x-kubernetes-list-type": "map",
    "x-kubernetes-list-map-keys": ["type"],
  },
  warnings: { description: "What is accepted, but may not be meant.", type: "array", items: { type: "string" } },
};

export const partStatus: Structural = { description: "Written by the operator.", type: "object", properties: common };

export const siteStatus: Structural = {
  ...partStatus,
  properties: {
    ...common,
    publishedGeneration: count("The generation that is served: an earlier one while the latest is refused."),
    revision: text("Names all that is published, the resources and Secrets to which the Site refers included."),
    proxies: {
      description: "The fleet's running pods, or this Site's sidecars.",
      type: "object",
      properties: { loaded: count("How many serve the published revision."), total: count("How many there are.") },
    },
    detained: {
      description: "The endpoints that are in detention.",
      type: "array",
      items: {
        type: "object",
        properties: { endpoint: text("As the source names it."), proxies: count("How many proxies detain it.") },
      },
    },
  },
};
