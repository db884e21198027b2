import { once } from "node:events";
import { constants } from "node:http2";
import { createServer } from "node:net";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { formatAddress, listen } from "../../io/address.ts";
import { gate, sources, startEdge, startOrigin } from "../kit/index.ts";
import { dial, head, responseOf, statusesOf, tlsPort } from "./wire.ts";

const close = "Connection: close";
const cacheable = { "cache-control": "max-age=60" };
const counted = (edge, code: string) => expect.poll(() => edge.metric("stagecache_requests_total", { code }));

test("any method and an unescaped target reach the origin byte for byte", async () => {
  const lines: string[] = [];
  const origin = createServer((socket) =>
    socket.once("data", (bytes) => {
      lines.push(bytes.toString().split("\r\n")[0] as string);
      socket.end("HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 0\r\n\r\n");
    }),
  );
  onTestFinished(() => void origin.close());
  const endpoints = [formatAddress(await listen(origin, { host: "127.0.0.1", port: 0 }))];
  const edge = await startEdge({ config: sources({ endpoints }) });

  const sent = ["GET /café?à", "LIST /keys", "BAN /"];
  for (const line of sent) await edge.raw(Buffer.from(head(line, close)).toString("latin1"));
  expect(lines).toEqual(sent.map((line) => `${line} HTTP/1.1`));
});

test.each([
  ["a known method in another case", head("delete /", close), 400],
  ["an expectation that we cannot meet", head("GET /", close, "Expect: tea"), 417],
])("%s is refused", async (_, request, status) => {
  const origin = await startOrigin();
  const edge = await startEdge({ config: sources(origin) });
  expect([statusesOf(await edge.raw(request)), origin.requests]).toEqual([[status], []]);
});

test("a client that expects 100 gets it, though it has no body to send", async () => {
  const edge = await startEdge({ config: sources(await startOrigin()) });
  const request = head("POST /", close, "Content-Length: 0", "Expect: 100-continue");
  expect(statusesOf(await edge.raw(request))).toEqual([100, 200]);
});

test("the connection serves on after an upload that nobody read", async () => {
  const edge = await startEdge({ config: { hosts: [] } });
  const upload = head("PUT /", "Content-Length: 300000") + "x".repeat(300_000);
  expect(statusesOf(await edge.raw(upload + head("GET /", close)))).toEqual([404, 404]);
});

test("a TLS connection serves small, streamed and large responses in turn", async () => {
  const origin = await startOrigin(({ url }) => ({
    headers: url === "/streamed" ? { "transfer-encoding": "chunked" } : cacheable,
    body: "x".repeat(url === "/small" ? 10 : 3 << 20),
  }));
  const tls = await tlsPort();
  const edge = await startEdge({ config: sources(origin), flags: tls.flags });
  const client = tls.secure(dial(edge.tlsAddress));
  const paths = ["/small", "/small", "/streamed", "/large", "/large"];
  client.write(paths.map((path) => head(`GET ${path}`)).join("") + head("HEAD /small", close));
  expect(statusesOf(await text(client))).toEqual([200, 200, 200, 200, 200, 200]);
});

test("a response without a Date is given one", async () => {
  const edge = await startEdge({ config: { hosts: [] } });
  expect((await edge.get("/")).headers.date).toMatch(/^\w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT$/);
});

describe("a client that closes its sending side", () => {
  test.each([
    ["Connection: close", head("GET /", close), [200]],
    ["HTTP/1.0", "GET / HTTP/1.0\r\n\r\n", [200]],
    ["requests in a pipeline", head("GET /") + head("GET /", close), [200, 200]],
  ])("gets its answer with %s, however long it is probed", async (_, request, statuses) => {
    const answer = gate();
    const origin = await startOrigin({ waitFor: answer.opened, body: "late" });
    const edge = await startEdge({ config: sources(origin) });
    const client = dial(edge.address).end(request);
    await once(client, "readable");
    answer.open();
    const received = await text(client);
    expect(received).toMatch(/^HTTP\/1\.1 200 OK\r\n.*late$/s);
    expect(statusesOf(received)).toEqual(statuses);
  });

  test("gets a stream's chunks whole, over TLS too", async () => {
    let events;
    const origin = await startOrigin((_request, response) => {
      events = response;
      response.write("one");
    });
    const tls = await tlsPort();
    const edge = await startEdge({ config: sources(origin), flags: tls.flags });
    const client = tls.secure(dial(edge.tlsAddress)).end(head("POST /", close));
    let received = "";
    client.on("data", (bytes) => (received += bytes));
    await expect.poll(() => received).toMatch(/one\r\n0$/);
    events.end("two");
    await once(client, "end");
    expect(received).toMatch(/^HTTP.*\r\n\r\n3\r\none\r\n03\r\ntwo\r\n0\r\n\r\n$/s);
  });
});

