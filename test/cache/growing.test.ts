import { once } from "node:events";
import type { ServerResponse } from "node:http";
import { describe, expect, test } from "vitest";
import { startFleet } from "../fleet/fleet.ts";
import { flags } from "../fleet/shards.ts";
import { read, sources, startOrigin } from "../kit/index.ts";
import { cacheControl, digest, edgeBefore, KiB, noise, ranged } from "./fixtures.ts";

const segment = noise(100 * KiB);
const fresh = cacheControl("max-age=60");
const asking = (range: string) => ({ headers: { range: `bytes=${range}` } });

/** An origin that has 3,000 bytes of a segment, and sends more only when the test says so. */
async function encoder(speaksRfc8673 = false) {
  const responses: ServerResponse[] = [];
  let sent = 3000;
  const origin = await startOrigin(({ headers: { range } }, response) => {
    responses.push(response);
    const last = speaksRfc8673 ? /^bytes=0-(\d+)$/.exec(range ?? "")?.[1] : undefined;
    response.writeHead(last ? 206 : 200, { ...fresh, ...(last && { "Content-Range": `bytes 0-${last}/*` }) });
    response.write(segment.subarray(0, sent));
  });
  const growTo = (length: number) => {
    for (const response of responses)
      response[length === segment.length ? "end" : "write"](segment.subarray(sent, length));
    sent = length;
  };
  return { ...origin, growTo, finish: () => growTo(segment.length) };
}

describe.each([
  ["that ignores Range", false],
  ["that speaks RFC 8673", true],
])("a segment that is still arriving from an origin %s", (_, speaksRfc8673) => {
  test("gives each range as soon as its bytes are there, from one fetch", async () => {
    const origin = await encoder(speaksRfc8673);
    const edge = await edgeBefore(origin);

    expect(await edge.get("/a", asking("1000-1999"))).toMatchObject({
      status: 206,
      headers: { "content-range": "bytes 1000-1999/*", "content-length": "1000" },
      bytes: segment.subarray(1000, 2000),
    });
    const begun = await edge.open("/a", asking("2000-3999"));
    const ahead = edge.get("/a", asking("5000-5999"));
    await expect.poll(() => edge.metric("stagecache_collapsed_requests_total")).toBe(2);
    origin.growTo(6000);
    expect(await read(begun)).toMatchObject({ status: 206, bytes: segment.subarray(2000, 4000) });
    expect(await ahead).toMatchObject({ status: 206, bytes: segment.subarray(5000, 6000) });

    origin.finish();
    await expect
      .poll(() => edge.get("/a", asking("0-9")))
      .toMatchObject({ cache: "hit", headers: { "content-range": `bytes 0-9/${segment.length}` } });
    expect(digest((await edge.get("/a")).bytes)).toBe(digest(segment));
    expect(origin.requests).toHaveLength(1);
  });

  test.each(["9007199254740991", "99999999999999999999999"])(
    "repeats the end %s, and ends with the segment",
    async (last) => {
      const origin = await encoder(speaksRfc8673);
      const edge = await edgeBefore(origin, [], ["--slice-size", "16Ki"]);

      const response = await edge.open("/a", asking(`2000-${last}`));
      await once(response, "readable");
      origin.finish();

      const { status, headers, bytes, complete } = await read(response);
      expect([status, headers["content-range"], headers["content-length"]]).toEqual([
        206,
        `bytes 2000-${last}/*`,
        undefined,
      ]);
      expect([digest(bytes), complete]).toEqual([digest(segment.subarray(2000)), true]);
    },
  );
});

test("an open range from the first byte gets the whole at once, and one from further on the rest", async () => {
  const origin = await encoder();
  const edge = await edgeBefore(origin);

  const [whole, rest] = [await edge.open("/a", asking("0-")), await edge.open("/a", asking("100-"))];
  await Promise.all([once(whole, "readable"), once(rest, "readable")]);
  origin.finish();

  expect([whole.statusCode, digest((await read(whole)).bytes)]).toEqual([200, digest(segment)]);
  expect([rest.statusCode, digest((await read(rest)).bytes)]).toEqual([206, digest(segment.subarray(100))]);
});

test("a HEAD with a range tells what exists now", async () => {
  const edge = await edgeBefore(await encoder());
  await edge.get("/a", asking("0-2999"));

  expect(await edge.request("HEAD", "/a", asking("0-"))).toMatchObject({
    status: 206,
    headers: { "content-range": "bytes 0-2999/*" },
  });
});

