import { join } from "node:path";
import { expect, test } from "vitest";
import {
  type Edge,
  gate,
  host,
  hostIndex,
  metadata,
  sources,
  startEdge,
  startOrigin,
  temporaryDirectory,
} from "../kit/index.ts";
import { startFleet } from "./fleet.ts";

const allow = (value: object = { "allow-from": ["127.0.0.0/8"] }) => metadata("Stagecache.PurgeMethods", value);
const flags = ["--trusted-proxies", "127.0.0.1/32"];
const hostless = { host: "varnish:6081" };

/** Each path with the headers of its response. */
type Pages = Record<string, Record<string, string>>;

function originOf(pages: Pages = {}) {
  return startOrigin(({ url, headers }) => ({
    status: headers["if-none-match"] ? 304 : 200,
    headers: { "cache-control": "max-age=600", etag: '"1"', ...pages[url] },
  }));
}

/** What each pod makes of a request for the page under each scheme, without repeats. */
async function outcomes(pods: Edge[], path: string, name = host) {
  const seen = new Set();
  for (const pod of pods) {
    for (const scheme of ["http", "https"]) {
      seen.add((await pod.get(path, { headers: { host: name, "x-forwarded-proto": scheme } })).cache);
    }
  }
  return [...seen].join();
}

const urls = (...paths: string[]): Pages => Object.fromEntries(paths.map((path) => [path, {}]));
const tagged = (name: string, ...lists: string[]): Pages =>
  Object.fromEntries(lists.map((list) => [`/${encodeURIComponent(list)}`, { [name]: list }]));
const fos = { "x-host": ".*", "x-url": ".*", "x-content-type": ".*" };

/** What an HTTP library, a load balancer and a service mesh add. */
const inTransit = {
  accept: "*/*",
  "user-agent": "GuzzleHttp/7",
  via: "1.1 lb",
  "x-forwarded-port": "80",
  "x-real-ip": "127.0.0.1",
  "x-request-id": "1",
  "x-amzn-trace-id": "Root=1-2-3",
  "x-envoy-attempt-count": "1",
  "x-b3-sampled": "0",
  "l5d-client-id": "default.shop",
  traceparent: "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01",
};

