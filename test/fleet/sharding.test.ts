import { randomBytes } from "node:crypto";
import { connect } from "node:net";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { parseAddress } from "../../io/address.ts";
import { gate, host, metadata, read, sources, stages, startEdge, startOrigin } from "../kit/index.ts";
import { bodies, event, keyFlags, paths, startFleet, versionedOrigin } from "./fleet.ts";
import { fetches, flags, lasting, pathOwnedElsewhere } from "./shards.ts";

test("three pods ask the origin once an object, and a fourth takes over about a quarter of them", async () => {
  const origin = await versionedOrigin();
  const config = sources(origin);
  const { pods } = await startFleet(3, { config, flags });
  const objects = paths(300);
  for (const path of objects) await Promise.all(pods.map((pod) => pod.get(path)));
  expect(origin.requests).toHaveLength(300);
  const held = await Promise.all(pods.map(async (pod) => (await pod.status()).cache.objects));
  expect(held.reduce((sum, count) => sum + count)).toBe(300);

  const fourth = await startEdge({ config, flags: [...flags, "--peers", pods[0].adminAddress, ...(await keyFlags())] });
  for (const path of objects) await Promise.all([pods[1].get(path), fourth.get(path)]);
  const moved = origin.requests.length - 300;
  console.log(`three pods held ${held.join(", ")} objects; a fourth took ${moved} of 300`);
  expect(moved).toBe((await fourth.status()).cache.objects);
  // Five standard deviations either side of 75, since the pods' ports, and so their shares, differ from run to run.
  expect(Math.abs(moved - 75)).toBeLessThan(38);
});

test("a client cannot tell the owner from another pod: each stage applies once, with its own address", async () => {
  const add = (name: string, value: string) => ({
    "header-transform": { add: [{ name, value, "value-is-expression": true }] },
  });
  const seen = metadata("MI.SetVariable", {
    "variable-name": "seen",
    "variable-value": "resp.status",
    "value-is-expression": true,
  });
  const rules = stages({
    "client-request": [
      {
        "stage-metadata": {
          "request-transform": {
            ...add("x-client", "req.clientip"),
            uri: "'/in' . req.uri.path",
            "uri-is-expression": true,
          },
        },
      },
    ],
    "origin-request": [{ "stage-metadata": { "request-transform": add("x-outbound", "'once'") } }],
    "origin-response": [
      { "stage-metadata": { "generic-metadata": [seen], "response-transform": add("x-inbound", "'once'") } },
    ],
    "client-response": [{ "stage-metadata": { "response-transform": add("x-seen", "var.seen") } }],
  });
  const origin = await startOrigin({ headers: { "cache-control": "no-store" }, body: "page" });
  const { pods } = await startFleet(3, {
    config: [sources(origin), rules],
    flags: [...flags, "--trusted-proxies", "127.0.0.1/32"],
  });

  const answers = [];
  const headers = { "x-forwarded-for": "192.0.2.7", "x-request-id": "one" };
  for (const pod of pods) answers.push(await pod.get("/a", { headers }));
  expect(answers[0]!.headers).toMatchObject({ "x-inbound": "once", "x-seen": "200" });
  expect(origin.requests[0]).toMatchObject({
    url: "/in/a",
    headers: { "x-client": "192.0.2.7", "x-outbound": "once" },
  });
  for (const index of [1, 2]) {
    expect(answers[index]!.headers).toEqual(answers[0]!.headers);
    expect(origin.requests[index]).toEqual(origin.requests[0]);
  }
});

test("hits, ages, ranges, validators and HEAD are the same at every pod", async () => {
  const body = randomBytes(3 * 1024 * 1024);
  const origin = await startOrigin({ headers: { ...lasting, etag: '"1"' }, body });
  const { pods, clock } = await startFleet(3, { config: sources(origin), flags });
  await pods[0].get("/a");
  clock.advance({ seconds: 2 });
  for (const pod of pods) {
    const whole = await pod.get("/a");
    expect(whole).toMatchObject({ headers: { age: "2", "cache-status": "stagecache; hit; ttl=598" } });
    expect(whole.bytes.equals(body)).toBe(true);
    expect((await pod.get("/a", { headers: { range: "bytes=2000000-2000009" } })).bytes).toEqual(
      body.subarray(2e6, 2e6 + 10),
    );
    expect((await pod.get("/a", { headers: { "if-none-match": '"1"' } })).status).toBe(304);
    expect((await pod.request("HEAD", "/a")).headers["content-length"]).toBe(String(body.length));
  }
  expect(origin.requests).toHaveLength(1);
});

