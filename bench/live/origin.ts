// The origin of the live benchmark. Argument: its port.
//   /live/START/N   segment N of the channel that begins at the time START. Each chunk is sent as it is made.
//   /vod/TITLE/N    a segment that takes a round trip to come, and names the next.
//   /report         the record of each live segment.
import { createServer, type ServerResponse } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { chunk, distanceMs, now, type SegmentRecord } from "./stream.ts";

const bytes = Buffer.alloc(chunk.bytes, "v");
const records: Record<string, SegmentRecord> = {};
const growing = new Map<string, ServerResponse[]>();

async function make(path: string, begins: number, record: SegmentRecord): Promise<void> {
  const responses: ServerResponse[] = [];
  growing.set(path, responses);
  for (let index = 1; index <= chunk.perSegment; index++) {
    await sleep(Math.max(0, begins + index * chunk.ms - now()));
    record.made.push(now());
    for (const response of responses) {
      if (index < chunk.perSegment) response.write(bytes);
      else response.end(bytes);
    }
  }
  growing.delete(path);
}

function serveLive(path: string, begins: number, response: ServerResponse): void {
  if (!records[path]) {
    records[path] = { requests: 0, made: [] };
    void make(path, begins, records[path]);
  }
  records[path].requests++;
  for (const _ of records[path].made) response.write(bytes);
  if (!growing.get(path)?.push(response)) response.end();
}

createServer((request, response) => {
  const path = request.url ?? "";
  const [, kind, name, number] = path.split("/");
  response.setHeader("Cache-Control", "max-age=600");
  if (kind === "live") serveLive(path, Number(name) + Number(number) * chunk.perSegment * chunk.ms, response);
  else if (kind === "vod") {
    response.setHeader("Link", `<${Number(number) + 1}>; rel="next"`);
    setTimeout(() => response.end(bytes), distanceMs);
  } else response.end(JSON.stringify(records));
}).listen({ port: Number(process.argv[2]), host: "127.0.0.1", backlog: 1024 });
