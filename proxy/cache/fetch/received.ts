import type { HeaderList } from "../../../http/headers.ts";
import { type ResponseHead, uriOf } from "../../../http/message.ts";
import { type CachingPolicy, withOverrides } from "../../../metadata/caching/policy.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import type { Owner } from "../../upstream/upstream.ts";
import { type Copy, type Layout, metadataVersion } from "../copy.ts";
import type { Staged } from "../delivery/passage.ts";
import { personalFields, responseDirectives } from "../rules/directives.ts";
import { birthOf, type Timing } from "../rules/freshness.ts";
import { groupsOf } from "../rules/groups.ts";
import { type Refusal, storability, type Terms } from "../rules/storability.ts";
import { hasValidator, storedFields, type Validators, validatorsOf } from "../rules/validation.ts";
import { variantOf, varyOf } from "../rules/vary.ts";
import { takeCacheStatus } from "../status.ts";

/** A response after the origin-response stage, with all that decides whether and how it is stored. */
export interface Received {
  readonly exchange: Exchange;
  readonly head: ResponseHead;
  readonly originStatus: number;
  readonly validators: Validators;
  readonly overrides: CachingPolicy | undefined;
  readonly owner: Owner | undefined;
  readonly timing: Timing;
}

/** @param original the response before the stage */
export function receive(exchange: Exchange, original: ResponseHead, staged: Staged, timing: Timing): Received {
  const { response, originStatus, overrides, owner } = staged;
  const head = { status: response.status, headers: response.headers };
  return { exchange, head, originStatus, validators: validatorsOf(original.headers), overrides, owner, timing };
}

export function termsFor(received: Received, storeSetCookie: boolean): Terms | Refusal {
  const { exchange, head, validators, overrides, owner, timing } = received;
  // An owner's 304 or 416 carries the terms of the object, which are not its own.
  if (owner) return head.status === 304 || head.status === 416 ? "status" : (owner.decision?.terms ?? "owner");
  return storability({
    request: exchange.request,
    response: head,
    policy: withOverrides(exchange.policy, overrides),
    timing,
    hasValidator: hasValidator(validators),
    storeSetCookie,
  });
}

/** @param earlierGroups those of the stored response that it renews */
export function copyOf(received: Received, terms: Terms, layout: Layout, earlierGroups: readonly string[]): Copy {
  const { exchange, head, validators, overrides, timing } = received;
  const given = received.owner ? takeCacheStatus(head.headers).headers : head.headers;
  const vary = varyOf(head);
  const born = birthOf(given, timing);
  const headers = storedFields(dated(given, timing.received), personalFields(responseDirectives(given).directives));
  const { length, sliceSize, digests } = layout;
  const lentFor = received.owner && ([uriOf(exchange.received), uriOf(exchange.request)] as const);
  return {
    head: { status: head.status, headers },
    metadata: {
      version: metadataVersion,
      born,
      terms,
      vary,
      overrides,
      ...validators,
      length,
      sliceSize,
      digests,
      lentFor,
    },
    variant: variantOf(vary, exchange.request.headers),
    groups: [...new Set([...earlierGroups, ...groupsOf(given, withOverrides(exchange.policy, overrides).ccid)])],
  };
}

/** RFC 9110 §6.6.1. */
function dated(headers: HeaderList, received: number): HeaderList {
  return headers.has("date") ? headers : headers.add("Date", new Date(received).toUTCString());
}

/** For a trace. */
export function describe({ metadata, groups }: Copy, { received }: Timing): string {
  const left = Math.round(metadata.terms.lifetime - (received - metadata.born) / 1000);
  return [
    left > 0 ? `fresh for ${left} s` : "stale at once, so revalidated before its next use",
    ...(metadata.terms.whileRevalidating ? [`stale-while-revalidate ${metadata.terms.whileRevalidating} s`] : []),
    ...(metadata.terms.ifError ? [`stale-if-error ${metadata.terms.ifError} s`] : []),
    ...(metadata.vary ? [`varies on ${metadata.vary.join(", ")}`] : []),
    ...(groups.length > 0 ? [`in the groups ${groups.join(", ")}`] : []),
  ].join("; ");
}
