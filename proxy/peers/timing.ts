// The promises in docs/invalidation.md rest on how these times relate. Pods of one protocol version must agree on them.

/** How often a pod asks DNS, and syncs with each peer. */
export const heartbeatMs = 1000;
/** How long a pod waits for a peer to answer a sync. */
export const syncTimeoutMs = 3000;
/** How long a sync waits for events to take effect before it is answered without them. Below `syncTimeoutMs`. */
export const ackTimeoutMs = 1800;
/** When a client gets its 202 at the latest. */
export const fanOutMs = 4000;
/** How long a pod stays in sync without a sign that it is a member. A pod frozen through a whole sync has lost it. */
export const leaseMs = syncTimeoutMs;
/** A pod answers 200 only if its list of peers is no older than this. */
export const maxListingAgeMs = 5000;
/** How far back a pod can tell another what it missed. */
export const retentionMs = 60 * 60_000;

const leastDnsTtlMs = 5000;

/** The longest that a change in DNS can stay hidden from a pod that answers 200, or from one that is in sync. */
export function dnsDelayMs(dnsTtlMs: number): number {
  return Math.max(dnsTtlMs, leastDnsTtlMs) + maxListingAgeMs + heartbeatMs;
}

const ticks = 4;

/**
 * Calls back after a silence, unless it is fed or stopped first. It counts in ticks, and a stall of this pod's own is
 * one tick however long it lasts: a peer is not to blame for an answer that this pod was too busy to read.
 */
export class Watchdog {
  readonly #timer: NodeJS.Timeout;
  #left = ticks;

  constructor(silenceMs: number, onSilence: () => void) {
    this.#timer = setInterval(() => {
      if (--this.#left === 0) onSilence();
    }, silenceMs / ticks);
  }

  feed(): void {
    this.#left = ticks;
    this.#timer.refresh();
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}
