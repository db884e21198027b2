import { expect, test } from "vitest";
import { host, metadata, scriptedOrigin, sources, stages, startEdge, startOrigin, token } from "../kit/index.ts";
import { always, hostWithPaths, rewrite } from "../stages/rules.ts";

const to = (location, more = {}) => ({ status: 302, headers: { location, ...more } });
const auth = { "auth-type": "MI.HeaderAuth", "auth-value": { "header-name": "X-Key", "header-value": "sesame" } };

test("follow-redirects: by default they are followed at the endpoint, with its credentials", async () => {
  const origin = await scriptedOrigin([
    { expect: "GET /root/a/old", ...to("new?v=1") },
    { expect: "GET /root/a/new?v=1", status: 308, headers: { location: "http://inner.test/root/last" } },
    { expect: "GET /root/last", body: "found" },
  ]);
  const source = {
    endpoints: [origin.endpoint],
    webroot: "/root",
    "origin-host": "inner.test",
    "acquisition-auth": auth,
  };
  const edge = await startEdge({ config: [sources(source)] });
  expect(await edge.get("/a/old")).toMatchObject({ status: 200, body: "found" });
  expect(origin.requests[2]?.headers).toMatchObject({ host: "inner.test", "x-key": "sesame" });
});

test.each([
  ["when follow-redirects is false", "GET", to("/new"), { "follow-redirects": false }],
  ["after a POST", "POST", to("/new"), {}],
  ["when it sets a cookie", "GET", to("/new", { "set-cookie": "session=1" }), {}],
  ["when it spells out the Site's host", "GET", to(`http://${host}/new`), {}],
  ["when it is not for HTTP", "GET", to("app://open"), {}],
])("a redirect goes to the client %s", async (_, method, redirect, settings) => {
  const origin = await scriptedOrigin([redirect]);
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint], ...settings })] });
  expect(await edge.request(method, "/old")).toMatchObject({
    status: 302,
    headers: { location: redirect.headers.location },
  });
});

test.each(["127.0.0.1", "localhost", "2130706433", "[::ffff:127.0.0.1]", "0.0.0.0"])(
  "a redirect to a private address, %s, is not followed",
  async (name) => {
    const inner = await scriptedOrigin([]);
    const origin = await startOrigin(to(`http://${name}:${inner.port}/`));
    const edge = await startEdge({ config: [sources(origin)] });
    expect((await edge.get("/")).status).toBe(302);
    expect(inner.connections()).toBe(0);
  },
);

test.each([
  [{ "origin-host": "inner.test" }, "inner.test"],
  [{}, host],
])("another endpoint of the source gets its credentials and its Host: %o", async (settings, sentHost) => {
  const sibling = await scriptedOrigin([{ expect: "GET /there", body: "found" }]);
  const origin = await scriptedOrigin([{ ...to(`http://${sibling.endpoint}/there`), status: 307 }]);
  const source = { endpoints: [origin.endpoint, sibling.endpoint], "acquisition-auth": auth, ...settings };
  const edge = await startEdge({ config: [sources(source)] });
  expect((await edge.get("/", { headers: { cookie: "id=1" } })).body).toBe("found");
  expect(sibling.requests[0]?.headers).toMatchObject({ host: sentHost, "x-key": "sesame", cookie: "id=1" });
});

test("five redirects are followed, and a sixth is refused by name", async () => {
  const origin = await startOrigin(({ url }) =>
    url === "/0" ? { body: "found" } : to(`/${Number(url.slice(1)) - 1}`),
  );
  const edge = await startEdge({ config: [sources(origin)] });
  expect((await edge.get("/5")).body).toBe("found");
  expect(await edge.get("/6")).toMatchObject({ status: 502, body: expect.stringContaining("more than 5 redirects") });
});

test("a redirect that is among the failover-errors fails over", async () => {
  const source = { endpoints: [(await scriptedOrigin([to("/login")])).endpoint], "failover-errors": ["3xx"] };
  const edge = await startEdge({ config: [sources(source, await startOrigin({ body: "backup" }))] });
  expect((await edge.get("/")).body).toBe("backup");
});

