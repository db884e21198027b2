import { expect, test } from "vitest";
import { host, metadata, stages } from "../kit/index.ts";
import {
  always,
  cacheable,
  computed,
  edgeWith,
  header,
  requestHeaders,
  responseHeaders,
  rewrite,
  when,
} from "./rules.ts";

const status = (value: unknown, isExpression = false) => ({
  "response-transform": { "response-status": value, "status-is-expression": isExpression },
});

const linesOf = (raw: string[] = [], name: string) =>
  raw.filter((_, at) => at % 2 === 1 && raw[at - 1]?.toLowerCase() === name);

test("a header transform deletes, then replaces, then adds, on requests and on responses", async () => {
  const changes = {
    add: [header("X-Gone", "back"), header("X-Swap", "added"), header("X-Keep", "added")],
    replace: [header("x-swap", "replaced"), header("X-Fresh", "new")],
    delete: ["X-GONE"],
  };
  const sent = { "X-Gone": ["1", "2"], "X-Swap": ["1", "2"], "X-Keep": "1" };
  const { edge, origin } = await edgeWith(
    [
      stages({
        "origin-request": [always(requestHeaders(changes))],
        "origin-response": [always(responseHeaders(changes))],
      }),
    ],
    { headers: sent },
  );
  const response = await edge.get("/", { headers: sent });
  for (const raw of [origin.requests[0]?.rawHeaders, response.rawHeaders]) {
    const lines = ["x-gone", "x-swap", "x-keep", "x-fresh"].map((name) => linesOf(raw, name));
    expect(lines).toEqual([["back"], ["replaced", "added"], ["1", "added"], ["new"]]);
  }
});

test("a header's value is text unless it is an expression, and nil sets nothing", async () => {
  const add = [header("X-Text", "req.uri"), computed("X-Id", "req.uri.query.id"), computed("X-None", "req.h.absent")];
  const { edge } = await edgeWith([stages({ "client-response": [always(responseHeaders({ add }))] })]);
  const { headers } = await edge.get("/?id=9");
  expect([headers["x-text"], headers["x-id"], headers["x-none"]]).toEqual(["req.uri", "9", undefined]);
});

test("a client's bytes pass through a rule unchanged, and a configuration's text is sent as UTF-8", async () => {
  const add = [computed("X-Echo", "req.h.x-name . ' ☕'"), header("X-Text", "né")];
  const { edge } = await edgeWith([stages({ "client-response": [always(responseHeaders({ add }))] })]);
  const response = await edge.raw(`GET / HTTP/1.0\r\nHost: ${host}\r\nX-Name: Zo\xeb\r\n\r\n`);
  expect(response).toContain("X-Echo: Zo\xeb \xe2\x98\x95\r\n");
  expect(response).toContain("X-Text: n\xc3\xa9\r\n");
});

test("no line break gets into a header or a URI", async () => {
  const { edge, origin } = await edgeWith([
    stages({
      "client-request": [
        when("req.uri == '/header'", requestHeaders({ add: [computed("X-Note", "'a\r\nX-Admin: 1'")] })),
        when("req.uri == '/uri'", rewrite("'/a\nb'")),
      ],
    }),
  ]);
  expect([(await edge.get("/header")).status, (await edge.get("/uri")).status]).toEqual([500, 500]);
  expect(origin.requests).toEqual([]);
});

test("a rule can delete the forwarding headers and set Host, but cannot touch the loop guard or the framing", async () => {
  const framing = {
    delete: ["CDN-Loop", "X-Forwarded-For"],
    replace: [header("Content-Length", "1")],
    add: [header("Transfer-Encoding", "chunked")],
  };
  const { edge, origin } = await edgeWith([
    stages({
      "origin-request": [always([requestHeaders(framing), requestHeaders({ add: [header("Host", "Inner.test")] })])],
      "client-response": [always(responseHeaders(framing))],
    }),
  ]);
  expect(await edge.request("POST", "/", { body: "upload" })).toMatchObject({ body: cacheable.body, complete: true });
  expect(origin.requests[0]).toMatchObject({ body: "upload", headers: { "cdn-loop": expect.any(String) } });
  expect(origin.requests[0]?.headers["x-forwarded-for"]).toBeUndefined();
  expect(linesOf(origin.requests[0]?.rawHeaders, "host")).toEqual(["inner.test"]);
});

