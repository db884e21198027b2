import { hostname } from "node:os";
import { type Address, formatAddress } from "../../../io/address.ts";
import { messageOf } from "../../../io/errors.ts";
import { within } from "../../../io/within.ts";
import type { Services } from "../../options.ts";
import type { PeerClient } from "../../peers/client.ts";
import type { Discovery } from "../../peers/discovery.ts";
import { type Peer, PeerList } from "../../peers/peer-list.ts";
import { heartbeatMs, maxListingAgeMs, retentionMs } from "../../peers/timing.ts";
import type { Acknowledgements } from "./acknowledgements.ts";
import { eventTypes, type PeerInfo } from "./messages.ts";
import { Sync } from "./sync.ts";
import { SyncState } from "./sync-state.ts";

export interface MembershipParts {
  readonly id: string;
  readonly shard: boolean;
  readonly discovery: Discovery;
  readonly acknowledgements: Acknowledgements;
  readonly client: PeerClient;
  /** When the responses on disk were last in sync. */
  readonly absentSince: number;
}

const announceTimeoutMs = 1000;
const warningIntervalMs = 5000;

/** A pod's membership of its fleet: it joins, sends heartbeats, joins again after an absence, and leaves. */
export class Membership {
  readonly peerList: PeerList;
  readonly syncState: SyncState;
  readonly sync: Sync;
  info: PeerInfo;
  #heartbeat: NodeJS.Timeout | undefined;
  #isListing = false;
  #dnsFailed = false;
  #warnAt = 0;
  #onReady: (() => void) | undefined;

  constructor(
    private readonly parts: MembershipParts,
    private readonly services: Services,
  ) {
    const { id, shard, acknowledgements, client, absentSince } = parts;
    this.info = { id, seat: id, host: "", port: 0, state: "serving", shard, eventTypes };
    this.peerList = new PeerList(id);
    this.syncState = new SyncState(this.peerList, services.clock.now(), absentSince);
    this.sync = new Sync(
      {
        peerList: this.peerList,
        acknowledgements,
        client,
        info: () => this.info,
        historyMs: (now) => this.syncState.historyMs(now),
        onSynced: () => this.#update(),
      },
      services,
    );
  }

  /** Settles when the pod is first in sync, or leaves. */
  join(admin: Address): Promise<void> {
    const host = admin.host === "::" || admin.host === "0.0.0.0" ? "" : admin.host;
    const { acknowledgements } = this.parts;
    // A pod keeps its disk's seat at a new address. A copy of the disk on another host does not take it.
    if (!acknowledgements.seat?.startsWith(`${hostname()} `))
      acknowledgements.seat = `${hostname()} ${formatAddress(admin)}`;
    this.info = { ...this.info, seat: acknowledgements.seat, host, port: admin.port };
    this.#warnAt = this.services.clock.now() + warningIntervalMs;
    return new Promise((resolve) => {
      this.#onReady = resolve;
      this.#heartbeat = setInterval(() => this.#onHeartbeat(), heartbeatMs);
      this.#onHeartbeat();
    });
  }

  /** Why this pod cannot be sure that it knows all its peers. */
  caveats(now: number): string[] {
    if (!this.syncState.inSync(now)) return ["this pod has not joined its peers, so there may be others"];
    const isStale = this.peerList.isDynamic && now - this.peerList.listingAt > maxListingAgeMs;
    return isStale ? ["DNS does not answer, so there may be peers that this pod does not know of"] : [];
  }

  /** Tells the peers to ask this pod for no more objects. */
  async drain(): Promise<void> {
    await within(announceTimeoutMs, this.#announce("draining"));
  }

  /** Hands over the events that peers lack, and tells them to wait for this pod no more. */
  async leave(): Promise<void> {
    clearInterval(this.#heartbeat);
    await within(announceTimeoutMs, this.#announce("left"));
    this.sync.stop();
    this.parts.discovery.close();
    const now = this.services.clock.now();
    if (this.syncState.inSync(now)) await within(announceTimeoutMs, this.parts.acknowledgements.save(now));
    this.#onReady?.();
  }

  async #announce(state: PeerInfo["state"]): Promise<void> {
    this.info = { ...this.info, state };
    await Promise.all(this.peerList.members(this.services.clock.now()).map((peer) => this.sync.with(peer)));
  }

  #onHeartbeat(): void {
    const now = this.services.clock.now();
    const { peerList, syncState } = this;
    const { acknowledgements, client } = this.parts;
    this.#update();
    for (const { address } of peerList.forget(now)) client.disconnect(address);
    for (const peer of peerList.others()) this.sync.startIfIdle(peer);
    if (!this.#isListing) void this.#list(now);
    if (peerList.started(now).some(({ answeredAt }) => now - answeredAt > retentionMs / 4))
      acknowledgements.journal.hold(now);

    if (syncState.inSync(now)) void acknowledgements.save(now);
    else if (now >= this.#warnAt) {
      this.#warnAt = now + warningIntervalMs;
      this.services.log.warn({ reason: syncState.waitingFor(now) }, "not ready: joining the fleet");
    }
  }

  async #list(askedAt: number): Promise<void> {
    this.#isListing = true;
    try {
      this.peerList.list(await this.parts.discovery.list(this.info.port), askedAt);
      this.#dnsFailed = false;
      this.#update();
    } catch (error) {
      const hasChanged = !this.#dnsFailed && this.info.state !== "left";
      if (hasChanged) this.services.log.warn({ error: messageOf(error) }, "cannot look up the peers");
      this.#dnsFailed = true;
    }
    this.#isListing = false;
  }

  #update(): void {
    const { clock, log } = this.services;
    const now = clock.now();
    const change = this.syncState.update(now);
    if (change?.kind === "expired") {
      this.#warnAt = now + warningIntervalMs;
      log.warn(
        { absentMs: change.absentMs },
        "out of sync with the fleet: the cache is bypassed until it has caught up",
      );
    }
    if (change?.kind === "joined") {
      this.parts.acknowledgements.joined(change.proven);
      log.info({ id: this.parts.id, peers: this.peerList.members(now).length }, "in sync with the fleet");
      this.#onReady?.();
    }
    for (const peer of this.peerList.others()) if (this.#isOverdue(peer)) this.sync.startIfIdle(peer);
  }

  /** A peer that has just come to light, or that a joining pod waits for, is not left to the next heartbeat. */
  #isOverdue({ triedAt }: Peer): boolean {
    return triedAt === -Infinity || triedAt < this.syncState.joiningSince;
  }
}
