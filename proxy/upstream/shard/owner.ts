import type { ServerResponse } from "node:http";
import { finished } from "node:stream/promises";
import { type Body, discard, noBody } from "../../../http/body.ts";
import { release, retain } from "../../../http/buffers.ts";
import type { RequestHead, ResponseHead } from "../../../http/message.ts";
import { Cancellation } from "../../../io/cancellation.ts";
import { messageOf } from "../../../io/errors.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import type { Token } from "../../../metadata/signing/tokens.ts";
import type { Journal } from "../../invalidation/replication/journal.ts";
import type { Incoming } from "../../peers/server.ts";
import { type EdgeResponse, isErrorPage } from "../../response.ts";
import type { Downstream } from "../upstream.ts";
import { frameHeader, noticeLengths } from "./frames.ts";
import { type FetchRequest, flatten, keepAliveMs, toEnvelope } from "./messages.ts";
import { objectKey, objectName, type PendingFetches } from "./ownership.ts";

/**
 * Runs the client-request stage, the ACLs and the token check. Undefined when the request ends there, or its host is unknown.
 * `serve` turns to the origin on a miss, and never to a further peer.
 */
export type Admit = (
  received: RequestHead,
  tokens: readonly Token[] | undefined,
) => { readonly exchange: Exchange; serve(downstream: Downstream): EdgeResponse | Promise<EdgeResponse> } | undefined;

interface Result {
  readonly envelope: object;
  readonly body: Body;
}

/** The owner's side of sharding: it serves a peer as it would a client, up to the client-response stage. */
export class Owner {
  readonly #underWay = new Set<Promise<void>>();

  constructor(
    private readonly admit: Admit,
    private readonly pending: PendingFetches,
    private readonly journal: Journal,
    private readonly inSync: () => boolean,
  ) {}

  async answer({ message, signature }: Incoming<FetchRequest>, response: ServerResponse): Promise<void> {
    const cancellation = new Cancellation();
    const ended: Promise<void> = finished(response)
      .catch(() => cancellation.cancel())
      .finally(() => this.#underWay.delete(ended));
    this.#underWay.add(ended);
    const inform = ({ status, headers }: ResponseHead): void => {
      if (response.headersSent) return;
      // Node's own `writeEarlyHints` sends nothing without a `Link`.
      const lines = toEnvelope(signature, 103, flatten({ status, headers })).map((field) => field.join(": "));
      response.socket?.write(["HTTP/1.1 103 Early Hints", ...lines, "\r\n"].join("\r\n"));
    };

    // The asker must be able to tell a slow origin, which is worth the wait, from a slow owner.
    const keepAlive = setInterval(() => response.writeProcessing(), keepAliveMs);
    const downstream = { body: undefined, upgrade: undefined, peer: true, cancellation, inform };
    const { envelope, body } = await this.#serve(message, downstream).catch((error) => decline(messageOf(error)));
    clearInterval(keepAlive);

    const framed = message.framed === true && !Buffer.isBuffer(body);
    for (const [name, value] of toEnvelope(signature, 200, { ...envelope, framed })) response.setHeader(name, value);
    cancellation.onCancel(() => discard(body));
    if (!cancellation.cancelled) send(body, response, framed);
  }

  /** Settles when no answer is under way. */
  async finish(): Promise<void> {
    while (this.#underWay.size > 0) await Promise.all(this.#underWay);
  }

  async #serve(message: FetchRequest, downstream: Downstream): Promise<Result> {
    const { object, received, request, variables, positions } = message;
    if (!this.inSync()) return decline("it is not in sync with the fleet");
    if (!this.journal.hasReached(positions)) return { envelope: { kind: "behind" }, body: noBody };
    const admitted = this.admit(received, message.tokens);
    if (!admitted) return decline("its configuration does not admit the request");
    const { exchange } = admitted;
    if (objectName(exchange) !== object) return decline("it has another configuration");
    // Two pods that each took the other for the owner would join each other's fetch, and wait for ever.
    if (this.pending.has(objectKey(exchange))) return decline("it is itself asking a peer for the object");

    // What the stage did in the asking pod counts. It was run here only to find the policy.
    exchange.request = request;
    exchange.isPrefetch = message.prefetch === true;
    for (const [name, value] of variables) exchange.setVariable(name, value);
    const served = await admitted.serve(downstream);
    const { status, headers, body, cache = "none", final = false, unavailable, decision: verdict } = served;
    const head = flatten({ status, headers });
    const outcome = { cache, final, errorPage: isErrorPage(served) || undefined, unavailable, verdict };
    return { envelope: { kind: "served", head, ...outcome, variables: [...exchange.variables()] }, body };
  }
}

export function send(body: Body, response: ServerResponse, framed: boolean): void {
  // Node never calls back for a write to a socket that has gone, so those bytes would never be released.
  const keep = (bytes: Buffer): Buffer => (response.socket?.writable ? retain(bytes) : Buffer.from(bytes));
  if (Buffer.isBuffer(body)) {
    const kept = keep(body);
    response.end(kept, () => release(kept));
    return;
  }
  response.on("drain", () => body.resume()).flushHeaders();
  body.start({
    data(chunk) {
      if (chunk.length === 0) return;
      if (framed) response.write(frameHeader(chunk.length));
      const kept = keep(chunk);
      if (!response.write(kept, () => release(kept))) body.pause();
    },
    notify: (notice) => framed && response.write(frameHeader(noticeLengths[notice])),
    end: () => response.end(),
    // The asker sees a body that was cut short, after all the bytes that there were.
    fail: () => response.socket?.destroySoon(),
  });
}

function decline(reason: string): Result {
  return { envelope: { kind: "declined", reason }, body: noBody };
}
