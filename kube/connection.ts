import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import type { Credentials } from "./credentials.ts";
import { ApiError, retryAfterMs } from "./errors.ts";

export interface Call {
  readonly method: string;
  /** It may have a query of its own. */
  readonly path: string;
  readonly query?: Readonly<Record<string, string | undefined>>;
  readonly body?: string | undefined;
  readonly contentType?: string | undefined;
  /** For the whole call, to the body's last byte. */
  readonly timeoutMs?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

const defaultTimeoutMs = 15_000;

/**
 * The HTTP transport to the API server. It replaces that of @kubernetes/client-node 1.4, which has no timeout, ignores
 * `Retry-After`, and makes a TLS handshake for each call.
 */
export class Connection {
  readonly #transport: typeof http | typeof https;
  readonly #agent: http.Agent;

  constructor(private readonly credentials: Credentials) {
    this.#transport = credentials.server.protocol === "http:" ? http : https;
    this.#agent = new this.#transport.Agent({ keepAlive: true, timeout: 30_000 });
  }

  /** The response's body. A call that is refused with `Retry-After` is sent again then, if its deadline allows. */
  async text(call: Call): Promise<string> {
    let { timeoutMs = defaultTimeoutMs } = call;
    const deadline = performance.now() + timeoutMs;
    for (;;) {
      try {
        return await text(await this.#open({ ...call, timeoutMs }));
      } catch (error) {
        const waitMs = retryAfterMs(error);
        timeoutMs = Math.floor(deadline - performance.now() - waitMs);
        if (waitMs === 0 || timeoutMs <= 0) throw error;
        await sleep(waitMs, undefined, { signal: call.signal });
      }
    }
  }

  async json<T>(call: Call): Promise<T> {
    return JSON.parse(await this.text(call)) as T;
  }

  /** The JSON values of a response that has one a line. */
  async *lines<T>(call: Call): AsyncGenerator<T> {
    let partial = "";
    for await (const chunk of (await this.#open(call)).setEncoding("utf8")) {
      const lines = (chunk as string).split("\n");
      lines[0] = partial + lines[0];
      partial = lines.pop() ?? "";
      for (const line of lines) yield JSON.parse(line) as T;
    }
  }

  close(): void {
    this.#agent.destroy();
  }

  async #open(call: Call): Promise<IncomingMessage> {
    const response = await this.#send(call, await this.credentials.authenticate());
    const status = response.statusCode ?? 0;
    if (status >= 200 && status < 300) return response;
    throw ApiError.fromResponse(status, await text(response), response.headers["retry-after"]);
  }

  #send(call: Call, authentication: https.RequestOptions): Promise<IncomingMessage> {
    const { method, body, signal, contentType = "application/json", timeoutMs = defaultTimeoutMs } = call;
    const framing = body && { "content-type": contentType, "content-length": Buffer.byteLength(body) };
    const headers = { ...authentication.headers, ...framing, "user-agent": "stagecache" };
    const options = { agent: this.#agent, ...authentication, method, headers, signal };
    return new Promise((resolve, reject) => {
      let response: IncomingMessage | undefined;
      const request = this.#transport.request(this.#urlOf(call), options, (received) => {
        response = received;
        resolve(received);
      });
      const deadline = setTimeout(() => {
        (response ?? request).destroy(new Error(`the API server did not answer within ${timeoutMs / 1000} s`));
        this.#dropIdleSockets();
      }, timeoutMs);
      request.on("error", reject).on("close", () => clearTimeout(deadline));
      request.end(body);
    });
  }

  #urlOf({ path, query = {} }: Call): URL {
    const url = new URL(this.credentials.server.href.replace(/\/$/, "") + path);
    for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, value);
    return url;
  }

  /** Whatever silenced one socket has probably silenced the others. */
  #dropIdleSockets(): void {
    for (const socket of Object.values(this.#agent.freeSockets).flat()) socket?.destroy();
  }
}
