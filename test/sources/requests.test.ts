import { createServer } from "node:http";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { host, metadata, refusedEndpoint, scriptedOrigin, sources, startEdge, startOrigin } from "../kit/index.ts";
import { namedOrigins, rawOrigin, serving, timeoutMs } from "./origins.ts";

const ok = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok";
const coded = (coding) => `HTTP/1.1 200 OK\r\nTransfer-Encoding: ${coding}\r\n\r\n2\r\nok\r\n0\r\n\r\n`;

test("sources: MI.SourceMetadata serves, and MI.SourceMetadataExtended outranks it", async () => {
  const { endpoints } = await namedOrigins("pe", {});
  const plain = metadata("MI.SourceMetadata", { sources: [{ endpoints: [endpoints[0]], protocol: "http/1.1" }] });
  const edge = await startEdge({ config: [plain] });
  expect((await edge.get("/")).body).toBe("p");
  await edge.reload([plain, sources({ endpoints: [endpoints[1]] })]);
  expect((await edge.get("/")).body).toBe("e");
});

test("endpoints: they share a source's requests evenly, those of a backup too", async () => {
  const { endpoints, order } = await namedOrigins("abc", {});
  const edge = await startEdge({ config: [sources({ endpoints: [await refusedEndpoint()] }, { endpoints })] });
  for (let count = 0; count < 6; count++) await edge.get("/");
  expect(order()).toBe("abcabc");
});

test("origin-host: it replaces the client's Host", async () => {
  const origin = await startOrigin(({ headers }) => ({ body: headers.host }));
  const edge = await startEdge({ config: [sources(origin)] });
  expect((await edge.get("/")).body).toBe(host);
  await edge.reload([sources({ endpoints: [origin.endpoint], "origin-host": "inner.test:8080" })]);
  expect((await edge.get("/")).body).toBe("inner.test:8080");
});

test("webroot: it comes before the path, which is otherwise as it came, and nothing climbs out", async () => {
  const origin = await startOrigin(({ url }) => ({ body: url }));
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint], webroot: "/my root/" })] });
  for (const path of ["/", "//a", "/a%2Fb%25", "/100%", "/a?", "/a?x=%zz&&y=a+b'"]) {
    expect((await edge.get(path)).body).toBe(`/my%20root${path}`);
  }
  expect((await edge.get("/a/../../secret")).body).toBe("/my%20root/secret");
  expect((await edge.get("/..%2Fsecret")).status).toBe(400);
});

test("connection-keep-alive-time-ms: an idle connection is reused, and closed after that time", async () => {
  const origin = await rawOrigin((socket) => socket.write(ok));
  const keptFor = (ms) => [
    sources({ endpoints: [origin.endpoint], "connection-control": { "connection-keep-alive-time-ms": ms } }),
  ];
  const edge = await startEdge({ config: keptFor(600_000) });
  await edge.get("/");
  await edge.reload(keptFor(50));
  await edge.get("/");
  await expect.poll(origin.open, { timeout: 20_000 }).toBe(0);
  expect(origin.sockets).toHaveLength(1);
});

test("a connection that the origin closes as it is reused costs no error, no retry and no detention", async () => {
  const seen: number[] = [];
  const origin = await rawOrigin((socket, nth) => (seen.push(nth) && nth === 1 ? socket.write(ok) : socket.destroy()));
  const trigger = { "trigger-value": { "event-count": 1, "time-window-millsec": 60_000 } };
  const source = {
    endpoints: [origin.endpoint],
    "connection-control": { "max-connection-retries-per-source": 0 },
    "endpoint-detention": { "connection-setup-fail-trigger": trigger, "detention-seconds": 60 },
  };
  const edge = await startEdge({ config: [sources(source)] });
  for (const method of ["GET", "GET", "DELETE"]) expect((await edge.request(method, "/")).body).toBe("ok");
  expect((await edge.request("PUT", "/", { body: "kept" })).body).toBe("ok");
  expect(seen).toEqual([1, 2, 1, 2, 1, 2, 1]);
  expect(await edge.metric("stagecache_origin_attempts_total")).toBe(4);
  expect(await edge.metric("stagecache_endpoint_detained")).toBe(0);
});

