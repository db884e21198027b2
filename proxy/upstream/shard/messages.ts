import * as z from "zod";
import { HeaderList } from "../../../http/headers.ts";
import type { RequestHead, ResponseHead } from "../../../http/message.ts";
import { Real, type Value } from "../../../metadata/expressions/values.ts";
import type { CacheDecision } from "../../cache/object.ts";
import { position } from "../../invalidation/replication/messages.ts";
import type { PeerResponse } from "../../peers/client.ts";
import { type Signature, signatureField } from "../../peers/signature.ts";

export const fetchPath = "/peer/v1/fetch";
/** Holds the JSON of an `OwnerAnswer`, or of an interim response's head, in base64. The body is the response's. */
export const envelopeField = "stagecache-envelope";
/** How often an owner that waits for the origin says that it is still there. */
export const keepAliveMs = 200;
/** The silence after which an owner is taken to be dead or slow. */
export const ownerTimeoutMs = 1000;

const headers = z.array(z.string()).transform((raw) => new HeaderList(raw));

const requestHead = z.object({
  method: z.string(),
  scheme: z.enum(["http", "https"]),
  host: z.string(),
  authority: z.string(),
  path: z.string(),
  query: z.string().optional(),
  headers,
  httpVersion: z.string(),
  client: z.object({ ip: z.string(), port: z.number(), forwardedFor: z.string().optional() }),
});
const request = requestHead.transform((head): RequestHead => ({ ...head, query: head.query }));

export const responseHead = z.object({ status: z.number(), headers });

const real = z.object({ value: z.number() }).transform(({ value }) => new Real(value));
const value = z.union([z.boolean(), z.number(), z.string(), real, z.null().transform((): Value => undefined)]);
const variables = z.array(z.tuple([z.string(), value]));

export const fetchRequest = z.object({
  /** Names the object and the configuration. An owner that makes another of `received` declines. */
  object: z.string(),
  received: request,
  /** As the client-request stage left it, with the validators and the range that the asking cache wants. */
  request,
  /** Of a signed URL. They are cut out of both requests, so an owner that knows no signing passes none on. */
  tokens: z
    .array(z.object({ in: z.enum(["query", "path", "segment", "cookie"]), name: z.string(), value: z.string() }))
    .optional(),
  variables,
  /** The events that the owner must have applied. Empty when a sync has shown that it has. */
  positions: z.array(position),
  /** The asker reads a body in frames (frames.ts). Release 0.1.0 does not. */
  framed: z.boolean().optional(),
  /** No client waits: the owner answers at once, and then fetches the object for its own cache. */
  prefetch: z.boolean().optional(),
});
export type FetchRequest = z.infer<typeof fetchRequest>;

export const ownerAnswer = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("declined"), reason: z.string() }),
  z.object({ kind: z.literal("behind") }),
  z.object({
    kind: z.literal("served"),
    head: responseHead,
    cache: z.enum(["hit", "stale", "revalidated", "miss", "bypass", "none"]),
    final: z.boolean(),
    /** The body is an error page of the owner's, to which the asker adds its request's id. */
    errorPage: z.boolean().optional(),
    unavailable: z.object({ detained: z.boolean().optional(), serveStale: z.boolean() }).optional(),
    verdict: z.custom<CacheDecision>().optional(),
    variables,
    framed: z.boolean().optional(),
  }),
]);
export type OwnerAnswer = z.infer<typeof ownerAnswer>;

/** A head as plain data. */
export function flatten<Head extends RequestHead | ResponseHead>(head: Head): Omit<Head, "headers"> {
  return { ...head, headers: head.headers.raw };
}

/** The header fields that carry a message, signed. */
export function toEnvelope(signature: Signature, status: number, message: object): [name: string, value: string][] {
  const payload = Buffer.from(JSON.stringify(message));
  return [
    [envelopeField, payload.toString("base64")],
    [signatureField, signature.answerSignature(status, payload)],
  ];
}

export function fromEnvelope(response: PeerResponse): unknown {
  return response.verify(Buffer.from(String(response.headers[envelopeField]), "base64"));
}
