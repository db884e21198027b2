import type { EdgeResponse } from "../response.ts";
import type { Invalidation } from "../store/invalidation.ts";
import type { CacheContext } from "./context.ts";
import { passOn, runStage } from "./delivery/passage.ts";
import { admit } from "./fetch/admission.ts";
import { Flight } from "./fetch/flight.ts";
import { type Forwarder, incomplete } from "./fetch/forwarder.ts";
import { type CacheRequest, keyed } from "./request.ts";
import { invalidationsBy, representsTarget } from "./rules/unsafe-methods.ts";

/** Takes the requests that no stored response may answer, and applies the invalidations that they cause. */
export class WriteThrough {
  constructor(
    private readonly context: CacheContext,
    private readonly forwarder: Forwarder,
    private readonly invalidate: (invalidation: Invalidation) => Promise<void>,
  ) {}

  /** @param mayStore whether the response to a POST may be kept for later GETs, where it asks for that */
  async send(request: CacheRequest, mayStore: boolean): Promise<EdgeResponse> {
    const { exchange, downstream, upstream } = request;
    const { store, clock, compressor } = this.context;
    const { method } = exchange.request;
    const reason = method === "GET" || method === "HEAD" ? "bypass" : "method";
    exchange.trace?.note("cache", reason === "method" ? `bypassed: the method is ${method}` : "bypassed");
    const epoch = store.epoch();
    const fetched = await upstream.fetch(exchange, exchange.request, downstream);
    if (fetched.kind !== "answered") return passOn(request, fetched, reason, compressor);

    const { response } = fetched;
    const timing = { requested: exchange.time, received: clock.now() };
    const isKept = mayStore && store.epoch() === epoch && representsTarget(exchange.request, response, timing.received);
    const invalidated = invalidationsBy(exchange, response).map((invalidation) => {
      const selected = invalidation.type === "group" ? invalidation.groups : invalidation.selectors;
      exchange.trace?.note("cache", `invalidates by ${invalidation.type}: ${selected.join(", ")}`);
      return this.invalidate(invalidation);
    });
    // Made after its own invalidation, which would otherwise overtake it.
    const flight = isKept ? new Flight(keyed(exchange, downstream, upstream), undefined, this.context) : undefined;
    if (invalidated.length > 0) {
      await Promise.all(invalidated);
    }
    if (!flight) return passOn(request, runStage(exchange, fetched, response), reason, compressor);
    const landing = Promise.resolve(admit(flight, exchange.request, fetched, timing));
    return (await this.forwarder.lead(flight.leader, { reason }, { flight, landing })) ?? incomplete({ reason });
  }
}
