import { expect, test } from "vitest";
import type { RequestHead } from "../../http/message.ts";
import { compiledSources } from "../../test/sources/compiled.ts";
import { Balancer, hashOf } from "./balance.ts";

const count = 20_000;

/** The first source of each of many requests, which differ in path and client. */
function picks(algorithm, weights: Record<string, number>) {
  const set = compiledSources({
    sources: Object.keys(weights).map((name) => ({ endpoints: [name] })),
    "load-balance": { "balance-algorithm": algorithm, "balance-weights": Object.values(weights) },
  });
  let draws = 0;
  const balancer = new Balancer(() => hashOf(`draw ${draws++}`) / 2 ** 32);
  return Array.from({ length: count }, (_, nth) => {
    const request = { path: `/${nth}`, client: { ip: `10.0.${nth >> 8}.${nth & 255}` } } as RequestHead;
    return balancer.order(set, request)[0]!.endpoints[0]!.label;
  });
}

test.each(["random", "round-robin", "content-hash", "ip-hash"])("%s honours weights", (algorithm) => {
  const picked = picks(algorithm, { backup: 0, a: 1, b: 3, c: 6 });
  const share = (name) => picked.filter((one) => one === name).length / count;
  expect(share("backup")).toBe(0);
  for (const [name, expected] of Object.entries({ a: 0.1, b: 0.3, c: 0.6 })) {
    expect(Math.abs(share(name) - expected)).toBeLessThan(0.015);
  }
});

test("removing a source and reordering the rest moves only what that source had", () => {
  const before = picks("content-hash", { a: 1, b: 1, c: 2 });
  const after = picks("content-hash", { c: 2, b: 1 });
  expect(new Set(before.filter((name, nth) => name !== after[nth]))).toEqual(new Set("a"));
});

test("the hash is fixed, since pods of two versions serve side by side", () => {
  expect(picks("content-hash", { a: 1, b: 1, c: 1 }).slice(0, 24).join("")).toMatchInlineSnapshot(
    `"bcbbabccccbccaaacbbcbccc"`,
  );
});