const calls: { client: string; call: string; headers?: object; gone: Pages; kept: Pages; soft?: boolean }[] = [
  {
    client: "WordPress",
    call: "PURGE /post/?p=1",
    headers: { "x-purge-method": "default" },
    gone: urls("/post/?p=1"),
    kept: urls("/post/", "/post/?p=10"),
  },
  {
    client: "WordPress, a folder",
    call: "PURGE /tag/tea/.*",
    headers: { "x-purge-method": "regex" },
    gone: urls("/tag/tea/", "/tag/tea/page/2/", "/tag/tea/?s=1"),
    kept: urls("/tag/teapot/", "/en/tag/tea/"),
  },
  {
    client: "WordPress, a prefix",
    call: "PURGE /caf%c3%a9.html.*",
    headers: { "x-purge-method": "regex" },
    gone: urls("/caf%C3%A9.html", "/caf%c3%a9.html5", "/caf%C3%A9.html?a"),
    kept: urls("/caf%C3%A9xhtml", "/en/caf%C3%A9.html"),
  },
  {
    client: "WordPress, all",
    call: "PURGE /.*",
    headers: { "x-purge-method": "regex" },
    gone: urls("/", "/a"),
    kept: {},
  },
  {
    client: "Drupal",
    call: "BAN /tags",
    headers: { ...hostless, "cache-tags": "node:1 config:system.site" },
    gone: tagged("cache-tags", "node:1 user:1", "node:2 config:system.site"),
    kept: tagged("cache-tags", "node:10", "xnode:1", "config:system_site"),
  },
  { client: "Drupal, a URL", call: "PURGE /node/1", gone: urls("/node/1"), kept: urls("/node/10") },
  {
    client: "Drupal, a wildcard",
    call: "BAN /news*",
    gone: urls("/news", "/newsletter", "/news/1"),
    kept: urls("/new", "/old/news"),
  },
  {
    client: "Drupal, a wildcard, through a load balancer that adds X-Host",
    call: "BAN /news*",
    headers: { "x-host": host, "x-data-centre": "ams" },
    gone: urls("/news", "/news/1"),
    kept: urls("/new", "/old/news"),
  },
  { client: "Drupal, all", call: "BAN /.*", gone: urls("/", "/a"), kept: {} },
  {
    client: "Drupal, set up by hand",
    call: "BAN /",
    headers: { ...hostless, "purge-cache-tags": "node:1|node_list" },
    gone: tagged("purge-cache-tags", "node:1 user:1", "node_list"),
    kept: tagged("purge-cache-tags", "node:10", "node_list:page"),
  },
  {
    client: "Magento",
    call: "PURGE /",
    headers: { ...hostless, "x-magento-tags-pattern": "((^|,)cat_p_1(,|$))|((^|,)cat_c_3(,|$))" },
    gone: tagged("x-magento-tags", "store,cat_p_1", "cat_c_3,store"),
    kept: { ...tagged("x-magento-tags", "store,cat_p_10"), ...urls("/") },
  },
  {
    client: "Magento, all",
    call: "PURGE /",
    headers: { ...hostless, "x-magento-tags-pattern": ".*" },
    gone: tagged("x-magento-tags", "store", "cat_p_1"),
    kept: {},
  },
  {
    client: "FOSHttpCache, a ban",
    call: "BAN /",
    headers: {
      ...hostless,
      "x-host": `^(${host}|c.test)$`,
      "x-url": "^/img/\\d+$",
      "x-content-type": "image/(png|gif)",
    },
    gone: { "/img/1": { "content-type": "image/png" } },
    kept: { "/img/2": { "content-type": "text/html" }, "/img/1a": { "content-type": "image/png" } },
  },
  {
    client: "FOSHttpCache, through a service mesh and with a default of its own",
    call: "BAN /",
    headers: { ...fos, "x-url": "^/a$", "x-language": ".*", accept: "*/*", "x-request-id": "1", "fastly-key": "^k$" },
    gone: urls("/a"),
    kept: urls("/ab"),
  },
  {
    client: "FOSHttpCache, all, through a load balancer and a service mesh",
    call: "BAN /",
    headers: { ...fos, ...inTransit, "x-language": ".*" },
    gone: urls("/", "/a"),
    kept: {},
  },
  {
    client: "FOSHttpCache, all, spelled out, with a header that we do not know",
    call: "BAN /",
    headers: { ...fos, "x-url": "^/", "x-data-centre": "ams" },
    gone: urls("/", "/a"),
    kept: {},
  },
  {
    client: "FOSHttpCache, tags, with a header that we do not know",
    call: "BAN /",
    headers: { ...fos, "x-cache-tags": "(^|,)(a)(,|$)", "x-data-centre": "ams" },
    gone: tagged("x-cache-tags", "a"),
    kept: tagged("x-cache-tags", "ab"),
  },
  {
    client: "Drupal, all, through a proxy that copies the path into a header",
    call: "BAN /.*",
    headers: { "x-envoy-original-path": "/.*", "x-original-uri": "/.*", "x-data-centre": "ams" },
    gone: urls("/", "/a"),
    kept: {},
  },
  {
    client: "FOSHttpCache, a ban on another host",
    call: "BAN /",
    headers: { ...fos, "x-host": `^www.${host}$` },
    gone: {},
    kept: urls("/"),
  },
  {
    client: "FOSHttpCache, tags",
    call: "BAN /",
    headers: { ...fos, "x-cache-tags": "(^|,)(post\\-1|a\\.b\\|c)(,|$)" },
    gone: tagged("x-cache-tags", "posts,post-1", "a.b|c"),
    kept: tagged("x-cache-tags", "post-10", "axb|c", "a.b,c"),
  },
  {
    client: "FOSHttpCache, xkey",
    call: "PURGEKEYS /",
    headers: { "xkey-softpurge": "post-1 list" },
    gone: tagged("xkey", "posts post-1", "list"),
    kept: tagged("xkey", "post-10"),
    soft: true,
  },
  {
    client: "FOSHttpCache, a hard xkey",
    call: "PURGEKEYS /",
    headers: { "xkey-purge": "post-1" },
    gone: tagged("xkey", "post-1"),
    kept: tagged("xkey", "post-10"),
  },
  {
    client: "FOSHttpCache, Symfony",
    call: "PURGETAGS /",
    headers: { "x-cache-tags": "post-1,list" },
    gone: tagged("x-cache-tags", "posts,post-1", "list"),
    kept: tagged("x-cache-tags", "post-10"),
  },
  { client: "Symfony, all", call: "PURGE /", headers: { "clear-cache": "true" }, gone: urls("/", "/a"), kept: {} },
  {
    client: "API Platform",
    call: "BAN /",
    headers: { ...hostless, "apiplatform-ban-regex": "(/books/1|/books)($|\\,)" },
    gone: tagged("cache-tags", "/books/1,/authors/1", "/books/2,/books"),
    kept: tagged("cache-tags", "/books/10", "/books/2"),
  },
  {
    client: "API Platform, in its older form",
    call: "BAN /",
    headers: { "apiplatform-ban-regex": "((^|\\,)/books/1($|\\,))|((^|\\,)/books($|\\,))" },
    gone: tagged("cache-tags", "/books/1,/authors/1", "/books/2,/books"),
    kept: tagged("cache-tags", "/books/10"),
  },
  {
    client: "API Platform, Souin",
    call: "PURGE /souin-api/souin",
    headers: { ...hostless, "surrogate-key": "/books/1, /books" },
    gone: tagged("surrogate-key", "/books/1, /authors/1", "/books/2, /books"),
    kept: tagged("surrogate-key", "/books/10, /authors/1"),
  },
  { client: "Souin, all", call: "PURGE /souin-api/souin/flush", headers: hostless, gone: urls("/", "/a"), kept: {} },
  {
    client: "Fastly",
    call: "PURGE /a",
    headers: { "fastly-soft-purge": "1" },
    gone: urls("/a"),
    kept: urls("/a/"),
    soft: true,
  },
  {
    client: "curl, with no Site's host",
    call: "PURGE /a.js",
    headers: hostless,
    gone: urls("/a.js"),
    kept: urls("/a.json"),
  },
];