test("a hot object is also kept where it is asked for, and an event reaches that copy", async () => {
  const origin = await versionedOrigin();
  const { pods } = await startFleet(2, { config: sources(origin), flags });
  const path = await pathOwnedElsewhere(pods[0]);
  await bodies(Array(20).fill(pods[0]), path);
  expect(await fetches(pods[0], "peer")).toBe(4);

  origin.version++;
  expect((await pods[1].invalidate(event(path))).json.invalidated).toBe(2);
  expect(await bodies(pods, path)).toEqual(["v2", "v2"]);
});

test("a client that writes through one pod reads its own write there", async () => {
  const origin = await versionedOrigin();
  const { pods } = await startFleet(2, { config: sources(origin), flags });
  const path = await pathOwnedElsewhere(pods[0]);
  for (let write = 0; write < 10; write++) {
    origin.version++;
    await pods[0].request("PUT", path);
    expect((await pods[0].get(path)).body).toBe(`v${origin.version}`);
  }
});

test("early hints pass through the owner, and a client that leaves ends the owner's fetch", async () => {
  const origin = await startOrigin(({ headers }, response) => {
    if (headers["x-probe"]) return {};
    response.writeEarlyHints({ link: "</a.css>; rel=preload" });
    response.writeHead(200, { "cache-control": "no-store" }).write("data: 1\n\n");
    response.on("close", ended.open);
  });
  const ended = gate();
  const { pods } = await startFleet(2, { config: sources(origin), flags });
  const path = await pathOwnedElsewhere(pods[0]);
  const socket = connect(parseAddress(pods[0].address)).setEncoding("latin1");
  let received = "";
  socket.on("data", (chunk) => {
    received += chunk;
  });
  socket.write(`GET ${path} HTTP/1.1\r\nHost: ${host}\r\n\r\n`);
  await expect.poll(() => received).toMatch(/^HTTP\/1.1 103 .*<\/a.css>.*HTTP\/1.1 200 .*data: 1/s);
  socket.destroy();
  await ended.opened;
});

test("a fleet that is its own origin ends in a 508", async () => {
  const { pods } = await startFleet(3, { config: sources(await versionedOrigin()), flags });
  await Promise.all(pods.map((pod) => pod.reload(sources({ endpoints: [pods[0].address] }))));
  for (const pod of pods) expect((await pod.get("/a")).status).toBe(508);
});

test("a visitor's own response is given to no other, at the owner or on the way", async () => {
  const origin = await startOrigin(({ url, headers }) => {
    const own = { "/private": { "cache-control": "private" }, "/cookie": { "set-cookie": "a=b" } }[url];
    return { headers: { ...lasting, ...(own ?? { vary: "x-user" }) }, body: String(headers["x-user"]) };
  });
  const { pods } = await startFleet(2, { config: sources(origin), flags });
  const users = paths(16);
  for (const path of ["/private", "/cookie", "/varied"]) {
    const ask = (user: string, index: number) => pods[index % 2]!.get(path, { headers: { "x-user": user } });
    expect((await Promise.all(users.map(ask))).map(({ body }) => body)).toEqual(users);
  }
});

test("metadata that the owner's origin-response stage sets holds for a hot copy too", async () => {
  const text = "text ".repeat(1000);
  const origin = await startOrigin({ headers: { "content-type": "text/plain" }, body: text });
  const set = [
    metadata("MI.CachePolicy", { internal: 60, "force-internal": true }),
    metadata("MI.AllowCompress", { "allow-compress": true }),
  ];
  const rules = stages({ "origin-response": [{ "stage-metadata": { "generic-metadata": set } }] });
  const { pods, clock } = await startFleet(2, { config: [sources(origin), rules], flags });
  for (const pod of pods) {
    for (let request = 0; request < 6; request++) {
      const { bytes } = await pod.get("/a", { headers: { "accept-encoding": "gzip" } });
      expect(gunzipSync(bytes).toString()).toBe(text);
    }
  }
  expect(origin.requests).toHaveLength(1);

  clock.advance({ seconds: 61 });
  for (const pod of pods) await pod.ready();
  await bodies(pods, "/a");
  expect(origin.requests).toHaveLength(2);
});

