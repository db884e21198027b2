import { Duplex, type Transform } from "node:stream";
import { createInflateRaw, createUnzip } from "node:zlib";

/** Decodes `deflate`, which some servers send without its zlib wrapper (RFC 9110 §8.4.1.2). */
export function createInflater(): Duplex {
  let decoder: Transform | undefined;
  const inflater: Duplex = new Duplex({
    write(chunk: Buffer, _, done) {
      decoder ??= (isWrapped(chunk.readUInt8(0)) ? createUnzip() : createInflateRaw())
        .on("data", (bytes: Buffer) => inflater.push(bytes) || decoder?.pause())
        .on("end", () => inflater.push(null))
        .on("error", (error) => inflater.destroy(error));
      decoder.write(chunk, done);
    },
    final(done) {
      if (decoder) decoder.end();
      else inflater.push(null);
      done();
    },
    read: () => decoder?.resume(),
    destroy(error, done) {
      decoder?.destroy();
      done(error);
    },
  });
  return inflater;
}

/** The first byte of zlib or gzip. In a bare stream it would mean padding that is not zero, or a reserved block type. */
function isWrapped(first: number): boolean {
  return (first & 0x0f) === 8 || first === 0x1f;
}
