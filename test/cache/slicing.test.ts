// Slicing never costs a download: what the origin would have delivered to a client, the client gets.
import { once } from "node:events";
import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { startFleet } from "../fleet/fleet.ts";
import { gate, open, read, sources, startEdge, startOrigin } from "../kit/index.ts";
import { cacheControl, digest, edgeBefore, KiB, MiB, noise, ranged } from "./fixtures.ts";

const slice = 16 * KiB;
const smallSlices = ["--slice-size", "16Ki"];
const fresh = cacheControl("max-age=600");
const tagged = { ...fresh, ETag: '"1"' };
const asking = (range: string, more = {}) => ({ headers: { range: `bytes=${range}`, ...more } });
const rangesAsked = (origin) => origin.requests.map(({ headers }) => headers.range);
const lastAsked = ({ headers }) => Number(/-(\d+)$/.exec(headers.range ?? "")?.[1]);

test.each([
  [416, { "Content-Range": "bytes */5000" }],
  [416, {}],
  [400, {}],
  [500, {}],
])("when a range that ends past the file gets %i %j, the client's own range decides", async (status, headers) => {
  const file = noise(5000);
  const origin = await startOrigin((request) =>
    lastAsked(request) >= file.length ? { status, headers } : ranged(request, file, tagged),
  );
  const edge = await edgeBefore(origin);

  expect(await edge.get("/a", asking("0-1"))).toMatchObject({ status: 206, bytes: file.subarray(0, 2) });
  expect(rangesAsked(origin)).toEqual(["bytes=0-1048575", "bytes=0-1"]);
});

test.each([
  ["resets the connection", (socket) => socket.resetAndDestroy()],
  ["closes the connection", (socket) => socket.end()],
  ["does not speak HTTP", (socket) => socket.end("Traceback (most recent call last):\r\n\r\n")],
])("when an origin %s at a range that ends past the file, the client's own range decides", async (_, drop) => {
  const file = noise(5000);
  const origin = await startOrigin((request, { socket }) =>
    lastAsked(request) >= file.length ? void drop(socket) : ranged(request, file, { ...tagged, Connection: "close" }),
  );
  const edge = await edgeBefore(origin);

  for (const path of ["/a", "/b"])
    expect(await edge.get(path, asking("0-1"))).toMatchObject({ status: 206, bytes: file.subarray(0, 2) });
  expect(rangesAsked(origin)).toEqual(["bytes=0-1048575", "bytes=0-1", "bytes=0-1048575", "bytes=0-1"]);
});

test("an origin that resets every connection is asked for a client's own range once in ten seconds", async () => {
  const origin = await startOrigin({ fault: "reset" });
  const edge = await edgeBefore(origin);

  for (const path of ["/a", "/b", "/c"]) expect(await edge.get(path, asking("0-1"))).toMatchObject({ status: 502 });
  expect(origin.requests).toHaveLength(4);
  edge.clock.advance({ seconds: 10 });
  await edge.get("/a", asking("0-1"));
  expect(origin.requests).toHaveLength(6);
});

test("a client's own range is not sent after a reset that was long in coming, or a refused connection", async () => {
  const origin = await startOrigin(() => {
    edge.clock.advance({ seconds: 2 });
    return { fault: "reset" };
  });
  const edge = await edgeBefore(origin);

  expect(await edge.get("/a", asking("0-1"))).toMatchObject({ status: 502 });
  expect(origin.requests).toHaveLength(1);
  await origin.close();
  expect(await edge.get("/a", asking("0-1"))).toMatchObject({ status: 502 });
  expect(await edge.metric("stagecache_origin_attempts_total", { outcome: "refused" })).toBe(1);
});

test("a background refresh whose wider range is reset leaves the stale copy in place", async () => {
  const headers = cacheControl("max-age=1, stale-while-revalidate=60, stale-if-error=0", { Connection: "close" });
  const origin = await startOrigin((request) =>
    request.headers.range ? { fault: "reset" } : { headers, body: "old" },
  );
  const edge = await edgeBefore(origin);
  await edge.get("/a");
  edge.clock.advance({ seconds: 2 });

  await edge.get("/a", asking("0-1"));
  await expect.poll(() => edge.metric("stagecache_origin_attempts_total", { outcome: "reset" })).toBe(1);

  expect(await edge.get("/a")).toMatchObject({ body: "old", cache: "stale" });
});

test("under --shard too, the client's own range decides when the wider one is reset", async () => {
  const file = noise(5000);
  const origin = await startOrigin((request) =>
    lastAsked(request) >= file.length ? { fault: "reset" } : ranged(request, file, cacheControl("max-age=0")),
  );
  const { pods } = await startFleet(2, { config: sources(origin), flags: ["--shard"] });

  for (const pod of pods)
    expect(await pod.get("/a", asking("0-1"))).toMatchObject({ status: 206, bytes: file.subarray(0, 2) });
});

