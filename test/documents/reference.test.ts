import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { readConfigFiles } from "../../io/config-files.ts";
import { parseFile } from "../../metadata/documents/parse.ts";
import { fieldReference } from "../../scripts/reference/fields.ts";
import { jsonSchema } from "../../scripts/reference/json-schema.ts";
import { metadata, root, stages } from "../kit/index.ts";
import { errorsOf, host, load, path, resource } from "./kit.ts";

const shipped = JSON.parse(await readFile(join(root, "docs/stagecache.schema.json"), "utf8"));
const accepts = new Ajv({ strict: false }).compile(shipped);

test("the field reference and the JSON Schema are current (npm run generate:fields)", async () => {
  expect(await readFile(join(root, "docs/fields.md"), "utf8")).toBe(fieldReference());
  expect(shipped).toEqual(JSON.parse(JSON.stringify(jsonSchema())));
});

test("every field of the reference has a meaning, and every link a section", () => {
  const page = fieldReference();
  expect(page.match(/^.*\| {2}\|$/gm)).toBeNull();
  for (const [, title] of page.matchAll(/\[([^\]]+)\]\(#/g)) expect(page).toContain(`\n### ${title}\n`);
});

test("the JSON Schema accepts every example", async () => {
  const parsed = await Promise.all((await readConfigFiles(join(root, "examples"))).map((file) => parseFile(file)));
  const documents = parsed.flatMap((file) => file.documents);
  expect(documents.length).toBeGreaterThan(10);
  for (const { value, provenance } of documents)
    expect([provenance.file, accepts(value)]).toEqual([provenance.file, true]);
});

test.each([
  [resource("Site", "a", { hosts: ["a.test"], paths: [{ pattern: "/*", paths: [{ pattern: "/*", sorce: "a" }] }] })],
  [resource("SourceMetadataExtended", "a", { sources: [{ endpoints: ["a.test"], "timeout-msec": 1 }] })],
  [{ hostIndex: { hosts: [host("a.test", [], path("/*", [], path("/*", [metadata("MI.Grouping", { cid: "a" })])))] } }],
  [[stages({ "client-request": [{ match: "true" }] })]],
])("the JSON Schema finds mistake %#", (document) => {
  expect(accepts(document)).toBe(false);
});

test("the configurations on the manual's page are valid", async () => {
  const page = await readFile(join(root, "docs/configuration.md"), "utf8");
  const blocks = [...page.matchAll(/^```(?:yaml|json)\n(.*?)^```/gms)].map(([, text]) => text);
  expect(blocks.length).toBeGreaterThan(3);
  for (const text of blocks) expect(errorsOf(await load({ text }, "check"))).toEqual([]);
});
