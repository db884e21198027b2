import type { IncomingMessage } from "node:http";
import type { RequestHead } from "../../../http/message.ts";
import { Cancellation } from "../../../io/cancellation.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import type { Position } from "../../invalidation/replication/messages.ts";
import type { PeerClient } from "../../peers/client.ts";
import type { Peer } from "../../peers/peer-list.ts";
import { Watchdog } from "../../peers/timing.ts";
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

export interface Question {
  readonly exchange: Exchange;
  readonly request: RequestHead;
  readonly downstream: Downstream;
}

/** Asks an owner for an object. Rejects when the owner is dead, or silent for too long before its answer. */
export async function askOwner(
  client: PeerClient,
  { address, id }: Peer,
  { exchange, request, downstream }: Question,
  positions: readonly Position[],
): Promise<{ answer: OwnerAnswer; body: IncomingMessage }> {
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
        request: flatten(request),
        variables: [...exchange.variables()],
        positions,
      },
      cancellation,
      onInterim: ({ headers }, open) => {
        watchdog.feed();
        if (headers[envelopeField]) downstream.inform(responseHead.parse(open(fromEnvelope(headers[envelopeField]))));
      },
    });
    if (result.kind === "misaddressed") throw new Error("it has been restarted");
    const body = result.response;
    return { answer: ownerAnswer.parse(result.open(fromEnvelope(body.headers[envelopeField]))), body };
  } catch (error) {
    cancellation.cancel();
    throw error;
  } finally {
    watchdog.stop();
  }
}
