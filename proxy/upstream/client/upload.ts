import { finished, type Readable } from "node:stream";
import type { Cancellation } from "../../../io/cancellation.ts";

export const maxKeptBytes = 1024 * 1024;

export interface UploadSink {
  /** False asks for a pause, until `Upload.resume`. */
  write(chunk: Buffer): boolean;
  end(): void;
}

/** A request's body. It streams to one attempt at a time, and is kept for the next while it is small. */
export class Upload {
  /** The client has sent all of it. */
  ended = false;
  #kept: Buffer[] | undefined;
  #bytes = 0;
  #sink: UploadSink | undefined;

  /** @param cancellation cancelled if the client breaks off */
  constructor(
    private readonly stream: Readable,
    keep: boolean,
    private readonly cancellation: Cancellation,
  ) {
    this.#kept = keep ? [] : undefined;
    stream.pause().on("data", (chunk: Buffer) => this.#pass(chunk));
    finished(stream, { writable: false }, (error) => {
      if (error) return cancellation.cancel();
      this.ended = true;
      this.#sink?.end();
    });
  }

  get isRepeatable(): boolean {
    return this.#kept !== undefined;
  }

  /** Sends what has come so far, and then the rest. */
  attach(sink: UploadSink): void {
    this.#sink = sink;
    for (const chunk of this.#kept ?? []) sink.write(chunk);
    if (this.ended) sink.end();
    else this.stream.resume();
  }

  resume(): void {
    if (this.#sink) this.stream.resume();
  }

  detach(): void {
    this.#sink = undefined;
    this.stream.pause();
  }

  /** Throws away what is left, so that the client's connection can be used again. */
  discard(): void {
    this.#sink = undefined;
    this.#kept = undefined;
    this.stream.resume();
  }

  /** Waits for the whole body, for a signature that covers it. Undefined if it is too large to keep, or broke off. */
  whole(): Promise<Buffer | undefined> {
    return new Promise((resolve) => {
      const settle = (): void => resolve(this.ended && this.#kept ? Buffer.concat(this.#kept) : undefined);
      const write = (): boolean => {
        if (!this.isRepeatable) settle();
        return this.isRepeatable;
      };
      this.cancellation.onCancel(settle);
      this.attach({ write, end: settle });
    });
  }

  #pass(chunk: Buffer): void {
    this.#bytes += chunk.length;
    if (this.#bytes > maxKeptBytes) this.#kept = undefined;
    this.#kept?.push(chunk);
    if (this.#sink?.write(chunk) === false) this.stream.pause();
  }
}
