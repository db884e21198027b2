import { defineType, type MetadataType } from "../compile/define.ts";
import { isRecord, quote, reader } from "../schema/index.ts";

/** A type that only describes content. Nothing depends on its fields, so any are accepted. */
function descriptive(name: string, describes: string): MetadataType<unknown> {
  const schema = reader(
    () => ({ kind: "map", value: { kind: "any" } }),
    (input, context): unknown =>
      isRecord(input) ? input : context.refuse(`expected an object, found ${quote(input)}`),
  );
  return defineType({
    name,
    schema: schema.describe(`Describes ${describes}. It has no effect.`),
    compile: () => ({}),
  });
}

export const trafficType = descriptive("MI.TrafficType", "the traffic as on-demand, live or downloads");
export const serviceIds = descriptive("MI.ServiceIDs", "the service and the property to which content belongs");
export const mediaServiceDescription = descriptive("MI.MediaServiceDescription", "a media service and its formats");
