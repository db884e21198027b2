import { once } from "node:events";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { describe, expect, onTestFinished, test } from "vitest";
import { parseAddress } from "../../io/address.ts";
import { sources, startEdge, startOrigin } from "../kit/index.ts";
import { head, statusesOf } from "./wire.ts";

const close = "Connection: close";
const offer = (protocol: string) => ["Connection: upgrade", `Upgrade: ${protocol}`];
const cacheable = { "cache-control": "max-age=60" };

describe("pipelined requests", () => {
  test("a read does not overtake the write before it", async () => {
    let stored = "old";
    const origin = await startOrigin(({ body }) => {
      stored = body || stored;
      return { headers: cacheable, body: `<${stored}>` };
    });
    const edge = await startEdge({ config: sources(origin) });
    await edge.raw(head("GET /", close));
    const answer = await edge.raw(`${head("PUT /", "Content-Length: 3")}new${head("GET /", close)}`);
    expect(answer.match(/<\w+>/g)).toEqual(["<new>", "<new>"]);
  });

  test("thousands are all answered", async () => {
    const edge = await startEdge({ config: sources(await startOrigin({ headers: cacheable })) });
    expect(statusesOf(await edge.raw(head("GET /").repeat(5000) + head("GET /", close)))).toHaveLength(5001);
  });

  test("they share one connection to the origin, which is freed when the client leaves", async () => {
    const origin = await startOrigin({ fault: "hang" });
    const edge = await startEdge({ config: sources(origin) });
    const client = connect(parseAddress(edge.address));
    client.write(head("DELETE /").repeat(20));
    await expect.poll(origin.connections).toBeGreaterThan(0);
    client.destroy();
    await expect.poll(origin.connections).toBe(0);
    expect(origin.requests.length).toBeLessThan(2);
  });

  describe.each([
    ["a hit", "/small"],
    ["a long miss", "/large"],
  ])("behind %s", (_, path) => {
    test.each([
      ["a WebSocket", head("GET /small", ...offer("websocket")), [200, 200]],
      ["an offer of h2c", head("GET /small", ...offer("h2c")) + head("GET /small", close), [200, 200, 200]],
      ["CONNECT", head("CONNECT a:1"), [200, 405]],
      ["nonsense", "what is this\r\n\r\n", [200, 400]],
    ])("%s waits its turn", async (_name, next, statuses) => {
      const large = { body: "x".repeat(4 << 20) };
      const origin = await startOrigin(({ url }) => (url === "/large" ? large : { headers: cacheable }));
      const edge = await startEdge({ config: sources(origin) });
      await edge.raw(head("GET /small", close));
      expect(statusesOf(await edge.raw(head(`GET ${path}`) + next))).toEqual(statuses);
    });
  });

  test("bytes after a last request do not cost it its answer", async () => {
    const edge = await startEdge({ config: sources(await startOrigin()) });
    expect(statusesOf(await edge.raw(head("GET /", close) + head("GET /")))).toEqual([200]);
  });
});

test.each([
  [404, head("PUT /", close, `Content-Length: ${16 << 20}`)],
  [431, "GET / HTTP/1.1\r\nCookie: "],
])("a client that sends all before it reads gets its early %i", async (status, start) => {
  const edge = await startEdge({ config: { hosts: [] } });
  const client = connect({ ...parseAddress(edge.address), allowHalfOpen: true });
  client.write(start);
  await once(client.end(Buffer.alloc(16 << 20, "a")), "finish");
  expect(statusesOf(await text(client))).toEqual([status]);
  await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(0);
});

test.each([
  ["another transfer coding", `${head("PUT /", "Transfer-Encoding: gzip, chunked")}1\r\nx\r\n0\r\n\r\n`, 501],
  [
    "chunks in HTTP/1.0",
    "PUT / HTTP/1.0\r\nConnection: keep-alive\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
    400,
  ],
  ["a broken chunk", `${head("PUT /", "Transfer-Encoding: chunked")}zz\r\n`, 400],
])("%s is refused, and ends the connection", async (_, request, status) => {
  const edge = await startEdge({ config: sources(await startOrigin()) });
  expect(statusesOf(await edge.raw(request + head("GET /")))).toEqual([status]);
});

test("a client may offer h2c with each of its requests", async () => {
  const warnings: Error[] = [];
  const note = (warning: Error) => warnings.push(warning);
  process.on("warning", note);
  onTestFinished(() => void process.off("warning", note));
  const edge = await startEdge({ config: sources(await startOrigin()) });
  const answer = await edge.raw(head("GET /", ...offer("h2c")).repeat(20) + head("GET /", close));
  expect([statusesOf(answer).length, warnings]).toEqual([21, []]);
});

test("a client that gives up on a WebSocket before the origin has answered frees the origin", async () => {
  const origin = await startOrigin({ fault: "hang" });
  const edge = await startEdge({ config: sources({ endpoints: [origin.endpoint], "timeout-ms": 600_000 }) });
  const client = connect(parseAddress(edge.address));
  client.write(head("GET /", ...offer("websocket")));
  await expect.poll(() => origin.requests.length).toBe(1);
  client.destroy();
  await expect.poll(origin.connections).toBe(0);
});