test("a uri replaces both path and query, and in the client-request stage it changes the cache key", async () => {
  const { edge, origin } = await edgeWith([
    stages({ "client-request": [always({ "request-transform": { uri: "/app/../menü du jour" } })] }),
  ]);
  expect([(await edge.get("/a?x=1")).cache, (await edge.get("/b")).cache]).toEqual(["miss", "hit"]);
  expect(origin.requests.map(({ url }) => url)).toEqual(["/men%C3%BC%20du%20jour"]);
});

test("a rewrite in the origin-request stage leaves the cache key alone", async () => {
  const { edge, origin } = await edgeWith([
    stages({ "origin-request": [always(rewrite("path_elements(req.uri, 2, -1)"))] }),
  ]);
  for (const path of ["/s1/a/b?t=1", "/s2/a/b", "/s2/a/b"]) await edge.get(path);
  expect(origin.requests.map(({ url }) => url)).toEqual(["/a/b", "/a/b"]);
});

test("a computed uri that is nil rewrites nothing, and one that climbs is an error", async () => {
  const { edge, origin } = await edgeWith([
    stages({ "client-request": [always(rewrite("req.h.x-file == nil ? nil : '/public/' . req.h.x-file"))] }),
  ]);
  const ask = async (file: string) => (await edge.get("/", { headers: { "x-file": file } })).status;
  await edge.get("/as-sent?");
  expect([await ask("a b#c"), await ask("../key"), await ask("%2e%2e/key"), await ask("..%2Fkey")]).toEqual([
    200, 500, 500, 500,
  ]);
  expect(origin.requests.map(({ url }) => url)).toEqual(["/as-sent?", "/public/a%20b%23c"]);
});

test.each([
  ["path_elements(req.uri, 2, -1)", "/img/https://a.test/b", "/https://a.test/b"],
  ["'https://inner.test/v2' . req.uri", "/a?b", "/v2/a?b"],
  ["'/?' . keep_query_multi(req.uri.query, 'v')", "/?/&v=1&token=2", "/?v=1"],
  ["'/?' . add_query(remove_query(lower(req.uri.query), 'k'), 'v', 1)", "/?http://a/b&K=2", "/?http://a/b&v=1"],
])("a client's text that looks like a URI stays text: %s", async (uri, sent, expected) => {
  const { edge, origin } = await edgeWith([stages({ "origin-request": [always(rewrite(uri))] })]);
  await edge.get(sent);
  expect(origin.requests[0]?.url).toBe(expected);
});

test("response-status overrides the status, unless its expression gives none", async () => {
  const { edge } = await edgeWith([
    stages({
      "client-response": [always(status("203.0")), when("req.h.x-status != nil", status("req.h.x-status", true))],
    }),
  ]);
  const ask = async (wanted: string) => (await edge.get("/", { headers: { "x-status": wanted } })).status;
  expect(await edge.get("/")).toMatchObject({ status: 203, body: cacheable.body });
  expect([await ask("410"), await ask("gone"), await ask("101"), await ask("999")]).toEqual([410, 203, 203, 203]);
});

test.each([
  ["origin-response", 204],
  ["client-response", 204],
  ["client-response", 304],
])("a status that %s changes to %i has no body, and the connection stays in step", async (stage, code) => {
  const { edge } = await edgeWith([stages({ [stage]: [always(status(code))] })]);
  const get = `GET / HTTP/1.1\r\nHost: ${host}\r\n`;
  const wire = await edge.raw(`${get}\r\n${get}Connection: close\r\n\r\n`);
  expect(wire.match(/^HTTP\/1.1 \d+/gm)).toEqual([`HTTP/1.1 ${code}`, `HTTP/1.1 ${code}`]);
  expect(wire).not.toContain(cacheable.body);
  expect(wire).not.toMatch(/content-length: [1-9]/i);
});

test("a 304 that is given another status does not promise a body", async () => {
  const { edge } = await edgeWith([stages({ "client-response": [always(status(404))] })], {
    status: 304,
    headers: { "Content-Length": "500" },
  });
  expect(await edge.request("POST", "/")).toMatchObject({ status: 404, body: "", complete: true });
});

