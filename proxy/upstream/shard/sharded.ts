import { LRUCache } from "lru-cache";
import { type Body, discard } from "../../../http/body.ts";
import { type RequestHead, type ResponseHead, uriOf } from "../../../http/message.ts";
import { messageOf } from "../../../io/errors.ts";
import { within } from "../../../io/within.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import { hashOf } from "../../../metadata/sources/balance.ts";
import { mayBePersonal } from "../../cache/rules/directives.ts";
import type { Backlog } from "../../invalidation/replication/backlog.ts";
import type { Journal } from "../../invalidation/replication/journal.ts";
import type { Membership } from "../../invalidation/replication/membership.ts";
import type { Count, Family } from "../../metrics/metrics.ts";
import type { Services } from "../../options.ts";
import type { PeerClient, PeerResponse } from "../../peers/client.ts";
import type { Peer } from "../../peers/peer-list.ts";
import { asErrorPage, proxyError } from "../../response.ts";
import { type Continuation, type Interruption, resumable } from "../resume.ts";
import type { Downstream, Staged, Upstream, UpstreamResult } from "../upstream.ts";
import { askOwner, type OwnerRequest } from "./ask.ts";
import { FramedBody } from "./frames.ts";
import { type OwnerAnswer, ownerTimeoutMs } from "./messages.ts";
import { objectKey, ownerOf, type PendingFetches } from "./ownership.ts";

export interface ShardParts {
  readonly membership: Membership;
  readonly journal: Journal;
  readonly backlog: Backlog;
  readonly client: PeerClient;
  readonly pending: PendingFetches;
}

type OwnerResponse = Extract<OwnerAnswer, { kind: "served" }>;

/** For a request whose client has left. */
const abandoned: UpstreamResult = {
  kind: "unavailable",
  response: proxyError(502, "connection_terminated"),
  serveStale: false,
};

const hotFetches = 4;
const hotWindowMs = 10_000;

/** Turns a miss to the peer that owns the object, and to the origin when that is this pod, or fails. */
export class Sharded implements Upstream {
  /** How often each object has been fetched from its owner, by its hash. */
  readonly #popularity = new LRUCache<number, { fetches: number; since: number }>({ max: 20_000 });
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
    const ask = { exchange, request, downstream };
    const { membership, pending } = this.parts;
    const now = this.services.clock.now();
    const isSharded = isCacheable(ask) && membership.syncState.inSync(now);
    if (!isSharded) return this.origin.fetch(exchange, request, downstream);

    const key = objectKey(exchange);
    const members = membership.peerList.members(now);
    const owner = ownerOf(key, membership.info, members);
    const answer = owner && (await pending.during(key, () => this.#ask(owner, ask)));
    if (typeof answer === "object") {
      this.#fetches.of({ result: "peer" }).value++;
      exchange.trace?.note("cache", `its owner ${owner?.address} answered: ${answer.served.cache}`);
      // Each slice counts on its own, or one reading of a large object would make it hot. So does each URI, since a
      // copy answers only the one that it was given for.
      const counted = `${key} ${uriOf(exchange.received)} ${request.headers.get("range")}`;
      const hot = this.#isHot(hashOf(counted), now);
      return this.#adopt(answer.served, answer.body, hot, ask);
    }
    if (downstream.cancellation.cancelled) return abandoned;
    this.#fetches.of({ result: owner ? "detour" : "self" }).value++;
    if (owner) exchange.trace?.note("cache", `going round its owner ${owner.address}: ${answer}`);
    return this.origin.fetch(exchange, request, downstream);
  }

  async delegate(exchange: Exchange, downstream: Downstream): Promise<boolean> {
    const { membership } = this.parts;
    const owner = ownerOf(objectKey(exchange), membership.info, membership.peerList.members(this.services.clock.now()));
    const answer = owner && (await this.#ask(owner, { exchange, request: exchange.request, downstream }));
    if (typeof answer === "object") answer.body.cancel();
    return typeof answer === "object";
  }

  /** Counts a fetch, and says whether the object is asked for often enough to keep a copy beside the owner's. */
  #isHot(hash: number, now: number): boolean {
    const known = this.#popularity.get(hash);
    if (known && now - known.since < hotWindowMs) return ++known.fetches >= hotFetches;
    this.#popularity.set(hash, { fetches: 1, since: now });
    return false;
  }

  /** Gives the owner's response, or the reason for a detour. */
  async #ask(owner: Peer, ask: OwnerRequest): Promise<{ served: OwnerResponse; body: PeerResponse } | string> {
    const { membership, journal, backlog, client } = this.parts;
    const { received, request } = ask.exchange;
    // An object that has been invalidated here must not come back from a peer that has yet to hear of it.
    const concerns = (head: RequestHead): boolean =>
      backlog.mayConcern(`${head.scheme}://${head.authority}`, uriOf(head));
    if (!backlog.isEmpty && (concerns(received) || concerns(request))) return "it has yet to hear of an invalidation";
    const positions = owner.version < journal.version ? journal.positions(this.services.clock.now()) : [];
    try {
      // A sync may last as long as an event takes to complete, so none is awaited unless the owner needs it.
      for (let synced = false; ; synced = true) {
        const { answer, body } = await askOwner(client, owner, ask, positions);
        if (answer.kind === "served") return { served: answer, body };
        body.cancel();
        if (answer.kind === "declined") return answer.reason;
        if (synced) throw new Error("it has not taken this pod's invalidations in time");
        await within(ownerTimeoutMs, membership.sync.with(owner));
      }
    } catch (error) {
      if (!ask.downstream.cancellation.cancelled) membership.sync.suspect(owner, error);
      return messageOf(error);
    }
  }

