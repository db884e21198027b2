import { expect, test } from "vitest";
import { hostIndex, metadata, refusedEndpoint, sources, stages, startEdge, startOrigin } from "../kit/index.ts";
import { filmOrigin, namedOrigins, silentOrigin, timeoutMs } from "./origins.ts";

const after = (count, more = {}) => ({
  "trigger-type": "MI.EndpointRepeatingFailures",
  "trigger-value": { "event-count": count, "time-window-millsec": 600_000, ...more },
});
const detaining = (endpoints, triggers, more = {}) => ({
  endpoints,
  "endpoint-detention": { ...triggers, "detention-seconds": 300 },
  ...more,
});
const onErrors = (endpoints, trigger = after(1)) =>
  detaining(endpoints, { "http-error-code-trigger": { "error-codes": ["404, 5xx"], trigger } });
const detained = (edge, labels = {}) => edge.metric("stagecache_endpoint_detained", labels);
const detentionLines = (edge) => edge.logs.filter(({ msg }) => msg.includes("detention"));

/** Answers with the status that the path names. */
const obliging = () => startOrigin(({ url }) => ({ status: Number(url.slice(1)) || 200, body: "first" }));

test("endpoint-detention, http-error-code-trigger, error-codes, trigger, trigger-value, event-count, detention-seconds", async () => {
  const [first, backup] = [await obliging(), await startOrigin({ body: "backup" })];
  const { endpoint } = first;
  const edge = await startEdge({ config: [sources(onErrors([endpoint], after(2)), backup)] });
  expect((await edge.admin("GET", "/metrics")).body).toMatch(`endpoint="${backup.endpoint}"} 0`);

  for (const path of ["/404", "/403", "/200", "/500"]) expect((await edge.get(path)).body).toBe("first");
  expect((await edge.get("/")).body).toBe("backup");
  expect(await detained(edge, { endpoint })).toBe(1);
  expect(await edge.metric("stagecache_endpoint_detentions_total", { endpoint, trigger: "http-error-code" })).toBe(1);
  expect((await edge.status()).endpoints).toContainEqual(
    expect.objectContaining({
      endpoint,
      detainedUntil: expect.any(Number),
      reason: expect.stringContaining("status 500"),
    }),
  );

  edge.clock.advance({ seconds: 200 });
  expect((await edge.get("/")).body).toBe("backup");
  edge.clock.advance({ seconds: 100 });
  expect((await edge.get("/500")).body).toBe("first");
  expect(await detained(edge)).toBe(0);
  expect(detentionLines(edge)).toMatchObject([
    { msg: "endpoint entered detention", endpoint, reason: "2 of 4 failed within 600000 ms, last: status 500" },
    { msg: "endpoint left detention", endpoint, reason: "its time is served" },
  ]);
});

test("time-window-millsec: the window slides", async () => {
  const edge = await startEdge({ config: [sources(onErrors([(await obliging()).endpoint], after(3)))] });
  for (const seconds of [400, 400, 100]) {
    await edge.get("/500");
    expect(await detained(edge)).toBe(0);
    edge.clock.advance({ seconds });
  }
  await edge.get("/500");
  expect(await detained(edge)).toBe(1);
});

test("fail-event-percent-threshold: the failures must be that share of the responses too", async () => {
  const trigger = after(1, { "fail-event-percent-threshold": 50 });
  const edge = await startEdge({ config: [sources(onErrors([(await obliging()).endpoint], trigger))] });
  for (const path of ["/200", "/200", "/200", "/500", "/500"]) await edge.get(path);
  expect(await detained(edge)).toBe(0);
  await edge.get("/500");
  expect(await detained(edge)).toBe(1);
});

test("connection-setup-fail-trigger: refusals, resets and hung handshakes count", async () => {
  const triggers = { "connection-setup-fail-trigger": after(2) };
  const plain = detaining([await refusedEndpoint(), (await startOrigin({ fault: "reset" })).endpoint], triggers);
  const secure = detaining([(await silentOrigin()).endpoint], triggers, { protocol: "https/1.1", "timeout-ms": 40 });
  const edge = await startEdge({ config: [sources(plain, secure, await startOrigin())] });
  await edge.get("/");
  expect(await detained(edge)).toBe(0);
  await edge.get("/");
  expect(await edge.metric("stagecache_endpoint_detentions_total", { trigger: "connection-setup-fail" })).toBe(3);
});

test("the share of failed connections is of connections, not of requests", async () => {
  const origin = await startOrigin();
  const triggers = { "connection-setup-fail-trigger": after(1, { "fail-event-percent-threshold": 50 }) };
  const edge = await startEdge({ config: [sources(detaining([origin.endpoint], triggers))] });
  for (let count = 0; count < 5; count++) await edge.get("/");
  await origin.close();
  await edge.get("/");
  expect(await detained(edge)).toBe(1);
});