test("a 304 or a 206 is never made a 200, since it does not carry the whole body", async () => {
  const { edge } = await edgeWith([stages({ "client-response": [always(status("200"))] })], {
    headers: { "Cache-Control": "max-age=60", ETag: '"1"' },
    body: "whole",
  });
  await edge.get("/");
  expect((await edge.get("/", { headers: { "if-none-match": '"1"' } })).status).toBe(304);
  expect(await edge.get("/", { headers: { range: "bytes=0-1" } })).toMatchObject({ status: 206, body: "wh" });
});

test("the origin-response stage runs before storing is decided", async () => {
  const { edge } = await edgeWith(
    [stages({ "origin-response": [when("req.uri.path *= '*.css'", responseHeaders({ delete: ["Set-Cookie"] }))] })],
    { headers: { "Cache-Control": "max-age=60", "Set-Cookie": "id=1" } },
  );
  for (const path of ["/a.css", "/a.html"]) await edge.get(path);
  expect([(await edge.get("/a.css")).cache, (await edge.get("/a.html")).cache]).toEqual(["hit", "miss"]);
});

test("a client cannot have a rule's header dropped by naming it in Connection", async () => {
  const { edge, origin } = await edgeWith([
    stages({ "client-request": [always(requestHeaders({ replace: [header("X-Role", "guest")] }))] }),
  ]);
  await edge.get("/", { headers: { connection: "close, X-Role, X-Hop", "x-role": "admin", "x-hop": "1" } });
  expect([origin.requests[0]?.headers["x-role"], origin.requests[0]?.headers["x-hop"]]).toEqual(["guest", undefined]);
});

test("a Host that the client-request stage sets is part of the cache key, and must be a host", async () => {
  const { edge, origin } = await edgeWith([
    stages({ "client-request": [always(requestHeaders({ replace: [computed("Host", "req.h.x-shop")] }))] }),
  ]);
  const ask = async (shop: string) => edge.get("/", { headers: { "x-shop": shop } });
  for (const shop of ["a.test", "b.test", "A.test"]) await ask(shop);
  expect(origin.requests.map(({ headers }) => headers.host)).toEqual(["a.test", "b.test"]);
  expect((await ask("a.test/b")).status).toBe(500);
});

test.each(["client-request", "origin-request"])("in a list, each uri builds on the last (%s)", async (stage) => {
  const list = [
    rewrite("'/one' . req.uri.path . '?n=1'"),
    requestHeaders({ replace: [header("X-A", "new")], add: [computed("X-Uri", "req.uri")] }),
    rewrite("'/two' . req.uri . '&a=' . req.h.x-a"),
  ];
  const { edge, origin } = await edgeWith([stages({ [stage]: [always(list)] })]);
  await edge.get("/a", { headers: { "x-a": "old" } });
  expect(origin.requests).toMatchObject([{ url: "/two/one/a?n=1&a=old", headers: { "x-a": "new", "x-uri": "/a" } }]);
});

test("each object of a stage may stand in its envelope, as the draft's figures have it", async () => {
  const changes = metadata("MI.HeaderTransform", { add: [metadata("MI.HTTPHeader", header("X-A", "1"))] });
  const rule = (match, actions) =>
    metadata("MI.StageRules", {
      match: metadata(match, { expression: "req.method == 'GET'" }),
      "stage-metadata": metadata("MI.StageMetadata", actions),
    });
  const request = metadata("MI.RequestTransform", { "header-transform": changes, uri: "/b" });
  const response = metadata("MI.ResponseTransform", { "header-transform": changes });
  const group = metadata("MI.MatchGroup", {
    "if-rule": rule("MI.ExpressionMatch", { "response-transform": response }),
  });
  const { edge, origin } = await edgeWith([
    stages({
      "client-request": [rule("MI.MatchExpression", { "request-transform": request })],
      "client-response": [group],
    }),
    metadata("MI.OriginResponseStage", { "match-groups": [group] }),
  ]);
  expect((await edge.get("/a")).headers["x-a"]).toBe("1, 1");
  expect(origin.requests).toMatchObject([{ url: "/b", headers: { "x-a": "1" } }]);
});
