import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { gate, read, scriptedOrigin, startOrigin } from "../kit/index.ts";
import { example, inCluster, serve } from "./example.ts";

const site = "http://video.example.com";

async function openVideo(east, west) {
  return serve(await example("video/site.yaml"), { "east.origin.example.com": east, "west.origin.example.com": west });
}

test("a live playlist moves on, and may be read by our own players alone", async () => {
  let sequence = 1;
  const packager = () => startOrigin(() => ({ headers: { "cache-control": "max-age=60" }, body: `#${sequence}` }));
  const video = await openVideo(await packager(), await packager());
  const playlist = (origin) => video.get(`${site}/live/news/index.m3u8`, { origin });

  expect(await playlist("https://player.example.com")).toMatchObject({
    body: "#1",
    headers: { "cache-control": "max-age=1", "access-control-allow-origin": "https://player.example.com" },
  });
  sequence = 2;
  video.letPass(2);
  await expect.poll(() => playlist("https://player.example.com")).toMatchObject({ body: "#2" });
  expect((await playlist("https://other.test")).headers["access-control-allow-origin"]).toBeUndefined();
});

test("a live segment that one origin missed, or breaks off, comes whole from the other", async () => {
  const segment = randomBytes(200_000);
  const headers = { etag: '"8"', "accept-ranges": "bytes" };
  const east = await scriptedOrigin([
    { expect: "GET /live/news/7.ts?viewer=1", status: 404 },
    { expect: "GET /live/news/8.ts", headers, body: segment, fault: "cut" },
  ]);
  const west = await startOrigin((request) => {
    const from = Number(/^bytes=(\d+)-/.exec(request.headers.range ?? "")?.[1] ?? 0);
    const range = { "content-range": `bytes ${from}-${segment.length - 1}/${segment.length}` };
    return { status: from ? 206 : 200, headers: { ...headers, ...(from ? range : {}) }, body: segment.subarray(from) };
  });
  const video = await openVideo(east, west);

  expect(await video.get(`${site}/live/news/7.ts?viewer=1`)).toMatchObject({ status: 200 });
  expect(await video.get(`${site}/live/news/7.ts?viewer=2`)).toMatchObject({ cache: "hit" });
  const resumed = await video.get(`${site}/live/news/8.ts`);
  expect([resumed.complete, resumed.bytes.equals(segment)]).toEqual([true, true]);
});

test("each title on demand has one origin, both are used, and a seek is served from the cache", async () => {
  const [east, west] = [await startOrigin({ body: "0123456789" }), await startOrigin({ body: "0123456789" })];
  const video = await openVideo(east, west);
  const titles = (origin) => new Set(origin.requests.map(({ url }) => url.split("/")[2]));

  for (let title = 0; title < 30; title++) {
    for (const segment of [1, 2]) await video.get(`${site}/vod/title-${title}/${segment}.m4s`);
  }

  expect(titles(east).size + titles(west).size).toBe(30);
  expect(Math.min(titles(east).size, titles(west).size)).toBeGreaterThan(0);
  expect(await video.get(`${site}/vod/title-0/1.m4s`, { range: "bytes=4-6" })).toMatchObject({
    status: 206,
    cache: "hit",
    body: "456",
  });
});

test("a live MPD moves on, its clock is never stored, and its segments are", async () => {
  let now = 1;
  const packager = () => startOrigin(() => ({ body: `${now}` }));
  const video = await openVideo(await packager(), await packager());
  const bodyOf = async (path) => (await video.get(site + path)).body;

  for (const path of ["/live/news/stream.mpd", "/live/news/1.m4s", "/live/time", "/time"]) await bodyOf(path);
  now = 2;
  expect([await bodyOf("/live/time"), await bodyOf("/time")]).toEqual(["2", "2"]);
  video.letPass(2);
  await expect
    .poll(() => video.get(`${site}/live/news/stream.mpd`))
    .toMatchObject({ body: "2", headers: { "cache-control": "max-age=1" } });
  expect(await bodyOf("/live/news/1.m4s")).toBe("1");
});

test("each state of a low-latency playlist is its own object, and an audience waits for it with one request", async () => {
  const listed = gate();
  const east = await startOrigin(({ url }) => ({
    waitFor: url.includes("_HLS_msn=8") ? listed.opened : undefined,
    body: url.match(/_HLS_\w+=\w+/g)?.join("&") ?? "now",
  }));
  const west = await startOrigin();
  const video = await openVideo(east, west);
  const playlist = async (query) => (await video.get(`${site}/live/news/a.m3u8?${query}`)).body;

  expect(await playlist("viewer=0")).toBe("now");
  const audience = Promise.all(Array.from({ length: 20 }, (_, viewer) => playlist(`viewer=${viewer}&_HLS_msn=8`)));
  // Longer than the east may take over anything else.
  await sleep(3500);
  listed.open();
  expect(await audience).toEqual(Array(20).fill("_HLS_msn=8"));
  expect([east.requests.length, west.requests.length]).toEqual([2, 0]);

  for (const query of ["_HLS_msn=8&_HLS_part=1", "_HLS_msn=8&_HLS_skip=YES", "_HLS_skip=YES", "_HLS_msn=9"]) {
    expect(await playlist(query)).toBe(query);
  }
});

