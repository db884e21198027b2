import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { noBody } from "../../../http/body.ts";
import { endToEnd, HeaderList } from "../../../http/headers.ts";
import type { ResponseHead } from "../../../http/message.ts";
import { cancelled, type Failure } from "../../../metadata/sources/failure.ts";
import { Deadline } from "./deadline.ts";

const defaultByteReadMs = 60_000;
/** An origin that has been kept waiting this long may hang up with good reason. */
const originPatienceMs = 1000;

export interface BodySink {
  data(chunk: Buffer): void;
  end(): void;
  fail(failure: Failure): void;
}

/** A 101: the connection speaks another protocol from here on. */
export interface Switched extends ResponseHead {
  readonly kind: "switched";
  readonly socket: Socket;
}

/** One response of one origin. Take its body by `whole` or `stream`, or `discard` it. */
export class OriginResponse implements ResponseHead {
  readonly kind = "response";
  readonly status: number;
  readonly headers: HeaderList;
  #failure: Failure | undefined;
  #sink: BodySink | undefined;
  #deadline: Deadline | undefined;
  #pausedAt: number | undefined;
  #keptWaiting = false;

  constructor(
    private readonly message: IncomingMessage,
    private readonly byteReadMs: number | undefined,
    /** Closes the connection. */
    private readonly hangUp: () => void,
  ) {
    this.status = message.statusCode ?? 0;
    this.headers = endToEnd(new HeaderList(message.rawHeaders));
  }

  /** It may rightly be silent for long, and is different each time it is asked for. */
  get isEventStream(): boolean {
    return /^text\/event-stream/i.test(this.headers.get("content-type") ?? "");
  }

  /** The body, if all of it has arrived. */
  whole(): Buffer | undefined {
    if (!this.message.complete || this.#failure) return undefined;
    this.#sink = undefined; // reading emits "data" too
    return (this.message.read() as Buffer | null) ?? noBody;
  }

  /** Waits until the body has begun, and takes nothing of it. */
  begun(): Promise<Failure | undefined> {
    return new Promise((resolve) => {
      const data = (chunk: Buffer): void => {
        this.pause();
        this.message.unshift(chunk);
        resolve(undefined);
      };
      if (this.message.complete && !this.#failure) resolve(undefined);
      else this.stream({ data, end: () => resolve(undefined), fail: resolve });
    });
  }

  stream(sink: BodySink): void {
    if (!this.#sink) this.#listen();
    this.#sink = sink;
    if (this.#failure) sink.fail(this.#failure);
    else this.resume();
  }

  /** No timeout runs while the body is paused. */
  pause(): void {
    this.#pausedAt ??= performance.now();
    this.#deadline?.stop();
    this.message.pause();
  }

  resume(): void {
    if (this.#failure) return;
    this.#notePause();
    if (!this.message.complete) this.#deadline?.start();
    this.message.resume();
  }

  discard(): void {
    this.#sink = undefined;
    if (this.whole() === undefined) this.break(cancelled);
  }

  /** Ends a body that has not arrived whole. */
  break(failure: Failure): void {
    if (this.#failure || this.message.complete) return;
    this.#notePause();
    this.#failure = this.#keptWaiting && failure.kind === "broken-body" ? { ...failure, blameless: true } : failure;
    this.#deadline?.stop();
    this.hangUp();
    this.#sink?.fail(this.#failure);
  }

  #listen(): void {
    const ms = this.byteReadMs ?? (this.isEventStream ? undefined : defaultByteReadMs);
    if (ms !== undefined) {
      this.#deadline = new Deadline(ms, () => this.break({ kind: "byte-read-timeout", detail: `silent for ${ms} ms` }));
    }
    this.message.on("data", (chunk: Buffer) => {
      if (this.#failure) return;
      this.#deadline?.start();
      this.#sink?.data(chunk);
    });
    this.message.on("end", () => {
      this.#deadline?.stop();
      if (!this.#failure) this.#sink?.end();
    });
  }

  #notePause(): void {
    this.#keptWaiting ||= this.#pausedAt !== undefined && performance.now() - this.#pausedAt > originPatienceMs;
    this.#pausedAt = undefined;
  }
}
