import type { IncomingMessage } from "node:http";
import type { Body } from "../../../http/body.ts";
import { noBody, ReadableBody } from "../../../http/body.ts";
import { type RequestHead, type ResponseHead, uriOf } from "../../../http/message.ts";
import { messageOf } from "../../../io/errors.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import { hashOf } from "../../../metadata/sources/balance.ts";
import type { Backlog } from "../../invalidation/replication/backlog.ts";
import type { Journal } from "../../invalidation/replication/journal.ts";
import type { Membership } from "../../invalidation/replication/membership.ts";
import type { Count, Family } from "../../metrics/metrics.ts";
import type { Services } from "../../options.ts";
import type { PeerClient } from "../../peers/client.ts";
import type { Peer } from "../../peers/peer-list.ts";
import { within } from "../../peers/timing.ts";
import type { Downstream, Upstream, UpstreamResult } from "../upstream.ts";
import { askOwner, type Question } from "./ask.ts";
import type { Asking } from "./asking.ts";
import { type OwnerAnswer, ownerTimeoutMs } from "./messages.ts";
import { objectKey, ownerOf } from "./ownership.ts";
import { Popularity } from "./popularity.ts";
import { resumable } from "./resume.ts";

export interface ShardParts {
  readonly membership: Membership;
  readonly journal: Journal;
  readonly backlog: Backlog;
  readonly client: PeerClient;
  readonly asking: Asking;
}

type OwnerResponse = Extract<OwnerAnswer, { kind: "served" }>;

/** Turns a miss to the peer that owns the object, and to the origin when that is this pod, or fails. */
export class Sharded implements Upstream {
  readonly #popularity = new Popularity();
  readonly #fetches: Family<"result", Count>;

  constructor(
    private readonly origin: Upstream,
    private readonly parts: ShardParts,
    private readonly services: Services,
  ) {
    this.#fetches = services.metrics.counter(
      "stagecache_shard_fetches_total",
      "Misses that went to the owning peer, to the origin as the owner, or to the origin in the owner's place",
      ["result"],
    );
    for (const result of ["peer", "self", "detour"]) this.#fetches.of({ result });
  }

  async fetch(exchange: Exchange, request: RequestHead, downstream: Downstream): Promise<UpstreamResult> {
    const question = { exchange, request, downstream };
    const { membership, asking } = this.parts;
    const now = this.services.clock.now();
    const isSharded = isCacheable(question) && membership.syncState.inSync(now);
    if (!isSharded) return this.origin.fetch(exchange, request, downstream);

    const key = objectKey(exchange);
    const members = membership.peerList.members(now);
    const owner = ownerOf(key, membership.info, members);
    const answer = owner && (await asking.during(key, () => this.#ask(owner, question)));
    if (typeof answer === "object") {
      this.#fetches.of({ result: "peer" }).value++;
      exchange.trace?.note("cache", `its owner ${owner?.address} answered: ${answer.served.cache}`);
      // Each slice counts on its own, or one reading of a large object would make it hot. So does each URI, since a
      // copy answers only the one that it was given for.
      const counted = `${key} ${uriOf(exchange.received)} ${request.headers.get("range")}`;
      const hot = this.#popularity.count(hashOf(counted), now);
      return this.#adopt(answer.served, answer.body, hot, question);
    }
    this.#fetches.of({ result: owner ? "detour" : "self" }).value++;
    if (owner) exchange.trace?.note("cache", `going round its owner ${owner.address}: ${answer}`);
    return this.origin.fetch(exchange, request, downstream);
  }

  /** Gives the owner's response, or the reason for a detour. */
  async #ask(owner: Peer, question: Question): Promise<{ served: OwnerResponse; body: IncomingMessage } | string> {
    const { membership, journal, backlog, client } = this.parts;
    const { received, request } = question.exchange;
    // An object that has been invalidated here must not come back from a peer that has yet to hear of it.
    const concerns = (head: RequestHead): boolean =>
      backlog.mayConcern(`${head.scheme}://${head.authority}`, uriOf(head));
    if (!backlog.isEmpty && (concerns(received) || concerns(request))) return "it has yet to hear of an invalidation";
    const positions = owner.version < journal.version ? journal.positions(this.services.clock.now()) : [];
    try {
      // A sync may last as long as an event takes to complete, so none is awaited unless the owner needs it.
      for (let synced = false; ; synced = true) {
        const { answer, body } = await askOwner(client, owner, question, positions);
        if (answer.kind === "served") return { served: answer, body };
        body.resume();
        if (answer.kind === "declined") return answer.reason;
        if (synced) throw new Error("it has not taken this pod's invalidations in time");
        await within(ownerTimeoutMs, membership.sync.with(owner));
      }
    } catch (error) {
      if (!question.downstream.cancellation.cancelled) membership.sync.suspect(owner, error);
      return messageOf(error);
    }
  }

  #adopt(served: OwnerResponse, incoming: IncomingMessage, hot: boolean, question: Question): UpstreamResult {
    const { exchange } = question;
    const { head, cache, verdict, unavailable } = served;
    for (const [name, value] of served.variables) exchange.setVariable(name, value);
    const response = { ...head, body: this.#bodyOf(head, incoming, question) };
    if (served.final) return { kind: "final", response };
    if (unavailable) return { kind: "unavailable", response, ...unavailable };
    const keep = (kept: ResponseHead) => ({ kind: "staged", head: kept, policy: exchange.policy }) as const;
    return { kind: "answered", response, runStage: keep, owner: { cache, decision: verdict, hot } };
  }

  #bodyOf(head: ResponseHead, incoming: IncomingMessage, question: Question): Body {
    if (incoming.complete) {
      const whole: Buffer | null = incoming.read();
      incoming.resume();
      return whole ?? noBody;
    }
    const mayRepeat = !head.headers.get("content-type")?.startsWith("text/event-stream");
    return new ReadableBody(
      resumable(head, incoming, async () => (mayRepeat ? this.#fetchAgain(question) : undefined)),
    );
  }

  async #fetchAgain({ exchange, request, downstream }: Question): Promise<UpstreamResult | undefined> {
    if (downstream.cancellation.cancelled) return undefined;
    this.#fetches.of({ result: "detour" }).value++;
    return this.origin.fetch(exchange, request, downstream);
  }
}

function isCacheable({ exchange, request, downstream }: Question): boolean {
  const isRead = request.method === "GET" || request.method === "HEAD";
  return isRead && !downstream.body && !downstream.upgrade && !exchange.policy.bypassCache;
}