test("a seek into a large object fetches only the slice near it, once for the fleet", async () => {
  const film = randomBytes(8 * 1024 * 1024);
  const origin = await startOrigin(({ headers }) => {
    const [first, last] = headers.range!.match(/\d+/g)!.map(Number) as [number, number];
    const fields = { ...lasting, etag: '"1"', "content-range": `bytes ${first}-${last}/${film.length}` };
    return { status: 206, headers: fields, body: film.subarray(first, last + 1) };
  });
  const { pods } = await startFleet(3, { config: sources(origin), flags });
  for (const pod of pods) {
    const { bytes } = await pod.get("/film", { headers: { range: "bytes=5300000-5300099" } });
    expect(bytes).toEqual(film.subarray(5_300_000, 5_300_100));
  }
  expect(origin.requests.map(({ headers }) => headers.range)).toEqual(["bytes=5242880-6291455"]);
});

test.each([
  { response: "a stored", headers: lasting, size: 10 },
  { response: "a streamed", headers: { "cache-control": "no-store" }, size: 500_000 },
])("bytes above 0x7f in headers cross the hop unchanged, both ways, with $response response", async (reply) => {
  // Node gives and takes a header as one character for each byte: here UTF-8, and then bytes that are not.
  const value = `${Buffer.from("café 日本").toString("latin1")} \x80\xe9\xff`;
  const fields = { "x-name": value, "content-disposition": `attachment; filename="${value}"` };
  const origin = await startOrigin({ headers: { ...reply.headers, ...fields }, body: "x".repeat(reply.size) });
  const { pods } = await startFleet(2, { config: sources(origin), flags });
  for (let path = 0; (await fetches(pods[0], "peer")) === 0; path++) {
    const head = `GET /${path} HTTP/1.1\r\nHost: ${host}\r\nX-Name: ${value}\r\nConnection: close\r\n\r\n`;
    const [received] = (await pods[0].raw(head)).split("\r\n\r\n");
    for (const field of Object.entries(fields)) expect(received).toContain(`${field.join(": ")}\r\n`);
    expect(origin.requests.at(-1)?.headers["x-name"]).toBe(value);
  }
});

test.each([
  { status: 200, range: {}, stated: {} },
  {
    status: 206,
    range: { range: "bytes=0-9007199254740991" },
    stated: { "content-range": "bytes 0-9007199254740991/*" },
  },
])("a $status that is still growing crosses the hop as it comes", async ({ status, range, stated }) => {
  const rest = gate();
  const origin = await startOrigin(({ headers }, response) => {
    if (headers["x-probe"]) return {};
    response.writeHead(status, { ...lasting, ...stated }).write("first ");
    void rest.opened.then(() => response.end("last"));
  });
  const { pods } = await startFleet(2, { config: sources(origin), flags });
  const response = await pods[0].open(await pathOwnedElsewhere(pods[0]), { headers: range });
  await expect.poll(() => response.readableLength).toBe(6);
  rest.open();
  expect(await read(response)).toMatchObject({ status, complete: true, body: "first last" });
  expect(await fetches(pods[0], "detour")).toBe(0);
});

test.each([
  { status: 200, framing: { "content-length": "0" } },
  { status: 200, framing: { "transfer-encoding": "chunked" } },
  { status: 204, framing: {} },
  { status: 301, framing: { "content-length": "0", location: "/elsewhere" } },
  { status: 404, framing: { "content-length": "0" } },
])("an empty $status with $framing is fetched once, and every pod serves it", async ({ status, framing }) => {
  const origin = await startOrigin((_, response) => {
    response.writeHead(status, { ...lasting, ...framing }).flushHeaders();
    setTimeout(() => response.end(), 5);
  });
  const config = sources({ endpoints: [origin.endpoint], "follow-redirects": false });
  const { pods } = await startFleet(2, { config, flags });

  // Often enough for the pod that does not own it to keep a copy.
  for (let round = 0; round < 6; round++)
    for (const pod of pods) expect(await pod.get("/empty")).toMatchObject({ status, body: "" });

  expect(origin.requests).toHaveLength(1);
  for (const pod of pods) expect((await pod.status()).cache.objects).toBe(1);
});
