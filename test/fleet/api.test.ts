import { rm } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { gate, host, metadata, replaceFile, scriptedOrigin, sources, startEdge, token } from "../kit/index.ts";
import { event, uri, versionedOrigin } from "./fleet.ts";

const authorization = `Bearer ${token}`;

async function warmEdge(headers?: Record<string, string>) {
  const origin = await versionedOrigin(headers);
  const edge = await startEdge({ config: sources(origin) });
  await edge.get("/a");
  return { origin, edge };
}

test("a marked response is revalidated, and a purged one is fetched anew", async () => {
  const { origin, edge } = await warmEdge();
  expect(await edge.invalidate(event("/a"))).toMatchObject({
    status: 200,
    json: { invalidated: 1, peers: { confirmed: 0, pending: 0 } },
  });
  expect(await edge.get("/a")).toMatchObject({ cache: "revalidated", body: "v1" });

  await edge.invalidate({ ...event("/a"), purge: true });
  expect(await edge.get("/a")).toMatchObject({ cache: "miss", body: "v1" });
  expect(origin.requests.map(({ headers }) => headers["if-none-match"])).toEqual([undefined, '"v1"', undefined]);
  expect(await edge.metric("stagecache_invalidations_total", { type: "uri" })).toBe(2);
});

test("a marked response is never served stale", async () => {
  const { origin, edge } = await warmEdge({
    "cache-control": "max-age=60, stale-if-error=600, stale-while-revalidate=600",
  });
  await edge.invalidate(event("/a"));
  await origin.close();
  expect((await edge.get("/a")).status).toBe(502);
});

test("a fetch that began before an event does not satisfy a request that comes after it", async () => {
  const slow = gate();
  const headers = { "cache-control": "max-age=60" };
  const origin = await scriptedOrigin([
    { waitFor: slow.opened, headers, body: "old" },
    { headers, body: "new" },
  ]);
  const edge = await startEdge({ config: sources(origin) });
  const early = edge.get("/a");
  await expect.poll(() => origin.requests.length).toBe(1);

  await edge.invalidate(event("/a"));
  expect((await edge.get("/a")).body).toBe("new");
  slow.open();
  expect((await early).body).toBe("old");
  expect((await edge.get("/a")).body).toBe("new");
});

test.each([undefined, "Bearer wrong", `Basic ${token}`, token])("the Authorization %s gets 401", async (field) => {
  const { edge } = await warmEdge();
  const headers = field ? { authorization: field } : {};
  const answer = await edge.admin("POST", "/invalidate", { headers, body: JSON.stringify(event("/a")) });
  expect(answer.status).toBe(401);
  expect(answer.headers["content-type"]).toMatch(/^application\/problem\+json/);
  expect(answer.headers["www-authenticate"]).toMatch(/^Bearer /);
  expect((await edge.admin("GET", "/gateway-description", { headers })).status).toBe(401);
  expect((await edge.get("/a")).cache).toBe("hit");
});

test("tokens follow their file, and selectors outside a token's hosts are ignored and listed", async () => {
  const { edge } = await warmEdge();
  const file = join(edge.directory, "tokens");
  await edge.get("/a", { headers: { host: "other.test" } });
  await replaceFile(file, "narrow other.test\n");
  await expect.poll(async () => (await edge.invalidate(event())).status).toBe(401);

  const answer = await edge.invalidate({ type: "uri", selectors: [uri("/a"), "http://other.test/a"] }, "narrow");
  expect(answer).toMatchObject({ status: 200, json: { invalidated: 1, ignored: [uri("/a")] } });
  expect((await edge.get("/a")).cache).toBe("hit");

  await rm(file);
  await expect.poll(async () => (await edge.invalidate(event(), "narrow")).json.detail).toMatch(/no token file/);
});