/** As Caddy's `encode` does: `Content-Range` counts the plain bytes, and the body is those, compressed as they are sent. */
function compressedAfterCutting(request, file: Buffer) {
  const { headers, body, ...reply } = ranged(request, file, tagged);
  const coded = { ...headers, "Content-Encoding": "gzip", "Transfer-Encoding": "chunked" };
  return { ...reply, headers: coded, body: gzipSync(body) };
}

test.each([
  ["shorter", 1, Buffer.from(noise(200 * KiB).toString("hex"))],
  ["longer", 1, noise(200 * KiB)],
  ["shorter", 2, Buffer.from(noise(200 * KiB).toString("hex"))],
  ["longer", 2, noise(200 * KiB)],
])("a range of the whole that compression has made %s arrives whole, with %i sources", async (_, count, file) => {
  const origin = await startOrigin((request) => compressedAfterCutting(request, file));
  const edge = await startEdge({ config: sources(...Array(count).fill(origin)), flags: smallSlices });

  for (const range of ["0-", "0-", "0-99999999"]) {
    const { status, complete, bytes } = await edge.get("/a", asking(range));
    expect([status, complete]).toEqual([206, true]);
    expect(digest(gunzipSync(bytes))).toBe(digest(file));
  }
});

test("a hole that comes compressed is not joined to plain slices", async () => {
  const file = noise(20 * slice);
  const origin = await startOrigin((request) =>
    origin.requests.length > 1 ? compressedAfterCutting(request, file) : ranged(request, file, tagged),
  );
  const edge = await edgeBefore(origin, [], smallSlices);
  await edge.get("/a", asking("0-9"));

  expect(digest(gunzipSync((await edge.get("/a", asking("5-"))).bytes))).toBe(digest(file.subarray(5)));
  expect(rangesAsked(origin)).toEqual(["bytes=0-16383", "bytes=16384-327679", "bytes=5-"]);
});

test("the hole of an object that is itself compressed is joined, though it states no length", async () => {
  const file = gzipSync(noise(20 * slice));
  const headers = { ...tagged, "Content-Encoding": "gzip" };
  const origin = await startOrigin((request, response) => {
    if (origin.requests.length > 1) return ranged(request, file, { ...headers, "Transfer-Encoding": "chunked" });
    response.writeHead(200, { ...headers, "Content-Length": file.length }).write(file.subarray(0, 2 * slice + 1));
  });
  const edge = await edgeBefore(origin, [], [...smallSlices, "--cache-memory", "1Mi"]);
  await edge.get("/a", asking("0-9"));
  await expect.poll(() => origin.connections()).toBe(0);

  expect(digest((await edge.get("/a")).bytes)).toBe(digest(file));
  expect(rangesAsked(origin)).toEqual(["bytes=0-16383", `bytes=16384-${file.length - 1}`]);
});

test("replicas that give the same bytes different ETags serve a whole download, by one request", async () => {
  const film = noise(10 * MiB);
  const origin = await startOrigin((request) =>
    ranged(request, film, { ...fresh, ETag: `"${origin.requests.length}"` }),
  );
  const edge = await edgeBefore(origin);

  expect(digest((await edge.get("/a", asking("0-"))).bytes)).toBe(digest(film));
  expect(await edge.get("/a", asking("5000000-5000009"))).toMatchObject({ cache: "hit" });
  expect(rangesAsked(origin)).toEqual(["bytes=0-"]);
});

test("a link that is good for one request serves a download that is larger than the cache", async () => {
  const film = noise(32 * MiB);
  const origin = await startOrigin((request) =>
    origin.requests.length > 1 ? { status: 403 } : ranged(request, film, tagged),
  );
  const edge = await edgeBefore(origin, [], ["--cache-memory", "8Mi"]);

  const answer = await edge.get("/a", asking("0-"));

  expect([answer.status, digest(answer.bytes)]).toEqual([206, digest(film)]);
});

test("a hole of another version drops the object before the head is sent, and it is not sliced for a while", async () => {
  const film = noise(6 * slice);
  const origin = await startOrigin((request) =>
    ranged(request, film, { ...fresh, ETag: `"${origin.requests.length}"` }),
  );
  const edge = await edgeBefore(origin, [], smallSlices);
  await edge.get("/a", asking("0-9"));

  expect((await edge.get("/a", asking("5-"))).bytes).toEqual(film.subarray(5));
  await edge.get("/a", asking("0-9"));
  edge.clock.advance({ seconds: 120 });
  await edge.get("/a", asking("0-9"));

  expect(rangesAsked(origin)).toEqual(["bytes=0-16383", "bytes=16384-98303", "bytes=5-", "bytes=0-9", "bytes=0-16383"]);
});

