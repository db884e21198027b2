// A stream from end to end: ffmpeg, two packagers, the proxy with the video example, and a page in Chromium.
import { fork, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { formatAddress, listen } from "../../io/address.ts";
import { example, withStandIns } from "../examples/example.ts";
import { selfSigned } from "../kit/certificate.ts";
import { spawnProxy, temporaryDirectory } from "../kit/index.ts";
import { launchChromium } from "./chromium.ts";

const words = (text: string) => text.trim().split(/\s+/);

/** @param muxer ffmpeg's options for the output. Its segments must be named `segment…`. */
export async function startStream(kind: "live" | "on demand", muxer: string, manifest: string) {
  const folder = await temporaryDirectory();
  const [east, west] = await Promise.all([startPackager(folder), startPackager(folder)]);
  const certificate = await selfSigned("video.example.com", "player.example.com");
  const keys = await temporaryDirectory(certificate);
  const origins = { "east.origin.example.com": east, "west.origin.example.com": west };
  const proxy = await spawnProxy({
    config: await withStandIns(await example("video/site.yaml"), origins),
    flags: ["--tls-listen", "127.0.0.1:0", "--tls-cert", join(keys, "cert"), "--tls-key", join(keys, "key")],
  });
  const page = await openPage(certificate, proxy.tlsAddress);

  const picture = `${kind === "live" ? "-re -t 300" : "-t 20"} -f lavfi -i testsrc=size=128x72:rate=10`;
  const codec = "-c:v libx264 -preset ultrafast -tune zerolatency -pix_fmt yuv420p -g 20 -threads 1";
  const args = words(`-loglevel error -nostdin ${picture} ${codec} ${muxer} ${manifest}`);
  const encoder = spawn("ffmpeg", args, { cwd: folder, stdio: ["ignore", "ignore", "inherit"] });
  onTestFinished(() => stop(encoder));
  if (kind === "on demand") await once(encoder, "exit");
  await expect.poll(() => existsSync(join(folder, manifest)), { timeout: 60_000 }).toBe(true);
  return { page, proxy, east, west };
}

async function startPackager(folder: string) {
  const child = fork(join(import.meta.dirname, "packager.js"), [folder], { execArgv: [] });
  onTestFinished(() => stop(child));
  const [{ port }] = await once(child, "message");
  const asked: string[] = [];
  child.on("message", (message) => message.asked && asked.push(message.asked));
  return {
    endpoint: `127.0.0.1:${port}`,
    asked,
    /** Gives the name of the segment. */
    async killWithinSegment() {
      child.send("stall");
      const name = await new Promise<string>((resolve) => {
        child.on("message", ({ stalledIn }) => stalledIn && resolve(stalledIn));
      });
      await stop(child);
      return name;
    },
  };
}

async function stop(child) {
  if (child.kill("SIGKILL")) await once(child, "exit");
}

/** The example's names lead to loopback, and no other name resolves. */
async function openPage(certificate, proxy: string) {
  const server = createServer(certificate, (_, response) => {
    response
      .setHeader("Content-Type", "text/html")
      .end("<video id=video muted autoplay></video><script>fatal = []</script>");
  });
  const site = formatAddress(await listen(server, { host: "127.0.0.1", port: 0 }));
  onTestFinished(() => server.close().closeAllConnections());
  const browser = await launchChromium([
    `--host-resolver-rules=MAP player.example.com ${site}, MAP video.example.com ${proxy}, MAP * ~NOTFOUND`,
    "--no-proxy-server",
    "--ignore-certificate-errors",
  ]);
  const page = await browser.newPage();
  await page.goto("https://player.example.com/");
  return page;
}
