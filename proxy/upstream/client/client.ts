import { createSecureContext, rootCertificates, type SecureContext } from "node:tls";
import { readBuffer } from "../../../http/buffers.ts";
import { Deadline } from "../../../http/deadline.ts";
import type { HeaderList } from "../../../http/headers.ts";
import type { ResponseHead } from "../../../http/message.ts";
import { isIdempotent } from "../../../http/methods.ts";
import { Cancellation } from "../../../io/cancellation.ts";
import type { Clock } from "../../../io/clock.ts";
import type { AddressGuard } from "../../../io/dns/guard.ts";
import { cancelled, type Failure } from "../../../metadata/sources/failure.ts";
import type { Destination, Timeouts } from "../../../metadata/sources/source.ts";
import type { Budget } from "../../memory/budget.ts";
import type { Connection } from "./connection.ts";
import { classifyFailure, dial, secure } from "./dial.ts";
import { Http1Connection } from "./http1.ts";
import type { Http2Use } from "./http2.ts";
import { Pool, type Reuse } from "./pool.ts";
import { type OriginResponse, staleConnection, Transfer } from "./transfer.ts";
import type { Upload } from "./upload.ts";

/** A request as it goes to one server. */
export interface OriginRequest {
  readonly destination: Destination;
  /** `public`: it must not be dialled at a private address. */
  readonly reach: "any" | "public";
  readonly method: string;
  readonly target: string;
  /** End-to-end fields, `Host` first. `Content-Length` is among them only with an upload. */
  readonly headers: HeaderList;
  readonly upload: Upload | undefined;
  readonly upgrade: string | undefined;
  readonly timeouts: Timeouts;
  readonly cancellation: Cancellation;
  inform(interim: ResponseHead): void;
  /** A new connection has been set up for it. */
  onConnect(): void;
}

/** Whether a request may be sent once more after an origin may have seen it. */
export function isRepeatable(method: string, upload: Upload | undefined): boolean {
  return isIdempotent(method) && upload?.isKept !== false;
}

const longestStaggerMs = 250;
const smallReadBuffer = readBuffer.subarray(0, 16 * 1024);

/** Sends requests to origins. Its connections outlive reloads, and are shared by Sites that name one destination. */
export class OriginClient {
  readonly #pools = new Map<string, Pool>();
  #authorities: string | undefined;
  #secureContext: SecureContext | undefined;
  #http2: typeof import("./http2.ts") | undefined;

  constructor(
    readonly guard: AddressGuard,
    private readonly clock: Clock,
    private readonly budget: Budget,
  ) {}

  /** Settles with the head of the response, or with why there is none. */
  send(request: OriginRequest, reuse: Reuse = reuseFor(request)): Promise<OriginResponse | Failure> {
    return new Promise((resolve, reject) => {
      const settle = (result: OriginResponse | Failure): void => {
        const again = result === staleConnection && reuse !== "none" && isRepeatable(request.method, request.upload);
        resolve(again ? this.send(request, "none") : result);
      };
      const run = (found: Connection | Failure): void => {
        if (found.kind === "connection") new Transfer(request, settle).run(found);
        else resolve(found);
      };
      const now = this.clock.now();
      const pool = this.#poolFor(request, now);
      const address = pool.hasCurrentAddresses(now) ? pool.nextAddress() : undefined;
      const idle = address && pool.take(address, reuse, request.timeouts.keepAlive, now);
      if (idle) run(idle);
      else this.#open(pool, address, request, reuse).then(run).catch(reject);
    });
  }

