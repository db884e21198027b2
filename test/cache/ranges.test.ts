import type { ServerResponse } from "node:http";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { type Edge, gate, read, scriptedOrigin, stages, startOrigin } from "../kit/index.ts";
import { cacheControl, digest, edgeBefore, KiB, MiB, noise, ranged } from "./fixtures.ts";

const slice = 16 * KiB;
const smallSlices = ["--slice-size", "16Ki"];
const fresh = cacheControl("max-age=60");
const tagged = { ...fresh, ETag: '"1"' };
const film = noise(20 * slice + 123);
const range = (edge: Edge, text: string, more = {}) =>
  edge.get("/film", { headers: { range: `bytes=${text}`, ...more } });
const rangesAsked = (origin) => origin.requests.map(({ headers }) => headers.range);

const behaviours = {
  "honours Range": (request) => ranged(request, film, tagged),
  "gives no validator": (request) => ranged(request, film, fresh),
  "ignores Range": () => ({ headers: tagged, body: film }),
  "ignores Range and gives no length": () => ({ headers: { ...fresh, "Transfer-Encoding": "chunked" }, body: film }),
  "forbids storing": (request) => ranged(request, film, cacheControl("no-store")),
};

describe.each(Object.entries(behaviours))("from an origin that %s", (_, behaviour) => {
  test("ranges have the exact bytes, cold and warm, alone and together", async () => {
    const edge = await edgeBefore(await startOrigin(behaviour), [], smallSlices);
    const nearEdge = fc
      .tuple(fc.nat(20), fc.integer({ min: -1, max: 1 }))
      .map(([at, off]) => Math.max(0, at * slice + off));
    const position = fc.oneof(nearEdge, fc.nat(film.length - 1));
    const pair = fc.tuple(position, position).map((ends) => ends.sort((one, other) => one - other));
    let objects = 0;

    const property = fc.asyncProperty(fc.array(pair, { minLength: 1, maxLength: 3 }), async (pairs) => {
      const path = `/film-${objects++}`;
      const check = async ([first, last]: number[]) => {
        const answer = await edge.get(path, { headers: { range: `bytes=${first}-${last}` } });
        expect(answer).toMatchObject({
          status: 206,
          headers: { "content-range": `bytes ${first}-${last}/${film.length}` },
        });
        expect(digest(answer.bytes)).toBe(digest(film.subarray(first, last! + 1)));
      };
      await Promise.all(pairs.map(check));
      await Promise.all(pairs.map(check));
      expect(digest((await edge.get(path)).bytes)).toBe(digest(film));
    });
    await fc.assert(property, { seed: 6, numRuns: 8 });
  });

  test("a range past the end gets 416, cold and warm", async () => {
    const edge = await edgeBefore(await startOrigin(behaviour), [], smallSlices);
    const refusal = { status: 416, headers: { "content-range": `bytes */${film.length}` } };

    expect(await range(edge, `${film.length}-`)).toMatchObject(refusal);
    await edge.get("/film");
    expect(await range(edge, `${film.length}-`)).toMatchObject(refusal);
  });
});

test("a seek into a 5 GB film fetches only its slice, once", async () => {
  const length = 5e9;
  const origin = await startOrigin(({ headers }) => {
    const [first, last] = headers.range!.match(/\d+/g)!.map(Number) as [number, number];
    const stated = { ...tagged, "Content-Range": `bytes ${first}-${last}/${length}` };
    return { status: 206, headers: stated, body: Buffer.alloc(last - first + 1, first / MiB) };
  });
  const edge = await edgeBefore(origin);
  const start = 4500 * MiB;

  const last = await range(edge, `${start + MiB - 2}-${start + MiB - 1}`);
  expect(last).toMatchObject({ status: 206, bytes: Buffer.alloc(2, 4500), cache: "miss" });
  expect(await range(edge, `${start}-${start + 9}`)).toMatchObject({ bytes: Buffer.alloc(10, 4500), cache: "hit" });
  expect(rangesAsked(origin)).toEqual([`bytes=${start}-${start + MiB - 1}`]);
});

test("a whole GET fetches only the slices that are missing", async () => {
  const short = film.subarray(0, 3 * slice);
  const origin = await startOrigin((request) => ranged(request, short, tagged));
  const edge = await edgeBefore(origin, [], smallSlices);
  await range(edge, `${slice}-${2 * slice - 1}`);

  const whole = await edge.get("/film");

  expect(whole.headers["cache-status"]).toBe("stagecache; fwd=partial; ttl=60");
  expect(digest(whole.bytes)).toBe(digest(short));
  expect(rangesAsked(origin)).toEqual(["bytes=16384-32767", "bytes=0-16383", "bytes=32768-49151"]);
  expect(await edge.get("/film")).toMatchObject({ cache: "hit" });
});