/** Serves these replies by path, and its own path as a file for any other. */
const site = (replies) => startOrigin(({ url }) => replies[url] ?? { body: url });
const typed = (type) => ({ headers: { "content-type": type }, body: "found" });

test.each([
  ["a page load", { "sec-fetch-mode": "navigate" }, to("new"), {}, "a page load"],
  ["an older browser's page load", { accept: "text/html,*/*" }, to("new"), {}, "a page load"],
  ["a private redirect", {}, to("new", { "cache-control": "max-age=5, private" }), {}, "private or no-store"],
  ["a no-store redirect", {}, to("new", { "cdn-cache-control": "no-store" }), {}, "private or no-store"],
  ["HTML", {}, to("new"), typed("text/html; charset=utf-8"), "led to a document"],
  ["a style sheet", {}, to("new"), typed("text/css"), "led to a document"],
  ["a script", {}, to("new"), typed("text/javascript"), "led to a document"],
  ["a playlist", {}, to("new"), typed("application/vnd.apple.mpegurl"), "led to a document"],
  ["a manifest of no stated type", {}, to("new.mpd"), typed("binary/octet-stream"), "led to a document"],
])("unset, follow-redirects stops at %s, and true does not", async (_, headers, redirect, target, reason) => {
  const { location } = redirect.headers;
  const { endpoint } = await site({ "/old": redirect, [`/${location}`]: { body: "found", ...target } });
  const edge = await startEdge({ config: [sources({ endpoints: [endpoint] })] });
  const answer = await edge.get("/old", { headers: { ...headers, "stagecache-debug": token } });
  expect(answer).toMatchObject({ status: 302, headers: { location }, complete: true });
  expect(JSON.stringify(answer.headers)).toContain(reason);

  await edge.reload([sources({ endpoints: [endpoint], "follow-redirects": true })]);
  expect((await edge.get("/old", { headers })).body).toBe("found");
});

const immutable = (body) => ({ headers: { "cache-control": "max-age=31536000, immutable" }, body });

/** The body that a client ends with, when it follows the redirect that it is given. */
async function arrive(edge, path, options = {}) {
  const first = await edge.get(path, options);
  return (first.status === 302 ? await edge.get(first.headers.location, options) : first).body;
}

test.each([undefined, true])("with follow-redirects %s, a member's download goes to no stranger", async (follow) => {
  const { endpoint } = await startOrigin(({ url, headers }) => {
    if (url === "/file") return immutable("the file");
    return headers.cookie ? to("/file", { "cache-control": "private, no-store" }) : { status: 403 };
  });
  const edge = await startEdge({ config: [sources({ endpoints: [endpoint], "follow-redirects": follow })] });
  expect(await arrive(edge, "/download", { headers: { cookie: "member=1" } })).toBe("the file");
  expect((await edge.get("/download")).status).toBe(403);
});

test.each([undefined, true])("with follow-redirects %s, a no-store redirect moves on at once", async (follow) => {
  const latest = (version) => to(version, { "cache-control": "no-store" });
  const replies = { "/latest": latest("/v1"), "/v1": immutable("one"), "/v2": immutable("two") };
  const { endpoint } = await site(replies);
  const edge = await startEdge({ config: [sources({ endpoints: [endpoint], "follow-redirects": follow })] });
  expect((await edge.get("/latest")).headers["cache-control"]).toBe("no-store");
  expect(await arrive(edge, "/latest")).toBe("one");
  replies["/latest"] = latest("/v2");
  expect(await arrive(edge, "/latest")).toBe("two");
});

test("a later redirect that goes to the client keeps its meaning, and is no more permanent than the first", async () => {
  const login = { status: 301, headers: { location: "done?a#b", "set-cookie": "session=1" } };
  const edge = await startEdge({ config: [sources(await site({ "/go": to("/auth/token"), "/auth/token": login }))] });
  const headers = { location: "/auth/done?a#b", "set-cookie": ["session=1"] };
  expect(await edge.get("/go")).toMatchObject({ status: 302, headers });
});

