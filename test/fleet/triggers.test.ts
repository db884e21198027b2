import { join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  type Edge,
  gate,
  hostIndex,
  metadata,
  sources,
  stages,
  startEdge,
  startOrigin,
  temporaryDirectory,
  token,
} from "../kit/index.ts";
import { startFleet } from "./fleet.ts";

const www = "www.example.com";
const lasting = { "cache-control": "max-age=600" };
const cdnPath = { "cdn-path": ["AS64496:1"] };

async function call(
  pod: Edge,
  method: string,
  path: string,
  { body, bearer = token, headers = {} }: Record<string, unknown> = {},
) {
  const sent = {
    authorization: `Bearer ${bearer}`,
    "content-type": "application/cdni; ptype=ci-trigger-command",
    ...(headers as object),
  };
  const answer = await pod.admin(method, path.replace(/^http:\/\/[^/]+/, ""), {
    headers: sent,
    body: JSON.stringify(body),
  });
  return { ...answer, json: answer.body ? JSON.parse(answer.body) : undefined };
}

const post = (pod: Edge, trigger: object, bearer = token) =>
  call(pod, "POST", "/triggers", { body: { trigger, ...cdnPath }, bearer });

/** Posts a trigger, and gives its status resource once it has ended. */
async function run(pod: Edge, trigger: object, bearer = token) {
  const { status, headers } = await post(pod, trigger, bearer);
  expect(status).toBe(201);
  const read = async () => (await call(pod, "GET", headers.location!, { bearer })).json;
  await expect.poll(async () => (await read()).status).not.toMatch(/pending|active/);
  return { ...(await read()), location: headers.location };
}

const outcomes = (pod: Edge, paths: string[], host = www) =>
  Promise.all(paths.map(async (path) => (await pod.get(path, { headers: { host } })).cache));

test("the examples of RFC 8007 §6 get the answers that it shows, from any pod", async () => {
  const held = gate();
  const origin = await startOrigin({ waitFor: held.opened, headers: lasting });
  const { pods } = await startFleet(2, { config: sources(origin), flags: ["--cdn-id", "AS64496:0"] });
  const [one, other] = pods;
  const preposition = {
    type: "preposition",
    "metadata.urls": ["https://metadata.example.com/a/b/c"],
    "content.urls": [1, 2, 3, 4].map((part) => `https://www.example.com/a/b/c/${part}`),
  };
  const invalidate = {
    type: "invalidate",
    "metadata.patterns": [{ pattern: "https://metadata.example.com/a/b/*" }],
    "content.urls": ["https://www.example.com/a/index.html"],
    "content.patterns": [{ pattern: "https://www.example.com/a/b/*", "case-sensitive": true }],
  };
  const times = { ctime: expect.any(Number), mtime: expect.any(Number), etime: expect.any(Number) };
  const created = [await post(one, preposition)];
  one.clock.advance({ ms: 1 });
  created.push(await post(one, invalidate));
  const urls = created.map(({ headers }) => headers.location!);

  expect(created).toMatchObject(
    [preposition, invalidate].map((trigger) => ({
      status: 201,
      headers: { "content-type": "application/cdni; ptype=ci-trigger-status" },
      json: { ...times, status: "pending", trigger },
    })),
  );
  const all = await call(other, "GET", "/triggers");
  expect(all.headers["content-type"]).toBe("application/cdni; ptype=ci-trigger-collection");
  expect(all.json).toMatchObject({
    "cdn-id": "AS64496:0",
    "coll-pending": "/triggers/pending",
    staleresourcetime: 86_400,
    triggers: urls,
  });
  expect((await call(other, "GET", "/triggers", { headers: { "if-none-match": all.headers.etag } })).status).toBe(304);
  await expect.poll(async () => (await call(other, "GET", all.json["coll-active"])).json.triggers).toEqual([urls[0]]);

  held.open();
  await expect.poll(async () => (await call(other, "GET", all.json["coll-complete"])).json.triggers).toEqual(urls);
  expect((await call(other, "GET", urls[0]!)).json).toMatchObject({ status: "complete", trigger: preposition });
  expect((await call(other, "PUT", urls[0]!, { body: {} })).status).toBe(405);
  expect((await call(other, "DELETE", urls[0]!)).status).toBe(204);
  expect((await call(one, "GET", urls[0]!)).status).toBe(404);
  expect((await call(one, "GET", "/triggers")).json.triggers).toEqual([urls[1]]);
});

