import type { Actions, Source } from "./source.ts";

export type FailureKind = keyof typeof failureKinds;

/** Why an attempt came to nothing. */
export interface Failure {
  readonly kind: FailureKind;
  /** For traces and logs. */
  readonly detail: string;
  /** Of an `http-error`. */
  readonly status?: number;
  /** It says nothing of the endpoint's health: a slow client or the target of a redirect brought it about. */
  readonly blameless?: boolean;
}

interface Traits {
  /** How far the attempt had come. At `connect`, nothing of the request has been sent. */
  readonly phase: "connect" | "head" | "body";
  readonly actions?: "connectTimeout" | "connectionError" | "firstByteTimeout" | "byteReadTimeout" | "brokenBody";
  /** As RFC 9209 §2.3 names it. */
  readonly error: string;
  /** What the client gets, if not 502. */
  readonly status?: number;
  /** A limit of ours, which the client is told of. */
  readonly limit?: string;
}

export const maxRedirects = 5;

/** The names are the `outcome` label of the attempts metric. */
const failureKinds = {
  "no-credentials": { phase: "connect", error: "proxy_configuration_error" },
  "dns-error": { phase: "connect", actions: "connectionError", error: "dns_error" },
  denied: { phase: "connect", actions: "connectionError", error: "destination_ip_prohibited" },
  refused: { phase: "connect", actions: "connectionError", error: "connection_refused" },
  unreachable: { phase: "connect", actions: "connectionError", error: "destination_ip_unroutable" },
  overloaded: {
    phase: "connect",
    error: "connection_limit_reached",
    status: 503,
    limit: "out of file descriptors or memory",
  },
  "tls-error": { phase: "connect", actions: "connectionError", error: "tls_protocol_error" },
  "bad-certificate": { phase: "connect", actions: "connectionError", error: "tls_certificate_error" },
  "connect-timeout": { phase: "connect", actions: "connectTimeout", error: "connection_timeout", status: 504 },
  reset: { phase: "head", actions: "connectionError", error: "connection_terminated" },
  "bad-response": { phase: "head", actions: "connectionError", error: "http_protocol_error" },
  "oversized-head": { phase: "head", error: "http_response_header_section_size", limit: "response head over 64 KiB" },
  "first-byte-timeout": { phase: "head", actions: "firstByteTimeout", error: "http_response_timeout", status: 504 },
  "http-error": { phase: "head", error: "destination_unavailable" },
  "redirect-loop": { phase: "head", error: "http_protocol_error", limit: `more than ${maxRedirects} redirects` },
  "other-version": { phase: "head", error: "http_response_incomplete" },
  "byte-read-timeout": { phase: "body", actions: "byteReadTimeout", error: "connection_read_timeout", status: 504 },
  "broken-body": { phase: "body", actions: "brokenBody", error: "http_response_incomplete" },
  cancelled: { phase: "head", error: "connection_terminated", status: 499 },
} as const satisfies Record<string, Traits>;

export const cancelled: Failure = { kind: "cancelled", detail: "no longer wanted", blameless: true };

export function traitsOf(failure: Failure): Traits {
  return failureKinds[failure.kind];
}

/** What the source's configuration says to do about a failure. */
export function actionsFor(source: Source, failure: Failure): Actions | undefined {
  if (failure.status !== undefined) return actionsForStatus(source, failure.status);
  const name = traitsOf(failure).actions;
  return name && source.failover[name];
}

/** Undefined for a status that goes to the client. */
export function actionsForStatus(source: Source, status: number): Actions | undefined {
  return source.failover.codes.find(({ codes }) => codes.has(status));
}