test.each([
  [undefined, { status: 302 }],
  [true, { body: "/elsewhere" }],
])("with follow-redirects %s, a redirect out of the webroot gives %o", async (follow, expected) => {
  const { endpoint } = await site({ "/root/old": to("/elsewhere") });
  const source = { endpoints: [endpoint], webroot: "/root", "follow-redirects": follow };
  expect(await (await startEdge({ config: [sources(source)] })).get("/old")).toMatchObject(expected);
});

const closed = metadata("MI.LocationACL", { locations: [] });
const rule = (stage, expression, action) => stages({ [stage]: [{ match: { expression }, "stage-metadata": action }] });
const refuse = { "response-transform": { synthetic: { "response-status": 403 } } };
const noStore = metadata("MI.CachePolicy", { internal: "no-store", "force-internal": true });
const isAdmin = "req.uri.path *= '/admin/*'";

test.each([
  ["an ACL of its path", [], [closed]],
  ["a caching policy of its path", [], [noStore]],
  ["a rate limit of its path", [], [metadata("Stagecache.RateLimit", { "requests-per-second": 1 })]],
  ["a rule that answers it", [rule("client-request", isAdmin, refuse)], []],
  ["a rule that rewrites it", [rule("client-request", isAdmin, { "request-transform": { uri: "/x" } })], []],
  ["a rule that only this client passes", [rule("client-request", `${isAdmin} and req.h.x-staff != '1'`, refuse)], []],
  ["an origin-request rule that denies it", [rule("origin-request", isAdmin, { "generic-metadata": [closed] })], []],
  ["an origin-response rule for it", [rule("origin-response", isAdmin, { "generic-metadata": [noStore] })], []],
])("following opens no door: a target with %s is left to the client", async (_, ofHost, ofPath) => {
  const replies = { "/root/old": to("new"), "/root/office": to("admin/"), "/root/sly": to("/root/x/../%61dmin/") };
  const { endpoint } = await site(replies);
  const paths = [{ "path-pattern": { pattern: "/admin/*" }, "path-metadata": { metadata: ofPath } }];
  const source = sources({ endpoints: [endpoint], webroot: "/root", "follow-redirects": true });
  const config = { hosts: [{ host, "host-metadata": { metadata: [source, ...ofHost], paths } }] };
  const edge = await startEdge({ config });
  const headers = { "x-staff": "1" };
  expect(await edge.get("/office", { headers })).toMatchObject({ status: 302, headers: { location: "admin/" } });
  expect((await edge.get("/sly", { headers })).status).toBe(302);
  expect((await edge.get("/old", { headers })).body).toBe("/root/new");
});

test.each(["/.//root/admin/", "/root%2Fadmin/", "/ROOT/admin/"])(
  "following opens no door: %s, which a lax origin reads as in the webroot, is left to the client",
  async (location) => {
    const { endpoint } = await scriptedOrigin([to(location)]);
    const source = sources({ endpoints: [endpoint], webroot: "/root", "follow-redirects": true });
    const edge = await startEdge({ config: hostWithPaths([source], { "/admin/*": [closed] }) });
    expect((await edge.get("/office")).status).toBe(302);
  },
);

test("following opens no door behind a prefix that the origin-request stage adds", async () => {
  const { endpoint } = await site({ "/app/office": to("admin/"), "/app/old": to("new") });
  const prefix = stages({ "origin-request": [always(rewrite("'/app' . req.uri"))] });
  const source = sources({ endpoints: [endpoint], "follow-redirects": true });
  const edge = await startEdge({ config: hostWithPaths([source, prefix], { "/admin/*": [closed] }) });
  expect([(await edge.get("/office")).status, (await edge.get("/old")).body]).toEqual([302, "/app/new"]);
});