describe("invalidate and purge", () => {
  const paths = ["/a/b/1", "/a/b/1?x=1", "/A/b/2", "/a/bc", "/a/*", "/caf%C3%A9/x"];

  test.each([
    [{ "content.urls": [`https://${www}/a/b/1`] }, ["/a/b/1"]],
    [{ "content.patterns": [{ pattern: `https://${www}/a/b/*` }] }, ["/a/b/1", "/a/b/1?x=1", "/A/b/2"]],
    [{ "content.patterns": [{ pattern: `https://${www}/a/b/*`, "case-sensitive": true }] }, ["/a/b/1", "/a/b/1?x=1"]],
    [{ "content.patterns": [{ pattern: `http://${www}/a/b/1$?x=*`, "match-query-string": true }] }, ["/a/b/1?x=1"]],
    [{ "content.patterns": [{ pattern: "https://*.example.com/a/b?" }, { pattern: "*/a/$*" }] }, ["/a/bc", "/a/*"]],
    [{ "content.patterns": [{ pattern: `https://${www}/café/*` }] }, ["/caf%C3%A9/x"]],
    [{ "content.patterns": [{ pattern: `https://${www}.:443/a/bc*` }] }, ["/a/bc"]],
    [{ "content.ccid": ["/a/bc"] }, ["/a/bc"]],
  ])("%j selects %j in every pod, under either scheme", async (references, selected) => {
    const origin = await startOrigin(({ url }) => ({ headers: { ...lasting, "cache-tag": url } }));
    const { pods } = await startFleet(2, { config: sources(origin) });
    for (const pod of pods) await outcomes(pod, paths);

    expect(await run(pods[0], { type: "purge", ...references })).toMatchObject({ status: "complete" });

    for (const pod of pods)
      expect(await outcomes(pod, paths)).toEqual(paths.map((path) => (selected.includes(path) ? "miss" : "hit")));
  });

  test("invalidate has the object revalidated, and purge has it fetched", async () => {
    const origin = await startOrigin(({ headers }) => ({
      status: headers["if-none-match"] ? 304 : 200,
      headers: { ...lasting, etag: '"1"' },
    }));
    const edge = await startEdge({ config: sources(origin) });
    await outcomes(edge, ["/a"]);

    for (const [type, cache] of [
      ["invalidate", "revalidated"],
      ["purge", "miss"],
    ]) {
      await run(edge, { type, "content.urls": [`http://${www}/a`] });
      expect(await outcomes(edge, ["/a"])).toEqual([cache]);
    }
  });
});

