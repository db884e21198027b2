import type { IncomingMessage, ServerResponse } from "node:http";
import { rawHeadersOf } from "../../http/raw-headers.ts";
import type { EdgeResponse } from "../response.ts";

// Work that node:http does for each response and that a hit does not need: together, a quarter of a small hit's cost.
// No public method skips it, so this is the one file that touches Node's own fields. Where they are not as expected,
// Node does the work.

interface Response extends ServerResponse {
  /** The text of the head, from `writeHead` on. */
  _header?: unknown;
  _headerSent?: unknown;
}

interface Request extends IncomingMessage {
  _consuming?: unknown;
}

export function writeHead(response: Response, { status, headers }: EdgeResponse): void {
  response.writeHead(status, rawHeadersOf(headers));
}

const scratchBytes = 16 * 1024;
let scratch = Buffer.allocUnsafeSlow(scratchBytes);

/** Sends the head and a small body as one write, where `end(body)` would queue three. The head states the length. */
export function endInOneWrite(response: Response, body: Buffer): void {
  const { socket, _header: head } = response;
  const unsent = typeof head === "string" && response._headerSent === false && response.writableLength === 0;
  if (!unsent || !socket?.writable || head.length + body.length > scratchBytes) {
    response.end(body);
    return;
  }
  scratch.write(head, "latin1");
  scratch.set(body, head.length);
  response._headerSent = true;
  socket.write(scratch.subarray(0, head.length + body.length));
  // What the kernel did not take at once is read later, so the socket keeps that Buffer.
  if (socket.writableLength > 0) scratch = Buffer.allocUnsafeSlow(scratchBytes);
  response.end();
}

/** For a request with no body, which Node would otherwise read to its end, over five ticks. */
export function leaveUnread(request: Request): void {
  if (request._consuming === false) request._consuming = true;
}
