import { finished, Readable } from "node:stream";
import { release, retain } from "./buffers.ts";

/**
 * What a body's head did not say of the bytes from here on.
 * - `validators-changed`: they come from a server that has the same bytes so far, under other validators. The body will
 *   be whole, but perhaps not the version that its head names, so it must not be kept under that head.
 * - `personal`: the origin gave them to this request alone, so they must be neither kept nor shared.
 */
export type BodyNotice = "validators-changed" | "personal";

/** Takes the bytes of a body, and then `end` or `fail`. */
export interface BodySink {
  /** The chunk is lent until the call returns. To keep it longer, copy it or `retain` it (see buffers.ts). */
  data(chunk: Buffer): void;
  end(): void;
  /** The body was cut short. */
  fail(error: Error): void;
  notify?(notice: BodyNotice): void;
}

/** The one way in which bytes move. Whoever holds a stream either starts it or cancels it. */
export interface BodyStream {
  /** Nothing flows before this, and it is called once. The sink may be called before it returns. */
  start(sink: BodySink): void;
  /** What has already been read from a socket may still follow, and so may the end. */
  pause(): void;
  resume(): void;
  /** The sink hears nothing more. It is safe to call at any time, and more than once. */
  cancel(): void;
}

/** Bytes may be recycled after this turn of the event loop, so whoever holds them across a wait copies or retains them. */
export type Body = Buffer | BodyStream;

export const noBody: Buffer = Buffer.alloc(0);

export function discard(body: Body): void {
  if (!Buffer.isBuffer(body)) body.cancel();
}

/** A body as a stream. Bytes are retained until it is started or cancelled. */
export function streamOf(body: Body): BodyStream {
  if (!Buffer.isBuffer(body)) return body;
  let bytes: Buffer | undefined = retain(body);
  const cancel = (): void => {
    if (bytes) release(bytes);
    bytes = undefined;
  };
  const start = (sink: BodySink): void => {
    if (bytes?.length) sink.data(bytes);
    if (!bytes) return;
    cancel();
    sink.end();
  };
  return { start, pause() {}, resume() {}, cancel };
}

/** A stream whose bytes a Node library makes: zlib, node:http2 or undici. */
export class ReadableBody implements BodyStream {
  #cancelled = false;

  constructor(readonly readable: Readable) {
    // A failure before the start is found from the stream's state.
    readable.on("error", () => {});
  }

  start(sink: BodySink): void {
    const { readable } = this;
    finished(readable, { writable: false }, (error) => {
      if (this.#cancelled) return;
      if (error) sink.fail(error);
      else sink.end();
    });
    readable.on("data", (chunk: Buffer) => this.#cancelled || sink.data(chunk)).resume();
  }

  pause(): void {
    this.readable.pause();
  }

  resume(): void {
    this.readable.resume();
  }

  cancel(): void {
    this.#cancelled = true;
    this.readable.destroy();
  }
}

/** For a Node library that takes a stream. It copies each chunk, since the library keeps it for an unknown time. */
export function toReadable(body: Body, notify?: BodySink["notify"]): Readable {
  if (Buffer.isBuffer(body)) return Readable.from([Buffer.from(body)], { objectMode: false });
  if (body instanceof ReadableBody) return body.readable;
  let started = false;
  const readable: Readable = new Readable({
    read() {
      if (started) return body.resume();
      started = true;
      body.start({
        data: (chunk) => readable.push(Buffer.from(chunk)) || body.pause(),
        end: () => readable.push(null),
        fail: (error) => readable.destroy(error),
        notify,
      });
    },
    destroy(error, done) {
      body.cancel();
      done(error);
    },
  });
  return readable;
}