test.each(["application/x-www-form-urlencoded", "text/plain", "not a type", undefined])(
  "the Content-Type %s is not held against an event",
  async (type) => {
    const { edge } = await warmEdge();
    const headers = { authorization, ...(type && { "content-type": type }) };
    const answer = await edge.admin("POST", "/invalidate", { headers, body: JSON.stringify(event("/a")) });
    expect(JSON.parse(answer.body).invalidated).toBe(1);
  },
);

test("a refused event says why, and invalidates nothing", async () => {
  const { edge } = await warmEdge();
  const post = async (body: string) =>
    JSON.parse((await edge.admin("POST", "/invalidate", { headers: { authorization }, body })).body);
  expect(await post("")).toMatchObject({ status: 400, detail: expect.stringContaining("not JSON") });
  expect(await post('{"type": "regex", "selectors": []}')).toMatchObject({ status: 501 });
  expect(await post(JSON.stringify({ type: "uri", selectors: [uri("/a"), "/b"] }))).toMatchObject({ status: 400 });
  expect(await post(" ".repeat(2 * 1024 * 1024 + 1))).toMatchObject({
    status: 413,
    detail: "an event is at most 2 MiB",
  });
  expect((await edge.get("/a")).cache).toBe("hit");
});

test("the reply says when a selector would have matched under the other scheme", async () => {
  const { edge } = await warmEdge();
  const { json } = await edge.invalidate({ type: "uri", selectors: [`https://${host}/a`, `https://${host}/b`] });
  expect(json).toMatchObject({ invalidated: 0, notes: [expect.stringContaining(`other scheme: ${uri("/a")}`)] });
});

test("the reply says when a selector holds a would-be wildcard or a decomposed accent", async () => {
  const { edge } = await warmEdge();
  const { json } = await edge.invalidate(event("/*", "/cafe\u0301", "/caf\u00e9"));
  expect(json.notes).toEqual([expect.stringContaining("no wildcard"), expect.stringContaining("NFC")]);
});

test("the reply tells of a decomposed accent in a group, though another group has matched", async () => {
  const { edge } = await warmEdge({ "cache-tag": "plain" });
  const { json } = await edge.invalidate({ type: "group", selectors: [uri("")], groups: ["plain", "cafe\u0301"] });
  expect(json).toMatchObject({ invalidated: 1, notes: [expect.stringContaining("NFC")] });
});

test("the Gateway Description carries the caller's token and a measured latency", async () => {
  const { edge } = await warmEdge();
  await edge.invalidate(event("/a"));
  const answer = await edge.admin("GET", "/gateway-description", {
    headers: { authorization, host: "admin.test:9090" },
  });
  const measuredMs = 1000 * (await edge.metric("stagecache_invalidation_duration_seconds_sum"));
  expect(answer.headers["cache-control"]).toBe("no-store");
  expect(JSON.parse(answer.body)).toEqual({
    description: "stagecache",
    generated: new Date(edge.clock.now()).toUTCString(),
    invalidation: {
      uri: "http://admin.test:9090/invalidate",
      selectors: ["uri", "uri-prefix", "origin", "group"],
      purge: true,
      "p95-latency": Math.ceil(measuredMs),
    },
    "targeted-cc": ["Stagecache-Cache-Control", "CDN-Cache-Control"],
    "api-authentication": { bearer: token },
  });
});

test("the status shows the whole of a pattern", async () => {
  const purging = metadata("Stagecache.PurgeMethods", { "allow-from": "127.0.0.1" });
  const edge = await startEdge({ config: [sources(await versionedOrigin()), purging] });

  await edge.request("BAN", "/news*.html?session=secret");

  expect((await edge.status()).invalidations[0].selectors).toEqual([expect.stringMatching(/\/news\.\*.*html\\\?…$/)]);
});

test("the status lists recent events, without their queries", async () => {
  const { edge } = await warmEdge();
  await edge.invalidate(event("/a", "/b?signature=secret"));
  expect((await edge.status()).invalidations).toMatchObject([
    { type: "uri", selectors: [uri("/a"), uri("/b?…")], invalidated: 1 },
  ]);
});
