import { once } from "node:events";
import type { Socket } from "node:net";
import { Duplex } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { sources, spawnProxy, startEdge, startOrigin } from "../kit/index.ts";
import { dial, head, responseOf, statusesOf, tlsPort } from "./wire.ts";

/** More than a client's kernel takes unread, and less than the proxy's takes unsent. */
const large = { headers: { "cache-control": "max-age=60" }, body: Buffer.alloc(400_000, "x") };

/** Waits for the proxy to close a connection that falls idle now, and so all that fell idle before. */
async function idleOnesClosed(address: string, signal: () => void): Promise<void> {
  const idle = dial(address);
  idle.write(head("HEAD /"));
  await once(idle, "data");
  signal();
  await once(idle, "end");
}

/** A closed socket answers the first write with a reset, which fails a later one. */
async function isHeard(socket: Socket, bytes: string): Promise<boolean> {
  for (let count = 0; count < 20; count++) {
    if (await new Promise((done) => socket.write(bytes, done))) return false;
    await new Promise(setImmediate);
  }
  return true;
}

/** A client with wide windows, as a browser has, on a link that delivers nothing until its socket is resumed. */
async function stalledHttp2(tls: Awaited<ReturnType<typeof tlsPort>>, address: string) {
  const socket = dial(address);
  const link = new Duplex({ read() {}, write: (bytes, _encoding, done) => void socket.write(bytes, done) });
  socket.on("data", (bytes) => link.push(bytes)).on("end", () => link.push(null));
  const session = tls.http2(link.on("finish", () => socket.end()));
  await once(session, "connect");
  session.setLocalWindowSize(1 << 30);
  await new Promise((done) => session.settings({ initialWindowSize: 1 << 30 }, done));
  return { socket: socket.pause(), link, session };
}

test.each([1, 4])("an HTTP/2 client that resets its connection in %i downloads is let go", async (count) => {
  const origin = await startOrigin({ ...large, body: Buffer.alloc(16 << 20) });
  const tls = await tlsPort();
  const edge = await spawnProxy({ config: sources(origin), flags: tls.flags });
  const warming = tls.http2(dial(edge.tlsAddress));
  const { length } = await buffer(warming.request());
  warming.close();
  const { socket, session } = await stalledHttp2(tls, edge.tlsAddress);
  for (let at = 0; at < count; at++) session.request().on("error", () => {});
  const sent = () => edge.metric("stagecache_response_bytes_total");
  const isStalled = async (before: number) => before > length && (await sent()) === before;
  await expect.poll(async () => isStalled(await sent())).toBe(true);
  socket.resetAndDestroy();
  await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(0);
  await expect.poll(() => edge.metric("stagecache_in_flight_bytes")).toBe(0);
});

test("a drain does not cut the end of an HTTP/2 download that is still on its way", async () => {
  const tls = await tlsPort();
  const proxy = await spawnProxy({ config: sources(await startOrigin(large)), flags: tls.flags });
  const { socket, link, session } = await stalledHttp2(tls, proxy.tlsAddress);
  const download = session.request();
  await expect.poll(() => proxy.metric("stagecache_response_bytes_total")).toBe(large.body.length);
  await idleOnesClosed(proxy.address, () => proxy.signal("SIGTERM"));
  await new Promise((sent) => {
    session.ping(() => {});
    setImmediate(sent);
  });
  socket.on("close", () => link.destroy()).resume();
  expect((await buffer(download)).length).toBe(large.body.length);
  expect(await proxy.exited).toBe(0);
});

test.each([
  ["pipelines", head("GET /") + head("GET /"), [404, 404]],
  ["is still sending a refused upload", head("PUT /", "Content-Length: 9000000"), [404]],
])("a drain does not reset a client that %s", async (_, requests, statuses) => {
  const proxy = await spawnProxy({ config: { hosts: [] } });
  const client = dial(proxy.address);
  let received = "";
  client.on("data", (bytes) => (received += bytes)).write(requests);
  await expect.poll(() => statusesOf(received)).toEqual(statuses);
  await idleOnesClosed(proxy.address, () => proxy.signal("SIGTERM"));
  expect(await isHeard(client, head("GET /"))).toBe(true);
  client.end();
  expect(await proxy.exited).toBe(0);
});

test("a drain waits for a head that has begun to arrive", async () => {
  const proxy = await spawnProxy({ config: sources(await startOrigin()) });
  const client = dial(proxy.address);
  client.write("GET / HTTP/1.1\r\n");
  await idleOnesClosed(proxy.address, () => proxy.signal("SIGTERM"));
  client.write("Host: a\r\n\r\n");
  expect(statusesOf(await text(client))).toEqual([200]);
});

test("a client that was promised keep-alive before a drain is told before its connection closes", async () => {
  let finish = () => {};
  const origin = await startOrigin(({ url }, response) => {
    if (url !== "/stream") return void response.end();
    response.write("begun");
    finish = () => response.end();
  });
  const proxy = await spawnProxy({ config: sources(origin) });
  const client = dial(proxy.address);
  let received = "";
  client.on("data", (bytes) => (received += bytes)).write(head("GET /stream"));
  await expect.poll(() => received).toContain("begun");
  await idleOnesClosed(proxy.address, () => proxy.signal("SIGTERM"));
  finish();
  await expect.poll(() => received).toMatch(/\r\n0\r\n\r\n$/);
  client.write(head("POST /"));
  await expect.poll(() => received).toContain("Connection: close");
});

test("after SIGUSR2 a new HTTP/2 connection still serves its first request", async () => {
  const tls = await tlsPort();
  const proxy = await spawnProxy({ config: sources(await startOrigin()), flags: tls.flags });
  await idleOnesClosed(proxy.address, () => proxy.signal("SIGUSR2"));
  const [late, prompt] = [tls.http2(dial(proxy.tlsAddress)), tls.http2(dial(proxy.tlsAddress))];
  await once(late, "remoteSettings");
  await Promise.all([once(prompt, "goaway"), responseOf(prompt.request())]);
  expect((await responseOf(late.request()))[":status"]).toBe(200);
});

test("a WebSocket that its origin has closed does not reset a client that is still sending", async () => {
  const origin = await startOrigin();
  origin.server.on("upgrade", (_request, socket) =>
    socket.end("HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\nbye"),
  );
  const edge = await startEdge({ config: sources(origin) });
  const client = dial(edge.address);
  client.write(head("GET /", "Connection: Upgrade", "Upgrade: websocket"));
  await once(client.resume(), "end");
  expect(await isHeard(client, "ping")).toBe(true);
});

test("a client that never closes is not waited for without end", async () => {
  const tls = await tlsPort();
  const edge = await startEdge({ config: { hosts: [] }, flags: [...tls.flags, "--client-timeout", "0.3"] });
  await once(tls.secure(dial(edge.tlsAddress), "h2"), "secureConnect");
  await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(0);
});

test("a request on a connection that was reset before the accept is dropped, since no rule could know its address", async () => {
  const origin = await startOrigin();
  const proxy = await spawnProxy({ config: sources(origin) });
  proxy.signal("SIGSTOP");
  const client = dial(proxy.address);
  await new Promise((sent) => client.write(head("DELETE /a"), sent));
  await once(client.resetAndDestroy(), "close");
  proxy.signal("SIGCONT");

  expect(await proxy.get("/b")).toMatchObject({ status: 200 });
  expect(await proxy.metric("stagecache_requests_total")).toBe(1);
  expect(origin.requests.map(({ url }) => url)).toEqual(["/b"]);
});