test.each(calls)("$client: $call reaches both pods and both schemes", async ({ call, headers, gone, kept, soft }) => {
  const pages = { ...gone, ...kept };
  const origin = await originOf(pages);
  const config = hostIndex({ [host]: [sources(origin), allow()], "other.test": [sources(origin)] });
  const { pods } = await startFleet(2, { config, flags });
  for (const path of Object.keys(pages)) await Promise.all([outcomes(pods, path), outcomes(pods, path, "other.test")]);

  const [method, target] = call.split(" ") as [string, string];
  const answer = await pods[0].request(method, target, { headers: { ...headers } });
  expect([answer.status, JSON.parse(answer.body)]).toEqual([
    200,
    { invalidated: 4 * Object.keys(gone).length, peers: { confirmed: 1, pending: 0 } },
  ]);
  for (const path of Object.keys(pages)) {
    const wanted = path in kept ? "hit" : soft ? "revalidated" : "miss";
    expect([path, await outcomes(pods, path), await outcomes(pods, path, "other.test")]).toEqual([path, wanted, "hit"]);
  }
  expect(origin.requests.filter((request) => request.method !== "GET")).toEqual([]);
});

test("what cannot be honoured exactly gets 400 with the reason, and purges nothing", async () => {
  const edge = await startEdge({ config: [sources(await originOf()), allow()] });
  const refused: [string, string, object, RegExp][] = [
    ["PURGE", "/", { "x-magento-tags-pattern": "((^|,)cat_p_.*(,|$))" }, /whole tags/],
    ["PURGE", "/", { "x-magento-tags-pattern": "(^|,)cat_p_" }, /whole tags/],
    ["PURGE", "/", { "x-magento-tags-pattern": "((^|,)a(,|$))|b" }, /whole tags/],
    ["BAN", "/", { ...fos, "x-cache-tags": "(^|,)(a|)(,|$)" }, /whole tags/],
    ["BAN", "/", { "purge-cache-tags": "node:\\d+" }, /whole tags/],
    ["BAN", "/", { "cache-tags": "" }, /whole tags/],
    ["BAN", "/", { "x-url": "^/(?!admin)" }, /X-Url is not a regular expression/],
    ["BAN", "/", { "x-url": "(a{900}){900}" }, /X-Url is too long/],
    ["BAN", "/", { "x-url": ["^/a", "^/b"] }, /X-Url may be sent only once/],
    // FOSHttpCache with a tags_header of one's own, and its ban() by another header. The rest of each selects all.
    ["BAN", "/", { ...fos, "my-tags": "(^|,)(a|b)(,|$)" }, /select by my-tags/],
    ["BAN", "/", { ...fos, "x-url": "^/news", "x-language": "^fr$" }, /select by x-language/],
    ["BAN", "/", { ...fos, "x-section": "news.*" }, /select by x-section/],
    ["BAN", "/", { ...fos, "x-url": "^/news", "accept-language": "^fr" }, /select by accept-language/],
    ["BAN", "/", { ...fos, ...inTransit, "x-language": "fr" }, /select by x-language.*X-Url: \^\//],
    ["BAN", "/", { ...fos, "x-host": host, "x-language": "fr|de" }, /select by x-language/],
    ["BAN", "/", { ...fos, "x-cache-tags": ".*", "content-type": "image/png" }, /select by content-type/],
    ["BAN", "/tags", {}, /needs a header/],
    ["PURGEKEYS", "/", {}, /needs a header/],
    ["PURGE", "/(a|b).*", { "x-purge-method": "regex" }, /no other pattern/],
    ["PURGE", "/", { "x-purge-method": "tags" }, /X-Purge-Method/],
    ["PURGE", "/a/*", {}, /use BAN/],
    ["PURGE", "/souin-api/souin/GET-.+", {}, /Souin's keys/],
  ];
  for (const [method, path, headers, reason] of refused) {
    const { status, body } = await edge.request(method, path, { headers: { ...headers } });
    expect({ headers, status, body }).toEqual({ headers, status: 400, body: expect.stringMatching(reason) });
  }
  expect(await edge.metric("stagecache_invalidations_total")).toBe(0);
});

test("a caller purges the Sites that allow it, by address or by token, and no other", async () => {
  const origin = await originOf({ "/": { xkey: "red" } });
  const tokens = await temporaryDirectory({ tokens: "of-b b.test\nof-x x.c.test\nof-all\n" });
  const config = hostIndex({
    "a.test": [sources(origin), allow({ "allow-from": ["192.0.2.0/24"] })],
    "b.test": [sources(origin), allow({ "allow-tokens": true })],
    "*.c.test": [sources(origin), allow({ "allow-from": "198.51.100.7", "allow-tokens": true })],
    "own.c.test": [sources(origin)],
  });
  const edge = await startEdge({ config, flags: [...flags, "--token-file", join(tokens, "tokens")] });
  const hosts = ["a.test", "b.test", "x.c.test", "y.c.test", "own.c.test"];
  const missing = async () => {
    const found = await Promise.all(hosts.map((name) => outcomes([edge], "/", name)));
    return hosts.filter((_, index) => found[index] !== "hit");
  };
  const purge = async (headers: object) => {
    const answer = await edge.request("PURGEKEYS", "/", { headers: { ...hostless, "xkey-purge": "red", ...headers } });
    return [answer.status, ...(await missing())];
  };
  await missing();

  expect(await purge({})).toEqual([403]);
  expect(await purge({ "x-forwarded-for": "192.0.2.9" })).toEqual([200, "a.test"]);
  expect(await purge({ "x-forwarded-for": "192.0.2.9", host: "b.test" })).toEqual([403]);
  expect(await purge({ "x-forwarded-for": "198.51.100.7" })).toEqual([200, "x.c.test", "y.c.test"]);
  expect(await purge({ authorization: "Bearer wrong" })).toEqual([403]);
  expect(await purge({ authorization: "Bearer of-b" })).toEqual([200, "b.test"]);
  expect(await purge({ "fastly-key": "of-x" })).toEqual([200, "x.c.test"]);
  expect(await purge({ authorization: "Bearer of-x", host: "y.c.test" })).toEqual([403]);
  expect(await purge({ authorization: "Bearer of-all", host: "a.test" })).toEqual([403]);
  expect(await purge({ authorization: "Bearer of-all", host: "b.test" })).toEqual([200, "b.test"]);
  const everyHost = { host: "b.test", authorization: "Bearer of-b", "x-host": "test$" };
  expect([(await edge.request("BAN", "/", { headers: everyHost })).status, await missing()]).toEqual([200, ["b.test"]]);
  expect(origin.requests.filter(({ method }) => method !== "GET")).toEqual([]);
});

test("without the metadata a purge goes to the origin, the log says so once, and tags are shown", async () => {
  const origin = await originOf({ "/": { xkey: "red" } });
  const edge = await startEdge({ config: hostIndex({ [host]: [sources(origin)] }) });
  for (const path of ["/a", "/b"]) await edge.request("PURGE", path);
  expect(origin.requests.map(({ method }) => method)).toEqual(["PURGE", "PURGE"]);
  expect(edge.logs.filter(({ msg }) => msg.includes("Stagecache.PurgeMethods"))).toHaveLength(1);
  expect((await edge.request("PURGE", "/", { headers: hostless })).status).toBe(404);
  expect((await edge.get("/")).headers.xkey).toBe("red");
});

test("a page may have a thousand tags, which no client sees, under --shard too", async () => {
  const tags = Array.from({ length: 1000 }, (_, index) => `config:block.block.number_${index}`);
  const origin = await originOf({ "/": { "cache-tags": tags.join(" "), "x-tags": "red,blue", "x-kept": "1" } });
  const grouping = metadata("MI.GroupingExtended", { type: "header-match", "ccid-header": ["X-Tags"] });
  const { pods } = await startFleet(2, { config: [sources(origin), allow(), grouping], flags: ["--shard"] });
  for (const [round, tag] of [tags[999]!, "blue", tags[0]!].entries()) {
    for (const pod of Array(5).fill(pods).flat()) {
      const { status, headers } = await pod.get("/");
      expect([status, headers["cache-tags"], headers["x-tags"], headers["x-kept"]]).toEqual([
        200,
        undefined,
        undefined,
        "1",
      ]);
    }
    expect(origin.requests).toHaveLength(round + 1);
    const { body } = await pods[0].request("BAN", "/tags", { headers: { "cache-tags": tag } });
    expect(JSON.parse(body).invalidated).toBe(2);
  }
});

test("MI.GroupingExtended and the tag headers give groups to our own API too", async () => {
  const origin = await originOf({ "/": { "surrogate-key": "a,b c", "x-magento-tags": "d,e" } });
  const grouping = metadata("MI.GroupingExtended", { type: "wildcard", ccid: ["all", "café"] });
  const edge = await startEdge({ config: [sources(origin), grouping] });
  const found = [];
  for (const group of ["all", "café", "a", "a,b", "c", "e", "d,e", "al"]) {
    await edge.get("/");
    const { json } = await edge.invalidate({ type: "group", selectors: [edge.uri("")], groups: [group] });
    if (json.invalidated === 1) found.push(group);
  }
  expect(found).toEqual(["all", "café", "a", "a,b", "c", "e"]);
});

test.each([{ "x-url": "^/a$" }, { "x-cache-tags": "(^|,)(red)(,|$)" }, { "x-content-type": "html" }])(
  "a fetch that a ban of %j overtakes is not kept",
  async (headers) => {
    const held = gate();
    const origin = await startOrigin({
      waitFor: held.opened,
      headers: { "cache-control": "max-age=600", "x-cache-tags": "red", "content-type": "text/html" },
    });
    const edge = await startEdge({ config: [sources(origin), allow()] });
    const early = edge.get("/a");
    await expect.poll(() => origin.requests.length).toBe(1);
    expect((await edge.request("BAN", "/", { headers })).status).toBe(200);
    held.open();
    await early;
    expect([(await edge.get("/a")).cache, (await edge.get("/a")).cache]).toEqual(["miss", "hit"]);
  },
);

test("a ban finds an object that has more URIs than the index lists", async () => {
  const key = metadata("MI.Cache", { "include-query-strings": [] });
  const edge = await startEdge({ config: [sources(await originOf()), allow(), key] });
  for (let visitor = 0; visitor < 30; visitor++) await edge.get(`/a?visitor=${visitor}`);
  await edge.request("BAN", "/", { headers: { "x-url": "visitor=29$" } });
  expect((await edge.get("/a")).cache).toBe("miss");
});

test("with a pod away a purge gets 202, and the pod applies it when it is back", async () => {
  const config = [sources(await originOf({ "/a": { xkey: "red" } })), allow()];
  const { pods, start, clock } = await startFleet(2, { config });
  const disk = ["--cache-dir", await temporaryDirectory()];
  await pods[1].stop(0);
  const away = await start(1, disk);
  await Promise.all([away.get("/a"), away.get("/b")]);
  await away.stop(0);
  clock.advance({ seconds: 1 });
  expect((await pods[0].request("PURGEKEYS", "/", { headers: { "xkey-purge": "red" } })).status).toBe(202);

  const back = await start(1, disk);
  await expect.poll(async () => (await back.status()).cache.disk.state).toBe("ready");
  expect([(await back.get("/a")).cache, (await back.get("/b")).cache]).toEqual(["miss", "hit"]);
});

test.each([
  [allow({}), /allows no caller/],
  [allow({ "allow-from": ["10.0.0.0/33"] }), /not an address or a CIDR block/],
  [metadata("MI.GroupingExtended", { type: "wildcard" }), /needs ccid/],
  [metadata("MI.GroupingExtended", { "ccid-header": ["X Tags"] }), /not a header's name/],
])("%j is refused", async (wrong, reason) => {
  await expect(startEdge({ config: [sources(await originOf()), wrong] })).rejects.toThrow(reason);
});

test("tags are hidden on a response that is passed, and on a 304, too", async () => {
  const origin = await originOf({ "/own": { xkey: "red", "cache-control": "private" }, "/": { xkey: "red" } });
  const edge = await startEdge({ config: [sources(origin), allow()] });
  const answers = [await edge.get("/own"), await edge.request("POST", "/"), await edge.get("/")];
  answers.push(await edge.get("/", { headers: { "if-none-match": '"1"' } }));
  expect(answers.map(({ status, headers }) => [status, headers.xkey])).toEqual(
    [200, 200, 200, 304].map((status) => [status, undefined]),
  );
});
