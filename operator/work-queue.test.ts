import { expect, test } from "vitest";
import { gate } from "../test/kit/origin.ts";
import { WorkQueue } from "./work-queue.ts";

function queueOf(concurrency: number, work: (key: string) => unknown = () => {}) {
  const [began, failures] = [[] as string[], [] as string[]];
  const stop = new AbortController();
  const queue = new WorkQueue({
    concurrency,
    signal: stop.signal,
    work: async (key) => {
      began.push(key);
      await work(key);
    },
    onFailure: (key) => failures.push(key),
  });
  return { queue, began, failures, stop };
}

test("a key that changes while it runs is run once more, afterwards", async () => {
  const first = gate();
  const { queue, began } = queueOf(4, (key) => key === "a" && first.opened);
  queue.add("a");
  await expect.poll(() => began).toEqual(["a"]);
  for (const key of ["a", "a", "b"]) queue.add(key);
  await expect.poll(() => began).toEqual(["a", "b"]);
  first.open();
  await expect.poll(() => began).toEqual(["a", "b", "a"]);
  expect(queue.depth).toBe(0);
});

test("an edit overtakes background work that is stuck", async () => {
  const { queue, began } = queueOf(4, () => gate().opened);
  for (let index = 0; index < 1000; index++) queue.addBackground(`status-${index}`);
  await expect.poll(() => began).toEqual(["status-0"]);
  queue.add("status-999");
  await expect.poll(() => began).toEqual(["status-0", "status-999"]);
});

test("urgent work goes first, and a key waits only once whatever it is added as", async () => {
  const { queue, began } = queueOf(1);
  for (const key of ["a", "b", "c"]) queue.add(key);
  queue.addUrgent("c");
  queue.add("c");
  queue.addBackground("c");
  expect(queue.depth).toBe(3);
  await expect.poll(() => began).toEqual(["c", "a", "b"]);
});

test("failed work is tried again until it succeeds", async () => {
  const { queue, began, failures } = queueOf(1, () => began.length < 3 && Promise.reject(new Error("not yet")));
  queue.add("a");
  await expect.poll(() => began).toEqual(["a", "a", "a"]);
  expect(failures).toEqual(["a", "a"]);
});

test("once stopped, it finishes what runs and begins nothing", async () => {
  const running = gate();
  const { queue, began, stop } = queueOf(1, () => running.opened);
  for (const key of ["a", "b"]) queue.add(key);
  await expect.poll(() => began).toEqual(["a"]);
  stop.abort();
  running.open();
  await queue.settled();
  await new Promise(setImmediate);
  expect(began).toEqual(["a"]);
});

test("of two keys that want one thing, the earlier gets there first, however many steps it takes", async () => {
  const arrived: string[] = [];
  const { queue } = queueOf(4, async (key) => {
    for (let step = 0; step < (key === "earlier" ? 100 : 1); step++) await null;
    arrived.push(key);
  });
  for (const key of ["earlier", "later"]) queue.add(key);
  await expect.poll(() => arrived).toEqual(["earlier", "later"]);
});

test("a key that is added last gives up its place, urgent or not", async () => {
  const { queue, began } = queueOf(1);
  queue.addUrgent("a");
  for (const key of ["b", "c"]) queue.add(key);
  for (const key of ["b", "a"]) queue.addLast(key);
  await expect.poll(() => began).toEqual(["c", "b", "a"]);
});
