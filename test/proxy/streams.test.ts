import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { PassThrough } from "node:stream";
import { describe, expect, onTestFinished, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { formatAddress, listen, parseAddress } from "../../io/address.ts";
import { gate, metadata, read, sources, stages, startEdge, startOrigin } from "../kit/index.ts";

test.each(["POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND", "PURGE"])(
  "%s passes with its body",
  async (method) => {
    const origin = await startOrigin(({ method, body }) => ({ body: `${method} ${body}` }));
    const edge = await startEdge({ config: sources(origin) });
    const headers = { "transfer-encoding": "chunked", expect: "100-continue" };
    expect(await edge.request(method, "/", { headers, body: "payload" })).toMatchObject({ body: `${method} payload` });
  },
);

test("an upload reaches the origin while the client is still sending it", async () => {
  const firstBytes = gate();
  const origin = await startOrigin(({ body }) => ({ body: String(body.length) }));
  origin.server.on("request", (incoming) => incoming.once("readable", firstBytes.open));
  const edge = await startEdge({ config: sources(origin) });
  const body = new PassThrough();

  const answer = edge.request("POST", "/", { body });
  body.write(Buffer.alloc(2 << 20, "a"));
  await firstBytes.opened;
  body.end(Buffer.alloc(1 << 20, "b"));
  expect(await answer).toMatchObject({ body: String(3 << 20) });
});

test("server-sent events arrive one by one, and the origin learns when the client has left", async () => {
  let events;
  const origin = await startOrigin((_request, response) => {
    events = response.writeHead(200, { "content-type": "text/event-stream" });
    response.flushHeaders();
  });
  const edge = await startEdge({ config: sources(origin) });

  const stream = (await edge.open("/events")).setEncoding("utf8");
  for (const event of ["data: 1\n\n", "data: 2\n\n"]) {
    events.write(event);
    expect(await once(stream, "data")).toEqual([event]);
  }
  stream.destroy();
  await expect.poll(origin.connections).toBe(0);
});

test("HTTP/1.0 gets no chunks, and trailers are dropped with their announcement", async () => {
  const origin = await startOrigin((_request, response) => {
    response.writeHead(200, { trailer: "x-sum" }).write("one ");
    response.addTrailers({ "x-sum": "1" });
    setImmediate(() => response.end("two"));
  });
  const edge = await startEdge({ config: sources(origin) });

  expect(await edge.raw("GET / HTTP/1.0\r\n\r\n")).toMatch(/\r\n\r\none two$/);
  expect(await edge.raw("GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n")).not.toMatch(/x-sum|trailer/i);
});

test("early hints are passed on", async () => {
  const origin = await startOrigin((_request, response) => {
    response.writeEarlyHints({ link: "</a.css>; rel=preload" });
    return { body: "page" };
  });
  const edge = await startEdge({ config: sources(origin) });
  const [hint] = await once(request(parseAddress(edge.address)).end().on("response", read), "information");
  expect(hint).toMatchObject({ statusCode: 103, headers: { link: "</a.css>; rel=preload" } });
});

test("endless interim responses are neither passed on nor waited for without end", async () => {
  const origin = await startOrigin((_request, response) => {
    const flood = setInterval(() => response.writeEarlyHints({ link: `</${"a".repeat(4000)}>; rel=preload` }), 5);
    response.on("close", () => clearInterval(flood));
  });
  const control = { "first-byte-read-timeout-ms": 500 };
  const edge = await startEdge({ config: sources({ endpoints: [origin.endpoint], "connection-control": control }) });
  const answer = await edge.raw("GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n");
  expect(answer).toMatch(/^HTTP\/1\.1 103 .*HTTP\/1\.1 504 /s);
  expect(answer.length).toBeLessThan(70_000);
});

describe("upgrades", () => {
  test("a WebSocket passes both ways, and outlives a reload and the client timeout", async () => {
    const server = createServer();
    new WebSocketServer({ server }).on("connection", (peer) => peer.on("message", (data) => peer.send(`echo ${data}`)));
    const endpoints = [formatAddress(await listen(server, { host: "127.0.0.1", port: 0 }))];
    onTestFinished(() => void server.close());
    const edge = await startEdge({ config: sources({ endpoints }), flags: ["--client-timeout", "0.5"] });

    const client = new WebSocket(`ws://${edge.address}/chat`);
    await once(client, "open");
    await edge.reload([sources({ endpoints }), stages({})]);
    await edge.raw(""); // a silent connection, begun later, has timed out
    client.send("hello");
    expect(String((await once(client, "message"))[0])).toBe("echo hello");
    client.close();
    await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(0);
  });

  test("an origin's refusal of a WebSocket reaches the client whole", async () => {
    const body = "n".repeat(1 << 20);
    const edge = await startEdge({ config: sources(await startOrigin({ status: 403, body })) });
    const answer = await edge.get("/chat", { headers: { connection: "upgrade", upgrade: "websocket" } });
    expect([answer.status, answer.body.length]).toEqual([403, body.length]);
  });

  test("an offer of h2c is ignored, and the request's body is not lost", async () => {
    const origin = await startOrigin(({ body, headers }) => ({ body: `${body} ${headers.upgrade}` }));
    const edge = await startEdge({ config: sources(origin) });
    const headers = { connection: "Upgrade, HTTP2-Settings", upgrade: "h2c", "http2-settings": "AAMAAABk" };
    expect(await edge.request("POST", "/", { headers, body: "kept" })).toMatchObject({ body: "kept undefined" });
  });
});

describe("slow clients", () => {
  const flags = ["--client-timeout", "0.5"];

  test("one that dribbles its head gets 408", async () => {
    const edge = await startEdge({ config: sources(await startOrigin()), flags });
    const client = connect(parseAddress(edge.address)).on("error", () => {});
    client.write("GET / HTTP/1.1\r\nX: ");
    const dribble = setInterval(() => client.write("x"), 20);
    onTestFinished(() => clearInterval(dribble));
    expect(String((await once(client, "data"))[0])).toContain("408");
  });

  test("one that stops in the middle of an upload is cut off, at the origin too", async () => {
    const origin = await startOrigin();
    const edge = await startEdge({ config: sources(origin), flags });
    expect(await edge.raw("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9000000\r\n\r\nhalf")).toBe("");
    await expect.poll(origin.connections).toBe(0);
  });

  test("one that stops reading holds the origin back, and is then cut off", async () => {
    let sent = 0;
    const origin = await startOrigin(async (_request, response) => {
      response.writeHead(200, { "cache-control": "no-store" });
      for (; sent < 512; sent++) if (!response.write(Buffer.alloc(1 << 20))) await once(response, "drain");
    });
    const edge = await startEdge({ config: sources(origin), flags });
    const unread = await edge.open("/");
    await expect.poll(origin.connections).toBe(0);
    expect(sent).toBeLessThan(100);
    expect(await read(unread)).toMatchObject({ complete: false });
  });

  test("one that waits for a slow origin is not to blame", async () => {
    const answer = gate();
    const origin = await startOrigin({ waitFor: answer.opened, body: "late" });
    const edge = await startEdge({ config: sources(origin), flags });
    const waiting = edge.get("/");
    await expect.poll(() => origin.requests.length).toBe(1);
    await edge.raw("");
    answer.open();
    expect(await waiting).toMatchObject({ body: "late" });
  });

  test("MI.ClientConnectionControl ends an idle connection long before the default would", async () => {
    const control = metadata("MI.ClientConnectionControl", { "connection-keep-alive-time-ms": 50 });
    const edge = await startEdge({ config: [sources(await startOrigin({ body: "ok" })), control] });
    expect(await edge.raw("GET / HTTP/1.1\r\nHost: a\r\n\r\n")).toMatch(/keep-alive.*ok$/s);
  });
});
