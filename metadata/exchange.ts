import { HeaderList } from "../http/headers.ts";
import type { RequestHead, ResponseHead } from "../http/message.ts";
import { requestIdOf } from "../http/request-id.ts";
import type { AclSlot } from "./access/acl.ts";
import type { Value } from "./expressions/values.ts";
import type { Policy } from "./policy.ts";
import type { Token } from "./signing/tokens.ts";
import type { Grant, RefusalReason } from "./signing/verifier.ts";
import type { Route } from "./site.ts";
import type { DeferredTransforms } from "./stages/rule.ts";
import type { Trace } from "./trace.ts";

const none: readonly never[] = [];

/** One request on its way through the stages: all that rules read and change. */
export class Exchange {
  /** As the rules so far have left it. */
  request: RequestHead;
  response: ResponseHead | undefined = undefined;
  /** The route's policy, with what matched rules have overridden. */
  policy: Policy;
  /** The response transforms of this side's request stage, which wait for the response. */
  deferred: readonly DeferredTransforms[] = none;
  /** The types of ACL by which a rule has allowed the request. No later ACL of these types is asked. */
  allowedBy: readonly AclSlot[] = none;
  /** The tokens of signed URLs, which `openExchange` has cut out of the request. */
  tokens: readonly Token[] = none;
  /** What the token that let the request in allows. */
  grant: Grant | undefined = undefined;
  /** Why the rate limit or the token check has refused the request. */
  refusal: RefusalReason | "rate-limit" | undefined = undefined;
  /** The proxy made this request itself, on a hint that a client will. */
  isPrefetch = false;
  /** The `x-amz-*` headers that rules have set, which a bucket gets while a visitor's are dropped. */
  amazonHeaders: HeaderList = HeaderList.empty;
  /** The client's side, which holds the variables of both. */
  #clientSide: Exchange = this;
  #variables: Map<string, Value> | undefined = undefined;
  #requestId: string | undefined = undefined;

  constructor(
    readonly route: Route,
    /** As the client sent it, but for its tokens. */
    readonly received: RequestHead,
    /** When it arrived, in milliseconds since 1970. */
    readonly time: number,
    readonly trace: Trace | undefined,
  ) {
    this.request = received;
    this.policy = route.policy;
  }

  /** Names the request in the access log, in error pages and to the origin. Made on first use: a hit needs none. */
  get requestId(): string {
    this.#clientSide.#requestId ??= requestIdOf(this.received.headers);
    return this.#clientSide.#requestId;
  }

  /** The value of `var.<name>`. */
  variable(name: string): Value {
    return this.#clientSide.#variables?.get(name);
  }

  /** A copy of every variable that has been set. */
  variables(): Map<string, Value> {
    return new Map(this.#clientSide.#variables);
  }

  setVariable(name: string, value: Value): void {
    this.#clientSide.#variables ??= new Map();
    this.#clientSide.#variables.set(name, value);
  }

  /** The origin's side of this exchange. Variables are shared; other changes stay on that side. */
  towardsOrigin(request: RequestHead): Exchange {
    const outbound = new Exchange(this.route, this.received, this.time, this.trace);
    outbound.request = request;
    outbound.policy = this.policy;
    outbound.allowedBy = this.allowedBy;
    outbound.isPrefetch = this.isPrefetch;
    outbound.amazonHeaders = this.amazonHeaders;
    outbound.#clientSide = this.#clientSide;
    return outbound;
  }
}
