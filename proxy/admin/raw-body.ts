import type { FastifyInstance, FastifyRequest } from "fastify";
import { noBody } from "../../http/body.ts";
import { codeOf, messageOf } from "../../io/errors.ts";
import { decode } from "../../metadata/documents/decode.ts";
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

/** Throws a Problem that names what was expected: the `noun`, and the `members` that it needs. */
export function parseJsonObject(body: Buffer, noun: string, members: string): Record<string, unknown> {
  let value: unknown;
  try {
    value = JSON.parse(decode(body));
  } catch (error) {
    throw new Problem(400, `the ${noun} is not JSON: ${messageOf(error)}`);
  }
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value as Record<string, unknown>;
  throw new Problem(400, `the ${noun} must be a JSON object with ${members}`);
}
