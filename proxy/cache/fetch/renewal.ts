import { discard } from "../../../http/body.ts";
import type { EdgeResponse } from "../../response.ts";
import type { Answered } from "../../upstream/upstream.ts";
import type { Stored } from "../copy.ts";
import { runStage } from "../delivery/passage.ts";
import type { Timing } from "../rules/freshness.ts";
import { refusals, type Terms } from "../rules/storability.ts";
import { confirms, sameVersion, updateFields, validatorsOf } from "../rules/validation.ts";
import type { Flight } from "./flight.ts";
import type { Landing } from "./landing.ts";
import { copyOf, describe, receive, termsFor } from "./received.ts";

const neverReused: Terms = { lifetime: 0, stale: "never" };

/** Whether a response shows the stored response to be current: a 304 (RFC 9111 §4.3.4) or the answer to a HEAD (§4.3.5). */
export function isConfirmation({ status, headers }: EdgeResponse, method: string, { head, metadata }: Stored): boolean {
  if (status === 304) return confirms(validatorsOf(headers), metadata);
  if (method !== "HEAD" || status !== 200 || head.status !== 200) return false;
  return (
    sameVersion(validatorsOf(headers), metadata) &&
    Number(headers.get("content-length") ?? metadata.length) === metadata.length
  );
}

/** Gives a stored response the fields and the lifetime of the response that confirmed it. */
export function renew({ leader, context, epoch }: Flight, stale: Stored, fetched: Answered, timing: Timing): Landing {
  const staged = runStage(leader.exchange, fetched, fetched.response);
  if (staged.kind === "final") return { kind: "passing", passing: staged };
  discard(fetched.response.body);
  const fresh = receive(leader.exchange, fetched.response, staged, timing);
  const { etag = fresh.validators.etag, modified, overrides } = stale.metadata;
  const received = {
    ...fresh,
    head: { status: stale.head.status, headers: updateFields(stale.head.headers, fresh.head.headers) },
    validators: { etag, modified: fresh.validators.modified ?? modified },
    overrides: fresh.overrides ? { ...overrides, ...fresh.overrides } : overrides,
  };
  const terms = termsFor(received, context.storeSetCookie);
  const refused = typeof terms === "string";
  const copy = copyOf(received, refused ? neverReused : terms, stale.metadata, stale.groups);
  const body = context.bodies.of(stale);
  leader.exchange.trace?.note(
    "cache",
    refused ? `not renewed: ${refusals[terms]}` : `renewed: ${describe(copy, timing)}`,
  );
  if (!refused) context.store.update(stale, epoch, copy);
  else if (terms === "no-store" || terms === "private" || terms === "owner") {
    // The leader still needs its body, so it stays; but never again is it served without the origin's word.
    context.store.update(stale, epoch, {
      head: stale.head,
      groups: stale.groups,
      metadata: { ...stale.metadata, terms: neverReused },
    });
  }
  return { kind: "reusable", received, copy, body, outcome: refused ? "confirmed" : "renewed" };
}
