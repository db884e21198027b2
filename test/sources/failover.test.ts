import { expect, test } from "vitest";
import { refusedEndpoint, scriptedOrigin, sources, stages, startEdge, startOrigin, token } from "../kit/index.ts";
import { deafOrigin, filmOrigin, namedOrigins, silentOrigin, timeoutMs } from "./origins.ts";

/** For origins that never answer, where no timeout can be too short. */
const instantMs = 40;

const errorState = (value) => ({ "variable-name": "trouble", "variable-value": value });
const add = [{ name: "trouble", value: "var.trouble", "value-is-expression": true }];
const showTrouble = stages({
  "client-response": [{ "stage-metadata": { "response-transform": { "header-transform": { add } } } }],
});

const hangs = {
  "TCP handshake": async () => ({ endpoints: [(await deafOrigin()).endpoint] }),
  "TLS handshake": async () => ({ endpoints: [(await silentOrigin()).endpoint], protocol: "https/1.1" }),
  head: async () => ({ endpoints: [(await startOrigin({ fault: "hang" })).endpoint] }),
  body: async () => {
    const origin = await filmOrigin({ bytes: Buffer.alloc(100), faults: [{ after: 0, fault: "stall" }] });
    return { endpoints: [origin.endpoint] };
  },
};

test.each([
  ["TCP handshake", "connect-timeout", "connection_timeout"],
  ["TLS handshake", "connect-timeout", "connection_timeout"],
  ["head", "first-byte-timeout", "http_response_timeout"],
  ["body", "byte-read-timeout", "connection_read_timeout"],
])("timeout-ms: a hang at the %s goes to the next source, or else gives 504", async (phase, outcome, error) => {
  const backup = await startOrigin({ body: "backup" });
  const edge = await startEdge({ config: [sources({ ...(await hangs[phase]()), "timeout-ms": timeoutMs }, backup)] });
  expect(await edge.get("/")).toMatchObject({ status: 200, body: "backup" });
  expect(await edge.metric("stagecache_origin_attempts_total", { outcome })).toBe(1);
  expect(await edge.metric("stagecache_origin_attempts_total", { outcome: "success", endpoint: backup.endpoint })).toBe(
    1,
  );

  await edge.reload([sources({ ...(await hangs[phase]()), "timeout-ms": timeoutMs })]);
  expect(await edge.get("/")).toMatchObject({ status: 504, headers: { "proxy-status": `stagecache; error=${error}` } });
});

test("connection-control: it overrides timeout-ms, even when it is empty", async () => {
  const slow = await startOrigin(() => ({ waitFor: new Promise((resolve) => setTimeout(resolve, 100)) }));
  const edge = await startEdge({
    config: [sources({ endpoints: [slow.endpoint], "timeout-ms": 1, "connection-control": {} })],
  });
  expect((await edge.get("/")).status).toBe(200);
});

test("a refusal or a reset tries the source's other endpoints before the next source", async () => {
  const { endpoints, order } = await namedOrigins("abc", (name) => (name === "a" ? { fault: "reset" } : {}));
  const [a, b, c] = endpoints;
  const edge = await startEdge({
    config: [sources({ endpoints: [await refusedEndpoint(), a, b] }, { endpoints: [c] })],
  });
  expect((await edge.get("/")).body).toBe("b");
  expect(order()).toBe("ab");
});

test("failover-errors: those codes go to the next source, and others to the client", async () => {
  const first = await scriptedOrigin([{ status: 404 }, { status: 599 }, { status: 403, body: "no" }]);
  const backup = await scriptedOrigin([{ body: "backup" }, { body: "backup" }]);
  const edge = await startEdge({
    config: [sources({ endpoints: [first.endpoint], "failover-errors": ["404, 5xx"] }, backup)],
  });
  expect((await edge.get("/")).body).toBe("backup");
  expect((await edge.get("/")).body).toBe("backup");
  expect(await edge.get("/")).toMatchObject({ status: 403, body: "no" });
});

