import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import { TransientMap } from "./transient-map.ts";

test("a value can be replaced and deleted", () => {
  const map = new TransientMap();
  map.set("a", 1);
  map.set("b", 2);
  map.set("a", 3);
  map.delete("b");
  map.delete("c");

  expect(["a", "b", "c"].map((key) => map.get(key))).toEqual([3, undefined, undefined]);
});

test("young collections free the values that have passed through", () => {
  setFlagsFromString("--expose-gc");
  const gc = runInNewContext("gc");
  const map = new TransientMap();
  gc();
  const before = process.memoryUsage().arrayBuffers;

  // 32 MiB in all, which is too little to start a major collection.
  for (let key = 0; key < 512; key++) {
    map.set(key, Buffer.allocUnsafeSlow(64 * 1024));
    if (key % 8 === 7) for (let earlier = key - 7; earlier <= key; earlier++) map.delete(earlier);
  }
  for (let round = 0; round < 4; round++) gc({ type: "minor" });

  expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(4 * 2 ** 20);
});
