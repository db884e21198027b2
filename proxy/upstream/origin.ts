import type { RequestHead, ResponseHead } from "../../http/message.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import { originRequestStage, originResponseStage } from "../../metadata/stages/run.ts";
import { forwarded, withLoopGuard } from "./forwarding.ts";
import type { Sources } from "./sources/sources.ts";
import type { Downstream, Final, Staged, Upstream, UpstreamResult } from "./upstream.ts";

/** The lower half of the pipeline, which runs on a miss: origin-request stage, sources, origin-response stage. */
export class Origin implements Upstream {
  constructor(
    private readonly sources: Pick<Sources, "acquire">,
    private readonly cdnId: string,
  ) {}

  async fetch(exchange: Exchange, request: RequestHead, downstream: Downstream): Promise<UpstreamResult> {
    const outbound = exchange.towardsOrigin(forwarded(request, exchange.received));
    const synthetic = originRequestStage(outbound);
    if (synthetic) return { kind: "final", response: synthetic };

    outbound.request = withLoopGuard(outbound.request, exchange.received, this.cdnId);
    const acquisition = await this.sources.acquire(outbound, downstream);
    if (acquisition.kind !== "acquired") return acquisition;
    return { kind: "answered", response: acquisition.response, runStage: (head) => keep(outbound, head) };
  }
}

function keep(outbound: Exchange, head: ResponseHead): Staged | Final {
  outbound.response = head;
  const synthetic = originResponseStage(outbound);
  if (synthetic) return { kind: "final", response: synthetic };
  return { kind: "staged", head: outbound.response, policy: outbound.policy };
}
