import { isIP } from "node:net";
import type { Cancellation } from "../../../io/cancellation.ts";
import type { Connection } from "./connection.ts";

const maxIdlePerAddress = 512;
/** No connection is used past this age, so that traffic follows a Service whose pods have changed. */
const maxAgeMs = 60_000;
/** How long the addresses hold before DNS and the guard are asked again. */
const addressesHoldMs = 1000;
/** How long an address that did not answer is passed over. */
const failTimeoutMs = 10_000;
const longestSafeIdleMs = 500;

/** Which idle connections will do. `recent`: those that the origin is not about to close. */
export type Reuse = "any" | "recent" | "none";

/** The connections to one destination, whose addresses take turns. */
export class Pool {
  tlsSession: Buffer | undefined;
  /** By address: an HTTP/2 connection that is being opened. It gives false if it cannot be shared after all. */
  readonly opening = new Map<string, Promise<boolean>>();
  readonly #open = new Set<Connection>();
  /** By each address that may be dialled: those that can take a request, the most recently used last. */
  #available = new Map<string, Connection[]>();
  readonly #downUntil = new Map<string, number>();
  #inTurn: readonly string[] = [];
  #turn = 0;
  #resolvedAt = Number.NEGATIVE_INFINITY;
  #safeIdleMs = longestSafeIdleMs;

  /** @param wantedAt when a request last asked for a connection */
  constructor(public wantedAt: number) {}

  isDisused(now: number): boolean {
    return this.#open.size === 0 && now - this.wantedAt > 60_000;
  }

  /** Takes the destination's current addresses. Connections to any other are closed as soon as they are idle. */
  setAddresses(addresses: readonly string[], now: number): void {
    const before = this.#available;
    this.#available = new Map(addresses.map((address) => [address, before.get(address) ?? []]));
    for (const [address, connections] of before) {
      if (!this.#available.has(address)) for (const connection of connections) connection.retire();
    }
    this.#resolvedAt = now;
    this.#arrangeTurns(now);
  }

  /** No address may be dialled any more. */
  revoke(): void {
    this.setAddresses([], Number.NEGATIVE_INFINITY);
  }

  markDown(addresses: readonly string[], now: number): void {
    for (const address of addresses) this.#downUntil.set(address, now + failTimeoutMs);
    this.#arrangeTurns(now);
  }

  hasCurrentAddresses(now: number): boolean {
    return Math.abs(now - this.#resolvedAt) < addressesHoldMs;
  }

  /** The address whose turn it is. */
  nextAddress(): string {
    return this.#inTurn[this.#turn++ % this.#inTurn.length] as string;
  }

  /** Every address, in the order in which to dial them. */
  dialOrder(first: string): string[] {
    return [...new Set([first, ...this.#inTurn, ...this.#available.keys()])];
  }

  /** Acquires a connection to that address, if one will do. */
  take(address: string, reuse: Reuse, keepAliveMs: number, now: number): Connection | undefined {
    const available = reuse === "none" ? undefined : this.#available.get(address);
    let newest = available?.at(-1);
    for (; newest && now - newest.openedAt >= maxAgeMs; newest = available?.at(-1)) newest.retire();
    if (!newest || (reuse === "recent" && (newest.idleMs ?? 0) >= this.#safeIdleMs)) return undefined;
    newest.acquire(keepAliveMs);
    if (newest.isFull) available?.pop();
    return newest;
  }

  /** Lets other requests wait for a connection that is being opened. */
  announce(address: string, connecting: Promise<Connection>, abandoned: Cancellation): void {
    const opened = new Promise<boolean>((resolve) => {
      abandoned.onCancel(() => resolve(true));
      connecting.then(
        ({ capacity }) => resolve(capacity > 1),
        () => resolve(false),
      );
    });
    this.opening.set(
      address,
      opened.finally(() => this.opening.delete(address)),
    );
  }

  /** Acquires a new connection. */
  adopt(connection: Connection, keepAliveMs: number): Connection {
    this.#open.add(connection);
    connection.acquire(keepAliveMs);
    if (!connection.isFull && !this.offer(connection)) connection.retire();
    return connection;
  }

  /** The connection has room for a request. False if it is not wanted. */
  offer(connection: Connection): boolean {
    const available = this.#available.get(connection.address);
    return available !== undefined && available.length < maxIdlePerAddress && available.push(connection) > 0;
  }

  withdraw(connection: Connection): void {
    const available = this.#available.get(connection.address) ?? [];
    const at = available.lastIndexOf(connection);
    if (at !== -1) available.splice(at, 1);
  }

  /** @param idleMs how long it had been idle, if it was the origin that closed it then */
  forget(connection: Connection, idleMs: number | undefined): void {
    if (!this.#open.delete(connection)) return;
    if (idleMs !== undefined) this.#safeIdleMs = Math.min(idleMs / 2, longestSafeIdleMs);
    this.withdraw(connection);
  }

  close(which: "idle" | "all"): void {
    if (which === "all") this.revoke();
    for (const connection of this.#open) if (which === "all" || connection.idleMs !== undefined) connection.close();
  }

  // A host with both kinds of address is one host, so only one kind takes turns. The other is there to fall back on.
  #arrangeTurns(now: number): void {
    for (const [address, until] of this.#downUntil) if (until <= now) this.#downUntil.delete(address);
    const all = [...this.#available.keys()];
    const answering = all.filter((address) => !this.#downUntil.has(address));
    const usable = answering.length > 0 ? answering : all;
    this.#inTurn = usable.filter((address) => isIP(address) === isIP(usable[0] as string));
  }
}
