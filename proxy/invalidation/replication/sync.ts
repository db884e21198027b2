import { formatAddress } from "../../../io/address.ts";
import { Cancellation } from "../../../io/cancellation.ts";
import { codeOf, messageOf } from "../../../io/errors.ts";
import type { Services } from "../../options.ts";
import type { PeerClient } from "../../peers/client.ts";
import type { Peer, PeerList, Reachability } from "../../peers/peer-list.ts";
import { syncTimeoutMs, Watchdog } from "../../peers/timing.ts";
import type { Effect } from "../outcome.ts";
import type { Acknowledgements } from "./acknowledgements.ts";
import { canApply, type PeerInfo, type SyncAnswer, type SyncRequest, syncAnswer, syncPath } from "./messages.ts";

/** This pod, as a sync needs it. */
export interface SyncParts {
  readonly peerList: PeerList;
  readonly acknowledgements: Acknowledgements;
  readonly client: PeerClient;
  info(): PeerInfo;
  historyMs(now: number): number | undefined;
  onSynced(): void;
}

/** A first meeting takes three calls: one to learn the peer's id, one to learn what it lacks, and one to send that. */
const maxCalls = 4;

/** The one exchange of the protocol, from both ends: two pods give each other the events that the other lacks. */
export class Sync {
  /** This pod's events for which a client waits, by number, each with its effects so far by the peer's id. */
  readonly awaited = new Map<number, Map<string, Effect>>();
  readonly #running = new Map<Peer, Promise<void>>();
  readonly #queued = new Map<Peer, Promise<void>>();
  #stopped = false;

  constructor(
    private readonly pod: SyncParts,
    private readonly services: Services,
  ) {}

  /** Settles after a sync that began no earlier than this call. A peer has one at a time, however many ask. */
  with(peer: Peer): Promise<void> {
    const running = this.#running.get(peer);
    const queued = this.#queued.get(peer);
    if (queued) return queued;
    if (!running) return this.#start(peer);
    const next = running.then(() => {
      this.#queued.delete(peer);
      return this.#start(peer);
    });
    this.#queued.set(peer, next);
    return next;
  }

  /** Starts a sync, unless one is under way. */
  startIfIdle(peer: Peer): void {
    if (!this.#running.has(peer)) void this.with(peer);
  }

  async answer({ from, positions, entries, awaited }: SyncRequest, remoteHost: string): Promise<SyncAnswer> {
    const { peerList, acknowledgements } = this.pod;
    const { clock } = this.services;
    const peer = peerList.called(from, formatAddress({ host: from.host || remoteHost, port: from.port }), clock.now());
    acknowledgements.receive(positions, entries);
    // A pod whose calls arrive but which cannot be called would otherwise be called back without end.
    if (peer.reach === "untried") this.startIfIdle(peer);
    const effects = await acknowledgements.confirm(from.id, awaited);

    const now = clock.now();
    return {
      from: this.pod.info(),
      ...acknowledgements.journal.updateFor(positions, (type) => canApply(from, type), now),
      effects,
      peers: peerList.gossip(now),
      historyMs: this.pod.historyMs(now),
    };
  }

  /** Takes a peer to be out of reach until its next answer, because some other call to it has failed. */
  suspect(peer: Peer, error: unknown): void {
    this.#conclude(peer, "silent", peer.triedAt, messageOf(error));
  }

  stop(): void {
    this.#stopped = true;
  }

  #start(peer: Peer): Promise<void> {
    if (this.#stopped) return Promise.resolve();
    const running = this.#run(peer).then(() => {
      this.#running.delete(peer);
      if (!this.#stopped) this.pod.onSynced();
    });
    this.#running.set(peer, running);
    return running;
  }

  async #run(peer: Peer): Promise<void> {
    const startedAt = this.services.clock.now();
    const cancellation = new Cancellation();
    const watchdog = new Watchdog(syncTimeoutMs, () => cancellation.cancel());
    try {
      // A peer that has not been answering is asked what it lacks, rather than sent the whole journal each time.
      const askFirst = peer.reach !== "answered";
      for (let calls = 1; !(await this.#call(peer, askFirst && calls === 1, cancellation)); calls++) {
        if (calls === maxCalls) throw new Error("another process answers at its address each time");
      }
      this.#conclude(peer, "answered", startedAt);
    } catch (error) {
      // A peer that has stopped may leave bodies hanging, which their readers can then get elsewhere.
      this.pod.client.disconnect(peer.address);
      this.#conclude(peer, codeOf(error) === "ECONNREFUSED" ? "refused" : "silent", startedAt, messageOf(error));
    } finally {
      watchdog.stop();
    }
  }

  /** True when each pod has all that the other had. */
  async #call(peer: Peer, askOnly: boolean, cancellation: Cancellation): Promise<boolean> {
    const { peerList, acknowledgements, client } = this.pod;
    const { journal } = acknowledgements;
    const { version } = journal;
    const sentAt = this.services.clock.now();
    const theirs = askOnly ? undefined : peer.positions;
    const message: SyncRequest = {
      from: this.pod.info(),
      ...journal.updateFor(theirs ?? journal.positions(sentAt), (type) => canApply(peer.info, type), sentAt),
      awaited: [...this.awaited.keys()],
    };
    const { address, id: recipient } = peer;
    const result = await client.call({ address, recipient, path: syncPath, message, cancellation });
    if ("misaddressed" in result) {
      const isThisPod = result.id === message.from.id;
      // Behind a proxy, such as a service mesh's, a caller's address is not its own. It is a member nonetheless.
      if (isThisPod && peer.info && !peer.listed) throw new Error("its calls come from this pod's own address");
      peer.identify(result.id);
      return isThisPod;
    }

    const answer = syncAnswer.parse(await result.json());
    const now = this.services.clock.now();
    acknowledgements.receive(answer.positions, answer.entries);
    for (const { number, ...effect } of answer.effects) this.awaited.get(number)?.set(answer.from.id, effect);
    peerList.heard(peer, answer.from, now);
    peerList.learn(answer.peers, now);
    peer.positions = answer.positions;
    peer.answeredAt = now;
    peer.roundTripMs = now - sentAt;
    peer.historySince = answer.historyMs === undefined ? undefined : now - answer.historyMs;
    if (!theirs && journal.lead(answer.positions, now) > 0) return false;
    peer.version = version;
    return true;
  }

  #conclude(peer: Peer, reach: Reachability, startedAt: number, error?: string): void {
    const { log } = this.services;
    const hasChanged = reach !== peer.reach && peer.id !== this.pod.info().id && !this.#stopped;
    if (hasChanged && reach === "answered") log.info({ peer: peer.address, id: peer.id }, "peer reached");
    else if (hasChanged && peer.leftAt === undefined) log.warn({ peer: peer.address, error }, "peer out of reach");
    peer.reach = reach;
    peer.triedAt = startedAt;
  }
}
