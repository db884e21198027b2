import { once } from "node:events";
import { brotliDecompressSync, createGunzip, gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { type Edge, gate, metadata, scriptedOrigin, sources, stages, startOrigin } from "../kit/index.ts";
import { cacheControl, digest, edgeBefore, MiB, noise } from "./fixtures.ts";

const fresh = cacheControl("max-age=60");
const rule = (stage: string, expression: string, ...list: unknown[]) =>
  stages({ [stage]: [{ match: { expression }, "stage-metadata": { "generic-metadata": list } }] });
const echo = () => startOrigin(({ url }) => ({ headers: fresh, body: url }));

/** What the cache does with a request after each of these waits. */
async function outcomes(edge: Edge, ...waits: number[]) {
  const seen = [];
  for (const seconds of waits) {
    edge.clock.advance({ seconds });
    seen.push((await edge.get("/a")).cache);
  }
  return seen.join(" ");
}

describe("MI.CachePolicy", () => {
  test.each([
    [{ internal: "5" }, {}, "miss hit miss"],
    [{ internal: 5 }, { Age: 100 }, "miss hit miss"],
    [{ internal: 5 }, fresh, "miss hit hit"],
    [{ internal: 5 }, cacheControl("no-store"), "miss miss miss"],
    [{ internal: 5, "force-internal": true }, fresh, "miss hit miss"],
    [{ internal: 5, "force-internal": true }, cacheControl("no-store"), "miss hit miss"],
    [{ internal: 5, "force-internal": true }, { "Set-Cookie": "id=1" }, "miss miss miss"],
    [{ internal: "no-store", "force-internal": true }, fresh, "miss miss miss"],
    [{ internal: "no-cache", "force-internal": true }, { ...fresh, ETag: '"1"' }, "miss revalidated revalidated"],
    [{ external: 5, "force-external": true }, fresh, "miss hit hit"],
  ])("%j with %j: %s", async (policy, headers, expected) => {
    const origin = await startOrigin((request) => ({ status: request.headers["if-none-match"] ? 304 : 200, headers }));
    const edge = await edgeBefore(origin, [metadata("MI.CachePolicy", policy)]);

    expect(await outcomes(edge, 0, 4, 1)).toBe(expected);
  });

  test.each([
    [{ internal: 60, external: 5 }, {}, "max-age=5"],
    [{ internal: 60 }, {}, undefined],
    [{ external: 5 }, fresh, "max-age=60"],
    [{ external: "no-store", "force-external": true }, fresh, "no-store"],
    [{ external: 5, "force-external": true }, { Expires: "0" }, "max-age=5"],
  ])("%j with %j tells clients %s", async (policy, headers, expected) => {
    const edge = await edgeBefore(await startOrigin({ headers }), [metadata("MI.CachePolicy", policy)]);

    for (const answer of [await edge.get("/a"), await edge.get("/a")]) {
      expect([answer.headers["cache-control"], answer.headers.expires]).toEqual([expected, undefined]);
    }
  });

  test("unforced, it does not lift must-revalidate", async () => {
    const origin = await scriptedOrigin([{ headers: cacheControl("must-revalidate") }]);
    const edge = await edgeBefore(origin, [metadata("MI.CachePolicy", { internal: 5 })]);
    expect(await outcomes(edge, 0, 4)).toBe("miss hit");

    await origin.close();
    edge.clock.advance({ seconds: 1 });

    expect(await edge.get("/a")).toMatchObject({ status: 502 });
  });

  test("its seconds hold for an error only when a response rule chose it", async () => {
    const policy = metadata("MI.CachePolicy", { internal: 5 });
    const origin = await startOrigin({ status: 503 });

    expect(await outcomes(await edgeBefore(origin, [policy]), 0, 1)).toBe("miss miss");
    const byRule = await edgeBefore(origin, [rule("origin-response", "resp.status == 503", policy)]);
    expect(await outcomes(byRule, 0, 1)).toBe("miss hit");
  });

  test("set by a rule on the 200, it stays with the object through hits and a 304", async () => {
    const origin = await scriptedOrigin([{ headers: { ETag: '"1"' } }, { status: 304 }]);
    const policy = metadata("MI.CachePolicy", { internal: 5, external: 7 });
    const edge = await edgeBefore(origin, [rule("origin-response", "resp.status == 200", policy)]);

    expect(await outcomes(edge, 0, 4, 1, 4)).toBe("miss hit revalidated hit");
    expect((await edge.get("/a")).headers["cache-control"]).toBe("max-age=7");
  });

  test.each(["client-request", "client-response"])("in the %s stage, `external` is for that client", async (stage) => {
    const policy = metadata("MI.CachePolicy", { external: "no-cache", "force-external": true });
    const edge = await edgeBefore(await scriptedOrigin([{ headers: fresh }]), [
      rule(stage, "req.h.editor == 'yes'", policy),
    ]);
    const told = async (editor) => (await edge.get("/a", { headers: { editor } })).headers["cache-control"];

    const answers = [await told("yes"), await told("no"), await told("yes"), await told("no")];
    expect(answers).toEqual(["no-cache", "max-age=60", "no-cache", "max-age=60"]);
  });
});

describe("MI.NegativeCachePolicy", () => {
  const negative = (...codes) =>
    metadata("MI.NegativeCachePolicy", { "error-codes": codes, "cache-policy": { internal: 5, external: 2 } });

  test.each([
    [404, "miss hit miss", "max-age=2"],
    [503, "miss hit miss", "max-age=2"],
    [403, "miss miss miss", undefined],
  ])("404 and 5xx, on a %i: %s", async (status, expected, told) => {
    const edge = await edgeBefore(await startOrigin({ status }), [negative("404", "5xx")]);

    expect(await outcomes(edge, 0, 4, 1)).toBe(expected);
    expect((await edge.get("/a")).headers["cache-control"]).toBe(told);
  });

  test("a kept 416 answers only the same range", async () => {
    const edge = await edgeBefore(await scriptedOrigin([{ status: 416 }, { body: "one" }]), [negative("4xx")]);
    const past = () => edge.get("/a", { headers: { range: "bytes=9000000-" } });

    expect([await past(), await past(), await edge.get("/a")]).toMatchObject([
      { status: 416 },
      { cache: "hit" },
      { body: "one" },
    ]);
  });
});

describe("MI.StaleContentCachePolicy", () => {
  const stale = (value) => metadata("MI.StaleContentCachePolicy", value);

  test("stale-while-revalidating", async () => {
    const origin = await scriptedOrigin([
      { headers: fresh, body: "one" },
      { headers: fresh, body: "two" },
    ]);
    const edge = await edgeBefore(origin, [stale({ "stale-while-revalidating": true })]);

    expect(await outcomes(edge, 0, 600)).toBe("miss stale");
    await expect.poll(() => edge.get("/a")).toMatchObject({ cache: "hit", body: "two" });
  });

  test("stale-if-error covers its statuses, and beats negative caching", async () => {
    const origin = await scriptedOrigin([{ headers: fresh, body: "one" }, { status: 404 }, { status: 500 }]);
    const negative = metadata("MI.NegativeCachePolicy", { "error-codes": ["404"], "cache-policy": { internal: 5 } });
    const edge = await edgeBefore(origin, [stale({ "stale-if-error": ["404"] }), negative]);
    await edge.get("/a");
    edge.clock.advance({ seconds: 60 });

    expect([await edge.get("/a"), await edge.get("/a")]).toMatchObject([{ body: "one" }, { status: 500 }]);
  });

  test("a rule may choose it on seeing the error", async () => {
    const origin = await scriptedOrigin([{ headers: fresh, body: "one" }, { status: 503 }]);
    const edge = await edgeBefore(origin, [
      rule("origin-response", "resp.status == 503", stale({ "stale-if-error": [503] })),
    ]);
    await edge.get("/a");
    edge.clock.advance({ seconds: 60 });

    expect(await edge.get("/a")).toMatchObject({ status: 200, body: "one" });
  });

  test.each(["failed-revalidation-delta-seconds", "failed-refresh-ttl"])("%s leaves the source alone", async (name) => {
    const origin = await scriptedOrigin([{ headers: fresh }, { status: 503 }, { headers: fresh, body: "two" }]);
    const edge = await edgeBefore(origin, [stale({ "stale-if-error": ["5xx"], [name]: 10 })]);
    await outcomes(edge, 0, 60);

    expect(await outcomes(edge, 9)).toBe("stale");
    edge.clock.advance({ seconds: 1 });
    expect(await edge.get("/a")).toMatchObject({ body: "two" });
  });
});

describe("MI.CacheBypassPolicy", () => {
  const bypass = metadata("MI.CacheBypassPolicy", { "bypass-cache": true });

  test("the request goes to the source, and the stored copy stays", async () => {
    const origin = await scriptedOrigin([
      { headers: fresh, body: "one" },
      { headers: fresh, body: "two" },
    ]);
    const edge = await edgeBefore(origin, [rule("client-request", "req.h.preview == 'yes'", bypass)]);
    await edge.get("/a");

    expect(await edge.get("/a", { headers: { preview: "yes" } })).toMatchObject({ cache: "bypass", body: "two" });
    expect(await edge.get("/a")).toMatchObject({ cache: "hit", body: "one" });
  });

  test("in the origin-response stage it keeps the response out of the store", async () => {
    const edge = await edgeBefore(await echo(), [rule("origin-response", "resp.status == 200", bypass)]);

    expect(await outcomes(edge, 0, 0)).toBe("miss miss");
  });
});

describe("the cache key", () => {
  test.each([
    [{ "include-query-strings": [] }, "/a?x=1", "/a", "hit"],
    [{ "include-query-strings": ["id", "w"] }, "/a?id=1&w=2&utm=x", "/a?w=2&ID=1", "hit"],
    [{ "include-query-strings": ["id"] }, "/a?id=1", "/a?id=2", "miss"],
    [{ "include-query-strings": ["id"] }, "/a?id=1&id=2", "/a?id=1", "miss"],
    [{ "include-query-strings": ["id"] }, "/a?%69d=1", "/a", "miss"],
    [{ "exclude-path-pattern": "/*/x/*" }, "/a/x/bc", "/ab/x/c", "miss"],
    [{ "exclude-path-pattern": "/cdn/*" }, "/cdn//a", "/a", "miss"],
    [{ "exclude-path-pattern": "" }, "/a?x=1", "/a?x=2", "miss"],
  ])("MI.Cache %j: after %s, %s is a %s", async (value, first, second, cache) => {
    const edge = await edgeBefore(await echo(), [metadata("MI.Cache", value)]);

    expect(await edge.get(first)).toMatchObject({ body: first });
    expect(await edge.get(second)).toMatchObject({ cache });
  });

  test("MI.Cache: two prefixes that are left out share their objects", async () => {
    const under = (prefix) => metadata("MI.Cache", { "exclude-path-pattern": `${prefix}/*` });
    const edge = await edgeBefore(await echo(), [
      under("/x"),
      rule("client-request", "req.uri.path == '/y/a'", under("/y")),
    ]);
    await edge.get("/x/a");

    expect(await edge.get("/y/a")).toMatchObject({ cache: "hit", body: "/x/a" });
  });

  test.each(["/first", "/second"])("MI.ComputedCacheKey: the object is invalidated by %s", async (path) => {
    const outranked = metadata("MI.Cache", { "include-query-strings": [] });
    const edge = await edgeBefore(await echo(), [
      metadata("MI.ComputedCacheKey", { expression: "req.h.key" }),
      outranked,
    ]);
    const get = (target, key = "k") => edge.get(target, { headers: { key } });
    await get("/first");
    expect([await get("/second"), await get("/first", "other")]).toMatchObject([{ cache: "hit" }, { cache: "miss" }]);

    await edge.invalidate({ type: "uri", selectors: [edge.uri(path)] });

    expect(await get("/first")).toMatchObject({ cache: "miss" });
  });

  test("MI.ComputedCacheKey: an empty result falls back on the URI, and no result passes for a URI", async () => {
    const edge = await edgeBefore(await echo(), [metadata("MI.ComputedCacheKey", { expression: "req.h.key" })]);
    await edge.get("/poison", { headers: { key: edge.uri("/a") } });

    expect([await edge.get("/a"), await edge.get("/b")]).toMatchObject([{ body: "/a" }, { body: "/b" }]);
  });

  test("a source that a client-request rule chose is part of it", async () => {
    const beta = await scriptedOrigin([{ headers: fresh, body: "beta" }]);
    const edge = await edgeBefore(await echo(), [rule("client-request", "req.h.beta == 'yes'", sources(beta))]);

    expect([await edge.get("/a", { headers: { beta: "yes" } }), await edge.get("/a")]).toMatchObject([
      { body: "beta" },
      { body: "/a" },
    ]);
  });
});

test.each([
  ["MI.Grouping", [metadata("MI.Grouping", { ccid: "news" })], {}],
  ["Surrogate-Key", [], { "Surrogate-Key": "sport news" }],
  ["Cache-Tag", [], { "Cache-Tag": "sport, news" }],
])("%s puts a response in an invalidation group", async (_, config, headers) => {
  const edge = await edgeBefore(await startOrigin({ headers: { ...fresh, ...headers } }), config);
  expect(await outcomes(edge, 0, 0)).toBe("miss hit");

  await edge.invalidate({ type: "group", selectors: [edge.uri("")], groups: ["news"] });

  expect(await outcomes(edge, 0)).toBe("miss");
});

describe("MI.AllowCompress", () => {
  const allow = [metadata("MI.AllowCompress", { "allow-compress": true })];
  const text = { ...fresh, "Content-Type": "text/html", ETag: '"1"' };
  const page = "<p>Some words.</p>".repeat(100);
  const accepting = (edge: Edge, value: string, more = {}) =>
    edge.get("/a", { headers: { "accept-encoding": value, ...more } });

  test.each([page, noise(MiB).toString("hex")])("one fetch serves every encoding (%#)", async (body) => {
    const edge = await edgeBefore(await scriptedOrigin([{ headers: text, body }]), allow);
    const decoders = { gzip: gunzipSync, br: brotliDecompressSync };

    for (const [accepted, encoding] of [
      ["gzip", "gzip"],
      ["gzip, br", "br"],
      ["br;q=0.5, gzip", "gzip"],
    ]) {
      const { headers, bytes } = await accepting(edge, accepted);
      expect(headers).toMatchObject({ "content-encoding": encoding, etag: 'W/"1"', vary: "Accept-Encoding" });
      expect(digest(decoders[encoding](bytes))).toBe(digest(Buffer.from(body)));
    }
    const plain = await accepting(edge, "gzip;q=0");
    expect([plain.body === body, plain.headers.etag, plain.headers.vary]).toEqual([true, '"1"', "Accept-Encoding"]);
    expect(await accepting(edge, "gzip", { "if-none-match": 'W/"1"' })).toMatchObject({ status: 304 });
    expect(await accepting(edge, "gzip", { range: "bytes=0-2" })).toMatchObject({
      status: 206,
      body: body.slice(0, 3),
    });
  });

  test.each([
    [allow, { "Content-Type": "video/mp4" }],
    [allow, cacheControl("max-age=60, no-transform")],
    [[metadata("MI.AllowCompress", { "allow-compress": false })], {}],
  ])("nothing is compressed with %j and %j", async (config, headers) => {
    const edge = await edgeBefore(await startOrigin({ headers: { ...text, ...headers }, body: page }), config);

    expect(await accepting(edge, "gzip")).toMatchObject({ body: page });
  });

  test.each([100, 1.5 * MiB])(
    "a client that leaves after %i bytes have come strands nobody who waits for the same encoding",
    async (first) => {
      const body = Buffer.from(noise(MiB).toString("hex"));
      const rest = gate();
      const origin = await startOrigin(async (_, response) => {
        response.writeHead(200, { ...text, "Content-Length": body.length }).write(body.subarray(0, first));
        await rest.opened;
        response.end(body.subarray(first));
      });
      const edge = await edgeBefore(origin, allow);
      // A plain client has the first bytes stored, if they fill a slice.
      const plain = await edge.open("/a");
      let received = 0;
      plain.on("data", (chunk) => {
        received += chunk.length;
      });
      await expect.poll(() => received).toBe(first);
      const leaving = new AbortController();
      const leaver = edge.get("/a", { headers: { "accept-encoding": "gzip" }, signal: leaving.signal }).catch(() => {});
      await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(2);
      const stayer = accepting(edge, "gzip");
      await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(3);

      leaving.abort();
      await leaver;
      await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(2);
      rest.open();

      for (const { bytes } of [await stayer, await accepting(edge, "gzip")])
        expect(digest(gunzipSync(bytes))).toBe(digest(body));
    },
  );

  test.each(["no-store", "max-age=60"])("a slow %s body is compressed as it comes", async (directive) => {
    const origin = await startOrigin(
      (_, response) => void response.writeHead(200, { ...text, ...cacheControl(directive) }).write(page),
    );
    const edge = await edgeBefore(origin, allow);

    const response = await edge.open("/a", { headers: { "accept-encoding": "gzip" } });

    expect(String(await once(response.pipe(createGunzip()), "data"))).toBe(page);
    response.destroy();
    await expect.poll(() => origin.connections()).toBe(0);
  });
});
