import { randomBytes } from "node:crypto";
import type { Body } from "../../http/body.ts";
import type { HeaderList } from "../../http/headers.ts";
import type { RequestHead } from "../../http/message.ts";
import { type ByteRange, endless, formatContentRange } from "../../http/ranges.ts";
import type { EdgeResponse } from "../response.ts";
import { concat } from "./body/streams.ts";

export interface Part {
  readonly range: ByteRange;
  readonly body: Body;
}

/** The 206 for one or more ranges of an object that has `length` bytes, or Infinity (RFC 9110 §15.3.7). */
export function partialResponse(headers: HeaderList, parts: readonly Part[], length: number): EdgeResponse {
  const [only] = parts;
  const fields = partFields(headers);
  if (!only || parts.length > 1) return multipartResponse(fields, parts, length);
  const { range, body } = only;
  const framing = [
    "Content-Length",
    String(range.end - range.start),
    "Content-Range",
    formatContentRange(range, length),
  ];
  return { status: 206, headers: fields.add(...framing), body };
}

/** The 206 for bytes that do not all exist yet. It states no length, and stops early if the object does (RFC 8673). */
export function growingResponse(headers: HeaderList, { range, body }: Part, request: RequestHead): EdgeResponse {
  // A very large end is repeated digit for digit, since no number may hold it.
  const written = range.end >= endless ? /-(\d+)[\s,]*$/.exec(request.headers.get("range") ?? "")?.[1] : undefined;
  const last = written ?? Math.min(range.end, endless) - 1;
  return { status: 206, headers: partFields(headers).add("Content-Range", `bytes ${range.start}-${last}/*`), body };
}

function partFields(headers: HeaderList): HeaderList {
  return headers.filter((name) => !/^content-(?:length|range|md5|digest)$/.test(name));
}

function multipartResponse(headers: HeaderList, parts: readonly Part[], length: number): EdgeResponse {
  const boundary = randomBytes(12).toString("hex");
  const type = headers.has("content-type") ? `Content-Type: ${headers.get("content-type")}\r\n` : "";
  const opening = (range: ByteRange): Buffer =>
    Buffer.from(`\r\n--${boundary}\r\n${type}Content-Range: ${formatContentRange(range, length)}\r\n\r\n`, "latin1");
  const closing = Buffer.from(`\r\n--${boundary}--\r\n`);
  const size = parts.reduce((sum, { range }) => sum + opening(range).length + range.end - range.start, closing.length);
  const body = concat([...parts.flatMap((part) => [opening(part.range), part.body]), closing]);
  const typed = headers.set("Content-Type", `multipart/byteranges; boundary=${boundary}`);
  return { status: 206, headers: typed.add("Content-Length", String(size)), body };
}
