import { randomBytes } from "node:crypto";
import { describe, expect, test } from "vitest";
import { matching, sign, signing, signingEdge, withToken } from "../access/signing-kit.ts";
import { errorsOf, load } from "../documents/kit.ts";
import { paths, startFleet } from "../fleet/fleet.ts";
import { type Edge, gate, host, hostIndex, metadata, sources, stages, startEdge, startOrigin } from "../kit/index.ts";
import { answer, hostWithPaths, rewrite, when } from "../stages/rules.ts";

const lasting = { "cache-control": "max-age=600" };
const prefetch = (...hints: string[]) => metadata("Stagecache.Prefetch", { hints });
const everyHint = prefetch("cmcd", "cmsd", "link", "origin-assist");
const nor = (next: string, headers = {}) => ({ headers: { "cmcd-request": `nor="${next}"`, ...headers } });
const counted = (edge: Pick<Edge, "metric">, result: string) => edge.metric("stagecache_prefetches_total", { result });
const urlsOf = (origin) => origin.requests.map(({ url }) => url);
const assist = "cdn-origin-assist-prefetch-path";

async function open(reply = (_request): object => ({}), list: unknown[] = [everyHint], byPath = {}, flags = []) {
  const origin = await startOrigin((request) => {
    const { headers, ...rest } = reply(request) as { headers?: object };
    return { body: request.url, ...rest, headers: { ...lasting, ...headers } };
  });
  const edge = await startEdge({ config: hostWithPaths([sources(origin), ...list], byPath), flags });
  const untilStored = (objects: number) => expect.poll(async () => (await edge.status()).cache.objects).toBe(objects);
  /** Prefetches begin in the order of their hints, so when this one has reached the origin, so have all before it. */
  const asked = async () => {
    const marker = `/marker-${origin.requests.length}`;
    await edge.get(marker, nor(`${marker}-next`));
    await expect.poll(() => urlsOf(origin)).toContain(`${marker}-next`);
    return urlsOf(origin).filter((url) => !url.startsWith("/marker"));
  };
  return { edge, origin, untilStored, asked };
}

describe.each([
  ["cmsd", "cmsd-static", (next) => `nor="${next}"`],
  ["link", "link", (next) => `<${next}>; rel="next"`],
  ["origin-assist", assist, (next) => next],
])("the origin's %s hint", (kind, field, write) => {
  const chain = ({ url }) => ({ headers: { [field]: write(`${Number(url.slice(3)) + 1 || ""}`) } });

  test("keeps one object ahead of the viewer, on hits too, and never more", async () => {
    const { edge, untilStored, asked } = await open(chain, [prefetch(kind, "cmcd")]);
    await edge.get("/a/1");
    await untilStored(2);
    expect(await edge.get("/a/2")).toMatchObject({ cache: "hit", body: "/a/2" });
    await untilStored(3);
    await edge.get("/a/1");
    expect(await asked()).toEqual(["/a/1", "/a/2", "/a/3"]);
    expect(await counted(edge, "used")).toBe(1);
  });

  test("is ignored unless it is listed", async () => {
    const { edge, asked } = await open(chain, [prefetch("cmcd")]);
    await edge.get("/a/1");
    expect(await asked()).toEqual(["/a/1"]);
  });
});

test("a Site without the metadata prefetches nothing, and passes the origin-assist fields on", async () => {
  const origin = await startOrigin({ headers: { ...lasting, [assist]: "/3" } });
  const config = hostIndex({ [host]: [sources(origin)], "other.test": [sources(origin), everyHint] });
  const edge = await startEdge({ config });
  expect((await edge.get("/1", nor("2"))).headers[assist]).toBe("/3");
  await edge.get("/4", { headers: { host: "other.test" } });
  await expect.poll(() => urlsOf(origin)).toEqual(["/1", "/4", "/3"]);
  expect(origin.requests[0]!.headers["cdn-origin-assist-prefetch-enabled"]).toBeUndefined();
  expect(await edge.metric("stagecache_prefetches_total", { site: host })).toBeUndefined();
});

