import { randomBytes } from "node:crypto";
import { type Dispatcher, Pool } from "undici";
import { type BodySink, type BodyStream, noBody } from "../../http/body.ts";
import type { Cancellation } from "../../io/cancellation.ts";
import { codeOf } from "../../io/errors.ts";
import { anyone, idField, type Keys, maxMessageBytes, Signature, signatureField } from "./signature.ts";
import { syncTimeoutMs } from "./timing.ts";

export interface Call {
  readonly address: string;
  /** The id of the process that is thought to be there. */
  readonly recipient: string | undefined;
  readonly path: string;
  readonly message: object;
  /** Ends the call, also while its answer is being read. */
  readonly cancellation: Cancellation;
  /** Is given each 1xx response. If this throws, the call fails. */
  onInterim?(interim: PeerResponse): void;
}

export type Answer = PeerResponse | { readonly misaddressed: true; readonly id: string };

const poolOptions: Pool.Options = {
  // Callers keep their own deadlines, since undici's timers are up to a second off. This one only frees the socket.
  connectTimeout: 2 * syncTimeoutMs,
  headersTimeout: 0,
  bodyTimeout: 0,
  // Below the time for which the admin listener keeps an idle connection.
  keepAliveMaxTimeout: 30_000,
  // An owner's answer holds a whole response head and the request's variables.
  maxHeaderSize: 1024 * 1024,
};

const refusals: Readonly<Record<number, string>> = {
  401: "it has another peer key",
  404: "it runs without --peers, or speaks another version of the peer protocol",
};

/** Makes signed calls to peers, over connections that it keeps open. */
export class PeerClient {
  readonly #pools = new Map<string, Pool>();
  readonly #sender = randomBytes(12).toString("base64url");
  #calls = 0;

  constructor(private readonly keys: () => Keys | undefined) {}

  async call(call: Call): Promise<Answer> {
    // Whoever is at an address learns nothing before it has shown that it has the key.
    const body = call.recipient === undefined ? noBody : Buffer.from(JSON.stringify(call.message));
    const response = await this.#send(call, body).catch((error) => {
      // The peer may have closed an idle connection just as it was used. Every call is safe to make twice.
      if (/^(?:UND_ERR_SOCKET|ECONNRESET|EPIPE)$/.test(codeOf(error) ?? "")) return this.#send(call, body);
      throw error;
    });

    const { status, headers } = response;
    if (status === 200 && call.recipient !== undefined && headers[signatureField]) return response;
    response.cancel();
    const id = String(headers[idField]);
    if (status === 421 && response.isSigned(id)) return { misaddressed: true, id };
    throw new Error(refusals[status] ?? `it answered ${status}, and not as a peer does`);
  }

  /** Ends every call to an address. */
  disconnect(address: string): void {
    void this.#pools.get(address)?.destroy(new Error("it has stopped answering"));
    this.#pools.delete(address);
  }

  close(): void {
    for (const address of this.#pools.keys()) this.disconnect(address);
  }

  #send(call: Call, body: Buffer): Promise<PeerResponse> {
    return new Promise((resolve, reject) => {
      const { address, path, recipient = anyone } = call;
      const keys = this.keys();
      if (!keys) throw new Error("this pod has no peer key");
      const pool = this.#pools.get(address) ?? new Pool(`http://${address}`, poolOptions);
      this.#pools.set(address, pool);
      const signature = Signature.forCall(keys, path, recipient, `${this.#sender}.${++this.#calls}`, body);
      const headers = { [signatureField]: signature.callSignature() };
      pool.dispatch({ method: "POST", path, headers, body }, new PeerResponse(call, signature, resolve, reject));
    });
  }
}

type Fields = Readonly<Record<string, string | string[] | undefined>>;

