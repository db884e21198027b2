import { type RequestHead, uriOf } from "../../http/message.ts";
import { withoutCmcd } from "../../http/streaming.ts";
import { unconditional } from "../cache/rules/conditionals.ts";
import type { Hint } from "./hints.ts";
import { requestFor } from "./preload.ts";

/** They speak of one request, and would be untrue of the next. */
const ofOneRequest = /^(?:cmcd-|content-|cache-control$|pragma$|transfer-encoding$|expect$|x-request-id$|trace)/;

/**
 * The request that the client is expected to send next. It has the client's address and fields, so that rules, ACLs
 * and `Vary` treat the two alike. Undefined for another scheme, host or port, which the client's cookies are not for.
 */
export function hintedRequest(parent: RequestHead, { reference, range }: Hint): RequestHead | undefined {
  const kept = unconditional(parent.headers).filter((name) => !ofOneRequest.test(name));
  const next = { ...withoutCmcd(parent), headers: range ? kept.add("Range", range) : kept };
  if (reference === "") return next;
  const base = uriOf(next);
  const request = URL.canParse(reference, base) ? requestFor(new URL(reference, base), next) : undefined;
  return request?.scheme === parent.scheme && request.authority === parent.authority ? request : undefined;
}
