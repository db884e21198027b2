import type { z } from "zod";
import type { Cancellation } from "../../io/cancellation.ts";

/** Signed calls between the pods of a fleet, for a feature that is neither invalidation nor sharding. */
export interface PeerCalls {
  readonly ownId: string;
  /** The other pods that this one has met. One that is not `serving` is on its way out. */
  members(): { readonly id: string; readonly serving: boolean }[];
  /** Gives the peer's answer. Rejects when there is none, as from a release that lacks the path. */
  call(id: string, path: string, message: object, cancellation: Cancellation): Promise<unknown>;
  /** Call it before the admin listener opens. The cancellation tells that the caller has hung up. */
  serve<Message>(
    path: string,
    schema: z.ZodType<Message>,
    answer: (message: Message, cancellation: Cancellation) => object | Promise<object>,
  ): void;
}

/** For a pod without peers. */
export function noPeers(ownId: string): PeerCalls {
  return { ownId, members: () => [], call: () => Promise.reject(new Error("this pod has no peers")), serve() {} };
}