test.each([
  ["/bucket/", false, 302],
  ["/bucket", false, 302],
  ["/bucket/", true, 200],
  ["/bucket/key", false, 200],
])("following opens no door: a bucket's redirect to %s with allow-listing %s gives %i", async (path, lists, status) => {
  const { endpoint } = await site({ "/bucket/old": to(path) });
  const value = { "access-key-id": "id", "secret-access-key": "key", "aws-region": "eu", "allow-listing": lists };
  const signed = { "auth-type": "MI.AWSv4Auth", "auth-value": value };
  const source = { endpoints: [endpoint], webroot: "/bucket", "acquisition-auth": signed };
  expect((await (await startEdge({ config: [sources(source)] })).get("/old")).status).toBe(status);
});

test.each([
  ["/file?", "/file?"],
  ["?#part", "/file?"],
  ["/other#part?", "/other"],
])("a redirect to %s asks for %s", async (location, asked) => {
  const edge = await startEdge({ config: [sources(await site({ "/file": to(location) }))] });
  expect((await edge.get("/file")).body).toBe(asked);
});

test.each([
  ["http://app.internal/root/done?a#b", {}, `http://${host}/done?a#b`],
  ["HTTP://App.Internal:80/root", {}, `http://${host}/`],
  ["//app.internal/root/done", {}, `http://${host}/done`],
  ["/root/done", {}, "/done"],
  ["/root//other.test/", {}, `http://${host}//other.test/`],
  ["/rooted", {}, "/rooted"],
  ["https://app.internal/root/done", {}, "https://app.internal/root/done"],
  ["http://app.internal:81/root/done", {}, "http://app.internal:81/root/done"],
  ["http://app.internal/root/done", { "rewrite-location": false }, "http://app.internal/root/done"],
])("rewrite-location: %s with %o becomes %s", async (location, settings, expected) => {
  const { endpoint } = await startOrigin(to(location));
  const source = { endpoints: [endpoint], "origin-host": "app.internal", webroot: "/root", ...settings };
  const { headers } = await (await startEdge({ config: [sources(source)] })).request("POST", "/form");
  expect(headers.location).toBe(expected);
  expect(Object.keys(headers).filter((name) => name.startsWith("stagecache"))).toEqual([]);
});

test("a stored Location gets the host of each client that shares it", async () => {
  const { endpoint } = await scriptedOrigin([to("http://app.internal/new", { "cache-control": "max-age=60" })]);
  const source = sources({ endpoints: [endpoint], "origin-host": "app.internal", "follow-redirects": false });
  const edge = await startEdge({ config: [source, metadata("MI.ComputedCacheKey", { expression: "req.uri.path" })] });
  await edge.get("/old");
  const hit = await edge.get("/old", { headers: { host: "other.test:8080" } });
  expect(hit).toMatchObject({ cache: "hit", headers: { location: "http://other.test:8080/new" } });
});

test("a POST invalidates what its rewritten Location names", async () => {
  const origin = await site({
    "/form": to("http://app.internal/done"),
    "/done": { headers: { "cache-control": "max-age=60" } },
  });
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint], "origin-host": "app.internal" })] });
  await edge.get("/done");
  expect((await edge.get("/done")).cache).toBe("hit");
  await edge.request("POST", "/form");
  expect((await edge.get("/done")).cache).not.toBe("hit");
});

test("a purge finds an object under the target of its redirect, and under what the origin-request stage made", async () => {
  const origin = await startOrigin(({ url }) =>
    url === "/latest" ? to("/v1") : { headers: { "cache-control": "max-age=60" } },
  );
  const cut = rule("origin-request", "req.uri.path *= '/session*'", { "request-transform": { uri: "/film.mp4" } });
  const edge = await startEdge({ config: [sources(origin), cut] });
  for (const [asked, purged] of [
    ["/latest", "/v1"],
    ["/session1/film.mp4", "/film.mp4"],
  ] as const) {
    await edge.get(asked);
    expect((await edge.get(asked)).cache).toBe("hit");
    await edge.invalidate({ type: "uri", selectors: [edge.uri(purged)], purge: true });
    expect((await edge.get(asked)).cache).toBe("miss");
  }
});

