import { HeaderList } from "../../http/headers.ts";
import type { CacheOutcome } from "../response.ts";

/** Why a request went on to the origin (RFC 9211 §2.2). */
export type ForwardReason = "uri-miss" | "vary-miss" | "miss" | "stale" | "partial" | "request" | "bypass" | "method";

/** What the cache did with one request, for its metric and for `Cache-Status`. */
export interface CacheStatus {
  readonly cache: CacheOutcome;
  /** The parameters of our member of `Cache-Status`. */
  readonly parameters: string;
  /** An `Age` tells the client that the origin did not make or confirm this response for it (RFC 9111 §5.1). */
  readonly withAge: boolean;
  /** Fields of the origin's response that are for this client alone, and were not stored. */
  readonly personal?: readonly string[] | undefined;
  /** The whole head is for this client alone, so a peer that asks for the client must not keep it. */
  readonly unshared?: boolean;
}

export const hit: CacheStatus = { cache: "hit", parameters: "hit", withAge: true };
export const staleHit: CacheStatus = { cache: "stale", parameters: "hit", withAge: true };
export const partialHit: CacheStatus = { cache: "miss", parameters: "fwd=partial", withAge: true };

const name = "stagecache";

export function forwarded(reason: ForwardReason, status: number | undefined, more?: string): string {
  return `fwd=${reason}${status === undefined ? "" : `; fwd-status=${status}`}${more ? `; ${more}` : ""}`;
}

export function addCacheStatus(headers: HeaderList, parameters: string): HeaderList {
  return headers.add("Cache-Status", `${name}; ${parameters}`);
}

/** Takes the owning peer's member off its response. The client gets it as ours, and so cannot tell a fleet from a pod. */
export function takeCacheStatus(headers: HeaderList): { headers: HeaderList; parameters: string | undefined } {
  const at = headers.raw.findLastIndex(
    (text, index) =>
      index % 2 === 0 && text.toLowerCase() === "cache-status" && headers.raw[index + 1]?.startsWith(`${name}; `),
  );
  if (at === -1) return { headers, parameters: undefined };
  const parameters = headers.raw[at + 1]?.slice(name.length + 2).replace(/; ttl=-?\d+$/, "");
  return { headers: new HeaderList(headers.raw.toSpliced(at, 2)), parameters };
}
