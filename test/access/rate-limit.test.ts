import { expect, test } from "vitest";
import { RateLimiter } from "../../metadata/access/rate-limit.ts";
import { Exchange } from "../../metadata/exchange.ts";
import { errorsOf, load, request } from "../documents/kit.ts";
import { paths, startFleet } from "../fleet/fleet.ts";
import { host, hostIndex, metadata, sources, stagecache, stages, startEdge, startOrigin } from "../kit/index.ts";
import { cacheable, edgeWith, hostWithPaths, use, when } from "../stages/rules.ts";

const limit = (perSecond, more = {}) => metadata("Stagecache.RateLimit", { "requests-per-second": perSecond, ...more });

/** `+` for each request that is served, and `-` for each 429. */
async function outcomes(edge, ...requests: (string | Record<string, string>)[]) {
  let seen = "";
  for (const one of requests) {
    const { status } = await (typeof one === "string" ? edge.get(one) : edge.get("/", { headers: one }));
    seen += { 200: "+", 429: "-" }[status];
  }
  return seen;
}

test("a burst is served, hits too, and then the rate holds", async () => {
  const { edge } = await edgeWith([limit(0.5, { burst: 3 })]);
  expect(await outcomes(edge, "/", "/", "/other", "/")).toBe("+++-");
  expect(await edge.get("/")).toMatchObject({
    status: 429,
    headers: { "retry-after": "2", "cache-control": "no-store" },
  });
  edge.clock.advance({ ms: 1999 });
  expect((await edge.get("/")).headers["retry-after"]).toBe("1");
  edge.clock.advance({ ms: 1 });
  expect(await outcomes(edge, "/", "/")).toBe("+-");
  edge.clock.advance({ seconds: 50 });
  expect(await outcomes(edge, "/", "/", "/", "/")).toBe("+++-");
  expect(await edge.metric("stagecache_rate_limited_total")).toBe(5);
});

test("a client is its IPv4 address or its /64", async () => {
  const { edge } = await edgeWith([limit(1)], cacheable, ["--trusted-proxies", "127.0.0.1"]);
  const clients = [
    "192.0.2.1",
    "192.0.2.2",
    "::ffff:192.0.2.1",
    "2001:db8::1",
    "2001:db8::ffff:0:0:2",
    "2001:db8:0:1::1",
  ];
  expect(await outcomes(edge, ...clients.map((ip) => ({ "x-forwarded-for": ip })))).toBe("++-+-+");
});

test("key: each result has its count, and a request without one counts by its address", async () => {
  const { edge } = await edgeWith([limit(1, { key: "req.h.x-key" })]);
  const long = "k".repeat(5000);
  const keys = ["a", "b", "a", `${long}1`, `${long}2`, `${long}1`, "127.0.0.1"].map((key) => ({ "x-key": key }));
  expect(await outcomes(edge, ...keys, {}, { "x-key": "" })).toBe("++-++-++-");
});

test("each written limit has its own counts, and a path's covers its other spellings", async () => {
  const rule = stages({ "client-request": [when("req.uri.query.free != nil", use(limit(1000)))] });
  const config = hostWithPaths([sources(await startOrigin()), limit(3), rule], {
    "/login": [limit(1)],
    "/search": [limit(1)],
  });
  const edge = await startEdge({ config });
  expect(await outcomes(edge, "/login", "/login", "/search", "//search", "/login?free")).toBe("+-+-+");
  expect(await outcomes(edge, "/a", "/b", "/c")).toBe("++-");
});

test("counts survive a reload, and belong to one Site", async () => {
  const source = sources(await startOrigin());
  const edge = await startEdge({ config: hostIndex({ [host]: [source, limit(1)], "other.test": [source, limit(1)] }) });
  expect(await outcomes(edge, "/", "/", { host: "other.test" })).toBe("+-+");
  await edge.reload(hostIndex({ [host]: [metadata("MI.Grouping", { ccid: "new" }), limit(1), source] }));
  expect(await outcomes(edge, "/")).toBe("-");
});

test("the table is bounded, and a client that keeps asking stays in it", async () => {
  const route = (await load({ "a.json": [limit(1)] })).snapshot.route(request(host))!;
  const limiter = new RateLimiter(100);
  const isLimited = (ip) =>
    limiter.check(new Exchange(route, { ...request(host), client: { ip, port: 1 } }, 0, undefined)) !== undefined;
  for (const ip of ["192.0.2.1", "192.0.2.2"]) isLimited(ip);
  for (let nth = 0; nth < 200; nth++)
    expect([isLimited(`10.0.0.${nth}`), isLimited("192.0.2.1")]).toEqual([false, true]);
  expect(isLimited("192.0.2.2")).toBe(false);
});

test("explain shows the limit in force", async () => {
  const { edge } = await edgeWith([limit(5, { burst: 20 })]);
  const { stdout } = await stagecache(["explain", "--config", edge.configFile, edge.uri("/")]);
  expect(stdout).toMatch(/Stagecache\.RateLimit \(5 a second, burst 20, by [\d.]+\) allows: 19 more/);
});

test.each([limit(0), limit(undefined), limit(1, { key: "req.nothing" })])(
  "a wrong limit is refused (%#)",
  async (object) => {
    expect(errorsOf(await load({ "a.json": [object] }))).toHaveLength(1);
  },
);

test("under --shard, the owner does not count a peer's request again", async () => {
  const origin = await startOrigin(cacheable);
  const { pods } = await startFleet(2, { config: [sources(origin), limit(1, { burst: 20 })], flags: ["--shard"] });
  for (const pod of pods) expect(await outcomes(pod, ...paths(20), "/")).toBe(`${"+".repeat(20)}-`);
  expect(origin.requests).toHaveLength(20);
});
