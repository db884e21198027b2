import { type ClientRequest, request as httpRequest, type IncomingMessage, type InformationEvent } from "node:http";
import { noBody } from "../../../http/body.ts";
import { endToEnd, HeaderList } from "../../../http/headers.ts";
import type { ResponseHead } from "../../../http/message.ts";
import type { Cancellation } from "../../../io/cancellation.ts";
import { codeOf } from "../../../io/errors.ts";
import { cancelled, type Failure } from "../../../metadata/sources/failure.ts";
import type { Timeouts } from "../../../metadata/sources/source.ts";
import { Deadline } from "../sources/deadline.ts";
import type { OriginRequest } from "../sources/origin-request.ts";
import { OriginResponse, type Switched } from "../sources/origin-response.ts";
import type { Connection } from "./http1.ts";
import type { Upload } from "./upload.ts";

const maxHeadBytes = 64 * 1024;

export type Answer = OriginResponse | Switched;

/** The origin had already closed a reused connection, so it has not seen the request, as far as anyone can tell. */
export interface Stale {
  readonly kind: "stale";
}

export interface Sender {
  readonly upload: Upload | undefined;
  readonly upgrade: string | undefined;
  readonly cancellation: Cancellation;
  inform(interim: ResponseHead): void;
}

/** One request on one connection, up to the head of its response. */
export class Transfer {
  readonly result: Promise<Answer | Failure | Stale>;
  #resolve: ((result: Answer | Failure | Stale) => void) | undefined;
  #response: OriginResponse | undefined;
  readonly #request: ClientRequest;
  readonly #deadline: Deadline;
  readonly #bytesBefore: number;

  constructor(
    private readonly connection: Connection,
    outgoing: OriginRequest,
    private readonly timeouts: Timeouts,
    private readonly sender: Sender,
  ) {
    this.result = new Promise((resolve) => {
      this.#resolve = resolve;
    });
    this.#bytesBefore = connection.socket.bytesRead;
    this.#deadline = new Deadline(timeouts.firstByte, () =>
      this.#fail({ kind: "first-byte-timeout", detail: `no response within ${timeouts.firstByte} ms` }),
    );
    this.#request = startRequest(connection, outgoing);
    this.#listen();
    if (sender.upload) {
      this.#upload(sender.upload);
    } else {
      this.#request.end();
      this.#deadline.start();
    }
    sender.cancellation.onCancel(() => this.#fail(cancelled));
  }

  #listen(): void {
    const request = this.#request;
    request.on("response", (message) => this.#onResponse(message));
    request.on("information", (interim) => this.#onInterim(interim));
    request.on("error", (error) => this.#onBreak(error));
    request.on("close", () => this.#onBreak(undefined));
    if (this.sender.upgrade !== undefined) request.on("upgrade", (message, _, early) => this.#onSwitch(message, early));
  }

  /** The deadline runs once all is sent, and before that whenever it is the origin that holds the upload up. */
  #upload(upload: Upload): void {
    const request = this.#request;
    this.connection.outliveFailedWrites();
    request.on("finish", () => this.#awaitOrigin());
    request.on("drain", () => {
      if (!upload.ended) this.#deadline.stop();
      upload.resume();
    });
    const write = (chunk: Buffer): boolean => {
      const wantsMore = request.write(chunk);
      if (!wantsMore) this.#awaitOrigin();
      return wantsMore;
    };
    const end = (): void => {
      request.end();
      this.#awaitOrigin();
    };
    // `flushHeaders` would write the head as UTF-8, and so double each byte above 127.
    request.write(noBody);
    upload.attach({ write, end });
  }

  #awaitOrigin(): void {
    if (this.#resolve) this.#deadline.start();
  }

  #onInterim({ statusCode, rawHeaders }: InformationEvent): void {
    // The listener has already told the client to continue.
    if (statusCode === 100) return;
    if (this.#request.writableEnded) this.#awaitOrigin();
    this.sender.inform({ status: statusCode, headers: endToEnd(new HeaderList(rawHeaders)) });
  }

  #onResponse(message: IncomingMessage): void {
    const response = new OriginResponse(message, this.timeouts.byteRead, () => this.#hangUp());
    if (response.status < 200) {
      this.#fail({ kind: "bad-response", detail: `status ${response.status}` });
      return;
    }
    // An origin that has answered in full has no use for the rest of an upload.
    if (this.sender.upload) message.on("end", () => this.#request.writableFinished || this.#hangUp());
    this.#response = response;
    this.#settle(response);
  }

  #onSwitch(message: IncomingMessage, early: Buffer): void {
    const socket = this.connection.detach();
    if (early.length > 0) socket.unshift(early);
    const headers = endToEnd(new HeaderList(message.rawHeaders)).add("Upgrade", message.headers.upgrade ?? "");
    this.#settle({ kind: "switched", status: 101, headers, socket });
  }

  #onBreak(error: Error | undefined): void {
    const detail = error?.message ?? "the connection closed";
    if (this.#response) this.#response.break({ kind: "broken-body", detail });
    else if (this.#resolve) this.#fail(this.#failureOf(codeOf(error), detail));
  }

  #failureOf(code: string | undefined, detail: string): Failure | Stale {
    if (code === "HPE_HEADER_OVERFLOW") return { kind: "oversized-head", detail };
    if (code?.startsWith("HPE_")) return { kind: "bad-response", detail };
    const { reused, socket } = this.connection;
    if (reused && socket.bytesRead === this.#bytesBefore) return { kind: "stale" };
    // An origin may tire of an upload that the client drags out.
    return { kind: "reset", detail, blameless: this.sender.upload?.ended === false };
  }

  #fail(failure: Failure | Stale): void {
    if (this.#response && failure.kind !== "stale") this.#response.break(failure);
    if (!this.#resolve) return;
    this.sender.upload?.detach();
    this.#settle(failure);
    this.#hangUp();
  }

  #settle(result: Answer | Failure | Stale): void {
    this.#deadline.stop();
    this.#resolve?.(result);
    this.#resolve = undefined;
  }

  #hangUp(): void {
    this.#request.destroy();
    this.connection.close();
  }
}

function startRequest(connection: Connection, { method, target, rawHeaders }: OriginRequest): ClientRequest {
  try {
    const createConnection = (): Connection["socket"] => connection.socket;
    const request = httpRequest({
      method,
      path: target,
      headers: rawHeaders,
      maxHeaderSize: maxHeadBytes,
      createConnection,
    });
    // Past the default count, fields would be dropped in silence.
    request.maxHeadersCount = 0;
    // A request with no agent would otherwise close its connection.
    request.shouldKeepAlive = true;
    return request;
  } catch (error) {
    connection.close();
    throw error;
  }
}