  /** Trusts these certificates besides Node's own. No connection or TLS session from before takes another request. */
  trust(pem: string): void {
    this.#authorities = pem;
    this.#secureContext = undefined;
    for (const pool of this.#pools.values()) pool.revoke();
    this.#pools.clear();
  }

  forgetDisused(): void {
    const now = this.clock.now();
    for (const [key, pool] of this.#pools) if (pool.isDisused(now)) this.#pools.delete(key);
  }

  close(which: "idle" | "all"): void {
    for (const pool of this.#pools.values()) pool.close(which);
  }

  #poolFor(request: OriginRequest, now: number): Pool {
    const { destination, reach } = request;
    let key = reach === "any" ? destination.key : `${destination.key} ${reach}`;
    if (offersHttp2(request)) key += ` h2 ${http2UseOf(request)}`;
    let pool = this.#pools.get(key);
    if (!pool) {
      pool = new Pool(now);
      this.#pools.set(key, pool);
    }
    pool.wantedAt = now;
    return pool;
  }

  /** One deadline covers DNS, TCP and TLS. */
  async #open(
    pool: Pool,
    address: string | undefined,
    request: OriginRequest,
    reuse: Reuse,
  ): Promise<Connection | Failure> {
    const { connect } = request.timeouts;
    // Loading these takes longer than a short timeout, so it comes before the deadline starts.
    if (request.destination.scheme === "https") this.#context();
    if (offersHttp2(request)) this.#http2 ??= await import("./http2.ts");
    return new Promise((resolve) => {
      const abandoned = new Cancellation();
      const settle = (result: Connection | Failure | undefined): void => {
        if (result?.kind === "connection" && !deadline.running) result.release();
        if (result === undefined || !deadline.running) return;
        deadline.stop();
        if (result.kind !== "connection") abandoned.cancel();
        if (result.kind === "overloaded") this.close("idle");
        resolve(result);
      };
      const deadline = new Deadline(() => {
        abandoned.cancel();
        resolve({ kind: "connect-timeout", detail: `no connection within ${connect} ms` });
      });
      deadline.start(connect);
      request.cancellation.onCancel(() => settle(cancelled));
      this.#establish(pool, address, request, reuse, abandoned).then(settle, (error) => settle(classifyFailure(error)));
    });
  }

  async #establish(
    pool: Pool,
    chosen: string | undefined,
    request: OriginRequest,
    reuse: Reuse,
    abandoned: Cancellation,
  ): Promise<Connection | undefined> {
    if (chosen === undefined) await this.#resolve(pool, request);
    const address = chosen ?? pool.nextAddress();
    const isShared = offersHttp2(request) && http2UseOf(request) === "shared" && reuse !== "none";
    // Requests that arrive together share one HTTP/2 connection, so they wait for the first to open it.
    for (let waits = isShared; !abandoned.cancelled; waits = (await pool.opening.get(address)) ?? false) {
      const idle = pool.take(address, reuse, request.timeouts.keepAlive, this.clock.now());
      if (idle) return idle;
      if (waits && pool.opening.has(address)) continue;
      const connecting = this.#connect(pool, address, request, abandoned);
      if (waits) pool.announce(address, connecting, abandoned);
      return await connecting;
    }
    return undefined;
  }

  async #resolve(pool: Pool, { destination, reach, timeouts }: OriginRequest): Promise<void> {
    try {
      // A slow name server must not use up the time to connect to an address that is known.
      const addresses = await this.guard.resolve(destination.host, reach, timeouts.connect / 3);
      pool.setAddresses(addresses, this.clock.now());
    } catch (error) {
      pool.revoke();
      throw error;
    }
  }

  async #connect(pool: Pool, first: string, request: OriginRequest, abandoned: Cancellation): Promise<Connection> {
    const { destination, timeouts, upgrade } = request;
    const order = pool.dialOrder(first);
    const staggerMs = Math.min(longestStaggerMs, timeouts.connect / 3);
    // TLS, and whoever gets the socket after a 101, read it as a stream.
    const buffer = destination.scheme === "http" && upgrade === undefined ? this.#nextBuffer : undefined;
    const { socket: plain, address } = await dial(order, { port: destination.port, staggerMs, buffer }, abandoned);
    abandoned.onCancel(() => plain.destroy());
    if (address !== first) pool.markDown(order.slice(0, order.indexOf(address)), this.clock.now());
    const protocols = offersHttp2(request) ? ["h2", "http/1.1"] : ["http/1.1"];
    const secured =
      destination.scheme === "https" && (await secure(plain, destination.tlsName, protocols, this.#context(), pool));
    request.onConnect();
    const dialled = { socket: secured || plain, address, openedAt: this.clock.now() };
    const connection =
      this.#http2 && secured && secured.alpnProtocol === "h2"
        ? new this.#http2.Http2Connection(dialled, pool, http2UseOf(request))
        : new Http1Connection(dialled, pool);
    return pool.adopt(connection, timeouts.keepAlive);
  }

  // What is read for a slow client is held until it takes it, so less is read at a time while memory is short.
  readonly #nextBuffer = (): Buffer => (this.budget.isShort ? smallReadBuffer : readBuffer);

  #context(): SecureContext {
    this.#secureContext ??= createSecureContext(
      this.#authorities ? { ca: [...rootCertificates, this.#authorities] } : {},
    );
    return this.#secureContext;
  }
}

/** A request that might not be fit to send again keeps clear of connections that may be closing. */
function reuseFor({ method, headers, upload, upgrade }: OriginRequest): Reuse {
  if (upgrade !== undefined) return "none";
  return isRepeatable(method, upload) && (!upload || headers.has("content-length")) ? "any" : "recent";
}

function http2UseOf({ method, upload }: OriginRequest): Http2Use {
  if (upload) return "uploads";
  return method === "HEAD" ? "heads" : "shared";
}

/** undici can send neither an upgrade nor the body of a GET in HTTP/2. */
function offersHttp2({ destination, method, upload, upgrade }: OriginRequest): boolean {
  if (!destination.http2 || upgrade !== undefined) return false;
  return !upload || (method !== "GET" && method !== "HEAD");
}
