import type { Journal } from "../invalidation/replication/journal.ts";
import type { Membership } from "../invalidation/replication/membership.ts";
import type { Services } from "../options.ts";
import type { Peer } from "./peer-list.ts";

export interface PeerStatus {
  readonly address: string;
  readonly id: string | undefined;
  readonly state: "reachable" | "joining" | "draining" | "unreachable";
  /** The events that wait here for a peer that is out of reach. */
  readonly behind: number;
}

export function peerStatuses({ peerList }: Membership, journal: Journal, now: number): PeerStatus[] {
  return peerList.started(now).map((peer) => ({
    address: peer.address,
    id: peer.id,
    state: stateOf(peer),
    behind: peer.reach === "answered" ? 0 : journal.lead(peer.positions ?? [], now),
  }));
}

function stateOf({ reach, info, historySince }: Peer): PeerStatus["state"] {
  if (reach !== "answered") return "unreachable";
  if (info?.state !== "serving") return "draining";
  return historySince === undefined ? "joining" : "reachable";
}

export function registerPeerMetrics({ metrics }: Services, read: () => { inStep: boolean; peers: PeerStatus[] }): void {
  metrics.gauge("stagecache_peers", "Other pods that must confirm an event", ["state"], () => {
    const { peers } = read();
    const unreachable = peers.filter(({ state }) => state === "unreachable").length;
    return [
      [{ state: "reachable" }, peers.length - unreachable],
      [{ state: "unreachable" }, unreachable],
    ];
  });
  metrics.gauge("stagecache_peer_pending_deliveries", "Events that wait for peers that are out of reach", [], () => [
    [{}, read().peers.reduce((sum, { behind }) => sum + behind, 0)],
  ]);
  metrics.gauge(
    "stagecache_peer_in_step",
    "0 while this pod bypasses its cache, because it may lack an event",
    [],
    () => [[{}, Number(read().inStep)]],
  );
}
