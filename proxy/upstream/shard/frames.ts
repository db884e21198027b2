// An owner's body as frames: a length in four bytes, and that many bytes. Two lengths stand for notices.
// A trailer would come too late for an asker that stores slices as they arrive, or stops reading before the end.
import type { BodyNotice, BodySink, BodyStream } from "../../../http/body.ts";

export const noticeLengths: Readonly<Record<BodyNotice, number>> = { "validators-changed": 0, personal: 0xffff_ffff };
const notices = new Map(Object.entries(noticeLengths).map(([notice, length]) => [length, notice as BodyNotice]));

export function frameHeader(length: number): Buffer {
  const header = Buffer.allocUnsafe(4);
  header.writeUInt32BE(length);
  return header;
}

export class FramedBody implements BodyStream {
  #sink: BodySink | undefined;
  /** The bytes still to come of the current frame's header, and then of its content. */
  #headerDue = 4;
  #contentDue = 0;

  constructor(private readonly frames: BodyStream) {}

  start(sink: BodySink): void {
    this.#sink = sink;
    this.frames.start({ data: (chunk) => this.#read(chunk), end: () => sink.end(), fail: (error) => sink.fail(error) });
  }

  pause(): void {
    this.frames.pause();
  }

  resume(): void {
    this.frames.resume();
  }

  cancel(): void {
    this.#sink = undefined;
    this.frames.cancel();
  }

  #read(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; ) {
      if (this.#headerDue > 0) {
        this.#contentDue = this.#contentDue * 256 + chunk.readUInt8(at++);
        const notice = --this.#headerDue === 0 && notices.get(this.#contentDue);
        if (notice) {
          this.#contentDue = 0;
          this.#sink?.notify?.(notice);
        }
      } else {
        const content = chunk.subarray(at, at + this.#contentDue);
        at += content.length;
        this.#contentDue -= content.length;
        this.#sink?.data(content);
      }
      if (this.#headerDue + this.#contentDue === 0) this.#headerDue = 4;
    }
  }
}