test("a suffix, an open range and several ranges are served from slices", async () => {
  const edge = await edgeBefore(await startOrigin((request) => ranged(request, film, tagged)), [], smallSlices);

  expect((await range(edge, "-5")).bytes).toEqual(film.subarray(-5));
  expect(digest((await range(edge, "300000-")).bytes)).toBe(digest(film.subarray(300_000)));
  const several = await range(edge, "100000-100002, 3-4");
  const boundary = /^multipart\/byteranges; boundary=(\w+)$/.exec(several.headers["content-type"]!)![1];
  const part = (first, last) =>
    `\r\n--${boundary}\r\nContent-Range: bytes ${first}-${last}/${film.length}\r\n\r\n${film.toString("latin1", first, last + 1)}`;
  expect(several.bytes.toString("latin1")).toBe(`${part(100_000, 100_002)}${part(3, 4)}\r\n--${boundary}--\r\n`);
});

test("If-Range gives the range of the same version, and else the whole", async () => {
  const edge = await edgeBefore(await startOrigin((request) => ranged(request, film, tagged)), [], smallSlices);

  const other = await range(edge, "0-1", { "if-range": '"0"' });
  expect([other.status, digest(other.bytes)]).toEqual([200, digest(film)]);
  expect(await range(edge, "0-1", { "if-range": '"1"' })).toMatchObject({ status: 206, bytes: film.subarray(0, 2) });
});

test("when the origin has a new version, its slices replace the old ones and never join them", async () => {
  let version = 1;
  const origin = await startOrigin((request) =>
    ranged(request, noise(film.length, version), { ...fresh, ETag: `"${version}"` }),
  );
  const edge = await edgeBefore(origin, [], smallSlices);
  await range(edge, `0-${slice - 1}`);

  version = 2;
  const whole = await edge.get("/film");

  expect([whole.headers.etag, digest(whole.bytes)]).toEqual(['"2"', digest(noise(film.length, 2))]);
});

test("a version that changes before a far hole is fetched cuts the transfer, and is never joined", async () => {
  const long = (version) => noise(80 * slice, version);
  let version = 1;
  const origin = await startOrigin((request) => ranged(request, long(version), { ...fresh, ETag: `"${version}"` }));
  const edge = await edgeBefore(origin, [], smallSlices);
  await range(edge, `0-${70 * slice - 1}`);

  version = 2;
  const answer = await range(edge, "0-");

  expect(answer.complete).toBe(false);
  expect(digest(answer.bytes)).toBe(digest(noise(answer.bytes.length, 1)));
  expect((await edge.status()).cache.objects).toBe(0);
  expect(digest((await range(edge, "0-")).bytes)).toBe(digest(long(2)));
});

test("a large body that is cut leaves nothing in the store", async () => {
  const origin = await scriptedOrigin([{ headers: tagged, body: film, fault: "cut" }]);
  const edge = await edgeBefore(origin, [], smallSlices);

  expect(await edge.get("/film")).toMatchObject({ complete: false });
  expect((await edge.status()).cache.objects).toBe(0);
});

test("a 304 renews every slice", async () => {
  const origin = await scriptedOrigin([{ headers: tagged, body: film }, { status: 304 }]);
  const edge = await edgeBefore(origin, [], smallSlices);
  await edge.get("/film");
  edge.clock.advance({ seconds: 60 });

  expect(await range(edge, "0-1")).toMatchObject({ status: 206, cache: "revalidated" });
  expect(digest((await edge.get("/film")).bytes)).toBe(digest(film));
});

test("the origin-response stage sees a sliced object as a 200, and may hide its validator", async () => {
  const transform = {
    "header-transform": {
      add: [{ name: "Seen", value: "resp.status", "value-is-expression": true }],
      delete: ["etag"],
    },
  };
  const config = [stages({ "origin-response": [{ "stage-metadata": { "response-transform": transform } }] })];
  const edge = await edgeBefore(await startOrigin((request) => ranged(request, film, tagged)), config, smallSlices);

  const answer = await range(edge, "0-");

  expect([answer.headers.seen, answer.headers.etag, digest(answer.bytes)]).toEqual(["200", undefined, digest(film)]);
});

test.each([
  ["forbids storing", cacheControl("no-store")],
  ["gives no validator", fresh],
])("an origin that answers with less than was asked for, and %s, is passed on", async (_, headers) => {
  const origin = await startOrigin(() => ranged({ headers: { range: `bytes=0-${slice - 1}` } }, film, headers));
  const edge = await edgeBefore(origin, [], smallSlices);

  const answer = await range(edge, "0-");

  expect([answer.status, answer.headers["content-range"]]).toEqual([206, `bytes 0-${slice - 1}/${film.length}`]);
  expect(digest(answer.bytes)).toBe(digest(film.subarray(0, slice)));
});

