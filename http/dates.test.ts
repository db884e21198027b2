import { expect, test } from "vitest";
import { parseHttpDate } from "./dates.ts";

const now = Date.UTC(2030, 0, 1);

test.each([
  ["Sat, 03 Feb 2001 04:05:06 GMT", 2001],
  ["SAT, 03 FEB 2001 04:05:06 gmt", 2001],
  ["Sat Feb  3 04:05:06 2001", 2001],
  ["Saturday, 03-Feb-80 04:05:06 GMT", 2080],
  ["Tuesday, 03-Feb-81 04:05:06 GMT", 1981],
])("%s is in %i", (text, year) => {
  expect(parseHttpDate(text, now)).toBe(Date.UTC(year, 1, 3, 4, 5, 6));
});

test.each([
  "",
  "0",
  "2001-02-03",
  "Sat, 30 Feb 2001 04:05:06 GMT",
  "Sat, 03 Feb 2001 24:05:06 GMT",
  "Sat, 03 Feb 2001 04:05:06 CET",
])("%j is no date", (text) => {
  expect(parseHttpDate(text, now)).toBeUndefined();
});
