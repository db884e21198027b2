import type { Exchange } from "../../../metadata/exchange.ts";
import { hashOf } from "../../../metadata/sources/balance.ts";
import { cacheKeyOf } from "../../cache/request.ts";
import type { PeerInfo } from "../../invalidation/replication/messages.ts";
import type { Peer } from "../../peers/peer-list.ts";

/**
 * The peer that owns an object, or undefined when this pod does.
 * By rendezvous hashing: each pod draws a number for the object and the highest wins, so a pod that comes or goes
 * moves only its own share.
 */
export function ownerOf(key: string, self: PeerInfo, members: readonly Peer[]): Peer | undefined {
  const object = hashOf(key);
  const draw = (pod: PeerInfo | undefined): number =>
    pod?.shard && pod.state === "serving" ? hashOf(`${object} ${pod.seat}`) : -1;

  let owner: Peer | undefined;
  let highest = draw(self);
  for (const peer of members) {
    const drawn = peer.reach === "answered" || peer.reach === "untried" ? draw(peer.info) : -1;
    if (drawn > highest) [owner, highest] = [peer, drawn];
  }
  return owner;
}

/** Decides the owner: the same in every pod, and through edits of the Site. */
export function objectKey(exchange: Exchange): string {
  return `${exchange.route.site.id} ${cacheKeyOf(exchange)}`;
}

/** The object under one version of its Site. */
export function objectName(exchange: Exchange): string {
  return `${exchange.route.site.digest} ${objectKey(exchange)}`;
}

/** The objects for which this pod is waiting on a peer. */
export class PendingFetches {
  readonly #calls = new Map<string, number>();

  has(key: string): boolean {
    return this.#calls.has(key);
  }

  async during<Result>(key: string, ask: () => Promise<Result>): Promise<Result> {
    this.#calls.set(key, (this.#calls.get(key) ?? 0) + 1);
    try {
      return await ask();
    } finally {
      const left = (this.#calls.get(key) ?? 1) - 1;
      if (left === 0) this.#calls.delete(key);
      else this.#calls.set(key, left);
    }
  }
}
