import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { read } from "../kit/client.ts";
import { sources, startEdge, startOrigin } from "../kit/index.ts";
import { filmOrigin, rawOrigin, timeoutMs } from "./origins.ts";

const bytes = randomBytes(200_000);
const reset = (after) => ({ after, fault: "reset" }) as const;
const stall = (after) => ({ after, fault: "stall" }) as const;
const resuming = (origin) => ({
  endpoints: [origin.endpoint],
  "connection-control": { "resume-from-last-byte-of-previous-source": true },
});
const retrying = (origin, actions = {}) => ({
  endpoints: [origin.endpoint],
  "connection-control": {
    "byte-read-timeout-ms": timeoutMs,
    "byte-read-timeout-ms-actions": { retries: { "retries-per-endpoint": 2 }, ...actions },
  },
});

async function fetchThrough(list, headers = {}) {
  const edge = await startEdge({ config: [sources(...list)] });
  return edge.get("/film", { headers });
}

function expectWhole(answer, expected = bytes) {
  expect(answer.complete).toBe(true);
  expect(answer.bytes.equals(expected)).toBe(true);
}

/** The client sees a broken transfer, and no byte that is not of the first version. */
function expectCut(answer) {
  expect(answer.complete).toBe(false);
  expect(answer.bytes.equals(bytes.subarray(0, answer.bytes.length))).toBe(true);
}

test("byte-read-timeout-ms, byte-read-timeout-ms-actions: a stalled body is fetched again from its start", async () => {
  const origin = await filmOrigin({ bytes, faults: [stall(70_000), reset(1000)] });
  expectWhole(await fetchThrough([retrying(origin)]));
  expect(origin.ranges()).toEqual([undefined, undefined, undefined]);
});

test("resume-from-last-byte: the same endpoint is asked for the rest, again and again", async () => {
  const origin = await filmOrigin({ bytes, headers: { etag: '"1"' }, faults: [stall(1000), stall(70_000)] });
  expectWhole(await fetchThrough([retrying(origin, { "resume-from-last-byte": true })]));
  expect(origin.ranges()).toEqual([undefined, "bytes=1000-", "bytes=71000-"]);
});

test.each([
  [true, "bytes=1000-"],
  [false, undefined],
])("resume-from-last-byte-of-previous-endpoint: %s", async (resume, range) => {
  const [a, b] = [await filmOrigin({ bytes, faults: [reset(1000)] }), await filmOrigin({ bytes })];
  const control = {
    "resume-from-last-byte-of-previous-endpoint": resume,
    "resume-from-last-byte-of-previous-source": !resume,
  };
  expectWhole(await fetchThrough([{ endpoints: [a.endpoint, b.endpoint], "connection-control": control }]));
  expect(b.ranges()).toEqual([range]);
});

test("resume-from-last-byte-of-previous-source: past a source that cannot help, and without the conditions", async () => {
  const first = await filmOrigin({ bytes, faults: [stall(1000)] });
  const [useless, last] = [await startOrigin({ status: 404 }), await filmOrigin({ bytes })];
  const list = [{ endpoints: [first.endpoint], "timeout-ms": timeoutMs }, resuming(useless), resuming(last)];
  expectWhole(await fetchThrough(list, { "if-unmodified-since": new Date().toUTCString() }));
  expect(last.ranges()).toEqual(["bytes=1000-"]);
  expect(last.requests[0]?.headers["if-unmodified-since"]).toBeUndefined();
});

test.each([
  ["resumes", resuming, {}],
  ["resumes at an origin that ignores Range", resuming, { ignoresRange: true }],
  ["starts again", (origin) => origin, {}],
  ["starts again at an origin that ignores Range", (origin) => origin, { ignoresRange: true }],
])("a range %s", async (_, asSource, film) => {
  const first = await filmOrigin({ bytes, faults: [reset(1000)] });
  const second = await filmOrigin({ bytes, ...film });
  const answer = await fetchThrough([first, asSource(second)], { range: "bytes=70000-149999" });
  expect(answer).toMatchObject({ status: 206, headers: { "content-range": "bytes 70000-149999/200000" } });
  expectWhole(answer, bytes.subarray(70_000, 150_000));
});

const other = randomBytes(bytes.length);
const sameStart = Buffer.concat([bytes.subarray(0, 1000), other.subarray(1000)]);
const longer = Buffer.concat([bytes, other]);

