import type { Duplex } from "node:stream";
import { type BodySink, type BodyStream, noBody } from "../../../http/body.ts";
import { release, retain } from "../../../http/buffers.ts";
import { Deadline } from "../../../http/deadline.ts";
import { endToEnd, HeaderList } from "../../../http/headers.ts";
import type { ResponseHead } from "../../../http/message.ts";
import { cancelled, type Failure } from "../../../metadata/sources/failure.ts";
import type { OriginRequest } from "./client.ts";
import type { Channel, Connection } from "./connection.ts";

const defaultByteReadMs = 60_000;
/** An origin that has been kept waiting this long may hang up with good reason. */
const originPatienceMs = 1000;
const maxQueuedBytes = 64 * 1024;
/** Of all interim responses together. More would pile up before a client that does not read. */
const maxInterimBytes = 64 * 1024;

/** What the body of an origin's response fails with. */
export class OriginError extends Error {
  constructor(readonly failure: Failure) {
    super(`the origin's body was cut short: ${failure.detail}`);
  }
}

/** The origin had already closed a reused connection, so it has not seen the request, as far as anyone can tell. */
export const staleConnection: Failure = { kind: "reset", detail: "a reused connection closed", blameless: true };

/** A head, and a body to take by `whole` or `start`, or else to `cancel`. */
export interface OriginResponse extends ResponseHead, BodyStream {
  readonly kind: "response";
  /** Of a 101: the connection, which speaks another protocol from here on. */
  readonly tunnel: Duplex | undefined;
  /** Why the body has broken off, if it has. */
  readonly failure: Failure | undefined;
  /** The body, if all of it has arrived. */
  whole(): Buffer | undefined;
  /** Waits until the body has begun or failed, and takes nothing of it. */
  begun(): Promise<void>;
  /** A copy of the first KiB of what has arrived before `start`. */
  peek(): Buffer;
}

/** It may rightly be silent for long, and is different each time it is asked for. */
export function isEventStream({ headers }: ResponseHead): boolean {
  return /^text\/event-stream/i.test(headers.get("content-type") ?? "");
}

/** One request and its response, with their timeouts, in either protocol. The connection calls its `on…` methods. */
export class Transfer implements OriginResponse {
  readonly kind = "response";
  status = 0;
  headers = HeaderList.empty;
  tunnel: Duplex | undefined = undefined;
  failure: Failure | undefined = undefined;
  /** Undefined once the response has ended or failed. */
  #channel: Channel | undefined = undefined;
  #sink: BodySink | undefined = undefined;
  /** What has arrived before the body was started. */
  #queue: Buffer[] = [];
  #queuedBytes = 0;
  #interimBytes = 0;
  #onBegun: (() => void) | undefined = undefined;
  #byteReadMs: number | undefined = undefined;
  #pausedAt: number | undefined = undefined;
  #keptWaiting = false;
  readonly #deadline = new Deadline(() => this.#onTimeout());

  /** @param settle called once, with the head or with why there is none */
  constructor(
    readonly request: OriginRequest,
    private readonly settle: (result: OriginResponse | Failure) => void,
  ) {}

  /** The first-byte timeout runs once all is sent, and before that whenever the origin holds the upload up. */
  run(connection: Connection): void {
    const { upload, cancellation } = this.request;
    const channel = connection.send(this);
    this.#channel = channel;
    if (!upload) this.awaitHead();
    upload?.attach({
      data: (chunk) => {
        if (channel.write(chunk)) return;
        upload.pause();
        this.awaitHead();
      },
      end: () => {
        channel.end();
        this.awaitHead();
      },
      fail: () => this.cancel(),
    });
    cancellation.onCancel(() => this.onFailure(cancelled));
  }

