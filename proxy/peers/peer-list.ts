import type { Gossip, PeerInfo, Position } from "../invalidation/replication/messages.ts";
import { dnsDelayMs, leaseMs } from "./timing.ts";

/** How the latest sync with a peer ended. `refused`: nothing listens at its address. */
export type Reachability = "untried" | "answered" | "refused" | "silent";

/** What is known of the pod at one address. Times are on this pod's clock. */
export class Peer {
  id: string | undefined;
  /** Known once the process with that id has spoken to this one. */
  info: PeerInfo | undefined;
  listed = false;
  /** `--ready-peers` has listed its address. */
  wasReady = false;
  leftAt: number | undefined;
  reach: Reachability = "untried";
  /** When the sync that `reach` tells of began. */
  triedAt = -Infinity;
  answeredAt: number;
  roundTripMs = 0;
  /** From when on it has missed no event, if it was in sync at its latest answer. */
  historySince: number | undefined;
  positions: readonly Position[] | undefined;
  /** The version of this pod's journal that it is known to have applied. */
  version = -1;

  /** @param knownAt when anyone last saw it listed, or heard from it */
  constructor(
    readonly address: string,
    public knownAt: number,
  ) {
    this.answeredAt = knownAt;
  }

  /** Notes which process is at this address. Nothing that was known of an earlier one holds for it. */
  identify(id: string): void {
    if (id === this.id) return;
    this.id = id;
    this.info = this.leftAt = this.historySince = this.positions = undefined;
    this.reach = "untried";
    this.triedAt = -Infinity;
    this.version = -1;
  }
}

/** The peers' addresses at one moment. */
export interface Listing {
  readonly addresses: readonly string[];
  /** Undefined for a list that never changes. */
  readonly ttlMs: number | undefined;
  /** Those that `--ready-peers` lists. */
  readonly ready?: readonly string[];
}

/** Who belongs to the fleet: whoever is listed, has called, or is named by a peer. It does no I/O. */
export class PeerList {
  /** When the latest listing was asked for. */
  listingAt = -Infinity;
  readonly #peers = new Map<string, Peer>();
  #longestTtlMs: number | undefined = 0;
  #knowsReadiness = false;

  constructor(private readonly ownId: string) {}

  /** Whether the list can change, and so hide a pod. */
  get isDynamic(): boolean {
    return this.#longestTtlMs !== undefined;
  }

  get dnsDelayMs(): number {
    return dnsDelayMs(this.#longestTtlMs ?? 0);
  }

  /** Whether the peers will find this pod without its calling them. */
  get listsThisPod(): boolean {
    if (!this.isDynamic) return true;
    return [...this.#peers.values()].some(({ id, listed }) => listed && id === this.ownId);
  }

  /** Every address that is worth a call. */
  others(): Peer[] {
    return [...this.#peers.values()].filter(({ id }) => id !== this.ownId);
  }

  /** The peers that an event is sent to. A pod with two addresses counts once. */
  members(now: number): Peer[] {
    const members = new Map<string, Peer>();
    for (const peer of this.others()) {
      const identity = peer.id ?? peer.address;
      if (!this.#isGone(peer, now) && members.get(identity)?.reach !== "answered") members.set(identity, peer);
    }
    return [...members.values()];
  }

  /** The members, without those that have never run. */
  started(now: number): Peer[] {
    return this.members(now).filter((peer) => !this.isUnstarted(peer));
  }

  /**
   * Whether DNS lists a pod whose proxy has never run: nothing listens at its address, and nobody knows of a process
   * there. It holds nothing, and will join before it does.
   */
  isUnstarted({ id, reach, wasReady }: Peer): boolean {
    if (id !== undefined || reach !== "refused" || wasReady || !this.isDynamic) return false;
    // A firewall may refuse for a pod that runs. Then that pod is ready, or, where that is not known, all are refused.
    return this.#knowsReadiness || this.others().some((other) => other.reach === "answered");
  }

  list({ addresses, ttlMs, ready = [] }: Listing, askedAt: number): void {
    this.listingAt = askedAt;
    // A cached answer tells only what is left of its lifetime.
    this.#longestTtlMs = ttlMs === undefined ? undefined : Math.max(ttlMs, this.#longestTtlMs ?? 0);
    for (const peer of this.#peers.values()) peer.listed = false;
    for (const address of addresses) this.#at(address, askedAt).listed = true;
    for (const peer of this.#peers.values()) peer.wasReady ||= ready.includes(peer.address);
    // A name that lists nobody may be the wrong one.
    this.#knowsReadiness = ready.length > 0;
  }

  /** Notes a call from a peer. Where its id is known, so is an address that works, which `address` need not be. */
  called(from: PeerInfo, address: string, now: number): Peer {
    const peer = this.others().find(({ id }) => id === from.id) ?? this.#at(address, now);
    this.heard(peer, from, now);
    return peer;
  }

  heard(peer: Peer, from: PeerInfo, now: number): void {
    peer.identify(from.id);
    peer.info = from;
    peer.knownAt = now;
    if (from.state === "left") peer.leftAt ??= now;
    if (!peer.listed) return;
    for (const twin of this.others()) if (twin.id === from.id && !twin.listed) this.#peers.delete(twin.address);
  }

  /** An unlisted address that refuses is not passed on, or each peer would have to find that out for itself. */
  gossip(now: number): Gossip[] {
    return this.others()
      .filter(({ listed, reach, leftAt }) => listed || reach !== "refused" || leftAt !== undefined)
      .map(({ address, id, knownAt, leftAt }) => ({
        address,
        id,
        knownMs: Math.max(0, now - knownAt),
        leftMs: leftAt === undefined ? undefined : Math.max(0, now - leftAt),
      }));
  }

  /** Takes a peer's word for the pods that DNS may be hiding, and for those that have left but are still listed. */
  learn(gossip: readonly Gossip[], now: number): void {
    for (const { address, id, knownMs, leftMs } of gossip) {
      const known = this.others().find((peer) => id !== undefined && peer.id === id);
      // Without an id, it may be an address of this very pod that the peer cannot reach.
      if (id === undefined || id === this.ownId || (!known && knownMs >= this.dnsDelayMs)) continue;
      const peer = known ?? this.#at(address, now - knownMs);
      peer.knownAt = Math.max(peer.knownAt, now - knownMs);
      peer.id ??= id;
      if (peer.id === id && leftMs !== undefined) peer.leftAt ??= now - leftMs;
    }
  }

  /** Drops the peers that have been neither listed nor heard for so long that they cannot be in sync. */
  forget(now: number): Peer[] {
    const expired = [...this.#peers.values()].filter(
      ({ listed, knownAt }) => !listed && now - knownAt >= this.dnsDelayMs,
    );
    for (const { address } of expired) this.#peers.delete(address);
    return expired;
  }

  #isGone({ listed, leftAt, reach, knownAt }: Peer, now: number): boolean {
    if (!listed) return leftAt !== undefined || (reach === "refused" && now - knownAt >= leaseMs);
    // DNS still lists a pod for a while after it has left. Any longer, and a new pod at its address could be ready.
    return this.isDynamic && leftAt !== undefined && now - leftAt < this.dnsDelayMs;
  }

  #at(address: string, knownAt: number): Peer {
    const peer = this.#peers.get(address) ?? new Peer(address, knownAt);
    peer.knownAt = Math.max(peer.knownAt, knownAt);
    this.#peers.set(address, peer);
    return peer;
  }
}
