import { isIP, type Socket } from "node:net";
import { Connection, type ConnectionOwner } from "./http1.ts";

const maxIdlePerAddress = 512;
/** How long the addresses hold before DNS and the guard are asked again. */
const vettingMs = 1000;
/** How long an address that did not answer is passed over. */
const shunningMs = 10_000;
const longestSafeIdleMs = 500;

/** The connections to one destination, whose addresses take turns. */
export class Pool implements ConnectionOwner {
  tlsSession: Buffer | undefined;
  readonly #open = new Set<Connection>();
  /** By each address that may be dialled, the most recently used last. */
  #idle = new Map<string, Connection[]>();
  readonly #shunnedUntil = new Map<string, number>();
  #inTurn: readonly string[] = [];
  #turn = 0;
  #vettedAt = Number.NEGATIVE_INFINITY;
  #safeIdleMs = longestSafeIdleMs;

  /** @param wantedAt when a request last asked for a connection */
  constructor(public wantedAt: number) {}

  isVetted(now: number): boolean {
    return Math.abs(now - this.#vettedAt) < vettingMs;
  }

  isDisused(now: number): boolean {
    return this.#open.size === 0 && now - this.wantedAt > 60_000;
  }

  /** Takes the destination's current addresses. Connections to any other are closed as soon as they are idle. */
  setAddresses(addresses: readonly string[], now: number): void {
    const before = this.#idle;
    this.#idle = new Map(addresses.map((address) => [address, before.get(address) ?? []]));
    for (const [address, idle] of before) {
      if (!this.#idle.has(address)) for (const connection of idle) connection.close();
    }
    this.#vettedAt = now;
    this.#arrangeTurns(now);
  }

  /** No address may be dialled any more. */
  revoke(): void {
    this.setAddresses([], Number.NEGATIVE_INFINITY);
  }

  shun(addresses: readonly string[], now: number): void {
    for (const address of addresses) this.#shunnedUntil.set(address, now + shunningMs);
    this.#arrangeTurns(now);
  }

  /** The address whose turn it is. */
  nextAddress(): string {
    return this.#inTurn[this.#turn++ % this.#inTurn.length] as string;
  }

  /** Every address, in the order in which to dial them. */
  dialOrder(first: string): string[] {
    return [...new Set([first, ...this.#inTurn, ...this.#idle.keys()])];
  }

  /** @param cautious only one that the origin is not about to close: for a request that cannot be sent twice */
  take(address: string, cautious: boolean): Connection | undefined {
    const idle = this.#idle.get(address);
    const newest = idle?.at(-1);
    return newest && !(cautious && newest.idleMs >= this.#safeIdleMs) ? idle?.pop() : undefined;
  }

  adopt(socket: Socket, address: string, keepAliveMs: number): Connection {
    const connection = new Connection(socket, address, keepAliveMs, this);
    this.#open.add(connection);
    return connection;
  }

  onFree(connection: Connection): void {
    const idle = this.#idle.get(connection.address);
    if (idle && idle.length < maxIdlePerAddress && connection.socket.writable && connection.socket.readable) {
      connection.rest();
      idle.push(connection);
    } else {
      connection.close();
    }
  }

  onGone(connection: Connection, idleMs: number | undefined): void {
    if (!this.#open.delete(connection)) return;
    if (idleMs !== undefined) this.#safeIdleMs = Math.min(idleMs / 2, longestSafeIdleMs);
    const idle = this.#idle.get(connection.address) ?? [];
    if (idle.includes(connection)) idle.splice(idle.indexOf(connection), 1);
  }

  close(): void {
    this.revoke();
    for (const connection of this.#open) connection.close();
  }

  // A host with both kinds of address is one host, so only one kind takes turns. The other is there to fall back on.
  #arrangeTurns(now: number): void {
    for (const [address, until] of this.#shunnedUntil) if (until <= now) this.#shunnedUntil.delete(address);
    const all = [...this.#idle.keys()];
    const answering = all.filter((address) => !this.#shunnedUntil.has(address));
    const usable = answering.length > 0 ? answering : all;
    this.#inTurn = usable.filter((address) => isIP(address) === isIP(usable[0] as string));
  }
}
