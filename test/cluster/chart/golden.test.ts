import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { render } from "../kit/render.ts";

// golden/default.yaml is the whole chart. Each NAME.values.yaml has a NAME.diff: what those values change in it.
// After a change to the chart, run `npm run test:cluster -- chart --update` and read git's diff.

const folder = new URL("golden/", import.meta.url);
const cases = readdirSync(folder).flatMap((name) => /^(.*)\.values\.yaml$/.exec(name)?.[1] ?? []);

/** Leaves out what is random, and the definitions, which have tests of their own. */
const fixed = { crds: { install: false }, secrets: { existingToken: "keys", existingPeerKey: "keys" } };

/** One line for each value. Only unnamed objects in a list go by position, so that most insertions move nothing. */
function linesOf(value: unknown, path: string): string[] {
  if (typeof value !== "object" || value === null) return [`${path}: ${JSON.stringify(value)}`];
  const place = (item, index) => (typeof item === "object" ? (item.name ?? index) : "");
  if (Array.isArray(value)) return value.flatMap((item, index) => linesOf(item, `${path}[${place(item, index)}]`));
  return Object.entries(value).flatMap(([key, field]) => linesOf(field, path ? `${path}.${key}` : key));
}

/** The fleet's StatefulSet is compared with the Deployment whose place it takes. */
async function comparable(values: object) {
  const objects = Object.entries(await render({ ...fixed, ...values }));
  return Object.fromEntries(objects.map(([name, object]) => [name.replace(/^StatefulSet/, "Deployment"), object]));
}

function differences(before: object, after: object): string {
  const changes = Object.keys({ ...before, ...after }).flatMap((name) => {
    if (!after[name]) return [`- ${name}`];
    const [old, now] = [before, after].map((objects) => linesOf(objects[name] ?? {}, ""));
    const removed = old.filter((line) => !now.includes(line)).map((line) => `  - ${line}`);
    const added = now.filter((line) => !old.includes(line)).map((line) => `  + ${line}`);
    return removed.length + added.length > 0 ? [before[name] ? name : `+ ${name}`, ...removed, ...added] : [];
  });
  return `${changes.join("\n")}\n`;
}

test("the default values render as golden/default.yaml", async () => {
  const documents = Object.values(await render(fixed)).map((object) => stringify(object, { lineWidth: 0 }));

  await expect(documents.join("---\n")).toMatchFileSnapshot("golden/default.yaml");
});

test.each(cases)("golden/%s.values.yaml changes what its .diff says", async (name) => {
  const values = parse(readFileSync(new URL(`${name}.values.yaml`, folder), "utf8"));

  const changes = differences(await comparable({}), await comparable(values));

  await expect(changes).toMatchFileSnapshot(`golden/${name}.diff`);
});
