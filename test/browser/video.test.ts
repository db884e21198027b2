import { expect, test } from "vitest";
import { startStream } from "./stream.ts";

const live = "https://video.example.com/live";
const patience = { timeout: 90_000, interval: 250 };

/** Plays, kills the first origin within a segment, and plays on to well past that segment. */
async function playThroughFailure({ page, proxy, east, west }, script: string, play) {
  const requests = [];
  page.on("request", (request) => requests.push(request));
  await page.addScriptTag({ path: `node_modules/${script}` });
  await page.evaluate(play, live);
  const progress = () =>
    page.evaluate(() => ({
      time: video.currentTime,
      buffered: video.buffered.length > 0 ? video.buffered.end(video.buffered.length - 1) : 0,
      frames: video.getVideoPlaybackQuality().totalVideoFrames,
      errors: video.error ? [video.error.message, ...fatal] : fatal,
    }));
  const until = (reached) => expect.poll(progress, patience).toSatisfy((now) => now.errors.length > 0 || reached(now));

  await until(({ frames }) => frames > 20);
  const before = await progress();
  expect(before.errors).toEqual([]);
  const broken = await east.killWithinSegment();
  const atFailure = await progress();
  await until(({ time, frames }) => time > atFailure.buffered + 6 && frames > atFailure.frames + 50);
  expect((await progress()).errors).toEqual([]);

  // The proxy finished the segment, so the player asked for it once and had no need to try again.
  expect(west.asked).toContain(broken);
  const asked = requests.filter((request) => request.method() === "GET" && request.url().includes(`/${broken}`));
  expect(asked).toHaveLength(1);
  const response = await asked[0].response();
  expect([response.status(), asked[0].failure()]).toEqual([200, null]);
  expect(await proxy.metric("stagecache_requests_total", { code: "502" })).toBeUndefined();
  const hosts = requests
    .filter((request) => /^https?:/.test(request.url()))
    .map((request) => new URL(request.url()).host);
  expect(new Set(hosts)).toEqual(new Set(["video.example.com"]));
  return { request: asked[0], response };
}

test("hls.js plays a live stream on, though its origin is killed within a segment", { timeout: 240_000 }, async () => {
  const muxer = "-f hls -hls_time 2 -hls_list_size 15 -hls_flags temp_file -hls_segment_filename segment%05d.ts";
  const stream = await startStream("live", muxer, "index.m3u8");
  const { request } = await playThroughFailure(stream, "hls.js/dist/hls.min.js", (live) => {
    const player = new Hls({ cmcd: { useHeaders: true } });
    player.on(Hls.Events.ERROR, (_, error) => error.fatal && fatal.push(error.details));
    player.loadSource(`${live}/index.m3u8`);
    player.attachMedia(video);
  });
  // These headers need a preflight.
  expect(request.headers()["cmcd-session"]).toContain("sid=");
});

test("dash.js does the same with low-latency DASH, within a segment that is growing", {
  timeout: 240_000,
}, async () => {
  const muxer = `-f dash -seg_duration 2 -window_size 15 -streaming 1 -ldash 1 -use_timeline 0 -frag_type every_frame
    -utc_timing_url ${live}/time -init_seg_name init.m4s -media_seg_name segment$Number%05d$.m4s`;
  const stream = await startStream("live", muxer, "index.mpd");
  const { request, response } = await playThroughFailure(stream, "dashjs/dist/modern/umd/dash.all.min.js", (live) => {
    const player = dashjs.MediaPlayer().create();
    const clock = { scheme: "urn:mpeg:dash:utc:http-xsdate:2014", value: `${live}/time` };
    player.updateSettings({
      streaming: {
        cmcd: { enabled: true, mode: "query" },
        delay: { liveDelay: 5 },
        liveCatchup: { enabled: false },
        utcSynchronization: { defaultTimingSource: clock },
      },
    });
    player.on(dashjs.MediaPlayer.events.ERROR, ({ error }) => fatal.push(error.message));
    player.initialize(video, `${live}/index.mpd`, true);
  });
  expect(request.url()).toContain("CMCD=");
  expect(response.headers()["content-length"]).toBeUndefined();
});

test("on demand, dash.js names its next segment and finds it prefetched", { timeout: 240_000 }, async () => {
  const muxer = "-f dash -seg_duration 2 -use_timeline 0 -init_seg_name init.m4s -media_seg_name segment$Number$.m4s";
  const { page, proxy, east, west } = await startStream("on demand", muxer, "index.mpd");
  await page.addScriptTag({ path: "node_modules/dashjs/dist/modern/umd/dash.all.min.js" });
  await page.evaluate(() => {
    const player = dashjs.MediaPlayer().create();
    player.updateSettings({ streaming: { cmcd: { enabled: true, mode: "query" } } });
    player.initialize(video, "https://video.example.com/vod/film/index.mpd", true);
  });
  await expect.poll(() => proxy.metric("stagecache_prefetches_total", { result: "used" }), patience).toBeGreaterThan(3);
  const segments = [...east.asked, ...west.asked].filter((name) => name.startsWith("segment"));
  expect(segments).toEqual([...new Set(segments)]);
});
