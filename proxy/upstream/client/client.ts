import { createSecureContext, rootCertificates, type SecureContext } from "node:tls";
import { Cancellation } from "../../../io/cancellation.ts";
import type { Clock } from "../../../io/clock.ts";
import type { AddressGuard } from "../../../io/dns/guard.ts";
import { cancelled, type Failure } from "../../../metadata/sources/failure.ts";
import type { Hop } from "../../../metadata/sources/redirects.ts";
import type { Timeouts } from "../../../metadata/sources/source.ts";
import { Deadline } from "../sources/deadline.ts";
import { dial, dialFailure, secure } from "./dial.ts";
import type { Connection } from "./http1.ts";
import { Pool } from "./pool.ts";

export interface Wanted {
  readonly hop: Hop;
  readonly timeouts: Timeouts;
  /** Which idle connections will do. `recent`: those that the origin is not about to close. */
  readonly reuse: "any" | "recent" | "none";
  readonly cancellation: Cancellation;
}

const longestStaggerMs = 250;

/** Every connection to origins. They outlive reloads, and are shared by the Sites that name the same destination. */
export class Connections {
  readonly #pools = new Map<string, Pool>();
  #authorities: string | undefined;
  #secureContext: SecureContext | undefined;

  constructor(
    private readonly guard: AddressGuard,
    private readonly clock: Clock,
  ) {}

  /** Trusts these certificates besides Node's own. No connection or TLS session from before takes another request. */
  trust(pem: string): void {
    this.#authorities = pem;
    this.#secureContext = undefined;
    for (const pool of this.#pools.values()) pool.revoke();
    this.#pools.clear();
  }

  /** An idle connection at once, or else the promise of one. */
  get(wanted: Wanted): Connection | Promise<Connection | Failure> {
    const now = this.clock.now();
    const pool = this.#poolFor(wanted.hop, now);
    pool.wantedAt = now;
    if (!pool.isVetted(now)) return this.#open(pool, undefined, wanted);
    const address = pool.nextAddress();
    return idleConnection(pool, address, wanted) ?? this.#open(pool, address, wanted);
  }

  forgetDisused(): void {
    const now = this.clock.now();
    for (const [key, pool] of this.#pools) if (pool.isDisused(now)) this.#pools.delete(key);
  }

  close(): void {
    for (const pool of this.#pools.values()) pool.close();
  }

  #poolFor({ destination, reach }: Hop, now: number): Pool {
    const key = reach === "any" ? destination.key : `${destination.key} ${reach}`;
    let pool = this.#pools.get(key);
    if (!pool) {
      pool = new Pool(now);
      this.#pools.set(key, pool);
    }
    return pool;
  }

  /** One deadline covers DNS, TCP and TLS. */
  #open(pool: Pool, address: string | undefined, wanted: Wanted): Promise<Connection | Failure> {
    const { connect } = wanted.timeouts;
    // Loading the root certificates takes longer than a short timeout, so it comes before the deadline starts.
    if (wanted.hop.destination.scheme === "https") this.#context();
    return new Promise((resolve) => {
      const abandoned = new Cancellation();
      let settled = false;
      const settle = (result: Connection | Failure | undefined): void => {
        if (settled || result === undefined) return;
        settled = true;
        deadline.stop();
        if (result.kind !== "connection") abandoned.cancel();
        resolve(result);
      };
      const deadline = new Deadline(connect, () =>
        settle({ kind: "connect-timeout", detail: `no connection within ${connect} ms` }),
      );
      deadline.start();
      wanted.cancellation.onCancel(() => settle(cancelled));
      this.#establish(pool, address, wanted, abandoned).then(settle, (error) => settle(dialFailure(error)));
    });
  }

  async #establish(
    pool: Pool,
    chosen: string | undefined,
    wanted: Wanted,
    abandoned: Cancellation,
  ): Promise<Connection | undefined> {
    if (chosen === undefined) await this.#vet(pool, wanted);
    if (abandoned.cancelled) return undefined;
    const address = chosen ?? pool.nextAddress();
    const connection = idleConnection(pool, address, wanted) ?? (await this.#connect(pool, address, wanted, abandoned));
    abandoned.onCancel(() => connection.close());
    return connection;
  }

  async #vet(pool: Pool, { hop, timeouts }: Wanted): Promise<void> {
    try {
      // A slow name server must not use up the time to connect to an address that is known.
      const addresses = await this.guard.resolve(hop.destination.host, hop.reach, timeouts.connect / 3);
      pool.setAddresses(addresses, this.clock.now());
    } catch (error) {
      pool.revoke();
      throw error;
    }
  }

  async #connect(pool: Pool, first: string, { hop, timeouts }: Wanted, abandoned: Cancellation): Promise<Connection> {
    const { scheme, port, tlsName } = hop.destination;
    const order = pool.dialOrder(first);
    const { socket, address } = await dial(order, port, Math.min(longestStaggerMs, timeouts.connect / 3), abandoned);
    abandoned.onCancel(() => socket.destroy());
    if (address !== first) pool.shun(order.slice(0, order.indexOf(address)), this.clock.now());
    if (scheme === "http") return pool.adopt(socket, address, timeouts.keepAlive);
    const onSession = (session: Buffer): void => {
      pool.tlsSession = session;
    };
    const secured = await secure(socket, {
      name: tlsName,
      secureContext: this.#context(),
      session: pool.tlsSession,
      onSession,
    });
    return pool.adopt(secured, address, timeouts.keepAlive);
  }

  #context(): SecureContext {
    this.#secureContext ??= createSecureContext(
      this.#authorities ? { ca: [...rootCertificates, this.#authorities] } : {},
    );
    return this.#secureContext;
  }
}

function idleConnection(pool: Pool, address: string, { reuse, timeouts }: Wanted): Connection | undefined {
  const connection = reuse === "none" ? undefined : pool.take(address, reuse === "recent");
  connection?.wake(timeouts.keepAlive);
  return connection;
}
