import * as z from "zod";

/**
 * What peers say to each other. Unknown members are ignored, so a release may add some. Any other change needs
 * a new path, served beside this one for as long as the two releases can meet.
 *
 * No message holds a time of day, only ages: the pods' clocks need not agree.
 */
export const syncPath = "/peer/v1/sync";

const count = z.number().nonnegative();
const strings = z.array(z.string()).readonly();

const invalidation = z.union([
  z.object({ type: z.enum(["uri", "uri-prefix", "origin"]), selectors: strings, purge: z.boolean() }),
  z.object({ type: z.literal("group"), selectors: strings, groups: strings, purge: z.boolean() }),
  z.object({
    type: z.literal("pattern"),
    selectors: strings,
    sites: strings,
    hosts: strings,
    groups: strings.optional(),
    authority: z.string().optional(),
    target: z.string().optional(),
    contentType: z.string().optional(),
    purge: z.boolean(),
  }),
]);

/** What release 0.1.0 can apply, which does not say so. A sync that holds any other type is refused by it whole. */
const firstEventTypes = ["uri", "uri-prefix", "origin", "group"];
/** A new type goes here. So does a new condition of an old type, under a new name, since unknown members are ignored. */
export const eventTypes = [...firstEventTypes, "pattern"];

export function canApply(peer: PeerInfo | undefined, type: string): boolean {
  return (peer?.eventTypes ?? firstEventTypes).includes(type);
}

/** An event. Its stream is the id of the pod that took it, which numbers its events from 1. */
const entry = z.object({ stream: z.string(), number: count, invalidation, raised: z.boolean() });
export type Entry = z.infer<typeof entry>;

/** A pod has applied a stream up to `latest`, and can pass on the events after `dropped`. */
export const position = z.object({ stream: z.string(), latest: count, dropped: count, idleMs: count });
export type Position = z.infer<typeof position>;

const info = z.object({
  /** New at each start. */
  id: z.string(),
  /** Its name in the hashing of objects to owners. The same after a restart, so that a warm disk stays of use. */
  seat: z.string(),
  /** Empty for a pod that listens on every interface. */
  host: z.string(),
  port: count,
  state: z.enum(["serving", "draining", "left"]),
  /** Whether it takes a share of the objects. */
  shard: z.boolean(),
  eventTypes: strings.optional(),
});
export type PeerInfo = z.infer<typeof info>;

/** A peer of the sender's, how long ago anyone knew it to be a member, and how long ago it left, if it has. */
const gossip = z.object({ address: z.string(), id: z.string().optional(), knownMs: count, leftMs: count.optional() });
export type Gossip = z.infer<typeof gossip>;

const state = { from: info, positions: z.array(position), entries: z.array(entry) };

export const syncRequest = z.object({
  ...state,
  /** The numbers of the sender's own events for which a client is waiting. */
  awaited: z.array(count),
});
export type SyncRequest = z.infer<typeof syncRequest>;

export const syncAnswer = z.object({
  ...state,
  /** The confirmations of those awaited events that have taken full effect. */
  effects: z.array(
    z.object({ number: count, selected: z.array(count).readonly(), otherScheme: z.array(count).readonly() }),
  ),
  peers: z.array(gossip),
  /** For how long the sender has missed no event. Absent while it is not in sync. */
  historyMs: count.optional(),
});
export type SyncAnswer = z.infer<typeof syncAnswer>;