describe("preposition", () => {
  const preposition = (...paths: string[]) => ({
    type: "preposition",
    "content.urls": paths.map((path) => `http://${www}${path}`),
  });

  test.each([
    ["every pod", [], 2],
    ["the owner", ["--shard"], 1],
  ])("goes through the Site's rules into %s", async (_, flags, fetches) => {
    const origin = await startOrigin({ headers: lasting, body: Buffer.alloc(3 << 20) });
    const rewrite = {
      "stage-metadata": { "request-transform": { uri: "'/in' . req.uri.path", "uri-is-expression": true } },
    };
    const { pods } = await startFleet(2, { config: [sources(origin), stages({ "client-request": [rewrite] })], flags });

    expect(await run(pods[0], preposition("/a", "/b"))).toMatchObject({
      status: "complete",
      "stagecache.progress": { done: 2, total: 2 },
    });

    for (const pod of pods) expect(await outcomes(pod, ["/a", "/b"])).toEqual(["hit", "hit"]);
    expect(origin.requests.filter(({ url }) => url === "/in/a")).toHaveLength(fetches);
  });

  test("loads the variants that browsers ask for", async () => {
    const edge = await startEdge({
      config: sources(await startOrigin({ headers: { ...lasting, vary: "Accept-Encoding" } })),
    });

    await run(edge, preposition("/a"));

    for (const accepted of ["gzip, deflate, br, zstd", "gzip, deflate, br"]) {
      expect(await edge.get("/a", { headers: { host: www, "accept-encoding": accepted } })).toMatchObject({
        cache: "hit",
      });
    }
  });

  test("reports each URL that failed, as it was written, and loads the others", async () => {
    const origin = await startOrigin(({ url }) => ({
      status: url === "/gone" ? 404 : 200,
      headers: url === "/private" ? {} : lasting,
    }));
    const deny = {
      match: "req.uri.path == '/denied'",
      "stage-metadata": { "response-transform": { synthetic: { "response-status": 403 } } },
    };
    const edge = await startEdge({
      config: hostIndex({ [www]: [sources(origin), stages({ "client-request": [deny] })] }),
    });
    const trigger = preposition("/gone", "/private", "/denied", "/good");
    trigger["content.urls"].push("HTTP://newsite.example.com/x");

    const { status, errors } = await run(edge, trigger);

    expect(status).toBe("failed");
    expect(errors.map((error) => [error["content.urls"][0], error.error]).sort()).toEqual([
      ["HTTP://newsite.example.com/x", "emeta"],
      [`http://${www}/denied`, "ereject"],
      [`http://${www}/gone`, "econtent"],
      [`http://${www}/private`, "econtent"],
    ]);
    expect(await outcomes(edge, ["/good"])).toEqual(["hit"]);
  });

  test("asks for four URLs at a time, and stops when it is cancelled through another pod", async () => {
    const origin = await startOrigin({ fault: "hang" });
    const { pods } = await startFleet(2, { config: sources(origin) });
    const { headers } = await post(pods[0], preposition(...Array.from({ length: 20 }, (_, index) => `/${index}`)));
    await expect.poll(() => origin.connections()).toBe(8);

    expect(
      (await call(pods[1], "POST", "/triggers", { body: { cancel: [headers.location], ...cdnPath } })).status,
    ).toBe(200);

    expect((await call(pods[1], "GET", headers.location!)).json).toMatchObject({
      status: "cancelled",
      errors: [{ error: "ecanceled" }],
    });
    await expect.poll(() => origin.connections()).toBe(0);
    expect(origin.requests).toHaveLength(8);
  });

  test("of one token does not wait until those of another have ended", async () => {
    const origin = await startOrigin({ headers: lasting });
    const tokens = join(await temporaryDirectory({ tokens: "token-of-ada\ntoken-of-bob\n" }), "tokens");
    const edge = await startEdge({ config: sources(origin), flags: ["--token-file", tokens] });
    const long = preposition(...Array.from({ length: 5000 }, (_, index) => `/${index}`));
    const urls: string[] = [];
    for (let count = 0; count < 6; count++) urls.push((await post(edge, long, "token-of-ada")).headers.location!);
    const active = async () =>
      (await call(edge, "GET", "/triggers/active", { bearer: "token-of-ada" })).json.triggers.sort();

    expect(await run(edge, preposition("/b"), "token-of-bob")).toMatchObject({ status: "complete" });

    expect(await active()).toEqual(urls.slice(0, 4).sort());
    for (const url of [urls[4]!, urls[0]!]) await call(edge, "DELETE", url, { bearer: "token-of-ada" });
    await expect.poll(active).toEqual([...urls.slice(1, 4), urls[5]].sort());
  });

  test("has failed when its pod stops, and the others still answer for it", async () => {
    const { pods } = await startFleet(2, { config: sources(await startOrigin({ fault: "hang" })) });
    const { headers } = await post(pods[0], preposition("/a"));

    await pods[0].stop(0);

    expect((await call(pods[1], "GET", headers.location!)).json).toMatchObject({
      status: "failed",
      errors: [{ error: "ecdn" }],
    });
  });
});

