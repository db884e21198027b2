import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { gate, metadata, scriptedOrigin, stages, startOrigin } from "../kit/index.ts";
import { cacheControl, edgeBefore } from "./fixtures.ts";

const tagged = cacheControl("max-age=60", { ETag: '"1"' });

test("Cache-Status and Age tell the life of a response", async () => {
  const origin = await scriptedOrigin([
    { headers: { ...tagged, "Cache-Status": "shield; hit", Colour: "red" }, body: "one" },
    { status: 304, headers: { Colour: "blue", "Content-Encoding": "gzip", "Content-Length": 99 } },
  ]);
  const edge = await edgeBefore(origin);
  const told = async () => {
    const { headers } = await edge.get("/a");
    return [headers["cache-status"]!.slice("shield; hit, ".length), headers.age];
  };

  expect(await told()).toEqual(["stagecache; fwd=uri-miss; fwd-status=200; stored; ttl=60", undefined]);
  edge.clock.advance({ seconds: 59 });
  expect(await told()).toEqual(["stagecache; hit; ttl=1", "59"]);
  edge.clock.advance({ seconds: 1 });
  expect(await told()).toEqual(["stagecache; fwd=stale; fwd-status=304; stored; ttl=60", undefined]);

  const renewed = await edge.get("/a");
  expect(renewed).toMatchObject({
    cache: "hit",
    body: "one",
    headers: { colour: "blue", "content-length": "3", age: "0" },
  });
  expect(renewed.headers["content-encoding"]).toBeUndefined();
  expect(origin.requests[1]!.headers["if-none-match"]).toBe('"1"');
});

test("a 304 with another ETag renews nothing", async () => {
  const second = { ...tagged, ETag: '"2"' };
  const script = [
    { headers: tagged, body: "one" },
    { status: 304, headers: second },
    { headers: second, body: "two" },
  ];
  const edge = await edgeBefore(await scriptedOrigin(script));
  await edge.get("/a");
  edge.clock.advance({ seconds: 60 });

  expect(await edge.get("/a")).toMatchObject({ status: 200, body: "two" });
});

test.each([
  { server: "Apache", etag: '"1-gzip"', asked: '"1-gzip", "1"', vary: {} },
  { server: "nginx", etag: 'W/"1"', asked: 'W/"1"', vary: {} },
  { server: "Express", etag: '"1"', asked: '"1"', vary: { Vary: "Origin" } },
])("a 304 for the plain body renews the compressed one ($server)", async ({ etag, asked, vary }) => {
  const encoded = { ...tagged, ETag: etag, Vary: "Origin, Accept-Encoding", "Content-Encoding": "gzip" };
  const origin = await startOrigin(({ headers }) =>
    headers["if-none-match"] === asked
      ? { status: 304, headers: { ...tagged, ...vary } }
      : { headers: encoded, body: gzipSync("one") },
  );
  const edge = await edgeBefore(origin);
  const get = () => edge.get("/a", { headers: { "accept-encoding": "gzip" } });
  await get();
  edge.clock.advance({ seconds: 60 });

  const headers = { etag, vary: "Origin, Accept-Encoding" };
  expect((await get()).headers["cache-status"]).toContain("fwd-status=304");
  expect(await get()).toMatchObject({ cache: "hit", headers });
});

test("a cookie on a 304 goes to its client alone", async () => {
  const script = [
    { headers: tagged, body: "one" },
    { status: 304, headers: { "Set-Cookie": "id=1" } },
    { status: 304 },
  ];
  const edge = await edgeBefore(await scriptedOrigin(script));
  await edge.get("/a");
  edge.clock.advance({ seconds: 60 });

  expect(await edge.get("/a")).toMatchObject({ body: "one", headers: { "set-cookie": ["id=1"] } });
  expect((await edge.get("/a")).headers["set-cookie"]).toBeUndefined();
});

test("a conditional request fills a cold cache, and gets its 304", async () => {
  const edge = await edgeBefore(await scriptedOrigin([{ headers: tagged, body: "one" }]));

  expect(await edge.get("/a", { headers: { "if-none-match": '"1"' } })).toMatchObject({ status: 304 });
  expect(await edge.get("/a")).toMatchObject({ status: 200, body: "one" });
});