test("origin-assist is between the proxy and the origin: a client neither sees nor forges it", async () => {
  const { edge, origin, untilStored } = await open(({ url }) => ({
    headers: { [assist]: ["/2", "/3"], etag: '"1"', ...(url === "/private" && { "cache-control": "private" }) },
  }));
  const answers = [await edge.get("/1", { headers: { "cdn-origin-assist-prefetch-request": "1" } })];
  await untilStored(3);
  for (const headers of [{}, { range: "bytes=0-0" }, { "if-none-match": '"1"' }])
    answers.push(await edge.get("/2", { headers }));
  answers.push(await edge.get("/private"), await edge.request("HEAD", "/2"));

  expect(answers.map(({ status }) => status)).toEqual([200, 200, 206, 304, 200, 200]);
  expect(answers.filter(({ headers }) => assist in headers)).toEqual([]);
  const told = origin.requests.map(({ headers }) =>
    ["enabled", "request"].map((name) => headers[`cdn-origin-assist-prefetch-${name}`] ?? "-").join(""),
  );
  expect(told).toEqual(["1-", "11", "11", "1-"]);
});

test("a player's hint, by header or by query, becomes the request that it would send", async () => {
  const { edge, origin, untilStored } = await open(() => ({ headers: { vary: "accept-language" } }));
  const headers = { "accept-language": "de", range: "bytes=0-1", "if-none-match": '"old"' };
  await edge.get("/a/1", nor("2", headers));
  await untilStored(2);
  await edge.get(`/a/1?CMCD=${encodeURIComponent('nor="..%2Fb%2F3"')}`, { headers });
  await untilStored(3);

  expect(urlsOf(origin)).toEqual(["/a/1", "/a/2", "/b/3"]);
  const sent = origin.requests[1]!.headers;
  expect(sent).toMatchObject({ host, "accept-language": "de", "x-forwarded-for": "127.0.0.1" });
  expect([sent.range, sent["if-none-match"], sent["cmcd-request"]]).toEqual([undefined, undefined, undefined]);
  expect(await edge.get("/b/3", { headers: { "accept-language": "de" } })).toMatchObject({ cache: "hit" });
});

describe("a large object", () => {
  const film = randomBytes(40 * 2 ** 20);
  const ranged = ({ headers }) => {
    const [, first, last] = /^bytes=(\d+)-(\d+)$/.exec(headers.range ?? "") ?? [];
    if (!first) return { headers: { etag: '"1"' }, body: film };
    const fields = { etag: '"1"', "content-range": `bytes ${first}-${last}/${film.length}` };
    return { status: 206, headers: fields, body: film.subarray(Number(first), Number(last) + 1) };
  };

  test("has the hinted range fetched, and only its slices", async () => {
    const { edge, origin } = await open(ranged);
    await edge.get("/film", { headers: { range: "bytes=0-99", "cmcd-request": 'nrr="5000000-5000099"' } });
    await expect.poll(() => origin.requests).toHaveLength(2);
    const next = await edge.get("/film", { headers: { range: "bytes=5000000-5000099" } });
    expect(next.bytes.equals(film.subarray(5_000_000, 5_000_100))).toBe(true);
    expect(origin.requests.map(({ headers }) => headers.range)).toEqual(["bytes=0-1048575", "bytes=4194304-5242879"]);
  });

  test("is prefetched no further than 32 MiB", async () => {
    const { edge } = await open((request) => (request.url === "/film" ? ranged(request) : {}));
    await edge.get("/1", nor("film"));
    await expect.poll(async () => (await edge.status()).cache.memory.bytes).toBeGreaterThan(32 * 2 ** 20);
    edge.clock.advance({ seconds: 60 });
    await expect.poll(() => counted(edge, "wasted")).toBe(1);
    const at = (start: number) => edge.get("/film", { headers: { range: `bytes=${start}-${start + 9}` } });
    expect([(await at(31 * 2 ** 20)).cache, (await at(39 * 2 ** 20)).cache]).toEqual(["hit", "miss"]);
  });
});

test("clients join a prefetch that is under way, and further hints start no other", async () => {
  const held = gate();
  const { edge, origin, asked } = await open(({ url }) => (url === "/2" ? { waitFor: held.opened } : {}));
  await edge.get("/1", nor("2"));
  await expect.poll(() => urlsOf(origin)).toContain("/2");
  edge.clock.advance({ seconds: 2 });
  await edge.get("/1", nor("2"));
  const joined = Promise.all([edge.get("/2"), edge.get("/2")]);
  await expect.poll(() => edge.metric("stagecache_collapsed_requests_total")).toBe(2);
  held.open();
  expect((await joined).map(({ body }) => body)).toEqual(["/2", "/2"]);
  expect(await asked()).toEqual(["/1", "/2"]);
  expect(await counted(edge, "used")).toBe(1);
});

