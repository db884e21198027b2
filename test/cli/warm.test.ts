import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import {
  host,
  hostIndex,
  sources,
  stagecache,
  startEdge,
  startOrigin,
  temporaryDirectory,
  token,
} from "../kit/index.ts";

const url = (path: string) => `http://${host}${path}`;
const playlist = (...lines: string[]) => ["#EXTM3U", ...lines].join("\r\n");
const sitemap = (root: string, ...paths: string[]) =>
  `<?xml version="1.0"?><${root} xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">${paths.map((path) => `<url><loc> ${url(path)} </loc></url>`).join("")}</${root}>`;

const documents = {
  "/hls/master.m3u8": playlist(
    '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",URI="audio/list"',
    '#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO="a"',
    "low/index.m3u8",
    "#EXT-X-STREAM-INF:BANDWIDTH=2",
    "master.m3u8",
  ),
  "/hls/audio/list": playlist("#EXT-X-TARGETDURATION:2", "#EXTINF:2,", "1.aac"),
  "/hls/low/index.m3u8": playlist(
    "#EXT-X-TARGETDURATION:2",
    '#EXT-X-MAP:URI="init.mp4"',
    "#EXTINF:2,",
    "1.m4s?v=1",
    "#EXTINF:2,",
    "/shared/2.m4s",
  ),
  "/dash/film.mpd": `<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" mediaPresentationDuration="PT4S"><Period>
    ${["video", "audio"].map((kind) => `<AdaptationSet mimeType="${kind}/mp4"><SegmentTemplate duration="2" initialization="$RepresentationID$/init.mp4" media="$RepresentationID$/$Number%02d$.m4s"/><Representation id="${kind}" bandwidth="1"/></AdaptationSet>`).join("")}
    </Period></MPD>`,
  "/dash/extras.mpd": `<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" mediaPresentationDuration="PT2S"><Period>
    <AdaptationSet mimeType="application/mp4" codecs="stpp"><SegmentTemplate duration="2" initialization="ttml.mp4" media="ttml-$Number$.m4s"/><Representation id="ttml" bandwidth="1"/></AdaptationSet>
    <AdaptationSet mimeType="video/mp2t"><SegmentTemplate duration="2" media="$Number$.ts"/><Representation id="ts" bandwidth="1"/></AdaptationSet>
    <AdaptationSet mimeType="image/jpeg" contentType="image"><SegmentTemplate duration="2" media="$Number$.jpg"/><Representation id="tiles" bandwidth="1"/></AdaptationSet>
    <AdaptationSet mimeType="audio/mp4"><Representation id="whole" bandwidth="1"><BaseURL>whole.mp4</BaseURL></Representation></AdaptationSet>
    <AdaptationSet mimeType="text/vtt"><Representation id="vtt" bandwidth="1"><BaseURL>en.vtt</BaseURL></Representation></AdaptationSet>
    <AdaptationSet mimeType="video/mp4"><Representation id="ranges" bandwidth="1"><BaseURL>ranges.mp4</BaseURL><SegmentBase indexRange="2-3"><Initialization range="0-1"/></SegmentBase></Representation></AdaptationSet>
    <AdaptationSet mimeType="video/mp4"><BaseURL>hd/</BaseURL><SegmentTemplate duration="2" media="$Number$.m4s"/><Representation id="bare" bandwidth="1"/></AdaptationSet>
    </Period></MPD>`,
  "/sitemap.xml": sitemap("sitemapindex", "/pages.xml.gz"),
  "/pages.xml.gz": gzipSync(sitemap("urlset", "/", "/search?a=1&amp;b=2")),
  "/broken.m3u8": "<html>",
};

async function warmer() {
  const origin = await startOrigin(({ url: path }) => ({
    status: { "/gone": 404, "/old-sitemap.xml": 301 }[path] ?? 200,
    headers: { "cache-control": "max-age=600", location: url("/sitemap.xml") },
    body: documents[path] ?? "content",
  }));
  const edge = await startEdge({ config: hostIndex({ [host]: [sources(origin)] }) });
  const warm = (...args: string[]) => stagecache(["warm", "--admin", edge.adminAddress, "--token", token, ...args]);
  return { edge, warm, fetched: () => [...new Set(origin.requests.map((request) => request.url))].sort() };
}

