import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { key, signing } from "../access/signing-kit.ts";
import { sources, stagecache, startEdge, startOrigin, temporaryDirectory } from "../kit/index.ts";

const ffmpeg = (args: string, ...more: string[]) =>
  promisify(execFile)("ffmpeg", ["-nostdin", "-v", "error", ...more, ...args.split(" ")]);

test.each([
  ["the token in the path", () => ["--folder"]],
  ["a token in the path that is renewed", () => ["--folder", "--renew", "5m"]],
  ["a token that is renewed by cookie", (folder) => ["--renew", "5m", "--regex", `${folder}.*`]],
])("ffmpeg plays a stream from one link with %s, until that expires", { timeout: 120_000 }, async (_, flagsFor) => {
  const directory = await temporaryDirectory({ "signing/keys": JSON.stringify({ keys: [key] }) });
  const hls = `-c:v mpeg2video -g 10 -hls_time 1 -hls_playlist_type vod ${join(directory, "index.m3u8")}`;
  await ffmpeg(`-f lavfi -i testsrc=duration=4:size=64x64:rate=10 ${hls}`);
  const origin = await startOrigin(({ url }) => ({
    headers: { "cache-control": "max-age=86400" },
    body: readFileSync(join(directory, basename(url))),
  }));
  const edge = await startEdge({ config: [sources(origin), signing()], flags: ["--secrets-dir", directory] });

  const folder = `http://${edge.address}/films/1/`;
  const { stdout: link } = await stagecache([
    "sign",
    "--keys",
    join(directory, "signing/keys"),
    ...flagsFor(folder),
    `${folder}index.m3u8`,
  ]);
  const play = async () => (await ffmpeg("-f framecrc -", "-i", link.trim())).stdout.match(/^0,/gm)?.length;
  expect([await play(), await play()]).toEqual([40, 40]);
  expect(origin.requests.map(({ url }) => url)).toEqual(
    [".m3u8", "0.ts", "1.ts", "2.ts", "3.ts"].map((end) => `/films/1/index${end}`),
  );

  edge.clock.advance({ seconds: 3800 });
  await expect(play()).rejects.toThrow("403 Forbidden");
});
