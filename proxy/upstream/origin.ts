import { type RequestHead, type ResponseHead, uriOf } from "../../http/message.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import { withoutSignedCmcd } from "../../metadata/signing/tokens.ts";
import { originRequestStage, originResponseStage } from "../../metadata/stages/run.ts";
import { offerOriginAssist } from "../prefetch/origin-assist.ts";
import { forwarded, withLoopGuard } from "./forwarding.ts";
import type { Sources } from "./sources/sources.ts";
import type { Downstream, Final, Staged, Upstream, UpstreamResult } from "./upstream.ts";

/**
 * The lower half of the pipeline, which runs on a miss: the origin-request stage, and then the sources.
 * The origin-response stage is handed back as `runStage`, since only the cache knows whether it keeps this response.
 */
export class Origin implements Upstream {
  constructor(
    private readonly sources: Pick<Sources, "fetch">,
    private readonly cdnId: string,
  ) {}

  async fetch(exchange: Exchange, asked: RequestHead, downstream: Downstream): Promise<UpstreamResult> {
    const request = withoutSignedCmcd(asked, exchange.route.site.tokenLocations);
    const outbound = exchange.towardsOrigin(offerOriginAssist(forwarded(request, exchange), exchange));
    const synthetic = originRequestStage(outbound);
    if (synthetic) return { kind: "final", response: synthetic };

    const sent = withLoopGuard(outbound.request, exchange.received, this.cdnId);
    outbound.request = sent;
    const result = await this.sources.fetch(outbound, downstream);
    if (result.kind !== "response") return result;
    const isRewritten =
      sent.path !== request.path || sent.query !== request.query || sent.authority !== request.authority;
    const uris = isRewritten ? [uriOf(sent), ...(result.uris ?? [])] : result.uris;
    const { response, redirects } = result;
    return { kind: "answered", response, redirects, uris, runStage: (head) => runResponseStage(outbound, head) };
  }
}

function runResponseStage(outbound: Exchange, head: ResponseHead): Staged | Final {
  const requestPolicy = outbound.policy;
  outbound.response = head;
  const synthetic = originResponseStage(outbound);
  const { response, policy } = outbound;
  // A resumed body is asked for as the first response was.
  outbound.policy = requestPolicy;
  return synthetic ? { kind: "final", response: synthetic } : { kind: "staged", head: response, policy };
}
