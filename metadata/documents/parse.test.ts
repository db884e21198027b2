import fc from "fast-check";
import { expect, test } from "vitest";
import { parseFile } from "./parse.ts";

async function parse(content: string | Uint8Array, name = "a.yaml") {
  const { documents, diagnostics } = await parseFile({ name, content });
  return { values: documents.map(({ value }) => value), diagnostics, documents };
}

const utf16 = (text: string) => Buffer.from(text, "utf16le");

test.each([
  ["a byte-order mark", (text: string) => Buffer.from(`\uFEFF${text}`)],
  ["UTF-16LE", (text: string) => utf16(`\uFEFF${text}`)],
  ["UTF-16BE", (text: string) => utf16(`\uFEFF${text}`).swap16()],
  ["UTF-16 without a mark", utf16],
  ["CRLF", (text: string) => Buffer.from(text.replaceAll("\n", "\r\n"))],
  ["CR", (text: string) => Buffer.from(text.replaceAll("\n", "\r"))],
])("a file with %s has the same values on the same lines", async (_, save) => {
  for (const text of ['{\n  "a": "é\\n"\n}\n', "# note\na: |\n  é\n"]) {
    const { values, documents, diagnostics } = await parse(save(text));
    expect([values, diagnostics]).toEqual([[{ a: "é\n" }], []]);
    expect(documents[0]!.written("a").location.line).toBe(2);
  }
});

test("a wrapped string, a comment and a last comma in JSON draw warnings", async () => {
  const { values, diagnostics } = await parse('// about\n{"a": "x\n     or y",\n "b": [1,],\n}', "a.json");
  expect(values).toEqual([{ a: "x or y", b: [1] }]);
  expect(diagnostics).toMatchObject([1, 2, 4].map((line) => ({ severity: "warning", line })));
});

test("a number keeps a spelling that it would lose", async () => {
  const kept = ["1.10", "12345678901234567890", 1.5];
  expect((await parse("- 1.10\n- 12345678901234567890\n- 1.5\n- 007")).values).toEqual([[...kept, "007"]]);
  expect((await parse("[1.10, 12345678901234567890, 1.5]", "a.json")).values).toEqual([kept]);
});

test("YAML has anchors, merges, flow style and many documents", async () => {
  const { values, documents } = await parse(
    "%YAML 1.2\n---\na: &x {b: 1}\nc: {<<: *x, d: 2}\n...\n---\n# none\n---\n{e: f}\n",
  );
  expect(values).toEqual([{ a: { b: 1 }, c: { b: 1, d: 2 } }, { e: "f" }]);
  expect(documents[1]!.written("e").location).toMatchObject({ line: 9, column: 2 });
});

test("YAML may be nested as deep as the limit", async () => {
  for (const text of [`${"- ".repeat(100)}a`, `a: ${"[".repeat(99)}b${"]".repeat(99)}`]) {
    expect((await parse(text)).diagnostics).toEqual([]);
  }
});

const bomb = Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`).join("\n");

test.each([
  ["a.json", "", /is empty/, undefined],
  ["a.yaml", "# nothing\n---\n", /is empty/, undefined],
  ["a.json", '{"a": 1,\n "a": 2}', /"a" is given twice/, 2],
  ["a.yaml", "x: 1\n---\na: 1\na: 2", /"a" is given twice/, 4],
  ["a.json", '{"a": [1\n 2]}', /expected "," or "]"/, 2],
  ["stdin", '[{"a": [1\n 2]}]', /expected "," or "]"/, 2],
  ["a.json", '{"a": "\\d"}', /unknown escape/, 1],
  ["a.json", '{"a": "b', /never ends/, 1],
  ["a.yaml", "a: 1\nb:\u00a0c\nd: 2", /no-break space/, 2],
  ["a.json", "```json\n{}\n```", /Markdown/, 1],
  ["a.yaml", "a: 1\nb: !req.h.x", /leading "!"/, 2],
  ["a.yaml", "a: 1\nb: ! req.h.x", /leading "!"/, 2],
  ["a.yaml", "a: 1\nb: *.example.com", /leading "\*"/, 2],
  ["a.yaml", "a: {{ .Values.x }}", /name must be text/, 1],
  ["a.yaml", "a: &a [*a]", /limit of 100/, undefined],
  ["a.yaml", `a0: &a0 x\n${bomb}`, /aliases .* limit/, undefined],
  ["a.json", "[".repeat(100_000), /limit of 100/, 1],
  ["a.yaml", `a: ${"[".repeat(101)}${"]".repeat(101)}`, /limit of 100/, undefined],
  ["a.yaml", `a: ${"[".repeat(20_000)}`, /limit of 100/, 1],
  ["a.yaml", `${"- ".repeat(20_000)}a`, /limit of 100/, 1],
  ["a.yaml", `${"? ".repeat(20_000)}a`, /limit of 100/, 1],
  ["a.yaml", new Uint8Array(16 * 2 ** 20 + 1), /limit of 16 MiB/, undefined],
  ["a.yaml", Buffer.from("a: 1\nb: caf\xe9", "latin1"), /line 2 is not valid UTF-8/, undefined],
])("fault %# is refused by name", async (name, content, message, line) => {
  const [diagnostic] = (await parse(content, name)).diagnostics;
  expect(diagnostic).toMatchObject({
    severity: "error",
    message: expect.stringMatching(message),
    ...(line && { line }),
  });
});

test("JSON is read as JSON.parse reads it", async () => {
  const property = fc.asyncProperty(fc.jsonValue({ stringUnit: "binary" }), fc.nat(2), async (value, indent) => {
    const text = JSON.stringify([value], null, indent);
    expect((await parse(text, "a.json")).values).toEqual([JSON.parse(text)]);
  });
  await fc.assert(property, {
    seed: 1,
    numRuns: 500,
    examples: [[JSON.parse('{"__proto__": {"a": "\\u2028--- \\u2028\\ufeff"}}'), 0]],
  });
});

test("any text gives documents or an error, and never a crash", async () => {
  const pieces = [..."{}[]\",:\n -&*!?|>#%'\\\t", "a", "1", "---\n", "<<: ", "&a ", "*a", "...\n", "//"];
  const text = fc.array(fc.constantFrom(...pieces), { maxLength: 25, size: "max" }).map((all) => all.join(""));
  const property = fc.asyncProperty(text, async (content) => {
    const { values, diagnostics } = await parse(content);
    expect(values.length + diagnostics.length).toBeGreaterThan(0);
  });
  await fc.assert(property, { seed: 1, numRuns: 1500 });
});