test.each([
  ["an unasked 100", `HTTP/1.1 100 Continue\r\n\r\n${ok}`, 200, "ok"],
  ["a 304 with a length", "HTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\n\r\n", 304, ""],
  ["a body that ends with the connection", "HTTP/1.0 200 OK\r\n\r\nok", 200, "ok"],
  ["bytes beyond the length", `${ok}HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nevil`, 200, "ok"],
  ["a head of 60 KiB", ok.replace("OK", `OK\r\nBig: ${"x".repeat(60_000)}`), 200, "ok"],
  ["a head of 70 KiB", ok.replace("OK", `OK\r\nBig: ${"x".repeat(70_000)}`), 502, "head over 64 KiB"],
  ["bare line feeds", ok.replaceAll("\r", ""), 200, "ok"],
  ["a folded header", ok.replace("OK", "OK\r\nNote: one\r\n two"), 200, "ok"],
  ["one length twice", ok.replace("OK", "OK\r\nContent-Length: 2"), 200, "ok"],
  ["no reason phrase", ok.replace(" OK", ""), 200, "ok"],
  ["spaces after a chunk's size", coded("chunked").replace("\n2", "\n2  "), 200, "ok"],
  ["an unknown transfer coding", coded("odd, chunked"), 200, "ok"],
  ["gzip as a transfer coding", coded("gzip, chunked"), 502, "Bad Gateway"],
  ["deflate as a transfer coding", coded("Deflate"), 502, "Bad Gateway"],
  ["two lengths", ok.replace("OK", "OK\r\nContent-Length: 3"), 502, "Bad Gateway"],
  ["half a head", ok.slice(0, 20), 502, "Bad Gateway"],
  ["what is not HTTP", "SSH-2.0\r\n\r\n", 502, "Bad Gateway"],
  ["an unasked 101", "HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n", 502, "Bad Gateway"],
])("an origin that sends %s", async (_, text, status, body) => {
  const origin = await rawOrigin((socket) => socket.end(text));
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint] })] });
  for (const path of ["/first", "/second"]) {
    expect(await edge.get(path)).toMatchObject({ status, body: expect.stringContaining(body), complete: true });
  }
});

test.each([
  ["one length twice", ok.replace("OK", "OK\r\nContent-Length: 2")],
  ["a length beside chunks", coded("chunked").replace("OK", "OK\r\nContent-Length: 2")],
  ["bytes beyond the length", `${ok}!`],
])("a connection is not used again after %s", async (_, text) => {
  const origin = await rawOrigin((socket) => socket.write(text));
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint] })] });
  for (const path of ["/a", "/b"]) expect((await edge.get(path)).body).toBe("ok");
  expect(origin.sockets).toHaveLength(2);
});

test("a connection is not used past the age of a minute, however busy", async () => {
  const origin = await rawOrigin((socket) => socket.write(ok));
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint] })] });
  const opened: number[] = [];
  for (const seconds of [0, 30, 29, 1, 59]) {
    edge.clock.advance({ seconds });
    await edge.get("/");
    opened.push(origin.sockets.length);
  }
  expect(opened).toEqual([1, 1, 1, 2, 2]);
  await expect.poll(origin.open).toBe(1);
});

test.each(["PROPFIND", "REPORT", "MKCOL", "UNLOCK"])("%s is idempotent, and so fails over", async (method) => {
  const list = [await startOrigin({ fault: "reset" }), await startOrigin(({ body }) => ({ body }))];
  const edge = await startEdge({ config: [sources(...list)] });
  expect(await edge.request(method, "/", { body: "<xml/>" })).toMatchObject({ status: 200, body: "<xml/>" });
});