test("a slice that was fetched ahead, and is gone when the client gets there, is fetched again", async () => {
  const firstBody = gate();
  const origin = await startOrigin(async (request, response) => {
    const { status, headers, body } = ranged(request, film, tagged);
    response.writeHead(status!, headers).write(body!.subarray(0, 1));
    if (origin.requests.length === 1) await firstBody.opened;
    response.end(body!.subarray(1));
  });
  const edge = await edgeBefore(origin, [], smallSlices);
  const response = await edge.open("/film", { headers: { range: "bytes=0-" } });
  await edge.invalidate({ type: "uri", selectors: [edge.uri("/film")], purge: true });

  firstBody.open();

  expect(digest((await read(response)).bytes)).toBe(digest(film));
});

test("an unstored range that a client-response rule replaces is closed at the origin", async () => {
  const headers = cacheControl("no-store", { "Content-Range": `bytes 0-${slice - 1}/${film.length}` });
  const origin = await startOrigin((_, response) => void response.writeHead(206, headers).write("x"));
  const rule = { "stage-metadata": { "response-transform": { synthetic: { "response-status": 403 } } } };
  const edge = await edgeBefore(origin, [stages({ "client-response": [rule] })], smallSlices);

  expect(await range(edge, "5-9")).toMatchObject({ status: 403 });
  await expect.poll(() => origin.connections()).toBe(0);
});

test("bodies in flight count against the memory limit: past half of it they pass unstored", async () => {
  const origin = await startOrigin(
    (_, response) => void response.writeHead(200, { ...tagged, "Content-Length": MiB }).write("x"),
  );
  const edge = await edgeBefore(origin, [], ["--cache-memory", "5Mi"]);

  const open = [await edge.open("/a"), await edge.open("/b"), await edge.open("/c")];

  expect(open.map(({ headers }) => headers["cache-status"]!.includes("stored"))).toEqual([true, true, false]);
  for (const response of open) response.destroy();
  await expect.poll(() => origin.connections()).toBe(0);
  const later = await edge.open("/d");
  expect(later.destroy().headers["cache-status"]).toContain("stored");
});

describe("while bodies in flight fill half of the memory, one of unknown length", () => {
  const chunked = { ...fresh, "Transfer-Encoding": "chunked" };
  const body = noise(300 * KiB);

  /** The origin sends `body` for /open, and leaves the rest of that response to the test. */
  async function crowdedEdge() {
    const responses: ServerResponse[] = [];
    const origin = await startOrigin(({ url }, response) => {
      if (url === "/small") return { headers: chunked, body: "small" };
      if (url === "/crowd") return void response.writeHead(200, { ...tagged, "Content-Length": MiB }).write("x");
      responses.push(response);
      response.writeHead(200, chunked).write(body);
    });
    const edge = await edgeBefore(origin, [], ["--cache-memory", "2Mi"]);
    const crowd = await edge.open("/crowd");
    return { origin, edge, responses, crowd };
  }

  test("is stored if it is small", async () => {
    const { edge } = await crowdedEdge();

    expect([await edge.get("/small"), await edge.get("/small")]).toMatchObject([{ cache: "miss" }, { cache: "hit" }]);
  });

  test.each(["end", "destroy"])("else goes on unstored, and its client sees the origin %s it", async (ending) => {
    const { edge, responses } = await crowdedEdge();
    const response = await edge.open("/open");
    const answer = read(response);
    await expect.poll(() => response.socket.bytesRead).toBeGreaterThan(body.length);

    responses[0]![ending]();

    const { bytes, complete } = await answer;
    expect([digest(bytes), complete]).toEqual([digest(body), ending === "end"]);
    expect((await edge.status()).cache.objects).toBe(0);
  });

  test("is closed at the origin when its client leaves", async () => {
    const { origin, edge, crowd } = await crowdedEdge();
    const response = (await edge.open("/open")).resume();
    await expect.poll(() => response.socket.bytesRead).toBeGreaterThan(body.length);

    for (const each of [response, crowd]) each.destroy();

    await expect.poll(() => origin.connections()).toBe(0);
  });
});

const large = noise(24 * MiB);

test.each([
  ["with a validator", (request) => ranged(request, large, tagged)],
  ["with neither validator nor length", () => ({ headers: { ...fresh, "Transfer-Encoding": "chunked" }, body: large })],
])("a stalled client holds up nobody, and gets all of an object larger than the cache, %s", async (_, behaviour) => {
  const edge = await edgeBefore(await startOrigin(behaviour), [], ["--cache-memory", "8Mi"]);

  const [stalled, quick] = await Promise.all([edge.open("/film"), edge.get("/film")]);

  expect(digest(quick.bytes)).toBe(digest(large));
  expect(digest((await read(stalled)).bytes)).toBe(digest(large));
});