test("a response that a client-response rule replaces is still stored", async () => {
  const origin = await scriptedOrigin([{ status: 404, headers: cacheControl("max-age=60"), body: "ugly" }]);
  const synthetic = { "response-status": 404, body: "Nothing here" };
  const rule = { "stage-metadata": { "response-transform": { synthetic } } };
  const edge = await edgeBefore(origin, [stages({ "client-response": [rule] })]);

  expect([await edge.get("/a"), await edge.get("/a")]).toMatchObject([
    { body: "Nothing here" },
    { body: "Nothing here" },
  ]);
});

test("HEAD is answered from a stored GET, is never stored itself, and renews a copy that it matches", async () => {
  const reply = { headers: tagged, body: "one" };
  const origin = await scriptedOrigin(["HEAD /a", "GET /a", "HEAD /a"].map((line) => ({ ...reply, expect: line })));
  const edge = await edgeBefore(origin);

  await edge.request("HEAD", "/a");
  expect(await edge.get("/a")).toMatchObject({ cache: "miss", body: "one" });
  expect(await edge.request("HEAD", "/a")).toMatchObject({
    cache: "hit",
    body: "",
    headers: { "content-length": "3" },
  });
  edge.clock.advance({ seconds: 60 });
  await edge.request("HEAD", "/a");
  expect(await edge.get("/a")).toMatchObject({ cache: "hit", body: "one" });
});

test.each([
  [[], "hit"],
  [["--honor-client-cache-control"], "miss"],
])("with the flags %j, a client's no-cache is a %s", async (flags, cache) => {
  const edge = await edgeBefore(await startOrigin({ headers: cacheControl("max-age=60") }), [], flags);
  await edge.get("/a");

  expect(await edge.get("/a", { headers: { "cache-control": "no-cache" } })).toMatchObject({ cache });
});

test("the answer to a GET with a body is not stored", async () => {
  const edge = await edgeBefore(await startOrigin(({ body }) => ({ headers: tagged, body })));

  await edge.get("/a", { body: "poison", headers: { "content-length": 6 } });

  expect(await edge.get("/a")).toMatchObject({ body: "" });
});

test("Stagecache-Cache-Control beats CDN-Cache-Control, and stops here", async () => {
  const headers = cacheControl("no-store", {
    "CDN-Cache-Control": "max-age=5",
    "Stagecache-Cache-Control": "max-age=60",
  });
  const edge = await edgeBefore(await scriptedOrigin([{ headers }]));
  await edge.get("/a");
  edge.clock.advance({ seconds: 30 });

  const answer = await edge.get("/a");

  expect(answer).toMatchObject({
    cache: "hit",
    headers: { "cache-control": "no-store", "cdn-cache-control": "max-age=5" },
  });
  expect(answer.headers["stagecache-cache-control"]).toBeUndefined();
});

test("a POST invalidates its URI, its own Location and the groups that it names", async () => {
  const origin = await startOrigin(({ method, url }) =>
    method === "POST"
      ? { headers: { Location: "b", "Content-Location": "http://other.test/d", "Cache-Group-Invalidation": '"/c"' } }
      : { headers: cacheControl("max-age=60", { "Cache-Groups": `"${url}"` }) },
  );
  const edge = await edgeBefore(origin);
  const outcomes = async () => {
    const own = ["/a", "/b", "/c", "/d"].map((path) => edge.get(path));
    const answers = await Promise.all([...own, edge.get("/d", { headers: { host: "other.test" } })]);
    return answers.map(({ cache }) => cache);
  };
  await outcomes();

  await edge.request("POST", "/a", { body: "x" });

  expect(await outcomes()).toEqual(["miss", "miss", "miss", "hit", "hit"]);
});

test("stale-while-revalidate answers at once, and refreshes once in the background", async () => {
  const answer = gate();
  const headers = cacheControl("s-maxage=60, stale-while-revalidate=30");
  const origin = await scriptedOrigin([
    { headers, body: "one" },
    { waitFor: answer.opened, headers, body: "two" },
  ]);
  const edge = await edgeBefore(origin);
  await edge.get("/a");
  edge.clock.advance({ seconds: 89 });

  const stale = { cache: "stale", body: "one" };
  expect([await edge.get("/a"), await edge.get("/a")]).toMatchObject([stale, stale]);
  answer.open();

  await expect.poll(() => edge.get("/a")).toMatchObject({ cache: "hit", body: "two" });
});