  #adopt(served: OwnerResponse, incoming: PeerResponse, hot: boolean, ask: OwnerRequest): UpstreamResult {
    const { exchange } = ask;
    const { head, cache, verdict, unavailable } = served;
    for (const [name, value] of served.variables) exchange.setVariable(name, value);
    const response = { ...head, body: this.#bodyOf(served, incoming, ask) };
    if (served.final) return { kind: "final", response };
    if (unavailable) return { kind: "unavailable", response, ...unavailable };
    const runStage = (kept: ResponseHead): Staged => ({ kind: "staged", head: kept, policy: exchange.policy });
    return { kind: "answered", response, runStage, owner: { cache, decision: verdict, hot } };
  }

  /** When the owner's body breaks off, the origin is asked once for the rest. */
  #bodyOf({ head, framed, errorPage }: OwnerResponse, incoming: PeerResponse, ask: OwnerRequest): Body {
    const body = framed ? new FramedBody(incoming) : (incoming.whole ?? incoming);
    if (Buffer.isBuffer(body)) return errorPage ? asErrorPage(body) : body;
    if (head.headers.get("content-type")?.startsWith("text/event-stream")) return body;
    let attempts = 0;
    return resumable(head, body, async (interruption) =>
      attempts++ > 0 || ask.downstream.cancellation.cancelled ? undefined : this.#fetchAgain(ask, interruption),
    );
  }

  async #fetchAgain(ask: OwnerRequest, interruption: Interruption): Promise<Continuation | undefined> {
    const { exchange, request, downstream } = ask;
    this.#fetches.of({ result: "detour" }).value++;
    const headers = interruption.requestHeaders(request.headers, false);
    const again = await this.origin.fetch(exchange, { ...request, headers }, downstream);
    const { status, body } = again.response;
    let continuation: Continuation | undefined;
    try {
      // The owner's head has been through the origin-response stage, so the origin's is compared as that leaves it.
      const whole = { status: status === 206 ? 200 : status, headers: again.response.headers };
      const staged = again.kind === "answered" ? again.runStage(whole) : undefined;
      if (staged?.kind === "final") discard(staged.response.body);
      else if (staged?.head.status === 200) {
        const head = { status: status === 206 ? 206 : 200, headers: staged.head.headers };
        const personal = mayBePersonal(request.headers, head.headers);
        continuation = { ...head, body, restOnly: false, otherServer: false, personal };
      }
    } finally {
      if (!continuation) discard(body);
    }
    return continuation;
  }
}

function isCacheable({ exchange, request, downstream }: OwnerRequest): boolean {
  const isRead = request.method === "GET" || request.method === "HEAD";
  return isRead && !downstream.body && !downstream.upgrade && !exchange.policy.bypassCache;
}
