import { expect, test } from "vitest";
import { host, metadata, refusedEndpoint, sources, stages, startEdge } from "../kit/index.ts";
import { always, answer, edgeWith, use } from "../stages/rules.ts";

const keepAlive = (ms: number) => metadata("MI.ClientConnectionControl", { "connection-keep-alive-time-ms": ms });

test.each([0, 50])("MI.ClientConnectionControl closes a connection that has been idle for %i ms", async (ms) => {
  // Without it the connection would outlast the test.
  const { edge } = await edgeWith([keepAlive(ms)], undefined, ["--client-timeout", "600"]);
  const wire = await edge.raw(`GET / HTTP/1.1\r\nHost: ${host}\r\n\r\n`);
  expect(wire).toMatch(/^HTTP\/1.1 200.*from the origin$/s);
  expect(/^connection: close/im.test(wire)).toBe(ms === 0);
});

test("a rule that answers can close the connection too", async () => {
  const refuse = always({ ...use(keepAlive(0)), ...answer({ "response-status": 429 }) });
  const { edge } = await edgeWith([stages({ "client-request": [refuse] })]);
  expect(await edge.raw(`GET / HTTP/1.1\r\nHost: ${host}\r\n\r\n`)).toMatch(/^HTTP\/1.1 429.*connection: close/is);
});

test("MI.FallbackTarget redirects a GET that no origin answered", async () => {
  const down = sources({ endpoints: [await refusedEndpoint()] });
  const edge = await startEdge({
    config: [down, metadata("MI.FallbackTarget", { host: "spare.test:8443", scheme: "https" })],
  });
  expect(await edge.get("/a?b=1")).toMatchObject({
    status: 302,
    headers: { location: "https://spare.test:8443/a?b=1", "proxy-status": "stagecache; error=connection_refused" },
  });
  expect((await edge.request("POST", "/a")).status).toBe(502);

  await edge.reload([down, metadata("MI.FallbackTarget", { host: "spare.test" })]);
  expect((await edge.get("/a")).headers.location).toBe("http://spare.test/a");
  expect((await edge.get("/a", { headers: { host: "spare.test" } })).status, "it would loop").toBe(502);
});

test("MI.FallbackTarget leaves an origin's own error alone", async () => {
  const { edge } = await edgeWith([metadata("MI.FallbackTarget", { host: "spare.test" })], { status: 500 });
  expect((await edge.get("/")).status).toBe(500);
});

test("MI.TrafficType, MI.ServiceIDs and MI.MediaServiceDescription are accepted", async () => {
  const { edge } = await edgeWith([
    metadata("MI.TrafficType", { "traffic-type": "live", hints: ["low-latency"] }),
    metadata("MI.ServiceIDs", { "service-id": "tv" }),
    metadata("MI.MediaServiceDescription", { mediaformat: "cmaf" }),
  ]);
  expect((await edge.get("/")).status).toBe(200);
  expect(edge.logs.filter(({ level }) => level !== "info" && level !== "debug")).toEqual([]);
});
