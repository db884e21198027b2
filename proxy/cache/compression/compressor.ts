import { type Duplex, pipeline } from "node:stream";
import { constants, createBrotliCompress, createBrotliDecompress, createGzip, createUnzip } from "node:zlib";
import { type Body, ReadableBody, toReadable } from "../../../http/body.ts";
import type { EdgeResponse } from "../../response.ts";
import type { SlicedBody } from "../body/sliced-body.ts";
import type { CacheStore } from "../object.ts";
import { createInflater } from "./inflater.ts";
import { type Coding, codedFields, type Encoding, isEncoding } from "./negotiation.ts";

/** A larger body is compressed as it is sent, each time. */
const largestKept = 8 * 2 ** 20;
/** A body that takes longer to arrive is compressed as it is sent, so that its client sees it as it comes. */
const longestWaitMs = 1000;
/** About what a compressor holds. It is counted against the memory limit. */
const workingBytes = 2 ** 20;

type Compressed = Promise<Buffer | undefined>;

/** Compresses and decodes on libuv's threads: once for a stored body, and as it passes for any other. */
export class Compressor {
  /** By the id of a stored object, or by a body that is not in the store. */
  readonly #underWay: Record<Encoding, Map<number | SlicedBody, Compressed>> = { br: new Map(), gzip: new Map() };

  constructor(private readonly store: CacheStore) {}

  /**
   * Compresses a whole body for all who ask meanwhile, and stores the result beside it.
   * Undefined when the body is too large, too slow or in part personal, or memory is short.
   */
  once(body: SlicedBody, encoding: Encoding, open: () => Body): Compressed {
    const underWay = this.#underWay[encoding];
    const key = body.stored?.id ?? body;
    const result = underWay.get(key) ?? this.#compress(body, encoding, open).finally(() => underWay.delete(key));
    underWay.set(key, result);
    return result;
  }

  /** While memory is short a response goes uncompressed. It is still decoded, or its client could not read it. */
  asItPasses(response: EdgeResponse, coding: Coding): EdgeResponse {
    const counted = this.store.reserve(workingBytes);
    if (!counted && isEncoding(coding)) return response;
    const done = (): unknown => counted && this.store.release(workingBytes);
    const body = new ReadableBody(pipeline(toReadable(response.body), createCoder(coding, "flushing"), done));
    return { status: response.status, headers: codedFields(response.headers, coding), body };
  }

  async #compress(body: SlicedBody, encoding: Encoding, open: () => Body): Compressed {
    if ((body.length ?? 0) > largestKept || !this.store.reserve(workingBytes)) return undefined;
    const source = toReadable(open(), (notice) => notice === "personal" && giveUp());
    const giveUp = (): void => void source.destroy();
    const timer = setTimeout(() => body.arriving && giveUp(), longestWaitMs);
    try {
      const encoder = pipeline(source, createCoder(encoding, "whole"), () => {});
      let read = 0;
      source.on("data", (chunk: Buffer) => {
        read += chunk.length;
        if (read > largestKept) giveUp();
      });
      const encoded = Buffer.concat(await encoder.toArray());
      if (body.stored) this.store.put(body.stored, encoding, encoded);
      return encoded;
    } catch {
      return undefined;
    } finally {
      clearTimeout(timer);
      this.store.release(workingBytes);
    }
  }
}

function createCoder(coding: Coding, manner: "whole" | "flushing"): Duplex {
  const whole = manner === "whole";
  if (coding === "decode deflate") return createInflater();
  if (!isEncoding(coding)) return coding === "decode br" ? createBrotliDecompress() : createUnzip();
  if (coding === "gzip") return createGzip({ flush: whole ? constants.Z_NO_FLUSH : constants.Z_SYNC_FLUSH });
  return createBrotliCompress({
    flush: whole ? constants.BROTLI_OPERATION_PROCESS : constants.BROTLI_OPERATION_FLUSH,
    params: { [constants.BROTLI_PARAM_QUALITY]: whole ? 5 : 4, [constants.BROTLI_PARAM_LGWIN]: 18 },
  });
}