test("when all have failed, each endpoint left gets one attempt, and the client gets the last one's response", async () => {
  const { endpoints, order } = await namedOrigins("abc", { status: 503 });
  const failing = (...endpoints) => ({ endpoints, "failover-errors": ["503"] });
  const edge = await startEdge({ config: [sources(failing(endpoints[0], endpoints[1]), failing(endpoints[2]))] });
  expect(await edge.get("/")).toMatchObject({ status: 503, body: "b" });
  expect(order()).toBe("acb");

  await edge.reload([sources(failing(endpoints[0]), failing(await refusedEndpoint()))]);
  expect(await edge.get("/")).toMatchObject({
    status: 502,
    headers: { "proxy-status": "stagecache; error=connection_refused" },
  });
});

test("connection-setup-timeout-ms, connection-setup-timeout-ms-actions, error-state: for hangs and refusals", async () => {
  const silent = await silentOrigin();
  const refusing = await refusedEndpoint();
  const control = {
    "connection-setup-timeout-ms": instantMs,
    "connection-setup-timeout-ms-actions": {
      retries: { "retries-per-endpoint": 2 },
      "error-state": errorState("setup"),
    },
  };
  const source = { endpoints: [refusing, silent.endpoint], protocol: "https/1.1", "connection-control": control };
  const edge = await startEdge({ config: [sources(source), showTrouble] });
  expect(await edge.get("/")).toMatchObject({ status: 504, headers: { trouble: "setup" } });
  expect(await edge.metric("stagecache_origin_attempts_total", { endpoint: refusing })).toBe(3);
  expect(await edge.metric("stagecache_origin_attempts_total", { outcome: "connect-timeout" })).toBe(3);
  await expect.poll(silent.open).toBe(0);
});

test.each([
  ["first-byte-read-timeout-ms, first-byte-read-timeout-ms-actions", undefined, {}, "ac"],
  ["retries, retries-per-endpoint", { "retries-per-endpoint": 1 }, {}, "aabbc"],
  ["max-retries-per-source", { "retries-per-endpoint": 1, "max-retries-per-source": 2 }, {}, "aabc"],
  [
    "max-connection-retries-per-source",
    { "retries-per-endpoint": 1 },
    { "max-connection-retries-per-source": 1 },
    "aac",
  ],
])("%s: the order of attempts", async (_, retries, more, expected) => {
  const { origins, endpoints, order } = await namedOrigins("abc", (name) => (name === "c" ? {} : { fault: "hang" }));
  const control = {
    "first-byte-read-timeout-ms": instantMs,
    "first-byte-read-timeout-ms-actions": { retries, "error-state": errorState("silence") },
    ...more,
  };
  const first = { endpoints: endpoints.slice(0, 2), "connection-control": control };
  const edge = await startEdge({ config: [sources(first, origins[2]!), showTrouble] });
  expect(await edge.get("/")).toMatchObject({ body: "c", headers: { trouble: "silence" } });
  await expect.poll(() => origins[0]!.connections() + origins[1]!.connections()).toBe(0);
  expect(order()).toBe(expected);
});

test("the first-byte timeout runs on a reused connection too", async () => {
  const origin = await scriptedOrigin([{}, { fault: "hang" }]);
  const edge = await startEdge({ config: [sources(origin)] });
  await edge.get("/");
  await edge.reload([sources({ endpoints: [origin.endpoint], "timeout-ms": instantMs })]);
  expect((await edge.get("/")).status).toBe(504);
  await expect.poll(origin.connections).toBe(0);
});

