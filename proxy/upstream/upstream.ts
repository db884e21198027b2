import type { BodyStream } from "../../http/body.ts";
import type { RequestHead, ResponseHead } from "../../http/message.ts";
import type { Cancellation } from "../../io/cancellation.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import type { Policy } from "../../metadata/policy.ts";
import type { EdgeResponse, Unavailability } from "../response.ts";

/** Where the cache turns on a miss: the origin, or the peer that owns the object. */
export interface Upstream {
  /**
   * @param exchange as the client-request stage left it
   * @param request the exchange's request, with the validators and the range that the cache wants
   */
  fetch(exchange: Exchange, request: RequestHead, downstream: Downstream): Promise<UpstreamResult>;
  /** Has the peer that owns the object carry out a prefetch. False when that is left to this pod. */
  delegate?(prefetch: Exchange, downstream: Downstream): Promise<boolean>;
}

/** Whoever waits for a response, beyond the head of the request: a client, a peer, or the cache on their behalf. */
export interface Downstream {
  /** The request's body, if it has one. */
  readonly body: BodyStream | undefined;
  /** The protocol that the client asks to switch to, such as `websocket`. */
  readonly upgrade: string | undefined;
  /** It is a peer's cache, which will itself compress the response and apply the `external` policy. */
  readonly peer?: boolean;
  /** Cancelled when the response is no longer wanted. */
  readonly cancellation: Cancellation;
  /** Passes on an interim (1xx) response. */
  inform(interim: ResponseHead): void;
}

/** What the sources or the owning peer gave: a response, or why there is none. */
export type UpstreamResult = Answered | Final | Unavailable;

export interface Answered {
  readonly kind: "answered";
  readonly response: EdgeResponse;
  /** Runs the origin-response stage. Call it once, on the response that is kept; a range of slices is given as a 200. */
  runStage(head: ResponseHead): Staged | Final;
  /** The redirects that were followed to reach it, in their order. */
  readonly redirects?: readonly Redirect[] | undefined;
  /** The other URIs that it was fetched by: what the origin-request stage made, and redirects within the Site. */
  readonly uris?: readonly string[] | undefined;
  /** The peer that owns the object gave this, and has run the origin stages. */
  readonly owner?: Owner | undefined;
}

export interface Redirect extends ResponseHead {
  /** Where it led. It is the same from each endpoint of a source, so a path unless it is on another host. */
  readonly target: string;
}

/** What the owning peer's cache said of its response. */
export interface Owner extends Pick<EdgeResponse, "cache" | "decision"> {
  /** The object is asked for here often enough to keep a copy. */
  readonly hot: boolean;
}

/** A head as the origin-response stage left it. */
export interface Staged {
  readonly kind: "staged";
  readonly head: ResponseHead;
  /** With what the rules of the origin stages have overridden. */
  readonly policy: Policy;
}

/** A stage made the response. It is not stored, and no later stage runs. */
export interface Final {
  readonly kind: "final";
  readonly response: EdgeResponse;
}

/** No origin answered. `response` is what the client gets unless a stale copy may stand in. It is never stored. */
export interface Unavailable extends Unavailability {
  readonly kind: "unavailable";
  readonly response: EdgeResponse;
}
