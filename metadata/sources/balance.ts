import { type RequestHead, targetOf } from "../../http/message.ts";
import type { Balance, Share, Source, SourceSet } from "./source.ts";

/** Ranks the sources for each request. It remembers only whose turn it is under `round-robin`. */
export class Balancer {
  readonly #credits = new WeakMap<Share, number>();

  constructor(private readonly random: () => number = Math.random) {}

  /** Every source: the first to try, then those to fail over to, and those of weight 0 last. */
  order({ sources, balance }: SourceSet, request: RequestHead): readonly Source[] {
    if (balance === undefined) return sources;
    const scores = this.#scores(balance, request);
    return balance.shares
      .map(({ source, weight }, index) => ({
        source,
        score: weight > 0 ? (scores[index] as number) : -Number.MAX_VALUE,
      }))
      .sort((a, b) => b.score - a.score)
      .map(({ source }) => source);
  }

  #scores(balance: Balance, request: RequestHead): number[] {
    const { algorithm, shares } = balance;
    if (algorithm === "round-robin") return this.#takeTurn(shares);
    if (algorithm === "random") return shares.map(({ weight }) => weighted(this.random(), weight));
    const key = hashOf(hashedText(balance, request));
    return shares.map(({ weight, seed }) => weighted((mix(key ^ seed) + 0.5) / 2 ** 32, weight));
  }

  // Smooth weighted round robin: all earn their weight, and the richest pays for the round.
  #takeTurn(shares: readonly Share[]): number[] {
    const credits = shares.map((share) => (this.#credits.get(share) ?? 0) + share.weight);
    const richest = credits.indexOf(Math.max(...credits));
    const round = shares.reduce((sum, { weight }) => sum + weight, 0);
    for (const [index, share] of shares.entries()) {
      this.#credits.set(share, (credits[index] as number) - (index === richest ? round : 0));
    }
    return credits;
  }
}

export function hashedText(balance: Balance, request: RequestHead): string {
  if (balance.algorithm === "ip-hash") return request.client.ip;
  return balance.contentOf?.(request.path) ?? targetOf(request);
}

// Weighted rendezvous: of uniform draws, each source's scores highest in proportion to its weight.
function weighted(draw: number, weight: number): number {
  return -weight / Math.log(draw);
}

/** FNV-1a, mixed. Pods of every version must agree on it. */
export function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return mix(hash);
}

// MurmurHash3's finaliser.
function mix(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}