test("one client's hole of another version does not cut the download of another", async () => {
  const film = noise(40 * slice);
  const rest = gate();
  const origin = await startOrigin(async (request, response) => {
    const reply = ranged(request, film, { ...fresh, ETag: `"${origin.requests.length}"` });
    if (origin.requests.length > 1) return reply;
    response.writeHead(reply.status!, reply.headers).write(film.subarray(0, 2 * slice));
    await rest.opened;
    response.end(film.subarray(2 * slice));
  });
  const edge = await edgeBefore(origin, [], smallSlices);
  const download = read(await edge.open("/a", asking("0-")));

  expect((await edge.get("/a", asking("-10"))).bytes).toEqual(film.subarray(-10));
  rest.open();

  expect(digest((await download).bytes)).toBe(digest(film));
});

test("a seek to the end of a cold 10 GiB film is one request, which stops when the viewer does", async () => {
  const [length, start] = [10 * 1024 * MiB, 5 * 1024 * MiB];
  let sent = 0;
  const origin = await startOrigin(async (_, response) => {
    response.writeHead(206, { ...tagged, "Content-Range": `bytes ${start}-${length - 1}/${length}` });
    for (const piece = Buffer.alloc(64 * KiB); !response.destroyed && sent < 512 * MiB; sent += piece.length) {
      const error = await new Promise((written) => response.write(piece, written));
      if (error) break;
    }
  });
  const edge = await edgeBefore(origin);

  const response = await edge.open("/a", asking(`${start + 5}-`));
  await once(response, "readable");
  response.destroy();

  await expect.poll(() => origin.connections()).toBe(0);
  expect(rangesAsked(origin)).toEqual([`bytes=${start}-`]);
  expect(sent).toBeLessThan(64 * MiB); // what the sockets' buffers hold
});

test("eight players that each read the first bytes of a film and hang up cause one origin request", async () => {
  const film = noise(3 * MiB);
  const rest = gate();
  const origin = await startOrigin(async (request, response) => {
    const { status, headers } = ranged(request, film, tagged);
    response.writeHead(status!, headers).write(film.subarray(0, 1000));
    await rest.opened;
    response.end(film.subarray(1000));
  });
  const edge = await edgeBefore(origin);

  for (let player = 0; player < 8; player++) {
    // With `Connection: close`, the edge would take seconds to tell a hang-up from a half-close.
    const response = await edge.open("/a", asking("0-", { connection: "keep-alive" }));
    await once(response, "readable");
    response.destroy();
    await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(0);
  }
  rest.open();

  expect(digest((await edge.get("/a")).bytes)).toBe(digest(film));
  expect(origin.requests).toHaveLength(1);
});

test("a suffix is fetched with the slice in which it begins, and stored", async () => {
  const film = noise(10 * slice + 77);
  const origin = await startOrigin((request) => ranged(request, film, tagged));
  const edge = await edgeBefore(origin, [], smallSlices);

  expect([await edge.get("/a", asking("-100")), await edge.get("/a", asking("-200"))]).toMatchObject([
    { status: 206, bytes: film.subarray(-100), cache: "miss" },
    { status: 206, bytes: film.subarray(-200), cache: "hit" },
  ]);
  expect(rangesAsked(origin)).toEqual([`bytes=-${slice + 100}`]);
});

test("a range in another unit reaches the origin on a miss, is not stored, and means nothing to a hit", async () => {
  const edge = await edgeBefore(await startOrigin(({ headers }) => ({ headers: fresh, body: headers.range ?? "all" })));
  const items = () => edge.get("/a", { headers: { range: "items=0-9" } });

  expect([await items(), await edge.get("/a"), await items()]).toMatchObject([
    { body: "items=0-9" },
    { body: "all", cache: "miss" },
    { body: "all", cache: "hit" },
  ]);
});

const size = 12 * slice + 321;
const versions = [noise(size, 1), noise(size + slice, 2), noise(size, 3)];