test.each([
  { "surrogate-key": "other release" },
  { "cache-groups": '"release"' },
  { "cache-tag": "release" },
  { xkey: "release" },
])("a redirect's %o selects what it led to, as the target's own tags do", async (tags) => {
  const file = (body) => ({ headers: { ...immutable(body).headers, "cache-groups": '"files"' }, body });
  const replies = { "/latest": to("/mirror"), "/mirror": to("/v1", tags), "/v1": file("one"), "/v2": file("two") };
  const edge = await startEdge({ config: [sources(await site(replies))] });
  const purge = (group) =>
    edge.invalidate({ type: "group", selectors: [`http://${host}:80`], groups: [group], purge: true });
  await edge.get("/latest");
  replies["/mirror"] = to("/v2", tags);
  expect(await edge.get("/latest")).toMatchObject({ cache: "hit", body: "one" });

  await purge("release");
  expect(await edge.get("/latest")).toMatchObject({ cache: "miss", body: "two" });
  await purge("files");
  expect(await edge.get("/latest")).toMatchObject({ cache: "miss" });
});

test("a redirect's tags are not repeated at each 304, and malformed ones do not spoil the target's", async () => {
  const file = { "cache-control": "no-cache", etag: '"1"' };
  const origin = await startOrigin(({ url, headers }) => {
    if (url === "/latest") return to("/v1", { "surrogate-key": "release", "cache-groups": '"unclosed' });
    if (headers["if-none-match"]) return { status: 304, headers: file };
    return { headers: { ...file, "cache-groups": '"files"' } };
  });
  const edge = await startEdge({ config: [sources(origin)] });
  await edge.get("/latest");
  expect(await edge.get("/latest")).toMatchObject({
    cache: "revalidated",
    headers: { "surrogate-key": "release", "cache-groups": '"files"' },
  });
});

test("a redirect's tags count in a header that MI.GroupingExtended names", async () => {
  const origin = await site({ "/latest": to("/v1", { "x-tags": "release" }), "/v1": immutable("one") });
  const grouping = metadata("MI.GroupingExtended", { type: "header-match", "ccid-header": ["X-Tags"] });
  const edge = await startEdge({ config: [sources(origin), grouping] });
  await edge.get("/latest");
  await edge.invalidate({ type: "group", selectors: [`http://${host}:80`], groups: ["release"], purge: true });
  expect((await edge.get("/latest")).cache).toBe("miss");
});

test.each([
  [{ "cache-control": "max-age=0, s-maxage=600" }, 0],
  [{ "cache-control": "max-age=5", "cdn-cache-control": "max-age=600" }, 5],
  [{ "cache-control": "no-cache", "stagecache-cache-control": "max-age=600" }, 0],
  [{ expires: "0", "surrogate-control": "max-age=600" }, 0],
  [{ "cache-control": "s-maxage=600" }, 600],
])("after a redirect with %o the proxy keeps the result, and a browser for %i s", async (stated, seconds) => {
  const edge = await startEdge({
    config: [sources(await site({ "/latest": to("/v1", stated), "/v1": immutable("one") }))],
  });
  for (const cache of ["miss", "hit"]) {
    const answer = await edge.get("/latest");
    expect(answer).toMatchObject({ cache, headers: { "cache-control": `max-age=${seconds}, immutable` } });
    expect(Object.keys(answer.headers).filter((name) => name.startsWith("stagecache"))).toEqual([]);
    edge.clock.advance({ seconds: 300 });
  }
});

test("a browser keeps a result that the proxy does not store no longer than the redirect", async () => {
  const redirect = to("/v1", { "cache-control": "max-age=5, s-maxage=600" });
  const origin = await site({ "/latest": redirect, "/v1": { headers: { "cache-control": "private, max-age=600" } } });
  const edge = await startEdge({ config: [sources(origin)] });
  expect((await edge.get("/latest")).headers["cache-control"]).toBe("private, max-age=5");
});
