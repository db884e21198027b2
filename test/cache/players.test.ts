// What players add to their requests: CMCD, and the delivery directives of low-latency HLS.
import { expect, test } from "vitest";
import { metadata, startOrigin } from "../kit/index.ts";
import { cacheControl, edgeBefore } from "./fixtures.ts";

const echo = (directives = "max-age=60", more = {}) =>
  startOrigin(({ url }) => ({ headers: cacheControl(directives, more), body: url }));
const ignoringQuery = metadata("MI.Cache", { "include-query-strings": [] });
const computed = metadata("MI.ComputedCacheKey", { expression: "req.uri.pathquery" });

test.each([
  ["the usual key", []],
  ["a computed key", [computed]],
])("CMCD splits nothing under %s, and the origin does not get it", async (_, config) => {
  const edge = await edgeBefore(await echo("max-age=60", { Vary: "CMCD-Request" }), config);

  expect([
    await edge.get("/a?x=1&CMCD=sid%3D%22one%22&y=2"),
    await edge.get("/a?CMCD=%%malformed&x=1&y=2"),
    await edge.get("/a?x=1&y=2", { headers: { "cmcd-request": "bl=1000" } }),
    await edge.get("/a?x=1&y=2&CMCDX=1"),
  ]).toMatchObject([{ body: "/a?x=1&y=2" }, { cache: "hit" }, { cache: "hit" }, { cache: "miss" }]);
});

test("an object that was only ever asked for with CMCD is purged without it, and by a PUT that has it", async () => {
  const edge = await edgeBefore(await echo());
  await edge.get("/a?CMCD=bl%3D1");

  expect((await edge.invalidate({ type: "uri", selectors: [edge.uri("/a")], purge: true })).json.invalidated).toBe(1);
  await edge.get("/a");
  expect(await edge.request("PUT", "/a?CMCD=bl%3D2")).toMatchObject({ body: "/a?CMCD=bl%3D2" });
  expect(await edge.get("/a")).toMatchObject({ cache: "miss" });
});

test.each([
  ["ignores the query", ignoringQuery],
  ["is the path", metadata("MI.ComputedCacheKey", { expression: "req.uri.path" })],
])("each state of a playlist is an object of its own, though the key %s", async (_, policy) => {
  const edge = await edgeBefore(await echo(), [policy]);
  const targets = ["/a.m3u8", "/a.m3u8?_HLS_msn=8", "/a.m3u8?_HLS_msn=8&_HLS_part=1", "/a.m3u8?_HLS_skip=YES"];

  for (const target of targets) expect((await edge.get(target)).body).toBe(target);
  expect(await edge.get("/a.m3u8?user=1&_HLS_msn=8")).toMatchObject({ cache: "hit", body: targets[1] });
  await edge.get("/a.ts");
  expect(await edge.get("/a.ts?_HLS_msn=8")).toMatchObject({ cache: "hit" });
});

test("a playlist that a player waits for is never served stale, and a plain one is", async () => {
  let status = 200;
  const headers = cacheControl("max-age=1, stale-while-revalidate=60, stale-if-error=60");
  const edge = await edgeBefore(await startOrigin(() => ({ status, headers: status === 200 ? headers : {} })));
  const both = async () => [await edge.get("/a.m3u8?_HLS_msn=8"), await edge.get("/a.m3u8")];
  await both();

  status = 503;
  edge.clock.advance({ seconds: 2 });

  expect(await both()).toMatchObject([{ status: 503 }, { status: 200, cache: "stale" }]);
});
