import type { Span } from "@opentelemetry/api";
import { type BodySink, type BodyStream, discard, noBody } from "../../http/body.ts";
import { Deadline } from "../../http/deadline.ts";
import type { HeaderList } from "../../http/headers.ts";
import type { RequestHead, ResponseHead } from "../../http/message.ts";
import { isSafe } from "../../http/methods.ts";
import { requestIdOf } from "../../http/request-id.ts";
import { Cancellation } from "../../io/cancellation.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import type { Count } from "../metrics/metrics.ts";
import type { CacheOutcome, EdgeResponse } from "../response.ts";
import type { Downstream } from "../upstream/upstream.ts";
import type { Connection } from "./connection.ts";
import type { RequestBody } from "./request-body.ts";

/** nginx's code for a client that left before its response. */
export const clientClosedRequest = 499;

/** How long an unsafe request may go on to the origin once its client has left. */
const detachedMs = 15_000;

/** One request and the way back to its client: all that is alike for HTTP/1 and HTTP/2. */
export abstract class ClientRequest implements Downstream, BodySink {
  readonly startTime = performance.now();
  body: RequestBody | undefined = undefined;
  upgrade: string | undefined = undefined;

  // The handler fills these in as it learns them.
  head: RequestHead | undefined = undefined;
  exchange: Exchange | undefined = undefined;
  /** 0 until there is a response, or the client has left. */
  status = 0;
  cache: CacheOutcome = "none";
  /** The series that counts the response's bytes. */
  bytesCounter: Count | undefined = undefined;
  span: Span | undefined = undefined;

  bytesSent = 0;
  /** The response has been sent, or never will be. */
  ended = false;
  #id: string | undefined = undefined;
  #cancellation: Cancellation | undefined = undefined;
  #stream: BodyStream | undefined = undefined;
  #statedLength: number | undefined = undefined;
  #detached: Deadline | undefined = undefined;

  constructor(
    readonly connection: Connection,
    readonly method: string,
    /** As it stood in the request line. */
    readonly target: string,
    readonly httpVersion: string,
    readonly headers: HeaderList,
  ) {}

  abstract inform(interim: ResponseHead): void;
  /** @param body all of it, or undefined when it follows through `writeChunk` and `writeEnd` */
  protected abstract writeResponse(status: number, headers: HeaderList, body: Buffer | undefined): void;
  /** False means that `resumeResponse` will be called when there is room again. */
  protected abstract writeChunk(chunk: Buffer): boolean;
  protected abstract writeEnd(): void;
  /** Breaks the transfer, so that the client can tell. */
  abstract abort(): void;
  /** `isDetached` has turned false. */
  protected abstract onSettled(answered: boolean): void;

  // Made on first use: a hit never asks for it.
  get cancellation(): Cancellation {
    this.#cancellation ??= new Cancellation();
    return this.#cancellation;
  }

  get id(): string {
    this.#id ??= this.exchange?.requestId ?? requestIdOf(this.headers);
    return this.#id;
  }

  /** The label of its Site, or empty. */
  get site(): string {
    return this.exchange?.route.site.label ?? "";
  }

  /** Its client has left, and it is still on its way to the origin. */
  get isDetached(): boolean {
    return this.#detached !== undefined;
  }

  /** Sends a response, with a length and a body that agree with its status and the method, whatever rules did. */
  respond({ status, headers, body }: EdgeResponse): void {
    if (status === 204 || status === 205 || status === 304 || this.method === "HEAD") {
      discard(body);
      const framed = status === 205 ? headers.set("Content-Length", "0") : headers;
      this.writeResponse(status, status === 204 ? headers.delete("content-length") : framed, noBody);
    } else if (Buffer.isBuffer(body)) {
      const { length } = body;
      this.#count(length);
      const framed = headers.contentLength === length ? headers : headers.set("Content-Length", String(length));
      this.writeResponse(status, framed, body);
    } else {
      this.#stream = body;
      this.#statedLength = headers.contentLength;
      const framed = this.#statedLength === undefined ? headers.delete("content-length") : headers;
      this.writeResponse(status, framed, undefined);
      body.start(this);
    }
  }

  data(chunk: Buffer): void {
    if (this.ended) return;
    this.#count(chunk.length);
    // Bytes past the stated length would be read as the next response.
    if (this.bytesSent > (this.#statedLength ?? Number.POSITIVE_INFINITY)) this.fail();
    else if (!this.writeChunk(chunk) && this.bytesSent !== this.#statedLength) this.#stream?.pause();
  }

  end(): void {
    this.#stream = undefined;
    if (this.ended) return;
    if (this.bytesSent < (this.#statedLength ?? 0)) this.fail();
    else this.writeEnd();
  }

  fail(): void {
    if (this.ended) return;
    this.cancel();
    this.abort();
  }

  resumeResponse(): void {
    this.#stream?.resume();
  }

  /** Its connection calls this once the last byte has gone out. */
  finish(status = clientClosedRequest): void {
    if (this.ended) return;
    this.ended = true;
    this.connection.context.handler.onEnd(this, status);
  }

  /** The client has left. An unsafe request still reaches the origin, since its sender may rely on that. */
  abandon(): void {
    if (this.ended) return;
    if (this.status === 0 && !isSafe(this.method)) {
      this.#detached = new Deadline(() => this.cancel());
      this.#detached.start(Math.min(detachedMs, this.connection.context.clientTimeoutMs));
      this.finish();
    } else if (this.bytesSent === this.#statedLength) this.finish();
    else this.cancel();
  }

  /** Ends it, and stops all work on its behalf. */
  cancel(status = clientClosedRequest): void {
    this.finish(status);
    this.#stop(false);
  }

  /** The response came when nobody was left to take it. */
  discardResponse({ body }: EdgeResponse): void {
    discard(body);
    if (this.#detached) this.#stop(true);
  }

  /** Stops the work on its behalf, but leaves it open for a response. */
  cancelUpstream(): void {
    this.body?.finish(new Error("the client did not send all of its request"));
    this.cancellation.cancel();
  }

  #stop(answered: boolean): void {
    const [stream, detached] = [this.#stream, this.#detached];
    this.#stream = this.#detached = undefined;
    detached?.stop();
    this.cancelUpstream();
    stream?.cancel();
    if (detached) this.onSettled(answered);
  }

  #count(bytes: number): void {
    this.bytesSent += bytes;
    if (this.bytesCounter) this.bytesCounter.value += bytes;
  }
}