test.each([
  ["http-code-failover, http-code-failover-actions, http-codes", {}, undefined, "abc"],
  ["reforwards, reforwards-per-endpoint", { "reforwards-per-endpoint": 2 }, undefined, "aaabbbc"],
  [
    "max-reforwards-per-source, of some codes",
    { "reforwards-per-endpoint": 1, "max-reforwards-per-source": 2 },
    9,
    "aabc",
  ],
  ["max-reforwards-per-source, of all codes", { "reforwards-per-endpoint": 1 }, 1, "aac"],
])("%s: the order of attempts", async (_, reforwards, most, expected) => {
  const { origins, endpoints, order } = await namedOrigins("abc", (name) => ({ status: name === "c" ? 200 : 404 }));
  const actions = [
    { "http-codes": ["5xx"], reforwards: {}, "error-state": errorState("broken") },
    { "http-codes": ["404"], reforwards, "error-state": errorState("missing") },
  ];
  const failover = { "http-code-failover-actions": actions, "max-reforwards-per-source": most };
  const first = { endpoints: endpoints.slice(0, 2), "http-code-failover": failover };
  const edge = await startEdge({ config: [sources(first, origins[2]!), showTrouble] });
  expect(await edge.get("/")).toMatchObject({ body: "c", headers: { trouble: "missing" } });
  expect(order()).toBe(expected);
});

test("http-code-failover: it overrides failover-errors", async () => {
  const first = await startOrigin({ status: 503 });
  const failover = { "http-code-failover-actions": { "http-codes": [404], reforwards: {} } };
  const source = { endpoints: [first.endpoint], "failover-errors": [503], "http-code-failover": failover };
  const edge = await startEdge({ config: [sources(source, await scriptedOrigin([]))] });
  expect((await edge.get("/")).status).toBe(503);
});

test("retries that would use up all 32 attempts leave one for the next source", async () => {
  const endpoints = await Promise.all([1, 2, 3].map(() => refusedEndpoint()));
  const control = {
    "connection-setup-timeout-ms": 5000,
    "connection-setup-timeout-ms-actions": { retries: { "retries-per-endpoint": 10 } },
  };
  const backup = await startOrigin({ body: "backup" });
  const edge = await startEdge({ config: [sources({ endpoints, "connection-control": control }, backup)] });
  expect(await edge.get("/")).toMatchObject({ status: 200, body: "backup" });
  expect(await edge.metric("stagecache_origin_attempts_total")).toBe(32);
});

test("no request makes more than 32 attempts", async () => {
  const control = {
    "connection-setup-timeout-ms": 5000,
    "connection-setup-timeout-ms-actions": { retries: { "retries-per-endpoint": 1000 } },
  };
  const edge = await startEdge({
    config: [sources({ endpoints: [await refusedEndpoint()], "connection-control": control })],
  });
  expect(await edge.get("/")).toMatchObject({ status: 502, body: expect.stringContaining("32 attempts") });
  expect(await edge.metric("stagecache_origin_attempts_total")).toBe(32);
});

test("Stagecache-Debug shows the plan, and each attempt with its time", async () => {
  const [refusing, backup] = [await refusedEndpoint(), await startOrigin()];
  const edge = await startEdge({ config: [sources({ endpoints: [refusing] }, backup)] });
  const trace = String((await edge.get("/", { headers: { "stagecache-debug": token } })).headers["stagecache-trace"]);
  expect(trace).toContain(`plan if every attempt ends in refused: ${refusing}, ${backup.endpoint}`);
  expect(trace).toMatch(
    new RegExp(`attempt 1, ${refusing}, [\\d.]+ ms: refused.*attempt 2, ${backup.endpoint}, [\\d.]+ ms: status 200`),
  );
});

test("an error-state that cannot be evaluated gives 500, and lets go of the origin", async () => {
  const origin = await startOrigin((_, response) => void response.writeHead(503).write("endless"));
  const state = { ...errorState("1 / integer(req.uri.query.n)"), "value-is-expression": true };
  const failover = { "http-code-failover-actions": [{ "http-codes": [503], reforwards: {}, "error-state": state }] };
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint], "http-code-failover": failover })] });
  expect((await edge.get("/?n=0")).status).toBe(500);
  await expect.poll(origin.connections).toBe(0);
});
