import { envelope } from "../../metadata/compile/envelope.ts";
import { definitions } from "../../metadata/compile/registry.ts";
import { hostIndex, hostMetadata } from "../../metadata/compile/structure.ts";
import { apiVersion, kinds, specSchemas } from "../../metadata/resources/schemas.ts";
import { type ObjectForm, type Shape, shapeOf } from "../../metadata/schema/shape.ts";
import { mergeVariants } from "./variants.ts";

type Schema = Record<string, unknown>;

/**
 * A JSON Schema for every form of input. It is for an editor's completion and hints, so it errs towards accepting:
 * `validate` is the judge.
 */
export function jsonSchema(): Schema {
  const writer = new SchemaWriter();
  const metadata = writer.genericMetadata();
  const index = writer.write(shapeOf(hostIndex));
  const specs = specSchemas();
  const manifests = kinds.map((kind) => ({
    if: { properties: { kind: { const: kind } }, required: ["kind"] },
    ...thenDo({ properties: { apiVersion: { const: apiVersion }, spec: writer.write(shapeOf(specs[kind])) } }),
  }));
  const forms: [key: string, schema: Schema][] = [
    ["kind", { required: ["apiVersion"], allOf: manifests }],
    ["hostIndex", { properties: { hostIndex: index } }],
    ["hosts", index],
    ["generic-metadata-type", metadata],
    ["paths", writer.write(shapeOf(hostMetadata))],
  ];
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "stagecache configuration",
    description: "Kubernetes manifests, an RFC 8006 HostIndex, or GenericMetadata.",
    type: ["object", "array"],
    items: { $ref: "#" },
    properties: {
      apiVersion: { type: "string", examples: [apiVersion] },
      kind: { type: "string", examples: kinds },
      hosts: {},
      "generic-metadata-type": {},
    },
    allOf: forms.map(([key, schema]) => ({ if: { type: "object", required: [key] }, ...thenDo(schema) })),
    definitions: writer.definitions,
  };
}

function thenDo(schema: Schema): Schema {
  // biome-ignore lint/suspicious/noThenProperty: it is a keyword of JSON Schema
  return { then: schema };
}

const scalars = ["string", "number", "boolean"];

class SchemaWriter {
  readonly definitions: Record<string, Schema> = {};

  write(shape: Shape): Schema {
    const form = this.#form(mergeVariants(shape));
    const notes = { description: shape.description, default: shape.default };
    // FileSite 7 ignores whatever stands beside a $ref.
    return "$ref" in form && shape.description ? { ...notes, allOf: [form] } : { ...notes, ...form };
  }

  genericMetadata(): Schema {
    const names = definitions.filter(({ kind }) => kind === "type").map(({ name }) => name);
    const form = shapeOf(envelope) as ObjectForm;
    const { properties, ...rest } = this.#object(form);
    const type = "generic-metadata-type";
    const values = definitions.map(({ name, aliases = [], schema }) => ({
      if: { properties: { [type]: { enum: [name, ...aliases] } }, required: [type] },
      ...thenDo({ properties: { "generic-metadata-value": this.write(shapeOf(schema)) } }),
    }));
    const named = { ...(properties as Record<string, Schema>)[type], examples: names };
    this.definitions.GenericMetadata = {
      ...rest,
      properties: { ...(properties as Schema), [type]: named },
      allOf: values,
    };
    return this.#form({ kind: "metadata" });
  }

  #form(shape: Shape): Schema {
    switch (shape.kind) {
      case "any":
        return shape.repeats ? { $ref: `#/definitions/${shape.repeats}` } : {};
      case "text":
        return { type: shape.lenient ? scalars : "string", examples: shape.choices };
      case "integer":
      case "number":
      case "boolean":
        return { type: shape.lenient ? [shape.kind, "string"] : shape.kind };
      case "list": {
        const items = this.write(shape.item);
        return shape.lenient ? { anyOf: [{ type: "array", items }, items] } : { type: "array", items };
      }
      case "map":
        return { type: "object", additionalProperties: this.write(shape.value) };
      case "union":
        return { anyOf: shape.options.map((option) => this.write(option)) };
      case "metadata":
        return { $ref: "#/definitions/GenericMetadata" };
      case "object":
        if (shape.name === undefined) return this.#object(shape);
        this.definitions[shape.name] ??= this.#object(shape);
        return { $ref: `#/definitions/${shape.name}` };
    }
  }

  #object({ fields, shorthand, envelope: enveloped }: ObjectForm): Schema {
    const properties: Record<string, Schema> = {};
    for (const { name, aliases, shape } of fields) {
      const schema = this.write(shape);
      properties[name] = schema;
      for (const alias of aliases) properties[alias] = { ...schema, description: `Another spelling of \`${name}\`.` };
    }
    const required = fields.filter((field) => field.required && field.aliases.length === 0).map(({ name }) => name);
    // A pattern, so that editors do not offer the fields of a Link or of an envelope in every object.
    const others = enveloped ? "|generic-metadata-(type|value)|mandatory-to-enforce|safe-to-redistribute" : "";
    const excused = [
      { maxProperties: 0 },
      { required: ["href"] },
      ...(enveloped ? [{ required: ["generic-metadata-value"] }] : []),
    ];
    return {
      type: shorthand ? ["object", ...scalars] : "object",
      properties,
      patternProperties: { [`^(\\$schema|href|type${others})$`]: {} },
      additionalProperties: false,
      ...(required.length > 0 && { if: { anyOf: excused }, else: { required } }),
    };
  }
}