test.each([{ status: 503 }, { fault: "reset" }, { fault: "hang" }])(
  "stale-if-error covers %j, for its time",
  async (failure) => {
    const first = { headers: cacheControl("max-age=60, stale-if-error=30"), body: "one" };
    const origin = await startOrigin(({ headers }) => (headers.fail ? failure : first));
    const edge = await edgeBefore({
      endpoints: [origin.endpoint],
      "timeout-ms": failure.fault === "hang" ? 100 : 30_000,
    });
    await expect.poll(() => edge.get("/a")).toMatchObject({ body: "one" });

    edge.clock.advance({ seconds: 89 });
    expect(await edge.get("/a", { headers: { fail: 1 } })).toMatchObject({
      status: 200,
      body: "one",
      headers: { age: "89" },
    });
    edge.clock.advance({ seconds: 1 });
    expect((await edge.get("/a", { headers: { fail: 1 } })).status).toBeGreaterThan(500);
  },
);

test("with no origin to ask, an expired response is served until --max-stale", async () => {
  const origin = await startOrigin({ headers: cacheControl("max-age=60"), body: "one" });
  const edge = await edgeBefore(origin, [], ["--max-stale", "100"]);
  await edge.get("/a");
  await origin.close();

  edge.clock.advance({ seconds: 159 });
  expect(await edge.get("/a")).toMatchObject({ body: "one" });
  edge.clock.advance({ seconds: 1 });
  expect(await edge.get("/a")).toMatchObject({ status: 502 });
});

test("an invalidated response is never served stale", async () => {
  const headers = cacheControl("max-age=60, stale-if-error=600, stale-while-revalidate=600");
  const origin = await scriptedOrigin([{ headers }, { status: 503 }]);
  const edge = await edgeBefore(origin, [metadata("MI.StaleContentCachePolicy", { "stale-if-error": ["5xx"] })]);
  await edge.get("/a");

  await edge.invalidate({ type: "uri", selectors: [edge.uri("/a")] });

  expect(await edge.get("/a")).toMatchObject({ status: 503 });
});

test.each([
  ["max-age", (date) => cacheControl("max-age=60", { Date: date(-120) })],
  ["Expires", (date) => ({ Date: date(-120), Expires: date(-60) })],
])("an origin's slow clock takes nothing off a lifetime by %s", async (_, headersAt) => {
  const date = (seconds) => new Date(Date.now() - (Date.now() % 1000) + seconds * 1000).toUTCString();
  const edge = await edgeBefore(await startOrigin({ headers: headersAt(date) }));
  await edge.get("/a");

  edge.clock.advance({ seconds: 58 });
  expect(await edge.get("/a")).toMatchObject({ cache: "hit", headers: { age: "58" } });
  edge.clock.advance({ seconds: 3 });
  expect(await edge.get("/a")).toMatchObject({ cache: "miss" });
});

test.each([
  [404, {}, 2],
  [410, {}, 2],
  [503, cacheControl("public"), 2],
  [404, cacheControl("max-age=60"), 60],
  [200, {}, 86_400],
])("a %i with an old Last-Modified and %j is fresh for %i s", async (status, more, ttl) => {
  const edge = await edgeBefore(
    await startOrigin({ status, headers: { "Last-Modified": new Date(0).toUTCString(), ...more } }),
  );

  expect((await edge.get("/a")).headers["cache-status"]).toMatch(new RegExp(`stored; ttl=${ttl}$`));
});

test("a response that the proxy makes itself has Proxy-Status, and no Cache-Status", async () => {
  const edge = await edgeBefore(await startOrigin({ fault: "reset" }));

  const answers = [await edge.get("/a"), await edge.get("/a", { headers: { "cache-control": "only-if-cached" } })];

  expect(answers).toMatchObject(
    [502, 504].map((status) => ({ status, cache: "none", headers: { "proxy-status": expect.any(String) } })),
  );
});
