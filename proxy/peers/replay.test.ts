import fc from "fast-check";
import { expect, test } from "vitest";
import { ReplayGuard } from "./replay.ts";

test("no numbered call is admitted twice, however many have come between", () => {
  const nonce = fc.tuple(fc.constantFrom("a", "b", "c"), fc.integer({ min: 1, max: 30 })).map((pair) => pair.join("."));
  const property = fc.property(fc.array(nonce, { maxLength: 200, size: "max" }), (nonces) => {
    const guard = new ReplayGuard(4);
    const admitted = nonces.filter((one) => guard.admit(one));
    expect(admitted).toEqual([...new Set(admitted)]);
  });
  fc.assert(property, { seed: 7, numRuns: 200 });
});

test("calls may overtake each other, and one sender's numbers say nothing of another's", () => {
  const guard = new ReplayGuard(4);
  const nonces = ["a.3", "a.1", "a.2", "a.9", "a.8", "a.7", "a.10", "b.1", "no-number"];
  expect(nonces.filter((nonce) => !guard.admit(nonce))).toEqual([]);
  expect(guard.admit("no-number")).toBe(false);
});
