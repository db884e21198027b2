import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { pipeline } from "node:stream";
import { formatAddress, listen } from "../../io/address.ts";

export const [KiB, MiB, GiB] = [2 ** 10, 2 ** 20, 2 ** 30];
const block = Buffer.alloc(MiB, "x");

export interface Origin {
  readonly endpoint: string;
  /** The requests for `/held/…`, which it neither reads nor answers until `answerHeld`. */
  readonly held: ReadonlySet<ServerResponse>;
  answerHeld(): void;
}

export async function startOrigin(host = "127.0.0.1"): Promise<Origin> {
  const held = new Set<ServerResponse>();
  const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
    if (request.url?.startsWith("/held/")) held.add(response.once("close", () => held.delete(response)));
    else answer(request.resume(), response);
  });
  server.on("upgrade", (_, socket) => {
    socket.write("HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n");
    pipeline(blocks(GiB), socket.resume(), () => {});
  });
  const endpoint = formatAddress(await listen(server, { host, port: 0 }));
  const answerHeld = (): void => {
    for (const response of held)
      if (response.req.readableFlowing === null) response.req.resume().once("end", () => response.end());
  };
  return { endpoint, held, answerHeld };
}

export function* blocks(length: number): Generator<Buffer> {
  for (let sent = 0; sent < length; sent += MiB) yield block.subarray(0, length - sent);
}

/** `/SIZE/NAME` is an object of that size. Words in NAME make it `chunked`, `private`, `brief`, `text` or `cut`. */
function answer({ url = "", headers }: IncomingMessage, response: ServerResponse): void {
  const size = Number(url.split("/")[1]);
  const [, from = 0, to = size] = /^bytes=(\d+)-(\d+)?$/.exec(headers.range ?? "") ?? [];
  const [first, last] = [Number(from), Math.min(Number(to), size - 1)];
  response.writeHead(headers.range ? 206 : 200, {
    "Content-Type": url.includes("text") ? "text/plain" : "application/octet-stream",
    ...(!url.includes("chunked") && { "Content-Length": last - first + 1 }),
    "Cache-Control": url.includes("private") ? "private" : `max-age=${url.includes("brief") ? 1 : 3600}`,
    "Cache-Groups": `"group-${url.at(-1)}"`,
    "Accept-Ranges": "bytes",
    ETag: `"${url}"`,
    ...(headers.range && { "Content-Range": `bytes ${first}-${last}/${size}` }),
  });
  if (url.includes("cut")) response.write(block.subarray(0, 100), () => response.destroy());
  else if (size <= MiB) response.end(block.subarray(first, last + 1));
  else pipeline(blocks(last - first + 1), response, () => {});
}
