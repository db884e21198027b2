import type { Exchange } from "../exchange.ts";
import { normalUri } from "./coverage.ts";
import type { Token } from "./tokens.ts";
import { type Grant, type RefusalReason, refusalReasons, type UriSigning, type Verifier } from "./verifier.ts";

/** A browser sends a cookie for each path on which one was set. Each that is tried may cost a signature check. */
const maxCookies = 4;

/** Checks the request's tokens against the URI that the client sent, whatever rules have made of it since. */
export function checkTokens(signing: UriSigning | undefined, exchange: Exchange): RefusalReason | undefined {
  if (signing === undefined) return undefined;
  let refusal: RefusalReason | undefined;
  for (const verifier of signing) {
    const reason = checkWith(verifier, exchange);
    if (reason === undefined) return undefined;
    exchange.trace?.note("access", `${verifier.type} refuses: ${refusalReasons[reason]}`);
    if (refusal === undefined || refusal === "no-token") refusal = reason;
  }
  return refusal;
}

function checkWith(verifier: Verifier, exchange: Exchange): RefusalReason | undefined {
  const { type, enforce, verify, directives } = verifier;
  const { trace, received } = exchange;
  if (!enforce) return void trace?.note("access", `${type} is not enforced`);
  if (!verify) return "no-keys";
  let refusal: RefusalReason | undefined;
  for (const token of candidates(verifier, exchange.tokens)) {
    const grant = verify(token.value);
    const reason = typeof grant === "string" ? grant : checkGrant(grant, exchange);
    if (reason === undefined) {
      exchange.grant = grant as Grant;
      return void trace?.note("access", `${type} allows by the token in the ${token.in}`);
    }
    refusal ??= reason;
  }
  const directive = directives.find(({ matches }) => matches(normalUri(received)));
  if (directive?.allows) return void trace?.note("access", `${type} allows by the key file's auth_directives`);
  return refusal ?? "no-token";
}

/** The first token of the URI, and then the cookies. */
function candidates({ locations }: Verifier, tokens: readonly Token[]): Token[] {
  const found: Token[] = [];
  for (const token of tokens) {
    const hasRoom = token.in === "cookie" ? found.length <= maxCookies : found.length === 0;
    if (hasRoom && locations.some((place) => place.in === token.in && place.name === token.name)) found.push(token);
  }
  return found;
}

function checkGrant(grant: Grant, { time, received }: Exchange): RefusalReason | undefined {
  if (!(time < grant.expires)) return "expired";
  if (!(time >= grant.notBefore)) return "not-yet-valid";
  if (grant.clients && !grant.clients.has(received.client.ip)) return "client-address";
  return grant.covers(received) ? undefined : "uri";
}

/** Adds the next token to this client's response. It comes after the cache, so that no other client gets it. */
export function renewToken(exchange: Exchange): void {
  const { grant, response } = exchange;
  if (!grant?.renew || !response || response.status < 200 || response.status >= 400) return;
  const cookie = grant.renew(exchange.received, exchange.time);
  exchange.trace?.note(
    "client-response",
    cookie ? "renew the token in a cookie" : "the path can have no cookie, so the token is not renewed",
  );
  if (cookie) exchange.response = { status: response.status, headers: response.headers.add("Set-Cookie", cookie) };
}
