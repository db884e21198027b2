import { expect, test } from "vitest";
import { refusedEndpoint, sources, startEdge, startOrigin } from "../kit/index.ts";
import { timeoutMs, tlsOrigin } from "./origins.ts";

const warnings = (edge) => edge.logs.filter(({ level }) => level === "warn");

test.each([
  ["a refusal", refusedEndpoint, {}, 502, /ECONNREFUSED/],
  [
    "a bad certificate",
    async () => (await tlsOrigin("a.test")).endpoint,
    { protocol: "https/1.1" },
    502,
    /^self.signed certificate; --origin-ca adds a private authority$/,
  ],
  [
    "a port with no TLS",
    async () => (await startOrigin()).endpoint,
    { protocol: "https/1.1" },
    502,
    /^the port does not speak TLS$/,
  ],
  [
    "a timeout",
    async () => (await startOrigin({ fault: "hang" })).endpoint,
    { "timeout-ms": timeoutMs },
    504,
    /300 ms/,
  ],
])("%s is logged with its Site, endpoint and cause", async (_, start, settings, status, cause) => {
  const endpoint = await start();
  const edge = await startEdge({ config: [sources({ endpoints: [endpoint], ...settings })] });
  expect((await edge.get("/?token=sesame")).status).toBe(status);
  expect(warnings(edge)).toMatchObject([
    { msg: "no origin answered", site: expect.any(String), endpoint, status, cause: expect.stringMatching(cause) },
  ]);
  expect(JSON.stringify([edge.logs, await edge.status()])).not.toContain("sesame");
});

test("a flood of failures is not a flood of lines", async () => {
  const edge = await startEdge({ config: [sources({ endpoints: [await refusedEndpoint()] })] });
  const began = performance.now();
  await Promise.all(Array.from({ length: 100 }, (_, at) => edge.get(`/${at}`)));
  expect(warnings(edge).length).toBeLessThanOrEqual(11 + (performance.now() - began) / 1000);
});

test("a client that leaves is no failure, in the log or the status", async () => {
  const origin = await startOrigin({ fault: "hang" });
  const edge = await startEdge({ config: [sources(origin)] });
  const leave = new AbortController();
  const request = edge.get("/", { signal: leave.signal }).catch(() => {});
  await expect.poll(() => origin.requests).toHaveLength(1);
  leave.abort();
  await request;
  await expect.poll(async () => (await edge.status()).endpoints[0].recentAttempts).toEqual({ cancelled: 1 });
  expect([warnings(edge), (await edge.status()).endpoints[0].lastError]).toEqual([[], undefined]);
});

test("responses are counted by class, and the status has recent attempts and the last error", async () => {
  const origin = await startOrigin(({ url }) => ({ status: Number(url.slice(1)) }));
  const edge = await startEdge({ config: [sources(origin)] });
  for (const path of ["/503", "/403", "/401", "/200"]) await edge.get(path);
  const classes = ["2xx", "4xx", "5xx"].map((name) =>
    edge.metric("stagecache_origin_responses_total", { class: name }),
  );
  expect(await Promise.all(classes)).toEqual([1, 2, 1]);
  const lastError = { time: edge.clock.now(), outcome: "http-error", cause: "status 503" };
  expect((await edge.status()).endpoints).toMatchObject([
    { recentAttempts: { success: 3, "http-error": 1 }, lastError },
  ]);

  edge.clock.advance({ seconds: 300 });
  const [later] = (await edge.status()).endpoints;
  expect([later.recentAttempts, later.lastError]).toEqual([{}, lastError]);
});
