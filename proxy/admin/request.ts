import type { FastifyRequest } from "fastify";

/** The admin listener as its caller reached it. Anyone may claim a scheme, but the claim only comes back to them. */
export function baseUrlOf(request: FastifyRequest): string {
  return `${request.headers["x-forwarded-proto"] === "https" ? "https" : "http"}://${request.host}`;
}

export function remoteHostOf(request: FastifyRequest): string {
  return (request.socket.remoteAddress ?? "").replace(/^::ffff:(?=\d+\.)/, "");
}
