import { setImmediate as nextTurn } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { expect, test } from "vitest";
import { allocate, allocatedSize, readBuffer, release, retain, retainWhole, spareBytes } from "./buffers.ts";

const MiB = 1 << 20;
const isSameMemory = (one: Buffer, other: Buffer) => one.buffer === other.buffer && one.byteOffset === other.byteOffset;

test.each([100, 100_000])("%i bytes are reused after the turn of their last release, and no sooner", async (size) => {
  const bytes = allocate(size).fill("a");
  const kept = retain(bytes.subarray(10, 20));
  release(bytes);
  await nextTurn();
  release(kept);

  expect(isSameMemory(allocate(size), bytes)).toBe(false);
  expect(kept.toString()).toBe("aaaaaaaaaa");
  await nextTurn();
  expect(kept.toString()).not.toBe("aaaaaaaaaa");
  expect(isSameMemory(allocate(size), bytes)).toBe(true);
});

test("released bytes can be retained again in the same turn, but not later", async () => {
  const bytes = allocate(5).fill("a");
  release(bytes);
  retain(bytes);
  await nextTurn();
  expect(bytes.toString()).toBe("aaaaa");

  release(bytes);
  await nextTurn();

  expect(() => retain(bytes)).toThrow("recycled");
});

test("what was read from a socket is copied, and the collector's own buffers are not", () => {
  const kept = retain(readBuffer.subarray(0, 3).fill("a"));
  readBuffer.fill("b");
  const ordinary = Buffer.from("c");

  expect(kept.toString()).toBe("aaa");
  expect(retain(ordinary)).toBe(ordinary);
});

test("a long stay adopts a whole allocation, and copies a piece of one", () => {
  const bytes = allocate(MiB);

  expect(retainWhole(bytes)).toBe(bytes);
  expect(retainWhole(bytes.subarray(0, 1000)).buffer).not.toBe(bytes.buffer);
});

test("a size class wastes an eighth at most", () => {
  const property = fc.property(fc.integer({ min: 256, max: 2 ** 31 }), (size) => {
    expect(allocatedSize(size)).toBeGreaterThanOrEqual(size);
    expect(allocatedSize(size)).toBeLessThanOrEqual(size * 1.125);
  });
  fc.assert(property, { seed: 1 });
});

test("spare memory makes way for other sizes, and is freed when nobody needs it", async () => {
  for (const bytes of Array.from({ length: 40 }, () => allocate(MiB))) release(bytes);
  await nextTurn();
  expect(spareBytes()).toBeGreaterThanOrEqual(40 * MiB);

  for (let count = 0; count < 10; count++) allocate(2 * MiB);

  expect(spareBytes()).toBeLessThan(22 * MiB);
  await expect.poll(spareBytes).toBe(0);
});

test.each([3000, 300_000])("the collector takes allocations of %i bytes that were never released", async (size) => {
  setFlagsFromString("--expose-gc");
  const forgotten = new WeakRef(allocate(size).buffer);
  for (let count = 0; count < 100; count++) allocate(size);
  await nextTurn();

  runInNewContext("gc")();

  expect(forgotten.deref()).toBeUndefined();
});
