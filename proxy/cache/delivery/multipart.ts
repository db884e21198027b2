import { randomBytes } from "node:crypto";
import { PassThrough, pipeline } from "node:stream";
import type { Body } from "../../../http/body.ts";
import { discard, ReadableBody, toReadable } from "../../../http/body.ts";
import type { HeaderList } from "../../../http/headers.ts";
import { type ByteRange, formatContentRange } from "../../../http/ranges.ts";
import type { EdgeResponse } from "../../response.ts";

export interface Part {
  readonly range: ByteRange;
  readonly body: Body;
}

/** The 206 for one or more ranges of a response that has `length` bytes (RFC 9110 §15.3.7). */
export function partialReply(headers: HeaderList, parts: readonly Part[], length: number): EdgeResponse {
  const [only] = parts;
  const fields = headers.delete("content-md5").delete("content-digest").delete("content-range");
  if (!only || parts.length > 1) return multipartReply(fields, parts, length);
  const framed = fields.set("Content-Length", String(only.range.end - only.range.start));
  return { status: 206, headers: framed.add("Content-Range", formatContentRange(only.range, length)), body: only.body };
}

function multipartReply(headers: HeaderList, parts: readonly Part[], length: number): EdgeResponse {
  const boundary = randomBytes(12).toString("hex");
  const type = headers.has("content-type") ? `Content-Type: ${headers.get("content-type")}\r\n` : "";
  const opening = (range: ByteRange): Buffer =>
    Buffer.from(`\r\n--${boundary}\r\n${type}Content-Range: ${formatContentRange(range, length)}\r\n\r\n`, "latin1");
  const closing = Buffer.from(`\r\n--${boundary}--\r\n`);
  const size = parts.reduce((sum, { range }) => sum + opening(range).length + range.end - range.start, closing.length);

  async function* pieces(): AsyncGenerator<Buffer> {
    for (const { range, body } of parts) {
      yield opening(range);
      yield* Buffer.isBuffer(body) ? [body] : toReadable(body);
    }
    yield closing;
  }

  const body = pipeline(pieces(), new PassThrough(), () => {}).once("close", () => {
    for (const part of parts) discard(part.body);
  });
  const typed = headers.set("Content-Type", `multipart/byteranges; boundary=${boundary}`);
  return { status: 206, headers: typed.set("Content-Length", String(size)), body: new ReadableBody(body) };
}
