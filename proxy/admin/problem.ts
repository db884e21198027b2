import type { FastifyReply } from "fastify";
import { reasonPhrase } from "../../http/registry.ts";

/** A refusal by the admin API. Thrown from a route, it is sent as RFC 9457 problem details. */
export class Problem extends Error {
  constructor(
    readonly status: number,
    detail: string,
    readonly extensions: Readonly<Record<string, unknown>> = {},
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(detail);
  }
}

export function sendProblem(reply: FastifyReply, { status, message, extensions, headers }: Problem): FastifyReply {
  return reply
    .status(status)
    .headers(headers)
    .type("application/problem+json")
    .send({ type: "about:blank", title: reasonPhrase(status), status, detail: message, ...extensions });
}
