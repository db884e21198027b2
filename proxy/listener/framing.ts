import { discard, noBody } from "../../http/body.ts";
import type { EdgeResponse } from "../response.ts";

/** Makes a reply's length and body agree with its status and the request's method, whatever rules did to the status. */
export function frame(reply: EdgeResponse, method: string): EdgeResponse {
  const { status, headers, body } = reply;
  if (status === 204 || status === 205 || status === 304 || method === "HEAD") {
    discard(body);
    if (status === 204) return { status, headers: headers.delete("content-length"), body: noBody };
    return { status, headers: status === 205 ? headers.set("Content-Length", "0") : headers, body: noBody };
  }
  if (!Buffer.isBuffer(body)) return reply;
  const length = String(body.length);
  if (headers.get("content-length") === length) return reply;
  return { status, headers: headers.set("Content-Length", length), body };
}