describe("a prefetch that comes too early", () => {
  const policy = { internal: 60, "force-internal": true };
  const negative = metadata("MI.NegativeCachePolicy", { "error-codes": ["404"], "cache-policy": policy });

  test("stores no 404, and is tried again once a second at most", async () => {
    let status = 404;
    const { edge, asked } = await open(({ url }) => (url === "/2" ? { status } : {}), [everyHint, negative]);
    for (let viewer = 0; viewer < 10; viewer++) await edge.get("/1", nor("2"));
    await expect.poll(() => counted(edge, "failed")).toBe(1);
    edge.clock.advance({ seconds: 1 });
    await edge.get("/1", nor("2"));
    await expect.poll(() => counted(edge, "failed")).toBe(2);
    status = 200;
    expect(await edge.get("/2")).toMatchObject({ status: 200 });
    expect(await asked()).toEqual(["/1", "/2", "/2", "/2"]);
  });

  test("detains no endpoint", async () => {
    const origin = await startOrigin(({ url }) => ({ status: url === "/2" ? 404 : 200 }));
    const trigger = { "trigger-value": { "event-count": 1, "time-window-millisec": 1000 } };
    const detention = { "detention-seconds": 60, "http-error-code-trigger": { "error-codes": ["404"], trigger } };
    const source = sources({ endpoints: [origin.endpoint], "endpoint-detention": detention });
    const edge = await startEdge({ config: [source, everyHint] });
    await edge.get("/1", nor("2"));
    await expect.poll(() => counted(edge, "failed")).toBe(1);
    expect([(await edge.get("/2")).status, (await edge.get("/3")).status]).toEqual([404, 503]);
  });

  test("leaves those who joined it one more fetch to share", async () => {
    const held = gate();
    const reply = ({ url }) => (url === "/2" ? { status: 404, waitFor: held.opened } : {});
    const { edge, origin } = await open(reply, [everyHint, negative]);
    await edge.get("/1", nor("2"));
    await expect.poll(() => urlsOf(origin)).toContain("/2");
    const audience = Promise.all(paths(10).map(() => edge.get("/2")));
    await expect.poll(() => edge.metric("stagecache_collapsed_requests_total")).toBe(10);
    held.open();
    expect((await audience).map(({ status }) => status)).toEqual(Array(10).fill(404));
    expect(urlsOf(origin)).toEqual(["/1", "/2", "/2"]);
    expect([await counted(edge, "used"), await counted(edge, "failed")]).toEqual([0, 1]);
  });
});

test("what may not be stored is not prefetched again, nor is a path that bypasses the cache", async () => {
  const bypass = { "/api/*": [metadata("MI.CacheBypassPolicy", { "bypass-cache": true })] };
  const reply = ({ url }) => (url === "/me" ? { headers: { "cache-control": "private" } } : {});
  const { edge, asked } = await open(reply, [everyHint], bypass);
  await edge.get("/1", nor("me"));
  await expect.poll(() => counted(edge, "failed")).toBe(1);
  edge.clock.advance({ seconds: 5 });
  for (const next of ["me", "api/1"]) await edge.get("/1", nor(next));
  expect(await asked()).toEqual(["/1", "/me"]);
});

test("only a GET that succeeds has its hints followed", async () => {
  const rules = stages({ "client-response": [when("req.uri.path == '/paid'", answer({ "response-status": 402 }))] });
  const { edge, asked } = await open(({ url }) => (url === "/gone" ? { status: 404 } : {}), [everyHint, rules]);
  for (const [method, path] of ["GET /gone", "GET /paid", "HEAD /head", "POST /post"].map((line) => line.split(" ")))
    await edge.request(method!, path!, nor("2"));
  expect(await asked()).toEqual(["/gone", "/paid", "/head", "/post"]);
});