test("read-timeout-trigger: silence before the head and within the body both count", async () => {
  const silent = await startOrigin({ fault: "hang" });
  const stalling = await filmOrigin({ bytes: Buffer.from("backup"), faults: [{ after: 3, fault: "stall" }] });
  const list = [silent, stalling].map(({ endpoint }) =>
    detaining([endpoint], { "read-timeout-trigger": after(1) }, { "timeout-ms": timeoutMs }),
  );
  const edge = await startEdge({ config: [sources(...list, await startOrigin({ body: "backup" }))] });
  expect((await edge.get("/")).body).toBe("backup");
  expect(await edge.metric("stagecache_endpoint_detentions_total", { trigger: "read-timeout" })).toBe(2);
});

test("a client's abort is not the origin's failure", async () => {
  const origin = await startOrigin({ fault: "hang" });
  const triggers = { "read-timeout-trigger": after(1), "connection-setup-fail-trigger": after(1) };
  const edge = await startEdge({ config: [sources(detaining([origin.endpoint], triggers))] });
  const leave = new AbortController();
  const request = edge.get("/", { signal: leave.signal }).catch(() => "left");
  await expect.poll(() => origin.requests).toHaveLength(1);
  leave.abort();
  expect(await request).toBe("left");
  await expect.poll(() => edge.metric("stagecache_origin_attempts_total", { outcome: "cancelled" })).toBe(1);
  expect(await detained(edge)).toBe(0);
});

test("detention belongs to a Site, outlives a reload, and goes with the endpoint", async () => {
  const list = [sources(onErrors([(await obliging()).endpoint]))];
  const edge = await startEdge({ config: hostIndex({ "a.test": list, "b.test": list }) });
  const get = async (host, path) => (await edge.get(path, { headers: { host } })).status;
  await get("a.test", "/500");
  await edge.reload(hostIndex({ "a.test": [...list, stages({})], "b.test": list }));
  expect([await get("a.test", "/"), await get("b.test", "/")]).toEqual([503, 200]);

  await edge.reload(hostIndex({ "b.test": list }));
  expect((await edge.admin("GET", "/metrics")).body).not.toMatch(/site="a.test",endpoint/);
  await edge.reload(hostIndex({ "a.test": list }));
  expect(await get("a.test", "/")).toBe(200);
});

/** An edge whose two endpoints, a and b, have served one stale copy and are both detained. */
async function allDetained(behaviour) {
  let reply: object = { headers: { "cache-control": "max-age=1" }, body: "copy" };
  const { endpoints } = await namedOrigins("ab", () => reply);
  const value = { sources: [onErrors(endpoints)], "source-detention": behaviour(endpoints) };
  const edge = await startEdge({ config: [metadata("MI.SourceMetadataExtended", value)] });
  await edge.get("/stored");
  edge.clock.advance({ seconds: 10 });
  reply = { status: 500 };
  await edge.get("/");
  await edge.get("/");
  reply = {};
  return edge;
}

test("source-detention: by default, 503 with the time until an endpoint is free", async () => {
  const edge = await allDetained(() => undefined);
  edge.clock.advance({ seconds: 100 });
  const { status, headers } = await edge.get("/stored");
  expect(status).toBe(503);
  expect(Number(headers["retry-after"])).toBeGreaterThan(140);
  expect(Number(headers["retry-after"])).toBeLessThanOrEqual(200);
  expect(await edge.metric("stagecache_detention_full_total")).toBe(1);
});

test("detention-full-behavior, serve-if-stale-available, synthetic-response", async () => {
  const synthetic = {
    "response-status": 502,
    "response-body": "req.uri.path . ' is down'",
    "body-is-expression": true,
  };
  const edge = await allDetained(() => ({
    "detention-full-behavior": { "serve-if-stale-available": true, "synthetic-response": synthetic },
  }));
  expect(await edge.get("/stored")).toMatchObject({ status: 200, body: "copy" });
  expect(await edge.get("/other")).toMatchObject({ status: 502, body: "/other is down" });
});

test.each([
  ["detention-reset-behavior, reset-endpoints", ([, b]) => ({ "reset-endpoints": [b] }), ["b", "b"]],
  ["reset-all-endpoints", () => ({ "reset-all-endpoints": true }), ["a", "b"]],
])("%s: endpoints are freed for the next request", async (_, reset, expected) => {
  const edge = await allDetained((endpoints) => ({ "detention-reset-behavior": reset(endpoints) }));
  expect((await edge.get("/")).status).toBe(503);
  expect([(await edge.get("/")).body, (await edge.get("/")).body].sort()).toEqual(expected);
  expect(detentionLines(edge).at(-1)).toMatchObject({ reason: "every endpoint was detained" });
});

test("an origin's refusal of a blocking playlist reload detains nobody", async () => {
  const origin = await startOrigin(({ url }) => ({ status: url.includes("part") ? 503 : 400 }));
  const trigger = { "http-error-code-trigger": { "error-codes": ["4xx, 5xx"], trigger: after(1) } };
  const edge = await startEdge({ config: [sources(detaining([origin.endpoint], trigger))] });
  expect((await edge.get("/a.m3u8?_HLS_msn=900")).status).toBe(400);
  expect((await edge.get("/a.m3u8?_HLS_msn=9&_HLS_part=2")).status).toBe(503);
  expect(await detained(edge)).toBe(0);
  await edge.get("/a.m3u8");
  expect(await detained(edge)).toBe(1);
});
