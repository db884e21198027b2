import { LRUCache } from "lru-cache";
import { type HeaderList, listMembers } from "../../../http/headers.ts";
import type { RequestHead, ResponseHead } from "../../../http/message.ts";
import { isWeak } from "../../../http/validators.ts";
import type { CachingPolicy } from "../../../metadata/caching/policy.ts";
import { responseDirectives } from "../rules/directives.ts";
import { preferences } from "../rules/vary.ts";

export type Encoding = "br" | "gzip";
export type Decoding = "decode br" | "decode gzip" | "decode deflate";
/** What is done to a body on its way to one client. */
export type Coding = Encoding | Decoding;
/** What may be done to a response, depending on the request. */
export type Negotiable = "compress" | Decoding;

const smallestWorthwhile = 64;
const textual = /^text\/(?!event-stream)|[/+](?:json|xml|yaml|javascript|ecmascript|wasm|ttf|otf)$|mpegurl$|ndjson$/;
const decodings = new Map<string, Decoding>([
  ["br", "decode br"],
  ["gzip", "decode gzip"],
  ["x-gzip", "decode gzip"],
  ["deflate", "decode deflate"],
]);

export function isEncoding(coding: Coding | undefined): coding is Encoding {
  return coding === "br" || coding === "gzip";
}

export function negotiable({ status, headers }: ResponseHead, policy: CachingPolicy): Negotiable | undefined {
  const encoding = headers.get("content-encoding");
  if (encoding === undefined && !policy.allowCompress) return undefined;
  if (status < 200 || status === 204 || status === 205 || status === 206) return undefined;
  if (listMembers(headers.get("cache-control")).includes("no-transform")) return undefined;
  if (responseDirectives(headers).directives.has("no-transform")) return undefined;
  if (encoding !== undefined)
    return headers.get("content-length") === "0" ? undefined : decodings.get(encoding.toLowerCase());
  if (Number(headers.get("content-length")) < smallestWorthwhile) return undefined;
  const type = headers.get("content-type")?.split(";", 1)[0]?.trim().toLowerCase();
  return (type === undefined ? status !== 304 : textual.test(type)) ? "compress" : undefined;
}

/** What one `Accept-Encoding` means (RFC 9110 §12.5.3). */
interface Accepted {
  readonly best: Encoding | undefined;
  readonly excluded: readonly Decoding[];
}

// Most requests bring one of a few dozen values.
const acceptedBy = new LRUCache<string, Accepted>({
  max: 1000,
  maxEntrySize: 200,
  sizeCalculation: (_, field) => field.length + 1,
});

/** What a request makes of a negotiable response. A range counts the bytes as they came, so it is never compressed. */
export function codingFor(offer: Negotiable, { headers }: RequestHead): Coding | undefined {
  const field = headers.get("accept-encoding");
  if (field === undefined || headers.get("cache-control")?.includes("no-transform")) return undefined;
  let accepted = acceptedBy.get(field);
  if (!accepted) {
    accepted = parseAccepted(field);
    acceptedBy.set(Buffer.from(field, "latin1").toString("latin1"), accepted); // a copy lets the request's head go
  }
  if (offer === "compress") return headers.has("range") ? undefined : accepted.best;
  return accepted.excluded.includes(offer) ? offer : undefined;
}

function parseAccepted(field: string): Accepted {
  const weights = new Map(preferences(field).map(({ name, weight }) => [name === "x-gzip" ? "gzip" : name, weight]));
  const weightOf = (name: string): number => weights.get(name) ?? weights.get("*") ?? 0;
  const best = weightOf("br") >= weightOf("gzip") ? "br" : "gzip";
  return {
    best: weightOf(best) > 0 && weightOf(best) >= weightOf("identity") ? best : undefined,
    excluded: (["br", "gzip", "deflate"] as const)
      .filter((name) => weightOf(name) === 0)
      .map((name) => `decode ${name}` as const),
  };
}

export function varyOnEncoding(headers: HeaderList): HeaderList {
  const vary = headers.get("vary");
  if (listMembers(vary).includes("accept-encoding")) return headers;
  return headers.set("Vary", vary ? `${vary}, Accept-Encoding` : "Accept-Encoding");
}

/** The fields of a response once it is compressed or decoded, less its length. The ETag no longer names exact bytes. */
export function codedFields(headers: HeaderList, coding: Coding): HeaderList {
  const etag = headers.get("etag");
  const weakened = etag === undefined || isWeak(etag) ? headers : headers.set("ETag", `W/${etag}`);
  const plain = weakened.filter(
    (name) => !/^(?:content-(?:length|encoding|md5|digest)|repr-digest|accept-ranges)$/.test(name),
  );
  return isEncoding(coding) ? plain.add("Content-Encoding", coding) : varyOnEncoding(plain);
}