test("a range that the finished segment does not reach gets 416", async () => {
  const origin = await encoder();
  const edge = await edgeBefore(origin);
  await edge.get("/a", asking("0-9"));
  const beyond = edge.get("/a", asking("200000-200009"));
  await expect.poll(() => edge.metric("stagecache_collapsed_requests_total")).toBe(1);

  origin.finish();

  expect(await beyond).toMatchObject({ status: 416, headers: { "content-range": `bytes */${segment.length}` } });
});

test("a viewer who waits for bytes that never come, and leaves, frees the origin", async () => {
  const origin = await encoder();
  const edge = await edgeBefore(origin);
  const leaving = new AbortController();
  const viewer = edge.get("/a", { ...asking("50000-50009"), signal: leaving.signal }).catch(() => "left");
  await expect.poll(() => origin.requests.length).toBe(1);

  leaving.abort();

  expect(await viewer).toBe("left");
  await expect.poll(() => origin.connections()).toBe(0);
});

test("under --shard, the ranges asked of three pods share one fetch", async () => {
  const origin = await encoder();
  const { pods } = await startFleet(3, { config: sources(origin), flags });

  for (const pod of pods) {
    expect(await pod.get("/a", asking("1000-1999"))).toMatchObject({
      status: 206,
      bytes: segment.subarray(1000, 2000),
    });
  }
  const viewers = await Promise.all(
    pods.flatMap((pod) => [pod.open("/a"), pod.open("/a", asking("0-9007199254740991"))]),
  );
  origin.finish();

  for (const viewer of viewers) expect(digest((await read(viewer)).bytes)).toBe(digest(segment));
  expect(origin.requests).toHaveLength(1);
});

/** An origin that serves ranges of a growing segment, and says `/*` for its length (RFC 8673). */
async function rangingEncoder(waitsForAnyRange: boolean) {
  const open = new Map<ServerResponse, { position: number; end: number }>();
  let made = 3000;
  const flush = () => {
    for (const [response, range] of open) {
      const stop = Math.min(range.end, made);
      if (stop > range.position) response.write(segment.subarray(range.position, stop));
      range.position = Math.max(range.position, stop);
      if (stop === range.end || made === segment.length) open.delete(response.end());
    }
  };
  const origin = await startOrigin((request, response) => {
    const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? "") ?? [];
    if (made === segment.length) return ranged(request, segment, fresh);
    if (last === "9007199254740991" || (waitsForAnyRange && last)) {
      response.writeHead(206, { ...fresh, "Content-Range": `bytes ${first}-${last}/*` }).flushHeaders();
      open.set(response, { position: Number(first), end: Number(last) + 1 });
      return flush();
    }
    const reply = ranged(request, segment.subarray(0, made), fresh);
    return {
      ...reply,
      headers: { ...reply.headers, "Content-Range": reply.headers["Content-Range"].replace(/\d+$/, "*") },
    };
  });
  const growTo = (length: number) => {
    made = length;
    flush();
  };
  return { ...origin, growTo };
}

test.each([
  ["gives what exists of a range", false, 1],
  ["waits for the bytes of a range", true, 1],
  ["gives what exists of a range", false, 3],
  ["waits for the bytes of a range", true, 3],
])("the parts of a segment of several slices share a fetch, if the origin %s (%s, %i pods)", async (_, waits, size) => {
  const origin = await rangingEncoder(waits);
  const { pods } = await startFleet(size, { config: sources(origin), flags: [...flags, "--slice-size", "16Ki"] });
  const viewers = [...pods, ...pods, ...pods];

  for (let start = 0; start < 90_000; start += 10_000) {
    const end = start + 10_000;
    origin.growTo(end);
    const parts = await Promise.all(viewers.map((pod) => pod.get("/a", asking(`${start}-${end - 1}`))));
    const wanted = [206, digest(segment.subarray(start, end))];
    expect(parts.map(({ status, bytes }) => [status, digest(bytes)])).toEqual(viewers.map(() => wanted));
  }
  origin.growTo(segment.length);

  for (const pod of pods) expect(digest((await pod.get("/a")).bytes)).toBe(digest(segment));
  // The first answer shows that the segment is growing.
  expect(origin.requests.map(({ headers }) => headers.range)).toEqual(["bytes=0-16383", "bytes=0-9007199254740991"]);
});