/** A peer's response. undici drives one side of it, and the other is its body. */
export class PeerResponse implements Dispatcher.DispatchHandler, BodyStream {
  status = 0;
  headers: Fields = {};
  #controller: Dispatcher.DispatchController | undefined;
  #sink: BodySink | undefined;
  /** What came before `start`. */
  #early: Buffer[] = [];
  /** How many bytes of the stated length are still to come. */
  #due = Infinity;
  #paused = false;
  #outcome: "ended" | Error | undefined;

  constructor(
    private readonly call: Call,
    private readonly signature: Signature,
    private readonly resolve: (response: PeerResponse) => void,
    private readonly reject: (error: Error) => void,
  ) {
    call.cancellation.onCancel(() => this.#abort(new Error("it did not answer in time")));
  }

  isSigned(payload: Buffer | string): boolean {
    return this.signature.coversAnswer(this.status, payload, this.headers[signatureField]);
  }

  /** Reads the JSON that the response's signature covers. It throws unless a peer signed that for this call. */
  verify(payload: Buffer): unknown {
    if (this.isSigned(payload)) return JSON.parse(payload.toString());
    throw new Error("its answer is not signed with the peer key");
  }

  /** The body, if all of it is here already. */
  get whole(): Buffer | undefined {
    if (this.#outcome !== "ended") return undefined;
    return this.#early.length === 1 ? this.#early[0] : Buffer.concat(this.#early);
  }

  /** The body as a message. Its signature can be checked only at its end, so its length is checked first. */
  async json(): Promise<unknown> {
    if (Number(this.headers["content-length"] ?? Infinity) > maxMessageBytes) {
      this.cancel();
      throw new Error("its answer is longer than a peer's can be");
    }
    const chunks: Buffer[] = [];
    await new Promise<void>((end, fail) => this.start({ data: (chunk) => chunks.push(chunk), end, fail }));
    return this.verify(Buffer.concat(chunks));
  }

  start(sink: BodySink): void {
    this.#sink = sink;
    for (const chunk of this.#early.splice(0)) this.#sink?.data(chunk);
    if (this.#outcome) this.#finish(this.#outcome);
    else if (!this.#paused) this.resume();
  }

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    this.#paused = false;
    if (!this.#controller?.paused) return;
    // undici's parser must not be entered from one of its own callbacks, nor once it serves another call.
    queueMicrotask(() => {
      if (!this.#paused && !this.#outcome) this.#controller?.resume();
    });
  }

  cancel(): void {
    this.#sink = undefined;
    if (!this.#outcome) this.#abort(new Error("the response is no longer wanted"));
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.#controller = controller;
    // A call cannot be aborted while it is connecting.
    if (this.#outcome instanceof Error) controller.abort(this.#outcome);
  }

  onResponseStart(_controller: unknown, status: number, headers: Fields): void {
    this.status = status;
    this.headers = headers;
    this.#due = Number(headers["content-length"] ?? Infinity);
    try {
      if (status >= 200) this.resolve(this);
      else this.call.onInterim?.(this);
    } catch (error) {
      this.#abort(error as Error);
    }
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    this.#due -= chunk.length;
    if (this.#sink) this.#sink.data(chunk);
    else this.#early.push(chunk);
    // Paused on the last chunk, undici would take the connection's close for a failure.
    if ((this.#paused || !this.#sink) && this.#due > 0) controller.pause();
  }

  onResponseEnd(): void {
    if (!this.#outcome) this.#finish("ended");
  }

  onResponseError(_controller: unknown, error: Error): void {
    if (!this.#outcome) this.#finish(error);
  }

  #abort(error: Error): void {
    if (this.#outcome) return;
    this.#finish(error);
    this.#controller?.abort(error);
  }

  #finish(outcome: "ended" | Error): void {
    const sink = this.#sink;
    this.#outcome = outcome;
    this.#sink = undefined;
    if (outcome === "ended") sink?.end();
    else if (sink) sink.fail(outcome);
    else this.reject(outcome);
  }
}
