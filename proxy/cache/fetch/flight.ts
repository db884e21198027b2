import { discard } from "../../../http/body.ts";
import type { RequestHead } from "../../../http/message.ts";
import type { InvalidationEpoch } from "../../store/store.ts";
import type { UpstreamResult } from "../../upstream/upstream.ts";
import type { CacheContext } from "../context.ts";
import type { Stored } from "../copy.ts";
import type { KeyedRequest } from "../request.ts";
import type { Timing } from "../rules/freshness.ts";
import type { Failure } from "../rules/staleness.ts";
import { admit } from "./admission.ts";
import { Audience } from "./audience.ts";
import type { Landing, Reusable } from "./landing.ts";
import { isConfirmation, renew } from "./renewal.ts";

/** One request to upstream, which others with the same key may wait for. */
export class Flight {
  readonly audience: Audience;
  readonly epoch: InvalidationEpoch;
  /** Every URI by which its object has been asked for. */
  readonly uris = new Set<string>();
  /** Once a reusable head has come. */
  reusable: Reusable | undefined;

  /**
   * @param stale the stored response that this fetch would renew or replace
   * @param close called when it is of no more use to join
   */
  constructor(
    readonly leader: KeyedRequest,
    readonly stale: Stored | undefined,
    readonly context: CacheContext,
    readonly close: () => void = () => {},
  ) {
    this.audience = new Audience(leader.downstream);
    this.audience.cancellation.onCancel(close);
    this.epoch = context.store.epoch();
    this.addUris(leader);
  }

  addUris({ sentUri, uri }: KeyedRequest): void {
    this.uris.add(sentUri).add(uri);
  }

  /** Whether an invalidation that selects its object came between its start and that of a request. */
  isOvertakenFor({ sentUri, uri }: KeyedRequest, requestEpoch: InvalidationEpoch): boolean {
    if (requestEpoch === this.epoch) return false;
    const groups = this.reusable?.copy.groups ?? this.stale?.groups ?? [];
    return this.context.store.invalidatedSince(this.epoch, [...this.uris, sentUri, uri], groups);
  }

  /** Sends the leader's request, in the form that the cache has given it. */
  async fly(request: RequestHead): Promise<Landing> {
    const { exchange, upstream } = this.leader;
    const { clock } = this.context;
    try {
      const requested = clock.now();
      const fetched = await upstream.fetch(exchange, request, this.audience);
      const landing = this.#land(fetched, request, { requested, received: clock.now() });
      if (landing.kind === "reusable") this.reusable = landing;
      return landing;
    } finally {
      if (!this.reusable?.body.arriving) this.close();
    }
  }

  /** The landing for a failure, if the leader's stale copy may stand in for it. */
  standIn(failure: Failure, { response }: UpstreamResult): Landing | undefined {
    if (!this.stale || this.audience.cancellation.cancelled) return undefined;
    if (!this.context.stale.standsIn(this.stale, this.leader.exchange, failure)) return undefined;
    discard(response.body);
    return { kind: "failed", failure };
  }

  #land(fetched: UpstreamResult, request: RequestHead, timing: Timing): Landing {
    const failure = failureOf(fetched);
    const failed = failure && this.standIn(failure, fetched);
    if (failed) return failed;
    if (fetched.kind !== "answered") return { kind: "passing", passing: fetched };
    const { stale } = this;
    if (stale && isConfirmation(fetched.response, request.method, stale)) return renew(this, stale, fetched, timing);
    return admit(this, request, fetched, timing);
  }
}

function failureOf(fetched: UpstreamResult): Failure | undefined {
  const { status } = fetched.response;
  if (fetched.kind === "final") return undefined;
  if (fetched.kind === "answered") return status >= 400 ? { kind: "status", status } : undefined;
  const { detained, serveStale } = fetched;
  return detained || serveStale ? { kind: "detained", status, serveStale } : { kind: "disconnected", status };
}
