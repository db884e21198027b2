import { hashOf } from "../../../metadata/sources/balance.ts";
import type { Introduction } from "../../peers/messages.ts";
import type { Peer } from "../../peers/roster.ts";

/**
 * The peer that owns an object, or undefined when this pod does.
 * By rendezvous hashing: each pod draws a number for the object and the highest wins, so a pod that comes or goes
 * moves only its own share.
 */
export function ownerOf(key: string, self: Introduction, members: readonly Peer[]): Peer | undefined {
  const object = hashOf(key);
  const draw = (pod: Introduction | undefined): number =>
    pod?.shard && pod.state === "serving" ? hashOf(`${object} ${pod.seat}`) : -1;

  let owner: Peer | undefined;
  let highest = draw(self);
  for (const peer of members) {
    const drawn = peer.reach === "answered" || peer.reach === "untried" ? draw(peer.introduction) : -1;
    if (drawn > highest) [owner, highest] = [peer, drawn];
  }
  return owner;
}