test.each([
  [
    "/hls/master.m3u8",
    [
      "/hls/audio/1.aac",
      "/hls/audio/list",
      "/hls/low/1.m4s?v=1",
      "/hls/low/index.m3u8",
      "/hls/low/init.mp4",
      "/hls/master.m3u8",
      "/shared/2.m4s",
    ],
    7,
  ],
  [
    "/dash/film.mpd",
    [
      ...["01.m4s", "02.m4s", "init.mp4"].flatMap((name) => [`/dash/audio/${name}`, `/dash/video/${name}`]),
      "/dash/film.mpd",
    ],
    7,
  ],
  [
    "/dash/extras.mpd",
    ["extras.mpd", "ttml.mp4", "ttml-1.m4s", "1.ts", "1.jpg", "whole.mp4", "en.vtt", "ranges.mp4", "hd/1.m4s"].map(
      (name) => `/dash/${name}`,
    ),
    9,
  ],
  ["/sitemap.xml", ["/", "/pages.xml.gz", "/search?a=1&b=2", "/sitemap.xml"], 2],
])("stagecache warm loads all that %s lists", async (path, paths, count) => {
  const { edge, warm, fetched } = await warmer();

  expect(await warm(url(path))).toEqual({ code: 0, stdout: `warmed: ${count} of ${count} URLs\n`, stderr: "" });

  expect(fetched()).toEqual(paths.toSorted());
  for (const each of paths) expect([each, (await edge.get(each)).cache]).toEqual([each, "hit"]);
});

test("it takes a file as Windows saves it, lists what failed, and goes on with the rest", async () => {
  const { edge, warm } = await warmer();
  const lines = ["# today", url("/a"), "", url("/gone"), url("/broken.m3u8"), "http://elsewhere.test/a"];
  const directory = await temporaryDirectory({
    list: Buffer.from(`\ufeff${lines.join("\r\n")}`, "utf16le"),
    bad: `${url("/a")}\n/b\n`,
  });

  expect(await warm("--from", join(directory, "list"))).toMatchObject({
    code: 1,
    stdout: [
      `failed: ${url("/broken.m3u8")}: it is not an HLS playlist, which begins with #EXTM3U`,
      `failed: ${url("/gone")}: the answer was 404 Not Found`,
      "failed: http://elsewhere.test/a: no Site has this host",
      "warmed: 1 of 4 URLs\n",
    ].join("\n"),
  });
  expect((await edge.get("/a")).cache).toBe("hit");
  expect(await warm("--from", join(directory, "bad"))).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("bad: line 2"),
  });
});

test("a malformed URL fails alone, and a sitemap that has moved says where to", async () => {
  const { warm } = await warmer();

  const { stdout } = await warm("--json", url("/a"), url("/b\tTitle"), `http://ada@${host}/c`, url("/old-sitemap.xml"));

  expect(JSON.parse(stdout)).toEqual({
    warmed: 1,
    failed: [
      { url: url("/old-sitemap.xml"), cause: `the answer was 301, a redirect to ${url("/sitemap.xml")}` },
      { url: url("/b\tTitle"), cause: expect.stringContaining("control character") },
      { url: `http://ada@${host}/c`, cause: expect.stringContaining("no valid host") },
    ],
  });
});

test("a sitemap may be as large as its protocol allows", async () => {
  const { warm } = await warmer();
  const padded = sitemap("urlset", "/a") + " ".repeat(49 * 2 ** 20);
  const directory = await temporaryDirectory({ "sitemap.xml.gz": gzipSync(padded) });

  expect(await warm("--from", join(directory, "sitemap.xml.gz"))).toMatchObject({ stdout: "warmed: 1 of 1 URL\n" });
});
