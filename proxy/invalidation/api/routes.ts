import type { FastifyPluginAsync, FastifyRequest } from "fastify";
import type { Clock } from "../../../io/clock.ts";
import { Problem } from "../../admin/problem.ts";
import { bodyOf, takeRawBodies } from "../../admin/raw-body.ts";
import { baseUrlOf } from "../../admin/request.ts";
import type { Invalidation } from "../../store/invalidation.ts";
import type { History } from "../history.ts";
import { isConfirmed, type Outcome } from "../outcome.ts";
import { invalidationOf, maxEventBytes, parseEvent, selectorTypes } from "./event.ts";
import { receiptFor } from "./receipt.ts";
import { bearerOf, type Tokens } from "./tokens.ts";

export interface InvalidationResource {
  readonly clock: Clock;
  readonly history: History;
  /** Undefined without a token file. */
  tokens(): Tokens | undefined;
  publish(invalidation: Invalidation): Promise<Outcome>;
  /** The longest that a peer took to answer, which stands in for the latency of events until there has been one. */
  roundTripMs(): number;
}

/** The draft's invalidation resource and its Gateway Description. */
export function invalidationRoutes(resource: InvalidationResource): FastifyPluginAsync {
  const { history } = resource;
  return async (server) => {
    takeRawBodies(server, maxEventBytes, "an event is at most 2 MiB");
    // Before the body is read, so that a stranger cannot make this pod hold one.
    server.addHook("onRequest", async (request) => void authenticate(request, resource.tokens()));

    server.post(
      "/invalidate",
      { onResponse: async (_request, reply) => history.answered(reply.statusCode) },
      async (request, reply) => {
        const { mayInvalidate } = authenticate(request, resource.tokens());
        const event = parseEvent(bodyOf(request));
        const ignored = event.selectors.filter(({ host }) => !mayInvalidate(host)).map(({ written }) => written);
        const allowed = { ...event, selectors: event.selectors.filter(({ host }) => mayInvalidate(host)) };

        const outcome = await resource.publish(invalidationOf(allowed));
        return reply.status(isConfirmed(outcome) ? 200 : 202).send(receiptFor(allowed, ignored, outcome));
      },
    );

    server.get("/gateway-description", async (request, reply) =>
      reply.header("Cache-Control", "no-store").send(gatewayDescription(request, resource)),
    );
  };
}

interface Caller {
  readonly token: string;
  mayInvalidate(host: string): boolean;
}

export function authenticate(request: FastifyRequest, tokens: Tokens | undefined): Caller {
  const token = bearerOf(request.headers.authorization);
  if (!tokens) throw unauthorised("this proxy has no token file (--token-file), so it accepts no token", "");
  if (token === undefined) throw unauthorised("send the header Authorization: Bearer TOKEN", "");
  if (!tokens.knows(token)) throw unauthorised("the token is not known", ', error="invalid_token"');
  return { token, mayInvalidate: tokens.hostsOf(token) };
}

function unauthorised(detail: string, parameters: string): Problem {
  return new Problem(401, detail, {}, { "WWW-Authenticate": `Bearer realm="stagecache"${parameters}` });
}

function gatewayDescription(request: FastifyRequest, resource: InvalidationResource): object {
  return {
    description: "stagecache",
    generated: new Date(resource.clock.now()).toUTCString(),
    invalidation: {
      uri: `${baseUrlOf(request)}/invalidate`,
      selectors: selectorTypes,
      purge: true,
      "p95-latency": Math.max(1, Math.ceil(resource.history.p95LatencyMs ?? resource.roundTripMs())),
    },
    "targeted-cc": ["Stagecache-Cache-Control", "CDN-Cache-Control"],
    "api-authentication": { bearer: authenticate(request, resource.tokens()).token },
  };
}