test("a held playlist is never served stale, though a plain one is while no origin answers", async () => {
  const [east, west] = [await startOrigin({ body: "old" }), await startOrigin({ body: "old" })];
  const video = await openVideo(east, west);
  const statusOf = async (query) => (await video.get(`${site}/live/news/a.m3u8${query}`)).status;
  expect([await statusOf(""), await statusOf("?_HLS_msn=8")]).toEqual([200, 200]);

  await Promise.all([east.close(), west.close()]);
  video.letPass(13);
  await expect.poll(() => statusOf("?_HLS_msn=8")).toBe(502);
  expect(await statusOf("")).toBe(200);
});

test.each([400, 503])("the %i to a held playlist reaches the player, and detains no origin", async (status) => {
  const packager = (name) => startOrigin(({ url }) => (url.includes("_HLS_") ? { status } : { body: name }));
  const video = await openVideo(await packager("east"), await packager("west"));
  for (let msn = 1; msn <= 5; msn++) {
    expect(await video.get(`${site}/live/news/a.m3u8?_HLS_msn=${msn}`)).toMatchObject({ status });
  }
  expect(await video.get(`${site}/live/news/1.ts`)).toMatchObject({ body: "east" });
});

test.each(["a.m3u8?", "a.m3u8?_HLS_msn=0&", "a.mpd?", "0.m4s?"])(
  "50 viewers who ask for %s before the stream exists cost each origin a request a second",
  async (target) => {
    let status = 404;
    const [east, west] = [await startOrigin(() => ({ status })), await startOrigin(() => ({ status }))];
    const video = await openVideo(east, west);
    const view = (_, viewer) => video.get(`${site}/live/news/${target}viewer=${viewer}`);
    const began = performance.now();

    for (let round = 0; round < 2; round++) {
      const answers = await Promise.all(Array.from({ length: 50 }, view));
      expect(answers).toMatchObject(Array(50).fill({ status: 404, headers: { "cache-control": "no-store" } }));
    }
    const seconds = inCluster ? Math.ceil((performance.now() - began) / 1000) : 1;
    expect(east.requests.length + west.requests.length).toBeLessThanOrEqual(2 * seconds);

    status = 200;
    video.letPass(1);
    await expect.poll(() => view(undefined, 0)).toMatchObject({ status: 200 });
  },
);

test("a segment that is still being made reaches its viewers chunk by chunk, from one request", async () => {
  const finished = gate();
  const east = await startOrigin(async (_, response) => {
    response.write("first");
    await finished.opened;
    response.end("last");
  });
  const video = await openVideo(east, await startOrigin());
  const viewers = [];
  for (const session of ["a", "b"]) {
    const response = await video.open(`${site}/live/news/9.m4s?CMCD=sid%3D%22${session}%22`);
    await once(response, "readable");
    expect(String(response.read())).toBe("first");
    viewers.push(response);
  }
  finished.open();
  for (const response of viewers) expect(await read(response)).toMatchObject({ body: "last", complete: true });
  expect(east.requests).toHaveLength(1);
});

test("our own players may send CMCD in headers, and on demand their next segment is fetched ahead", async () => {
  const [east, west] = [await startOrigin(), await startOrigin()];
  const video = await openVideo(east, west);
  const origin = "https://player.example.com";
  const preflight = await video.request("OPTIONS", `${site}/live/news/1.m4s`, {
    headers: { origin, "access-control-request-method": "GET" },
  });
  expect(preflight.headers["access-control-allow-headers"]?.split(", ")).toEqual(
    expect.arrayContaining(["cmcd-object", "cmcd-request", "cmcd-session", "cmcd-status"]),
  );

  const first = await video.get(`${site}/vod/film/1.m4s`, { origin, "cmcd-request": 'nor="2.m4s"' });
  expect(first.headers["access-control-expose-headers"]).toContain("age");
  const asked = () => [...east.requests, ...west.requests].map(({ url }) => url);
  await expect.poll(asked).toEqual(["/vod/film/1.m4s", "/vod/film/2.m4s"]);
  await video.get(`${site}/vod/film/2.m4s`, { origin });
  expect(asked()).toHaveLength(2);
});
