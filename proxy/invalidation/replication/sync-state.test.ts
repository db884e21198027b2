import { expect, test } from "vitest";
import { type Peer, PeerList } from "../../peers/peer-list.ts";
import { retentionMs } from "../../peers/timing.ts";
import { SyncState } from "./sync-state.ts";

/** A pod that DNS lists beside one peer, and that came into sync at time 0. */
function member() {
  const peerList = new PeerList("self");
  const syncState = new SyncState(peerList, 0, -Infinity);
  const list = (now: number, ...addresses: string[]) => peerList.list({ addresses, ttlMs: 5000 }, now);
  list(0, "self:1", "peer:1");
  const [self, peer] = peerList.others() as [Peer, Peer];
  self.identify("self");
  const answer = (now: number, id: string, historySince?: number) => {
    peer.identify(id);
    Object.assign(peer, { reach: "answered", triedAt: now, knownAt: now, historySince });
  };
  answer(0, "first");
  expect(syncState.update(0)).toEqual({ kind: "joined", proven: false });
  return { peerList, syncState, peer, list, answer };
}

test("a pod that is cut off stays in sync while DNS lists it, and drops out before its peers can drop it", () => {
  const { peerList, syncState, peer, list } = member();
  peer.reach = "silent";
  for (let now = 1000; now <= 60_000; now += 1000) {
    list(now, "self:1", "peer:1");
    expect(syncState.update(now)).toBeUndefined();
  }
  list(61_000, "peer:1");
  syncState.update(61_000);
  expect([syncState.inSync(62_999), syncState.inSync(63_000)]).toEqual([true, false]);
  // Its own answer may have been 5 s older than theirs.
  expect(peerList.dnsDelayMs).toBeGreaterThan(5000 + 3000);
});

test("a pod that has left DNS stays in sync while a peer answers", () => {
  const { syncState, list, answer } = member();
  for (let now = 1000; now <= 60_000; now += 1000) {
    list(now, "peer:1");
    answer(now, "first");
    expect(syncState.update(now)).toBeUndefined();
  }
});

test.each([
  { back: 10_000, peer: "first", historySince: undefined, proven: true },
  { back: 10_000, peer: "second", historySince: 0, proven: true },
  { back: 10_000, peer: "second", historySince: 5000, proven: false },
  { back: 10_000, peer: "second", historySince: undefined, proven: false },
  { back: retentionMs, peer: "first", historySince: undefined, proven: false },
])("thawed at $back beside the $peer process with history since $historySince: proven is $proven", (story) => {
  const { syncState, list, answer } = member();
  expect(syncState.inSync(story.back)).toBe(false);
  expect(syncState.update(story.back)).toMatchObject({ kind: "expired" });
  list(story.back, "self:1", "peer:1");
  expect(syncState.update(story.back)).toBeUndefined();
  answer(story.back, story.peer, story.historySince);
  expect(syncState.update(story.back)).toEqual({ kind: "joined", proven: story.proven });
});

test("a pod inherits the history of a peer that is in sync", () => {
  const { syncState, answer } = member();
  answer(1000, "first", -50_000);
  syncState.update(1000);
  expect(syncState.historyMs(1000)).toBe(51_000);
});

test("a clock that is set back does not lengthen the lease", () => {
  const { syncState, peer, list } = member();
  peer.reach = "silent";
  list(-60_000, "peer:1");
  syncState.update(-60_000);
  expect(syncState.inSync(-57_000)).toBe(false);
});
