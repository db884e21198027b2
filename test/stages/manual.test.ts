import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { definitions, findDefinition } from "../../metadata/compile/registry.ts";
import { type Shape, shapeOf } from "../../metadata/schema/index.ts";

const manual = readFileSync(new URL("../../docs/metadata.md", import.meta.url), "utf8");

/** Each object of the manual's tables, with the properties that its rows name. */
function documented() {
  const objects = new Map<string, string[]>();
  let properties: string[] = [];
  for (const [, object, cell] of manual.matchAll(
    /^\| ((?:(?:MI|Stagecache)\.\w+|Link) )?\| ([^|]+)\|[^|]+\| [\w-]+ \|$/gm,
  )) {
    if (object) properties = [];
    if (object) objects.set(object.trim(), properties);
    properties.push(...Array.from(cell!.matchAll(/`([\w-]+)`/g), ([, name]) => name!));
  }
  return objects;
}

/** `object.property` for all that a shape accepts. An object without a name counts as part of its parent. */
function accepted(shape: Shape, parent: string): string[] {
  if (shape.kind === "list") return accepted(shape.item, parent);
  if (shape.kind === "union") return shape.options.flatMap((option) => accepted(option, parent));
  if (shape.kind !== "object") return [];
  const object = shape.name ?? parent;
  return shape.fields.flatMap((field) => [`${object}.${field.name}`, ...accepted(field.shape, object)]);
}

test("the manual's tables have every property of their objects, and no other", () => {
  const objects = documented();
  objects.delete("Link");
  const listed = [...objects].flatMap(([object, properties]) => properties.map((name) => `${object}.${name}`));
  const real = [...objects.keys()].flatMap((name) => {
    // On its own, MI.Auth is a source's. Here it is reached through MI.DeliveryAuthorization.
    const definition = name === "MI.Auth" ? undefined : findDefinition(name);
    return definition ? accepted(shapeOf(definition.schema), name) : [];
  });
  expect(listed.sort()).toEqual([...new Set(real)].sort());
  expect(listed).toContain("MI.HTTPHeader.value-is-expression");
});

test("the manual names every type that may stand in a list of metadata", () => {
  const types = definitions.filter(({ kind }) => kind === "type").map(({ name }) => name.replace(/.*QW\./, ""));
  expect(types.filter((name) => !new RegExp(`\\b${name}\\b`).test(manual))).toEqual([]);
});
