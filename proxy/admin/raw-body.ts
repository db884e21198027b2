import type { FastifyInstance, FastifyRequest } from "fastify";
import { noBody } from "../../http/body.ts";
import { codeOf } from "../../io/errors.ts";
import { Problem } from "./problem.ts";

/** Gives a plugin's routes their bodies as bytes, whatever the `Content-Type`: `curl -d` sends the wrong one. */
export function takeRawBodies(server: FastifyInstance, bodyLimit: number, tooLarge: string): void {
  server.removeAllContentTypeParsers();
  server.addContentTypeParser("*", { parseAs: "buffer", bodyLimit }, (_request, body, done) => done(null, body));
  // Fastify refuses a malformed type before it looks for a parser.
  server.addHook("onRequest", async ({ headers }) => {
    delete headers["content-type"];
  });
  server.setErrorHandler((error) => {
    throw codeOf(error) === "FST_ERR_CTP_BODY_TOO_LARGE" ? new Problem(413, tooLarge) : error;
  });
}

export function bodyOf(request: FastifyRequest): Buffer {
  return Buffer.isBuffer(request.body) ? request.body : noBody;
}