/** Each answers the request with number `count` for one object, which is in `version` just now. */
const habits = {
  "is sound": (request, { version }) => ranged(request, versions[version], { ...fresh, ETag: `"${version}"` }),
  "has a new ETag each time": (request, { version, count }) =>
    ranged(request, versions[version], { ...fresh, ETag: `"${count}"` }),
  "has no validator": (request, { version }) => ranged(request, versions[version], fresh),
  "ignores Range": (_, { version }) => ({ headers: { ...fresh, ETag: `"${version}"` }, body: versions[version] }),
  "states no length": (_, { version }) => ({
    headers: { ...fresh, ETag: `"${version}"`, "Transfer-Encoding": "chunked" },
    body: versions[version],
  }),
  "states no total, as for an object that grows": (request, state) => {
    const reply = habits["is sound"](request, state);
    if (reply.status !== 206) return reply;
    return {
      ...reply,
      headers: { ...reply.headers, "Content-Range": reply.headers["Content-Range"].replace(/\d+$/, "*") },
    };
  },
  "forbids storing": (request, { version }) => ranged(request, versions[version], cacheControl("private")),
  "refuses a range past the end": (request, state) =>
    !request.headers.range?.startsWith("bytes=-") && lastAsked(request) >= versions[state.version]!.length
      ? { status: 416 }
      : habits["is sound"](request, state),
  "caps a range": ({ headers }, state) => {
    const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(headers.range ?? "") ?? [];
    const range = first
      ? `bytes=${first}-${Math.min(Number(last || Infinity), Number(first) + 20_000)}`
      : headers.range;
    return habits["is sound"]({ headers: { range } }, state);
  },
  "compresses a range after cutting it": (request, state) => {
    const reply = habits["is sound"](request, state);
    if (reply.status !== 206) return reply;
    return { status: 206, headers: { ...reply.headers, "Content-Encoding": "gzip" }, body: gzipSync(reply.body) };
  },
};

/** Which bytes an answer holds, or undefined for an error. */
function contentOf({ status, headers, bytes }) {
  if (status !== 200 && status !== 206) return undefined;
  const start = Number(/\d+/.exec(headers["content-range"] ?? "0"));
  return { start, bytes: headers["content-encoding"] ? gunzipSync(bytes) : bytes };
}

test.each(Object.keys(habits))(
  "an origin that %s, and changes, is as good through the cache as directly",
  async (habit) => {
    const objects = new Map();
    const origin = await startOrigin((request) => {
      const state = objects.get(request.url);
      state.count++;
      return habits[habit](request, state);
    });
    const edge = await edgeBefore(origin, [], smallSlices);
    const position = fc.oneof(
      fc.nat(size - 1),
      fc.nat(12).map((index) => index * slice),
    );
    const range = fc.oneof(
      fc.tuple(position, position).map((ends) => ends.sort((one, other) => one - other).join("-")),
      position.map((start) => `${start}-`),
      fc.integer({ min: 1, max: 3 * slice }).map((suffix) => `-${suffix}`),
      fc.constant(undefined),
    );
    const step = fc.record({
      ranges: fc.array(range, { minLength: 1, maxLength: 3 }),
      change: fc.constantFrom(0, 0, 0, 1),
      age: fc.constantFrom(0, 0, 0, 700),
    });

    async function compare(path: string, text: string | undefined, seen: Set<number>) {
      const options = text === undefined ? {} : asking(text);
      const direct = contentOf(await read(await open(origin.endpoint, "GET", path, options)));
      const answer = await edge.get(path, options);
      const ours = contentOf(answer);
      if (!direct) return;
      expect([text, answer.complete, ours !== undefined]).toEqual([text, true, true]);
      // It is of one version that the origin has had, and holds what a direct request would have got of that one.
      const fits = (version: number) => {
        const [asked, given] = [habits["is sound"], habits[habit]].map((reply) =>
          extentOf(reply({ headers: {}, ...options }, { version })),
        );
        const [start, end] = [Math.max(asked!.start, given!.start), Math.min(asked!.end, given!.end)];
        const oursEnd = ours!.start + ours!.bytes.length;
        return (
          ours!.start <= start &&
          oursEnd >= end &&
          ours!.bytes.equals(versions[version]!.subarray(ours!.start, oursEnd))
        );
      };
      expect([text, [...seen].some(fits)]).toEqual([text, true]);
    }

    const property = fc.asyncProperty(fc.array(step, { minLength: 2, maxLength: 4 }), async (steps) => {
      const path = `/${objects.size}`;
      const state = { version: 0, count: 0 };
      const seen = new Set([0]);
      objects.set(path, state);
      for (const { ranges, change, age } of steps) {
        state.version = (state.version + change) % versions.length;
        if (age > 0) seen.clear();
        seen.add(state.version);
        edge.clock.advance({ seconds: age });
        await Promise.all(ranges.map((text) => compare(path, text, seen)));
      }
    });
    await fc.assert(property, {
      seed: Number(process.env.SEED ?? 15),
      numRuns: Number(process.env.RUNS ?? 12),
      endOnFailure: true,
    });
  },
);

/** Which bytes the reply of an origin holds. A refusal asks for none. */
function extentOf({ status = 200, headers = {}, body }) {
  const [start, last] = headers["Content-Range"]?.match(/\d+/g)?.map(Number) ?? [0, body?.length - 1];
  return status >= 400 ? { start: Infinity, end: 0 } : { start, end: last + 1 };
}
