// Requests of the proxy's own, which no client waits for. Their point is what they leave in the cache.
import { type BodyStream, streamOf } from "../../http/body.ts";
import { HeaderList } from "../../http/headers.ts";
import type { RequestHead } from "../../http/message.ts";
import { parseAuthority, parseTarget } from "../../http/uri.ts";
import type { Cancellation } from "../../io/cancellation.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import type { Pipeline } from "../pipeline.ts";
import type { CacheOutcome } from "../response.ts";
import type { Downstream } from "../upstream/upstream.ts";

export interface PreloadOptions {
  readonly cancellation: Cancellation;
  /** Reading stops after so many bytes. The slices up to there stay, if the object can be fetched in slices. */
  readonly maxBytes?: number;
  /** Sees the body, in the content coding of the origin. Each chunk is lent. */
  readonly onData?: (chunk: Buffer) => void;
}

export interface Preloaded {
  /** The body of an `unstorable` response is not read. `failed`: it broke off, or the request was cancelled. */
  readonly outcome: "complete" | "truncated" | "unstorable" | "failed";
  readonly status: number;
  readonly headers: HeaderList;
  readonly cache: CacheOutcome | undefined;
  readonly bytes: number;
}

type Sender = Pick<RequestHead, "headers" | "client" | "httpVersion">;

const thisPod: Sender = { headers: HeaderList.empty, client: { ip: "127.0.0.1", port: 0 }, httpVersion: "1.1" };

/** A GET, in the normal form of a client's. Undefined for a URL that the listener would refuse. */
export function requestFor(url: URL, { headers, client, httpVersion }: Sender = thisPod): RequestHead | undefined {
  const scheme = url.protocol.slice(0, -1);
  if (scheme !== "http" && scheme !== "https") return undefined;
  const named = parseAuthority(url.host, scheme);
  const target = parseTarget(url.pathname + url.search);
  if (!named || !target) return undefined;
  return {
    method: "GET",
    scheme,
    host: named.host,
    authority: named.authority,
    path: target.path,
    query: target.query,
    headers: headers.set("Host", named.authority),
    httpVersion,
    client,
  };
}

/** Like a peer, it takes a response as it is stored, and is told whether it is. */
export function ownDownstream(cancellation: Cancellation): Downstream {
  return { body: undefined, upgrade: undefined, peer: true, cancellation, inform() {} };
}

/**
 * Takes an admitted request through the cache, and reads the response so that all of it is stored. Clients that ask
 * meanwhile share the fetch. Rejects with an EvaluationError when an expression fails.
 */
export async function preload(
  pipeline: Pick<Pipeline, "obtain">,
  exchange: Exchange,
  options: PreloadOptions,
): Promise<Preloaded> {
  const response = await pipeline.obtain(exchange, ownDownstream(options.cancellation));
  const { status, headers, cache, decision } = response;
  const body = streamOf(response.body);
  try {
    if (options.cancellation.cancelled) return { outcome: "failed", status, headers, cache, bytes: 0 };
    if (!decision?.terms) return { outcome: "unstorable", status, headers, cache, bytes: 0 };
    return { status, headers, cache, ...(await drain(body, options)) };
  } finally {
    body.cancel();
  }
}

function drain(
  body: BodyStream,
  { cancellation, maxBytes = Infinity, onData }: PreloadOptions,
): Promise<Pick<Preloaded, "outcome" | "bytes">> {
  return new Promise((resolve) => {
    let bytes = 0;
    const stop = (outcome: Preloaded["outcome"]): void => {
      body.cancel();
      resolve({ outcome, bytes });
    };
    cancellation.onCancel(() => stop("failed"));
    body.start({
      data(chunk) {
        bytes += chunk.length;
        onData?.(chunk);
        if (bytes > maxBytes) stop("truncated");
      },
      end: () => stop("complete"),
      fail: () => stop("failed"),
    });
  });
}
