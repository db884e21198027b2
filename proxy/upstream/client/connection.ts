import type { Socket } from "node:net";
import { Deadline } from "../../../http/deadline.ts";
import type { Pool } from "./pool.ts";
import type { Transfer } from "./transfer.ts";

/** One transfer's use of a connection: all of it in HTTP/1.1, and one stream in HTTP/2. */
export interface Channel {
  /** Sends a lent chunk of the upload. False asks for a pause, until `Transfer.onDrain`. */
  write(chunk: Buffer): boolean;
  end(): void;
  pause(): void;
  resume(): void;
  /** The transfer hears nothing more. */
  abort(): void;
}

/** A socket that has been connected, and secured where that is asked for. */
export interface Dialled {
  readonly socket: Socket;
  readonly address: string;
  /** By the services' clock. */
  readonly openedAt: number;
}

/** A connection to an origin, as its pool sees it. */
export abstract class Connection {
  readonly kind = "connection";
  readonly address: string;
  readonly openedAt: number;
  protected readonly socket: Socket;
  /** How many requests it has taken. After the first, the origin may have closed it just now. */
  protected requests = 0;
  #active = 0;
  #retired = false;
  #keepAliveMs = 0;
  #idleSince = 0;
  readonly #keepAlive = new Deadline(() => this.close());

  /** @param capacity how many requests it carries at once */
  constructor(
    { socket, address, openedAt }: Dialled,
    private readonly pool: Pool,
    readonly capacity: number,
  ) {
    this.socket = socket;
    this.address = address;
    this.openedAt = openedAt;
  }

  get isFull(): boolean {
    return this.#active >= this.capacity;
  }

  /** Undefined while it is in use. */
  get idleMs(): number | undefined {
    return this.#active === 0 ? performance.now() - this.#idleSince : undefined;
  }

  /** Sends the transfer's request, after `acquire`. The transfer hears of the response only after this has returned. */
  abstract send(transfer: Transfer): Channel;

  /** @param keepAliveMs how long it may stay idle after this request */
  acquire(keepAliveMs: number): void {
    this.#keepAlive.stop();
    this.#keepAliveMs = keepAliveMs;
    this.#active++;
    this.requests++;
  }

  /** Ends an `acquire`, and leaves the connection fit for another request. */
  release(): void {
    const wasFull = this.isFull;
    this.#active--;
    if (wasFull && !this.#retired) this.#retired = !this.pool.offer(this);
    if (this.#active > 0) return;
    this.#idleSince = performance.now();
    if (this.#retired) this.close();
    else this.#keepAlive.start(this.#keepAliveMs);
  }

  /** It takes no further request, and closes as soon as it is idle. */
  retire(): void {
    this.#retired = true;
    if (this.#active === 0) this.close();
    else this.pool.withdraw(this);
  }

  close(): void {
    this.leavePool();
    this.socket.destroy();
  }

  /** @param byOrigin the origin has closed it, which tells the pool how long an idle one is safe to use */
  protected leavePool(byOrigin = false): void {
    this.#retired = true;
    this.#keepAlive.stop();
    this.pool.forget(this, byOrigin ? this.idleMs : undefined);
  }
}
