import fc from "fast-check";
import { expect, test } from "vitest";
import { HeaderList } from "./headers.ts";
import { contentRangeOf, endless, parseContentRange, parseRange, resolveRanges } from "./ranges.ts";

test.each([
  ["bytes=0-0", "0-1"],
  ["BYTES=5-", "5-10"],
  ["bytes=-3", "7-10"],
  ["bytes=-30", "0-10"],
  ["bytes=8-99999999999999999999", "8-10"],
  ["bytes=8-9, ,0-1", "8-10 0-2"],
  ["bytes=4-7,0-5", "0-8"],
  ["bytes=10-, -0", ""],
])("%s of ten bytes is [%s)", (field, expected) => {
  const ranges = resolveRanges(parseRange(field)!, 10);
  expect(ranges.map(({ start, end }) => `${start}-${end}`).join(" ")).toBe(expected);
});

test.each(["bytes=", "bytes=-", "bytes=5-4", "bytes=0-1,x", "lines=0-1", `bytes=${"0-1,".repeat(65)}`])(
  "%s is ignored",
  (field) => {
    expect(parseRange(field)).toBeUndefined();
  },
);

test.each(["bytes */10", "bytes 0-10/10", "bytes 5-4/10"])("a 206 of %s cannot be placed", (field) => {
  expect(parseContentRange(field)).toBeUndefined();
});

test.each([
  [{ "Content-Range": "bytes 5-9/10" }, { start: 5, end: 10, length: 10 }],
  [{ "Content-Range": "bytes 5-9/10", "Content-Length": "4" }, undefined],
  [
    { "Content-Range": "bytes 5-9/*", "Content-Length": "5" },
    { start: 5, end: 10, length: Infinity },
  ],
  [{ "Content-Range": "bytes 5-99999999999999999999/*" }, { start: 5, end: endless, length: Infinity, open: true }],
])("a 206 with %j carries %j", (fields, expected) => {
  expect(contentRangeOf({ status: 206, headers: HeaderList.of(fields) })).toEqual(expected);
});

test("each byte that is asked for is sent once, and no other", () => {
  const spec = fc.tuple(fc.nat(30), fc.nat(10)).map(([start, more]) => ({ start, end: start + more + 1 }));
  const positions = (ranges) =>
    ranges.flatMap(({ start, end }) => Array.from({ length: end - start }, (_, at) => start + at));
  const property = fc.property(fc.array(spec), fc.nat(40), (specs, length) => {
    const asked = new Set(positions(specs).filter((position) => position < length));
    expect(positions(resolveRanges(specs, length)).sort()).toEqual([...asked].sort());
  });
  fc.assert(property, { seed: 6 });
});