  whole(): Buffer | undefined {
    if (this.#channel || this.failure) return undefined;
    const queue = this.#takeQueue();
    return queue.length > 1 ? Buffer.concat(queue) : (queue[0] ?? noBody);
  }

  async begun(): Promise<void> {
    if (!this.#channel || this.#queuedBytes > 0) return;
    this.#awaitBytes();
    await new Promise<void>((resolve) => {
      this.#onBegun = resolve;
    });
  }

  peek(): Buffer {
    return Buffer.concat(this.#queue, Math.min(this.#queuedBytes, 1024));
  }

  start(sink: BodySink): void {
    this.#sink = sink;
    this.resume();
    for (const chunk of this.#takeQueue()) this.#sink?.data(chunk);
    if (!this.#channel) this.#conclude();
  }

  /** No timeout runs while the body is paused. */
  pause(): void {
    this.#pausedAt ??= performance.now();
    this.#deadline.stop();
    this.#channel?.pause();
  }

  resume(): void {
    this.#notePause();
    if (!this.#deadline.running) this.#awaitBytes();
    this.#channel?.resume();
  }

  cancel(): void {
    this.#sink = undefined;
    this.#takeQueue();
    this.onFailure(cancelled);
  }

  /** The origin has taken what was written of the upload. */
  onDrain(): void {
    const { upload } = this.request;
    if (upload?.ended) this.awaitHead();
    else if (this.status === 0) this.#deadline.stop();
    upload?.resume();
  }

  onInterim({ status, headers }: ResponseHead): void {
    // The listener has already told the client to continue.
    if (status === 100) return;
    this.#interimBytes += headers.raw.reduce((sum, text) => sum + text.length + 2, 32);
    if (this.#interimBytes > maxInterimBytes) return;
    if (this.#deadline.running) this.awaitHead();
    this.request.inform({ status, headers: endToEnd(headers) });
  }

  onHead({ status, headers }: ResponseHead): void {
    this.#deadline.stop();
    this.status = status;
    this.headers = endToEnd(headers);
    if (status === 101) this.headers = this.headers.add("Upgrade", headers.get("upgrade") ?? "");
    this.settle(this);
  }

  onData(chunk: Buffer): void {
    if (this.#sink) {
      if (this.#deadline.running) this.#awaitBytes();
      this.#sink.data(chunk);
      return;
    }
    this.#queue.push(retain(chunk));
    this.#queuedBytes += chunk.length;
    this.#deadline.stop();
    if (this.#queuedBytes >= maxQueuedBytes) this.pause();
    this.#onBegun?.();
  }

  onEnd(): void {
    this.#leaveChannel();
    this.#conclude();
  }

  /** The connection is gone. Whether that is a reset or a broken body depends on how far the response had come. */
  onBreak(detail: string): void {
    this.#notePause();
    if (this.status !== 0) this.onFailure({ kind: "broken-body", detail, blameless: this.#keptWaiting });
    // An origin may tire of an upload that the client drags out.
    else this.onFailure({ kind: "reset", detail, blameless: this.request.upload?.ended === false });
  }

  onFailure(failure: Failure): void {
    const channel = this.#channel;
    if (!channel) return;
    this.failure = failure;
    this.#leaveChannel();
    channel.abort();
    if (this.status === 0) this.settle(failure);
    else this.#conclude();
  }

  /** Starts the first-byte timeout, or starts it over. */
  awaitHead(): void {
    if (this.#channel && this.status === 0) this.#deadline.start(this.request.timeouts.firstByte);
  }

  #awaitBytes(): void {
    if (!this.#channel) return;
    this.#byteReadMs ??= this.request.timeouts.byteRead ?? (isEventStream(this) ? Infinity : defaultByteReadMs);
    if (this.#byteReadMs !== Infinity) this.#deadline.start(this.#byteReadMs);
  }

  #onTimeout(): void {
    const { firstByte } = this.request.timeouts;
    if (this.status === 0) this.onFailure({ kind: "first-byte-timeout", detail: `no response within ${firstByte} ms` });
    else this.onFailure({ kind: "byte-read-timeout", detail: `silent for ${this.#byteReadMs} ms` });
  }

  #notePause(): void {
    this.#keptWaiting ||= this.#pausedAt !== undefined && performance.now() - this.#pausedAt > originPatienceMs;
    this.#pausedAt = undefined;
  }

  #leaveChannel(): void {
    this.#channel = undefined;
    this.#deadline.stop();
    this.request.upload?.detach();
    this.#onBegun?.();
  }

  #conclude(): void {
    const sink = this.#sink;
    this.#sink = undefined;
    if (this.failure) sink?.fail(new OriginError(this.failure));
    else sink?.end();
  }

  /** The chunks stay valid for this turn of the event loop. */
  #takeQueue(): Buffer[] {
    const queue = this.#queue;
    if (queue.length > 0) this.#queue = [];
    for (const chunk of queue) release(chunk);
    return queue;
  }
}
