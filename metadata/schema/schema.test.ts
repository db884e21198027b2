import { expect, test } from "vitest";
import { choice, endpoint, flag, integer, list, object, oneOrMany, read, statusList, text } from "./index.ts";

const header = object(
  { name: text(), value: text().default("") },
  { name: "MI.Header", shorthand: "name", envelope: true },
);
const transform = object(
  { headers: oneOrMany(header), endpoints: list(endpoint()).optional(), on: flag().optional() },
  { aliases: { headers: ["header"] }, misspellings: { endpoints: ["endpoint"] } },
);

test.each([
  [{ headers: [{ name: "a" }] }],
  [{ header: { name: "a" } }],
  [{ headers: [{}, "a"] }],
  [{ headers: { "generic-metadata-type": "mi.header", "generic-metadata-value": { name: "a" } } }],
])("%j is one of the spellings of one thing", (input) => {
  expect(read(transform, input)).toEqual({ ok: true, value: { headers: [{ name: "a", value: "" }] }, findings: [] });
});

test("a known mistake is accepted with a warning, and reported where it was written", () => {
  expect(read(transform, { headers: [], endpoint: ["a.test", "https://B.test:8443/"], on: "true" })).toMatchObject({
    value: { on: true, endpoints: [{ host: "a.test" }, { host: "b.test", port: 8443, scheme: "https" }] },
    findings: [["endpoint"], ["endpoint", 1], ["on"]].map((path) => ({ kind: "warning", path })),
  });
});

test("every error of an object is reported at once", () => {
  expect(read(transform, { header: [{}, { nmae: "a" }], on: 2, headers: [] }).findings).toMatchObject([
    { path: ["headers"], message: '"headers" and "header" are the same field' },
    { path: ["header", 1, "nmae"], fix: 'did you mean "name"?' },
    { path: ["header", 1], message: 'the field "name" is missing' },
    { path: ["on"], message: "expected true or false, found 2" },
  ]);
});

test("a boolean where text belongs draws a warning, since it may have been written as `no`", () => {
  expect(read(text(), false).findings).toMatchObject([{ kind: "warning" }]);
});

test("a field without a value counts as absent, and says so", () => {
  expect(read(transform, { headers: [], on: null })).toMatchObject({ ok: true, findings: [{ kind: "warning" }] });
  expect(read(transform, { headers: null }).findings).toMatchObject([{ kind: "error", path: ["headers"] }]);
});

test.each([
  [integer(), "4000", 4000],
  [integer(), "4000.0", 4000],
  [integer(), "4e3", 4000],
  [text(), true, "true"],
  [text(), 404, "404"],
  [flag(), "No", false],
  [choice(["allow", "deny"]), "DENY", "deny"],
  [endpoint(), "Bücher.test.:81", { host: "xn--bcher-kva.test", absolute: true, port: 81 }],
  [endpoint(), "2001:DB8:0::1", { host: "[2001:db8::1]", absolute: false }],
])("value %# is read", (schema, input, value) => {
  expect(read<unknown>(schema, input)).toEqual(expect.objectContaining({ value }));
});

test.each([
  ...["", "4,000", "4.000", "010", "0x10", "1.5", "4s", -1, 2 ** 53, true].map((input) => [input, integer()] as const),
  ...["a.test/x", "a.test:0", "a.test:65536", "u@a.test", "010.1", "a b", "a..b"].map(
    (input) => [input, endpoint()] as const,
  ),
  ...["6xx", "99", "", "4x4", [[404]]].map((input) => [input, statusList()] as const),
])("%j is refused, not guessed at", (input, schema) => {
  expect(read<unknown>(schema, input).ok).toBe(false);
});

test("a status list takes codes, classes, and several in one string", () => {
  const codes = statusList().parse(["404, 5XX", 429]);
  expect([codes.size, ...[404, 429, 500, 599, 403].map((code) => codes.has(code))]).toEqual([
    102,
    true,
    true,
    true,
    true,
    false,
  ]);
});
