import { expect, test } from "vitest";
import { Tokens } from "./tokens.ts";

const file = `\ufeff# who may invalidate what\r
everything\r
shop  Shop.Example.test, *.shop.example.test   # the shop's CMS\r
\r
shop  bücher.test\r
`;

test.each([
  ["everything", "any.test", true],
  ["shop", "shop.example.test", true],
  ["shop", "a.b.shop.example.test", true],
  ["shop", "xn--bcher-kva.test", true],
  ["shop", "myshop.example.test", false],
  ["shop", "example.test", false],
  ["#", "any.test", false],
  ["", "any.test", false],
])("%j may invalidate %s: %s", (token, host, allowed) => {
  const { value, faults } = Tokens.parse(Buffer.from(file));
  expect(faults).toEqual([]);
  expect(value.hostsOf(token)(host)).toBe(allowed);
});

test.each(["https://a.test", "a.test:8080", "a.*.test", "*a.test"])(
  "a line with the pattern %s grants nothing",
  (pattern) => {
    const { value, faults } = Tokens.parse(Buffer.from(`good\nsecret b.test ${pattern}\n`));
    expect(faults).toEqual([expect.stringMatching(/^line 2: pattern 2 must be a host/)]);
    expect([value.knows("good"), value.knows("secret")]).toEqual([true, false]);
  },
);
