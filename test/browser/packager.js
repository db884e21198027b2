// An origin that serves the folder into which ffmpeg writes a stream, under any path. It is a process of its own, so
// that it can be killed. After any message from its parent, it stops within the next segment (for DASH, the next that
// is still growing) and says so.
import { open } from "node:fs/promises";
import { createServer } from "node:http";
import { basename, extname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const folder = process.argv[2];
const types = { ".m3u8": "application/vnd.apple.mpegurl", ".mpd": "application/dash+xml", ".ts": "video/mp2t" };
let stalls = false;

const tryOpen = (path) => open(path).catch(() => undefined);

async function serve(name, response) {
  if (name === "time") return response.end(new Date().toISOString());
  const path = join(folder, name);
  // ffmpeg renames a file when it is complete.
  const growing = /^segment.*m4s$/.test(name) ? await tryOpen(`${path}.tmp`) : undefined;
  const file = growing ?? (await tryOpen(path));
  if (!file) return response.writeHead(404).end();
  response.setHeader("Content-Type", types[extname(name)] ?? "video/mp4");
  if (!growing) response.setHeader("Content-Length", (await file.stat()).size);

  for (let isComplete = false; !isComplete; await sleep(isComplete ? 0 : 20)) {
    const renamed = await tryOpen(path);
    isComplete = renamed !== undefined;
    await renamed?.close();
    const bytes = await file.readFile();
    if (stalls && (growing || name.endsWith(".ts")) && bytes.length > 1) {
      await file.close();
      return response.write(bytes.subarray(0, bytes.length >> 1), () => process.send({ stalledIn: name }));
    }
    response.write(bytes);
  }
  await file.close();
  response.end();
}

const server = createServer((request, response) => {
  const name = basename(request.url.split("?")[0]);
  process.send({ asked: name });
  void serve(name, response);
});
server.listen(0, "127.0.0.1", () => process.send({ port: server.address().port }));
process.on("disconnect", () => process.exit());
process.on("message", () => {
  stalls = true;
});