test.each([
  ["a resume with another ETag", resuming, { bytes: sameStart, headers: { etag: '"2"' } }],
  [
    "a resume with another date",
    resuming,
    { bytes: sameStart, headers: { "last-modified": new Date().toUTCString() } },
  ],
  ["a resume with another length", resuming, { bytes: longer }],
  ["a resume with another encoding", resuming, { bytes: other, headers: { "content-encoding": "br" } }],
  ["a resume that is answered with other bytes in full", resuming, { bytes: other, ignoresRange: true }],
  ["a new start with other bytes", (origin) => origin, { bytes: other, headers: { etag: '"1"' } }],
  ["a new start that turns out longer", (origin) => origin, { bytes: longer, chunked: true }],
  ["a new start that turns out shorter", (origin) => origin, { bytes: bytes.subarray(0, 5000), chunked: true }],
])("two versions are never spliced, and nothing is stored: %s", async (_, asSource, film) => {
  const headers = { etag: '"1"', "last-modified": new Date(0).toUTCString(), "cache-control": "max-age=60" };
  const first = await filmOrigin({ bytes, headers, faults: [reset(1000)] });
  const edge = await startEdge({ config: [sources(first, asSource(await filmOrigin(film)))] });
  expectCut(await edge.get("/film"));
  expect(await edge.metric("stagecache_origin_attempts_total", { outcome: "other-version" })).toBe(1);
  const again = await edge.get("/film");
  expect(again.cache).toBe("miss");
  expectWhole(again);
});

test.each([
  ["the first", { chunked: true }, {}],
  ["the second", {}, { chunked: true }],
])("a new start at another server needs only the same bytes, when %s gives no length", async (_, one, two) => {
  const first = await filmOrigin({ bytes, headers: { etag: '"a"' }, faults: [reset(1000)], ...one });
  const second = await filmOrigin({ bytes, headers: { etag: '"b"' }, ...two });
  expectWhole(await fetchThrough([first, second]));
});

test("with nowhere to go, a broken body is cut, also one that only the connection's end delimits", async () => {
  expectCut(await fetchThrough([await filmOrigin({ bytes, faults: [reset(1000)] })]));

  const origin = await rawOrigin((socket) => socket.write("HTTP/1.1 200 OK\r\n\r\nhalf"));
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint] })] });
  const response = await edge.open("/");
  origin.sockets[0]?.resetAndDestroy();
  expect((await read(response)).complete).toBe(false);
});

test("a slow client holds the origin back, and no timeout runs meanwhile", async () => {
  const large = Buffer.alloc(64 << 20, "x");
  let written = false;
  const origin = await startOrigin((_, response) => {
    response.writeHead(200, { "cache-control": "no-store" }).end(large, () => {
      written = true;
    });
  });
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint], "timeout-ms": 2 * timeoutMs })] });
  const response = await edge.open("/");
  await setTimeout(4 * timeoutMs);
  expect(written).toBe(false);
  expectWhole(await read(response), large);
});

test("a client that leaves in mid-body closes the origin's connection, and nothing is tried again", async () => {
  const [first, second] = [await filmOrigin({ bytes, faults: [stall(1000)] }), await filmOrigin({ bytes })];
  const edge = await startEdge({ config: [sources(first, second)] });
  (await edge.open("/film")).destroy();
  await expect.poll(first.connections).toBe(0);
  expect(await edge.metric("stagecache_origin_attempts_total", { outcome: "cancelled" })).toBe(1);
  expect(second.requests).toEqual([]);
});

test.each([
  ["in its last byte", { bytes: Buffer.from(bytes).fill(~bytes[69_999]!, 69_999, 70_000), chunked: true }],
  ["at once, however long it would take to catch up", { bytes: other, chunked: true, faults: [stall(100)] }],
])("a new start is refused when it differs from what was sent %s", async (_, film) => {
  const first = await filmOrigin({ bytes, chunked: true, faults: [stall(70_000)] });
  const edge = await startEdge({ config: [sources(first, await filmOrigin(film))] });
  let received = 0;
  const response = await edge.open("/film");
  const ending = once(response, "end");
  response.on("data", (chunk) => {
    received += chunk.length;
    if (received === 70_000) void first.close();
  });
  await expect(ending).rejects.toThrow("aborted");
  expect(received).toBe(70_000);
  expect(await edge.metric("stagecache_origin_attempts_total", { outcome: "other-version" })).toBe(1);
});
