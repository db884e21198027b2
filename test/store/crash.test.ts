import { createHash } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { type ProxyProcess, sources, spawnProxy, startOrigin, temporaryDirectory } from "../kit/index.ts";

const kills = 50;
const sizes = [0, 700, 5000, 40_000, 300_000];

/** An origin whose objects have versions, each with bytes of its own. */
async function versionedOrigin() {
  const versions = new Map<number, number>();
  const versionOf = (object: number) => versions.get(object) ?? 0;
  const bodyOf = (object: number, version: number) =>
    createHash("shake128", { outputLength: sizes[object % sizes.length] })
      .update(`${object} ${version}`)
      .digest();
  const origin = await startOrigin(({ url }) => {
    const object = Number(url.slice(1));
    const headers = { "Cache-Control": "max-age=3600", ETag: `"${versionOf(object)}"` };
    return { headers, body: bodyOf(object, versionOf(object)) };
  });
  return { origin, bodyOf, change: (object: number) => versions.set(object, versionOf(object) + 1).get(object)! };
}

test(`after kill -9 at ${kills} random moments, every body is right and no invalidation is undone`, async () => {
  const { origin, bodyOf, change } = await versionedOrigin();
  const flags = ["--cache-dir", await temporaryDirectory(), "--cache-disk", "24Mi", "--slice-size", "64Ki"];
  // With this set, a proxy does not execute Node a second time, which shortens each of the many starts.
  const env = { NODE_OPTIONS: "--max-semi-space-size=8" };
  const proxy = await spawnProxy({ config: sources(origin), flags, env });
  const confirmed = new Map<number, number>();
  const faults: string[] = [];
  let objects = 0;

  async function check(object: number) {
    const oldestAllowed = confirmed.get(object) ?? 0;
    const answer = await proxy.get(`/${object}`);
    const version = Number(answer.headers.etag?.slice(1, -1));
    const expected = bodyOf(object, version).subarray(0, answer.complete ? undefined : answer.bytes.length);
    if (!answer.bytes.equals(expected) || !(version >= oldestAllowed)) faults.push(`/${object}, version ${version}`);
    return answer;
  }

  async function invalidate(object: number) {
    const version = change(object);
    const { status } = await proxy.invalidate({
      type: "uri",
      selectors: [proxy.uri(`/${object}`)],
      purge: version > 1,
    });
    if (status === 200) confirmed.set(object, version);
  }

  let hits = 0;
  for (const moment of fc.sample(fc.noBias(fc.integer({ min: 0, max: 80 })), { seed: 9, numRuns: kills })) {
    const first = Math.max(0, objects - 10);
    let turn = 0;
    const write = () => check(objects++);
    await killDuring(proxy, moment, [write, write, write, () => invalidate(first + (turn++ % 7))]);
    await proxy.restart();

    const answers = await Promise.all(Array.from({ length: objects - first }, (_, index) => check(first + index)));
    expect(answers.filter(({ status, complete }) => status !== 200 || !complete)).toEqual([]);
    hits += answers.filter(({ cache }) => cache === "hit").length;
  }
  for (let object = objects - 1; object >= Math.max(0, objects - 300); object--) await check(object);

  console.log(`${objects} objects, ${hits} hits from disk right after a kill, ${confirmed.size} invalidated`);
  expect(proxy.logs.filter(({ msg }) => msg === "listening")).toHaveLength(1 + kills);
  expect(faults).toEqual([]);
  expect(hits).toBeGreaterThan(kills);
  expect(confirmed.size).toBeGreaterThan(0);
}, 600_000);

/** Runs each piece of work over and over, and kills the proxy `moment` ms after it has been seen to get going. */
async function killDuring(proxy: ProxyProcess, moment: number, works: (() => Promise<unknown>)[]) {
  await Promise.all(works.map((work) => work()));
  const loops = Promise.allSettled(
    works.map(async (work) => {
      for (;;) await work();
    }),
  );
  await setTimeout(moment);
  await proxy.kill();
  await loops;
}
