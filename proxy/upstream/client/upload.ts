import type { BodySink, BodyStream } from "../../../http/body.ts";
import { allocatedSize, release, retainWhole } from "../../../http/buffers.ts";
import type { Cancellation } from "../../../io/cancellation.ts";
import type { Budget } from "../../memory/budget.ts";

export const maxKeptBytes = 1024 * 1024;
/** What a Buffer costs beside its bytes, so that tiny chunks cannot outgrow the budget. */
const chunkOverhead = 128;

/** A request's body. It streams to one transfer at a time, and is kept for the next while there is room for it. */
export class Upload implements BodySink {
  /** The client has sent all of it. */
  ended = false;
  bytes = 0;
  #started = false;
  #error: Error | undefined;
  #kept: Buffer[] | undefined;
  #reserved = 0;
  #sink: BodySink | undefined;

  constructor(
    private readonly stream: BodyStream,
    keep: boolean,
    private readonly budget: Budget,
  ) {
    this.#kept = keep ? [] : undefined;
  }

  /** All that has come of it is at hand. */
  get isKept(): boolean {
    return this.#kept !== undefined;
  }

  /** Sends what has come so far, and then the rest. */
  attach(sink: BodySink): void {
    this.#sink = sink;
    for (const chunk of this.#kept ?? []) sink.data(chunk);
    if (this.#error) sink.fail(this.#error);
    else if (this.ended) sink.end();
    else if (this.#started) this.stream.resume();
    else {
      this.#started = true;
      this.stream.start(this);
    }
  }

  detach(): void {
    this.#sink = undefined;
    this.pause();
  }

  pause(): void {
    if (this.#started) this.stream.pause();
  }

  resume(): void {
    if (this.#sink) this.stream.resume();
  }

  /** No attempt will need it again. What is left of it still goes to the transfer that has it. */
  stopKeeping(): void {
    for (const chunk of this.#kept ?? []) release(chunk);
    this.budget.release(this.#reserved);
    this.budget.uploadBytes -= this.#reserved;
    this.#reserved = 0;
    this.#kept = undefined;
  }

  discard(): void {
    this.#sink = undefined;
    this.stopKeeping();
    if (!this.ended) this.stream.cancel();
  }

  /** Waits for the whole body, for a signature that covers it. Undefined if it cannot be kept, or broke off. */
  whole(cancellation: Cancellation): Promise<Buffer | undefined> {
    return new Promise((resolve) => {
      const settle = (): void => resolve(this.ended && this.#kept ? Buffer.concat(this.#kept) : undefined);
      cancellation.onCancel(settle);
      if (this.isKept) this.attach({ data: () => this.isKept || settle(), end: settle, fail: settle });
      else settle();
    });
  }

  data(chunk: Buffer): void {
    this.bytes += chunk.length;
    if (this.#kept && this.#reserve(allocatedSize(chunk.length) + chunkOverhead)) this.#kept.push(retainWhole(chunk));
    else this.stopKeeping();
    this.#sink?.data(chunk);
  }

  end(): void {
    this.ended = true;
    this.#sink?.end();
  }

  fail(error: Error): void {
    this.#error = error;
    this.#sink?.fail(error);
  }

  #reserve(bytes: number): boolean {
    // What was on its way at `detach` must be kept, for the next attempt is already counting on it.
    if (this.#sink && this.bytes > maxKeptBytes) return false;
    if (this.#sink && !this.budget.hasRoomForUploads) {
      this.budget.countRefusal();
      return false;
    }
    this.budget.charge(bytes);
    this.budget.uploadBytes += bytes;
    this.#reserved += bytes;
    return true;
  }
}
