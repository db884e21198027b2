import { expect, test } from "vitest";
import { Backlog } from "./backlog.ts";

test("repeats are merged", () => {
  const backlog = new Backlog();
  for (const name of ["a", "b", "a"]) {
    backlog.add({ type: "uri", selectors: [`http://x.test/${name}`] });
    backlog.add({ type: "group", selectors: ["http://y.test"], groups: [name] });
  }
  expect(backlog.mayConcern("http://x.test", "http://x.test/b")).toBe(true);
  expect(backlog.mayConcern("http://x.test", "http://x.test/c")).toBe(false);
  expect(backlog.mayConcern("http://y.test", "http://y.test/c")).toBe(true);
  expect(backlog.takeBatch()).toEqual([
    { type: "uri", selectors: ["http://x.test/a", "http://x.test/b"], purge: false },
    { type: "group", selectors: ["http://y.test"], groups: ["a", "b"], purge: false },
  ]);
  expect(backlog.isEmpty).toBe(true);
});

test("a flood is cut off at 1 MiB, and leaves in batches of 32 KiB", () => {
  const backlog = new Backlog();
  const uris = Array.from({ length: 2000 }, (_, index) => `http://x.test/${index}/`.padEnd(1024, "x"));
  const taken = uris.filter((uri) => backlog.add({ type: "uri", selectors: [uri] }));
  expect(taken).toHaveLength(1024);

  const batches = [];
  while (!backlog.isEmpty) batches.push(backlog.takeBatch().flatMap(({ selectors }) => selectors));
  expect(batches).toHaveLength(32);
  expect(batches.flat()).toEqual(taken);
  expect(backlog.add({ type: "uri", selectors: ["http://x.test/"] })).toBe(true);
});