describe("a client that leaves", () => {
  test.each([
    ["kept alive", head("GET /")],
    ["to be closed", head("GET /", close)],
    ["in the middle of an upload", `${head("PUT /", "Content-Length: 9000000")}${"x".repeat(2 << 20)}`],
  ])("a connection %s is counted as 499, and frees the origin", async (_, request) => {
    const origin = await startOrigin({ fault: "hang" });
    const edge = await startEdge({ config: sources({ endpoints: [origin.endpoint], "timeout-ms": 600_000 }) });
    const client = dial(edge.address);
    client.write(request);
    await expect.poll(() => origin.requests.length).toBe(1);
    client.destroy();

    await counted(edge, "499").toBe(1);
    await expect.poll(origin.connections).toBe(0);
    expect(await edge.metric("stagecache_requests_total")).toBe(1);
    await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(0);
    await expect.poll(() => edge.metric("stagecache_in_flight_bytes")).toBe(0);
  });

  /** An edge whose origin's first connection makes no progress until the gate opens, as during a slow handshake. */
  async function slowStart(flags: string[] = []) {
    const origin = await startOrigin();
    const opening = gate();
    const front = createServer({ pauseOnConnect: true }, async (socket) => {
      await opening.opened;
      origin.server.emit("connection", socket.resume());
    });
    onTestFinished(() => void front.close());
    const endpoints = [formatAddress(await listen(front, { host: "127.0.0.1", port: 0 }))];
    return { origin, opening, edge: await startEdge({ config: sources({ endpoints }), flags }) };
  }

  test("after whole uploads still has each of them delivered", async () => {
    const { origin, opening, edge } = await slowStart();
    const put = (path: string) => `${head(`PUT ${path}`, "Transfer-Encoding: chunked")}4\r\nbody\r\n0\r\n\r\n`;
    const client = dial(edge.address);
    client.write(put("/1") + put("/2"), () => client.destroy());
    await counted(edge, "499").toBe(1);
    opening.open();
    await expect.poll(() => origin.requests.map(({ url, body }) => url + body)).toEqual(["/1body", "/2body"]);
    await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(0);
  });

  test("in HTTP/2 is counted as 499, and its whole upload is delivered", async () => {
    const tls = await tlsPort();
    const { origin, opening, edge } = await slowStart(tls.flags);
    const session = tls.http2(dial(edge.tlsAddress));
    const upload = session.request({ ":method": "PUT" }).on("error", () => {});
    await once(upload.end("body"), "finish");
    await new Promise((resolve) => session.ping(resolve));
    upload.close(constants.NGHTTP2_CANCEL);
    await counted(edge, "499").toBe(1);
    opening.open();
    await expect.poll(() => origin.requests.map(({ body }) => body)).toEqual(["body"]);
  });
});

test("an HTTP/2 GET that ends with an empty DATA frame is an ordinary GET", async () => {
  const origin = await startOrigin(({ body }) => ({ headers: cacheable, body }));
  const tls = await tlsPort();
  const edge = await startEdge({ config: sources(origin), flags: tls.flags });
  const session = tls.http2(dial(edge.tlsAddress));
  const get = async (path: string, body?: string) => {
    const stream = session.request({ ":path": path }, { endStream: false });
    await sleep(20);
    return responseOf(stream.end(body));
  };

  await get("/");
  expect((await get("/"))["cache-status"]).toContain("hit");
  expect(origin.requests[0]?.headers).not.toHaveProperty("transfer-encoding");
  await get("/search", "query");
  expect(origin.requests[1]?.body).toBe("query");
});

test("a reader that is slow but steady gets all of a large hit", async () => {
  const body = Buffer.alloc(1_000_000, "x");
  const origin = await startOrigin({ headers: cacheable, body });
  const edge = await startEdge({ config: sources(origin), flags: ["--client-timeout", "2"] });
  await edge.raw(head("GET /", close));
  const client = dial(edge.address);
  client.write(head("GET /").repeat(15) + head("GET /", close));
  let bytes = 0;
  for await (const chunk of client) {
    bytes += chunk.length;
    await sleep(chunk.length / 5000);
  }
  expect(bytes).toBeGreaterThan(16 * body.length);
});