test("a hint meets the rules and ACLs of its own path, and stays on its host", async () => {
  const rules = stages({
    "client-request": [
      when("req.uri.path == '/denied'", answer({ "response-status": 403 })),
      when("req.uri.path == '/old'", rewrite("'/new'")),
      when("req.uri.path == '/broken' and 1 / integer(req.uri.query.n) == 1", rewrite("'/new'")),
    ],
  });
  const nobody = metadata("MI.ProtocolACL", { "protocol-acl": [{ protocols: ["http/1.1"], action: "deny" }] });
  const { edge, asked } = await open(undefined, [everyHint, rules], { "/staff/*": [nobody] });
  const refused = ["denied", "staff/1", "a/../staff/1", "/.//staff/1", "broken?n=0", "//other.test/1"];
  for (const next of [...refused, "old"]) await edge.get("/1", nor(next));
  expect(await asked()).toEqual(["/1", "/new"]);
  expect(await counted(edge, "refused")).toBe(refused.length);
  expect(await edge.get("/old")).toMatchObject({ cache: "hit" });
});

test("a prefetch gets what the client's token covers, and no more", async () => {
  const { edge, origin } = await signingEdge({ list: [signing(), everyHint] });
  const token = await sign(matching("/42/.*"));
  await edge.get(withToken("/42/1", token), nor("../43/1"));
  await edge.get(withToken("/42/1", token), nor("2"));
  await expect.poll(() => urlsOf(origin)).toEqual(["/42/1", "/42/2"]);
  expect(await counted(edge, "refused")).toBe(1);
  expect(await edge.get("/42/2")).toMatchObject({ status: 403 });
});

test("a prefetch uses up none of the client's rate limit", async () => {
  const limit = metadata("Stagecache.RateLimit", { "requests-per-second": 1, burst: 2 });
  const { edge, untilStored } = await open(undefined, [everyHint, limit]);
  await edge.get("/1", nor("2"));
  await untilStored(2);
  expect([(await edge.get("/2")).status, (await edge.get("/2")).status]).toEqual([200, 429]);
});

test("a response starts 8 prefetches at most, a Site has 32 under way, and the rest are dropped", async () => {
  const held = gate();
  const { edge, origin, untilStored } = await open(({ url }) =>
    url.includes("next")
      ? { waitFor: held.opened }
      : { headers: { [assist]: paths(10).map((path) => `${url}/next${path}`) } },
  );
  await edge.get("/0");
  await expect.poll(() => origin.requests).toHaveLength(1 + 8);
  for (const path of paths(5).slice(1)) await edge.get(path);
  await expect.poll(() => counted(edge, "dropped")).toBe(5 * 2 + 8);
  held.open();
  await untilStored(5 + 32);
  await edge.get("/4");
  await untilStored(5 + 40);
});

test("a prefetch is wasted when no client finds its object within a minute", async () => {
  const { edge, untilStored } = await open();
  for (const next of ["used", "unused", "purged"]) await edge.get("/1", nor(next));
  await untilStored(4);
  await edge.invalidate({ type: "uri", selectors: [edge.uri("/purged")], purge: true });
  for (const path of ["/used", "/used", "/purged"]) await edge.get(path);
  edge.clock.advance({ seconds: 60 });
  await expect.poll(() => counted(edge, "wasted")).toBe(2);
  expect(await counted(edge, "used")).toBe(1);
  expect(await edge.metric("stagecache_requests_total")).toBe(6);
});

test("under --shard the owner prefetches, once, and counts a use through any pod", async () => {
  const origin = await startOrigin(({ url }) => ({
    status: url.endsWith("early") ? 404 : 200,
    headers: { ...lasting, ...(url.includes("-") || { [assist]: `${url}-next, ${url}-early` }) },
  }));
  const { pods } = await startFleet(3, { config: [sources(origin), everyHint], flags: ["--shard"] });
  const total = async (read) => (await Promise.all(pods.map(read))).reduce((sum, count) => sum + count);
  const objects = paths(12);
  for (const path of objects) {
    const answers = await Promise.all([pods[0].get(path), pods[1].get(path)]);
    expect(answers.filter(({ headers }) => assist in headers)).toEqual([]);
  }
  await expect.poll(() => total((pod) => counted(pod, "failed"))).toBe(12);
  await expect.poll(() => total(async (pod) => (await pod.status()).cache.objects)).toBe(24);

  for (const path of objects) expect(await pods[2].get(`${path}-next`)).toMatchObject({ cache: "hit" });
  expect(origin.requests).toHaveLength(36);
  expect(await total((pod) => counted(pod, "used"))).toBe(12);
});

test("an unknown hint is refused with the nearest known one", async () => {
  const [error] = errorsOf(await load({ "site.json": [prefetch("origin-asist")] }, "check"));
  expect(error?.fix).toContain("origin-assist");
});