test("one tenant can neither purge, warm nor read the content of another, nor see its triggers", async () => {
  const origin = await startOrigin({ headers: lasting });
  const grouped = [sources(origin), metadata("MI.Grouping", { ccid: "all" })];
  const tokens = join(await temporaryDirectory({ tokens: "token-of-ada ada.test\ntoken-of-bob bob.test\n" }), "tokens");
  const edge = await startEdge({
    config: hostIndex({ "ada.test": grouped, "bob.test": grouped }),
    flags: ["--token-file", tokens],
  });
  const both = async () => [
    ...(await outcomes(edge, ["/a"], "ada.test")),
    ...(await outcomes(edge, ["/a"], "bob.test")),
  ];
  const [ada, bob] = ["token-of-ada", { bearer: "token-of-bob" }];
  await both();

  for (const trigger of [
    { type: "purge", "content.urls": ["http://ada.test/a", "http://bob.test/a"] },
    { type: "purge", "content.patterns": [{ pattern: "http://bob.test/*" }] },
    { type: "preposition", "content.urls": ["http://bob.test/b"] },
  ]) {
    expect((await post(edge, trigger, ada)).status).toBe(403);
  }
  expect((await call(edge, "GET", "/content?url=http://bob.test/a", { bearer: ada })).status).toBe(403);
  expect(await both()).toEqual(["hit", "hit"]);

  for (const references of [{ "content.patterns": [{ pattern: "*" }] }, { "content.ccid": ["all"] }]) {
    const { location } = await run(edge, { type: "purge", ...references }, ada);
    expect(await both()).toEqual(["miss", "hit"]);
    expect([
      (await call(edge, "GET", location, bob)).status,
      (await call(edge, "DELETE", location, bob)).status,
    ]).toEqual([404, 404]);
  }
  expect((await call(edge, "GET", "/triggers", bob)).json.triggers).toEqual([]);
  expect((await call(edge, "GET", "/triggers", { bearer: "nobody" })).status).toBe(401);
});

test("a malformed command names its fault, an unknown type fails, and a finished trigger expires", async () => {
  const edge = await startEdge({ config: sources(await startOrigin()), flags: ["--cdn-id", "AS64496:0"] });
  const urls = { "content.urls": [`http://${www}/a`] };
  const refusals = [
    [{ trigger: { type: "purge", ...urls } }, "cdn-path"],
    [{ trigger: { type: "purge", ...urls }, "cdn-path": ["AS64496:1", "AS64496:0"] }, "looped"],
    [{ trigger: { type: "purge", "content.urls": [] }, ...cdnPath }, "not empty"],
    [{ trigger: { type: "purge", "content.urls": ["/a"] }, ...cdnPath }, "content.urls[0]"],
    [{ trigger: { type: "purge", "content.patterns": [{ pattern: "/a/*" }] }, ...cdnPath }, "whole URL"],
    [{ trigger: { type: "preposition", "content.patterns": [{ pattern: "*" }] }, ...cdnPath }, "no patterns"],
    [cdnPath, "either"],
  ];
  for (const [body, fault] of refusals) {
    expect(await call(edge, "POST", "/triggers", { body })).toMatchObject({
      status: 400,
      json: { detail: expect.stringContaining(fault) },
    });
  }

  const unknown = await post(edge, { type: "refresh", colour: "red", ...urls });
  expect(unknown).toMatchObject({
    status: 201,
    json: { status: "failed", trigger: { colour: "red" }, errors: [{ error: "eunsupported", ...urls }] },
  });
  edge.clock.advance({ seconds: 86_401 });
  expect((await call(edge, "GET", unknown.headers.location!)).status).toBe(404);
});

test("the capabilities name what a configuration may use, and need no token", async () => {
  const edge = await startEdge({ config: sources(await startOrigin()) });

  const { capabilities } = JSON.parse((await edge.admin("GET", "/capabilities")).body);

  const capability = (type) => capabilities.find((each) => each["capability-type"] === type)["capability-value"];
  expect(capability("FCI.Metadata").metadata).toEqual(expect.arrayContaining(["MI.ProcessingStages", "MI.UriSigning"]));
  expect(capability("FCI.Metadata").metadata).not.toContain("MI.HeaderTransform");
  expect(capability("FCI.AcquisitionProtocol")["acquisition-protocols"]).toContain("https/2");
  expect(capability("FCI.DeliveryProtocol")["delivery-protocols"]).toEqual(["http/1.1"]);
});

test.each(["purge", "preposition", "refresh"])(
  "a %s that is nested too deeply to be echoed is refused",
  async (type) => {
    const edge = await startEdge({ config: sources(await startOrigin()) });
    const command = { trigger: { type, "content.urls": [`http://${www}/a`], extra: "NESTED" }, ...cdnPath };
    const body = JSON.stringify(command).replace('"NESTED"', "[".repeat(100_000) + "]".repeat(100_000));

    const answer = await edge.admin("POST", "/triggers", { headers: { authorization: `Bearer ${token}` }, body });

    expect([answer.status, JSON.parse(answer.body).detail]).toEqual([400, expect.stringContaining("nested")]);
  },
);
