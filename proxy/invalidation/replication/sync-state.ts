import type { Peer, PeerList } from "../../peers/peer-list.ts";
import { leaseMs, retentionMs } from "../../peers/timing.ts";

interface Joining {
  readonly kind: "joining";
  readonly since: number;
  /** The last moment at which all that this pod holds was known to be in sync. */
  readonly absentSince: number;
  /** The ids of its peers at that moment, unless it has been restarted since. */
  readonly formerPeers: readonly (string | undefined)[] | undefined;
}

type Phase = Joining | { readonly kind: "member"; readonly until: number };

export type Change =
  | { readonly kind: "expired"; readonly absentMs: number }
  /** Unless `proven`, the pod may have missed an event, and must revalidate all that it holds. */
  | { readonly kind: "joined"; readonly proven: boolean };

/**
 * Whether this pod is in sync: sure that no peer answers 200 without asking it, and that it has applied every event
 * that was answered so. Only then may it use its cache. It does no I/O.
 */
export class SyncState {
  #phase: Phase;
  /** From when on this pod has missed no event. */
  #historySince = Infinity;
  /** Since when the list has had this pod in it. */
  #listedSince = Infinity;

  /** @param absentSince when the responses on disk were last in sync, or -Infinity if that is not known */
  constructor(
    private readonly peerList: PeerList,
    now: number,
    absentSince: number,
  ) {
    this.#phase = { kind: "joining", since: now, absentSince, formerPeers: undefined };
  }

  inSync(now: number): boolean {
    return this.#phase.kind === "member" && now < this.#phase.until;
  }

  /** Only what peers have said since this moment counts towards joining. */
  get joiningSince(): number {
    return this.#phase.kind === "joining" ? this.#phase.since : -Infinity;
  }

  historyMs(now: number): number | undefined {
    return this.inSync(now) ? Math.min(Math.max(0, now - this.#historySince), retentionMs) : undefined;
  }

  /** Moves to the state that the peer list calls for. */
  update(now: number): Change | undefined {
    this.#followClock(now);
    this.#listedSince = this.peerList.listsThisPod ? Math.min(this.#listedSince, now) : Infinity;
    const phase = this.#phase;
    const members = this.peerList.members(now);
    if (phase.kind === "joining") {
      if (this.waitingFor(now) !== undefined) return undefined;
      const proven = isProven(phase, members);
      if (!proven) this.#historySince = Infinity;
      this.#renew(now, members, phase.since, now);
      return { kind: "joined", proven };
    }
    if (now < phase.until) {
      this.#renew(
        Math.max(phase.until - leaseMs, this.#lastContact(members, now)),
        members,
        phase.until - leaseMs,
        now,
      );
      return undefined;
    }
    const absentSince = phase.until - leaseMs;
    const formerPeers = this.peerList.started(now).map(({ id }) => id);
    this.#phase = { kind: "joining", since: now, absentSince, formerPeers };
    return { kind: "expired", absentMs: now - absentSince };
  }

  /** What a joining pod is waiting for. */
  waitingFor(now: number): string | undefined {
    const phase = this.#phase;
    if (phase.kind !== "joining") return undefined;
    const { peerList } = this;
    const members = peerList.members(now);

    // Of two newcomers that each find themselves listed, or each meet a member, the later one learns of the earlier.
    const listed = peerList.listingAt >= phase.since && peerList.listsThisPod;
    if (!listed && witnesses(members, phase.since).length === 0 && !nobodyChanged(phase, members)) {
      return "DNS does not list this pod, and no ready peer has answered";
    }
    const visible = !peerList.isDynamic || now - this.#listedSince >= peerList.dnsDelayMs;
    const awaited = members.filter(({ triedAt, reach }) => triedAt < phase.since || (reach === "silent" && !visible));
    return awaited.length > 0 ? `no answer yet from ${awaited.map(({ address }) => address).join(", ")}` : undefined;
  }

  /** A clock that is set back must not lengthen a lease, nor leave a pod waiting for answers from the future. */
  #followClock(now: number): void {
    const phase = this.#phase;
    if (phase.kind === "joining" && phase.since > now) this.#phase = { ...phase, since: now };
    if (phase.kind === "member" && phase.until > now + leaseMs) this.#phase = { ...phase, until: now + leaseMs };
  }

  /** The latest moment at which the fleet is known to have counted this pod in. */
  #lastContact(members: readonly Peer[], now: number): number {
    if (members.length === 0) return now;
    const answers = members.filter(({ reach }) => reach === "answered").map(({ triedAt }) => triedAt);
    return Math.max(this.peerList.listsThisPod ? this.peerList.listingAt : -Infinity, ...answers);
  }

  #renew(contactAt: number, members: readonly Peer[], since: number, now: number): void {
    this.#phase = { kind: "member", until: contactAt + leaseMs };
    // This pod has all that these peers had, so its history reaches as far back as theirs.
    this.#historySince = Math.min(this.#historySince, now, ...witnesses(members, since));
  }
}

function isProven(phase: Joining, members: readonly Peer[]): boolean {
  const covered = witnesses(members, phase.since).some((historySince) => historySince <= phase.absentSince);
  return covered || nobodyChanged(phase, members);
}

/** Where the histories begin of the peers that were in sync when they answered. */
function witnesses(members: readonly Peer[], since: number): number[] {
  return members.flatMap((peer) => (hasAnswered(peer, since) ? (peer.historySince ?? []) : []));
}

/** True when no process has ended that could have taken an event with it, as when a whole machine was paused. */
function nobodyChanged({ formerPeers, since, absentSince }: Joining, members: readonly Peer[]): boolean {
  if (formerPeers === undefined || since - absentSince >= retentionMs) return false;
  return formerPeers.every((id) => members.some((peer) => peer.id === id && hasAnswered(peer, since)));
}

function hasAnswered({ reach, triedAt }: Peer, since: number): boolean {
  return reach === "answered" && triedAt >= since;
}
