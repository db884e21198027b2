import { pipeline, type Readable, type Transform } from "node:stream";
import { constants, createBrotliCompress, createGzip } from "node:zlib";
import { ReadableBody } from "../../../http/body.ts";
import type { EdgeResponse } from "../../response.ts";
import { streamOf } from "../body/extent.ts";
import type { SlicedBody } from "../body/sliced-body.ts";
import type { CacheStore, Stored } from "../copy.ts";
import { type Encoding, encodedFields } from "./negotiation.ts";

/** A larger body is compressed as it is sent, each time. */
const largestKept = 8 * 2 ** 20;
/** A body that takes longer to arrive is compressed as it is sent, so that its client sees it as it comes. */
const longestWaitMs = 1000;
/** About what a compressor holds. It is counted against the memory limit. */
const workingBytes = 2 ** 20;

/** Compresses on libuv's threads: once for a stored body, and as it passes for any other. */
export class Compressor {
  readonly #underWay = new WeakMap<object, Map<Encoding, Promise<Buffer | undefined>>>();

  constructor(private readonly store: CacheStore) {}

  /**
   * Compresses a whole body for all who ask meanwhile, and stores the result beside it.
   * Undefined when the body is too large or too slow, or memory is short.
   */
  once(body: SlicedBody, encoding: Encoding, open: () => Readable): Promise<Buffer | undefined> {
    const underWay = this.#underWay.get(body) ?? new Map<Encoding, Promise<Buffer | undefined>>();
    this.#underWay.set(body, underWay);
    let result = underWay.get(encoding);
    if (!result) {
      result = this.#compress(body, encoding, open).finally(() => underWay.delete(encoding));
      underWay.set(encoding, result);
    }
    return result;
  }

  /** Compresses a response as it is sent. While memory is short, it goes as it is. */
  passing(response: EdgeResponse, encoding: Encoding): EdgeResponse {
    if (!this.store.reserve(workingBytes)) return response;
    const body = pipeline(streamOf(response.body), createEncoder(encoding, "flushing"), () =>
      this.store.release(workingBytes),
    );
    return {
      status: response.status,
      headers: encodedFields(response.headers, encoding),
      body: new ReadableBody(body),
    };
  }

  async #compress(body: SlicedBody, encoding: Encoding, open: () => Readable): Promise<Buffer | undefined> {
    if ((body.length ?? 0) > largestKept || !this.store.reserve(workingBytes)) return undefined;
    const source = open();
    const giveUp = (): void => void source.destroy();
    const timer = setTimeout(() => body.arriving && giveUp(), longestWaitMs);
    try {
      const encoder = pipeline(source, createEncoder(encoding, "whole"), () => {});
      let read = 0;
      source.on("data", (chunk: Buffer) => {
        read += chunk.length;
        if (read > largestKept) giveUp();
      });
      return this.#keep(body.stored, encoding, await encoder.toArray());
    } catch {
      return undefined;
    } finally {
      clearTimeout(timer);
      this.store.release(workingBytes);
    }
  }

  #keep(stored: Stored | undefined, encoding: Encoding, chunks: Buffer[]): Buffer {
    const bytes = Buffer.concat(chunks);
    if (stored) this.store.put(stored, encoding, bytes);
    return bytes;
  }
}

function createEncoder(encoding: Encoding, manner: "whole" | "flushing"): Transform {
  const whole = manner === "whole";
  if (encoding === "gzip") return createGzip({ flush: whole ? constants.Z_NO_FLUSH : constants.Z_SYNC_FLUSH });
  return createBrotliCompress({
    flush: whole ? constants.BROTLI_OPERATION_PROCESS : constants.BROTLI_OPERATION_FLUSH,
    params: { [constants.BROTLI_PARAM_QUALITY]: whole ? 5 : 4, [constants.BROTLI_PARAM_LGWIN]: 18 },
  });
}
