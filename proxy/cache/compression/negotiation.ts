import { type HeaderList, listMembers } from "../../../http/headers.ts";
import type { RequestHead, ResponseHead } from "../../../http/message.ts";
import { responseDirectives } from "../rules/directives.ts";
import { isWeak } from "../rules/validation.ts";
import { preferences } from "../rules/vary.ts";

export type Encoding = "br" | "gzip";

const smallestWorthwhile = 64;
const textual = /^text\/(?!event-stream)|[/+](?:json|xml|yaml|javascript|ecmascript|wasm|ttf|otf)$|mpegurl$|ndjson$/;

export function isCompressible({ status, headers }: ResponseHead): boolean {
  if (status < 200 || status === 204 || status === 205 || status === 206) return false;
  if (headers.has("content-encoding") || Number(headers.get("content-length")) < smallestWorthwhile) return false;
  const type = headers.get("content-type")?.split(";", 1)[0]?.trim().toLowerCase();
  if (type === undefined ? status === 304 : !textual.test(type)) return false;
  const forbidden = listMembers(headers.get("cache-control")).includes("no-transform");
  return !forbidden && !responseDirectives(headers).directives.has("no-transform");
}

const chosen = new Map<string, Encoding | "identity">();

/** The encoding that a request wants most (RFC 9110 §12.5.3). A range counts the bytes as they came, so it gets none. */
export function encodingFor({ headers }: RequestHead): Encoding | undefined {
  const accepted = headers.get("accept-encoding");
  if (accepted === undefined || headers.has("range") || headers.get("cache-control")?.includes("no-transform")) {
    return undefined;
  }
  let encoding = chosen.get(accepted);
  if (encoding === undefined) {
    encoding = choose(accepted);
    if (chosen.size >= 1000) chosen.clear();
    if (accepted.length <= 200) chosen.set(accepted, encoding);
  }
  return encoding === "identity" ? undefined : encoding;
}

function choose(accepted: string): Encoding | "identity" {
  const weights = new Map(preferences(accepted).map(({ name, weight }) => [name === "x-gzip" ? "gzip" : name, weight]));
  const weightOf = (name: string): number => weights.get(name) ?? weights.get("*") ?? 0;
  const best = weightOf("br") >= weightOf("gzip") ? "br" : "gzip";
  return weightOf(best) > 0 && weightOf(best) >= weightOf("identity") ? best : "identity";
}

export function varyOnEncoding(headers: HeaderList): HeaderList {
  const vary = headers.get("vary");
  if (listMembers(vary).includes("accept-encoding")) return headers;
  return headers.set("Vary", vary ? `${vary}, Accept-Encoding` : "Accept-Encoding");
}

/** The fields of a response once it is compressed, less its length. The ETag no longer names exact bytes. */
export function encodedFields(headers: HeaderList, encoding: Encoding): HeaderList {
  const etag = headers.get("etag");
  const weakened = etag === undefined || isWeak(etag) ? headers : headers.set("ETag", `W/${etag}`);
  return weakened
    .filter((name) => !/^(?:content-(?:length|md5|digest)|repr-digest|accept-ranges)$/.test(name))
    .add("Content-Encoding", encoding);
}
