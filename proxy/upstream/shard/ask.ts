import type { RequestHead } from "../../../http/message.ts";
import { Cancellation } from "../../../io/cancellation.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import type { Position } from "../../invalidation/replication/messages.ts";
import type { PeerClient, PeerResponse } from "../../peers/client.ts";
import type { Peer } from "../../peers/peer-list.ts";
import { Watchdog } from "../../peers/timing.ts";
import { requestIdFor } from "../forwarding.ts";
import type { Downstream } from "../upstream.ts";
import {
  envelopeField,
  fetchPath,
  flatten,
  fromEnvelope,
  type OwnerAnswer,
  ownerAnswer,
  ownerTimeoutMs,
  responseHead,
} from "./messages.ts";
import { objectName } from "./ownership.ts";

export interface OwnerRequest {
  readonly exchange: Exchange;
  readonly request: RequestHead;
  readonly downstream: Downstream;
}

/** Asks an owner for an object. Rejects when the owner is dead, or silent for too long before its answer. */
export async function askOwner(
  client: PeerClient,
  { address, id }: Peer,
  { exchange, request, downstream }: OwnerRequest,
  positions: readonly Position[],
): Promise<{ answer: OwnerAnswer; body: PeerResponse }> {
  const cancellation = new Cancellation();
  downstream.cancellation.onCancel(() => cancellation.cancel());
  const watchdog = new Watchdog(ownerTimeoutMs, () => cancellation.cancel());
  try {
    const result = await client.call({
      address,
      recipient: id,
      path: fetchPath,
      message: {
        object: objectName(exchange),
        received: flatten(exchange.received),
        request: flatten({ ...request, headers: request.headers.set("X-Request-Id", requestIdFor(request, exchange)) }),
        tokens: exchange.tokens,
        variables: [...exchange.variables()],
        positions,
        framed: true,
        prefetch: exchange.isPrefetch || undefined,
      },
      cancellation,
      onInterim: (interim) => {
        watchdog.feed();
        if (interim.headers[envelopeField]) downstream.inform(responseHead.parse(fromEnvelope(interim)));
      },
    });
    if ("misaddressed" in result) throw new Error("it has been restarted");
    return { answer: ownerAnswer.parse(fromEnvelope(result)), body: result };
  } catch (error) {
    cancellation.cancel();
    throw error;
  } finally {
    watchdog.stop();
  }
}