test("a POST fails over while nothing has been sent, and never afterwards", async () => {
  const backup = await scriptedOrigin([{ expect: "POST /refused" }]);
  const edge = await startEdge({ config: [sources({ endpoints: [await refusedEndpoint()] }, backup)] });
  expect((await edge.request("POST", "/refused", { body: "order" })).status).toBe(200);
  expect(backup.requests[0]?.body).toBe("order");

  const sick = await scriptedOrigin([{ fault: "reset" }, { status: 503 }, { fault: "hang" }]);
  await edge.reload([
    sources({ endpoints: [sick.endpoint], "failover-errors": [503], "timeout-ms": timeoutMs }, backup),
  ]);
  expect((await edge.request("POST", "/", { body: "order" })).status).toBe(502);
  expect((await edge.request("PATCH", "/", { body: "order" })).status).toBe(503);
  expect((await edge.request("POST", "/")).status).toBe(504);
});

test("an upload's header bytes above 127 reach the origin as they came", async () => {
  const origin = await startOrigin();
  const edge = await startEdge({ config: [sources(origin)] });
  const fields = "Content-Length: 2\r\nContent-Disposition: caf\xc3\xa9\r\nConnection: close";
  await edge.raw(`POST / HTTP/1.1\r\nHost: ${host}\r\n${fields}\r\n\r\nhi`);
  expect(origin.requests).toMatchObject([{ body: "hi", headers: { "content-disposition": "caf\xc3\xa9" } }]);
});

test("a PUT is sent again with its body, unless that is over 1 MiB", async () => {
  const sick = await startOrigin({ status: 503 });
  const backup = await scriptedOrigin([{ expect: "PUT /small" }]);
  const edge = await startEdge({ config: [sources({ endpoints: [sick.endpoint], "failover-errors": [503] }, backup)] });
  const small = "s".repeat(1 << 20);
  expect((await edge.request("PUT", "/small", { body: Readable.from([small]) })).status).toBe(200);
  expect(backup.requests[0]?.body === small).toBe(true);
  expect((await edge.request("PUT", "/large", { body: `${small}+` })).status).toBe(503);
  expect(sick.requests[1]?.body.length).toBe(small.length + 1);
});

test("the first-byte timeout does not run while the client is still sending", async () => {
  const origin = await serving(createServer(async (request, response) => response.end(await buffer(request))));
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint], "timeout-ms": timeoutMs })] });
  async function* slowly() {
    yield "slow ";
    await setTimeout(2 * timeoutMs);
    yield "upload";
  }
  expect((await edge.request("POST", "/", { body: Readable.from(slowly()) })).body).toBe("slow upload");
});

test("an origin that stops reading an upload times out", async () => {
  const origin = await rawOrigin((socket) => socket.pause());
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint], "timeout-ms": timeoutMs })] });
  const body = Readable.from(Array.from({ length: 64 }).fill(Buffer.alloc(1 << 20)));
  await edge.request("POST", "/", { body }).catch(() => {});
  expect(await edge.metric("stagecache_origin_attempts_total", { outcome: "first-byte-timeout" })).toBe(1);
});

test("a POST does not risk a connection that has been idle for long", async () => {
  const origin = await rawOrigin((socket, nth) => (nth === 1 ? socket.write(ok) : socket.destroy()));
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint] })] });
  await edge.get("/");
  await setTimeout(600);
  expect((await edge.request("POST", "/")).body).toBe("ok");
});

test("a connection is used again after a short body that came later than its head", async () => {
  const origin = await rawOrigin(async (socket) => {
    socket.write(ok.slice(0, -2));
    await setTimeout(20);
    socket.write("ok");
  });
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint], "timeout-ms": 30_000 })] });
  for (const path of ["/a", "/b", "/c"]) expect((await edge.get(path)).body).toBe("ok");
  expect(origin.sockets).toHaveLength(1);
});

test.each([
  ["its refusal", (_, response) => response.writeHead(413, { connection: "close" }).end(), 413],
  ["502 if it said nothing", (request) => request.socket.destroy(), 502],
])("when an origin hangs up on an upload, the client gets %s", async (_, handler, status) => {
  const origin = await serving(createServer(handler));
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint] })] });
  for (const size of [900_000, 8_000_000]) {
    expect((await edge.request("POST", "/", { body: Buffer.alloc(size) })).status).toBe(status);
  }
});
