import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import type { z } from "zod";
import { Problem } from "../admin/problem.ts";
import { bodyOf, takeRawBodies } from "../admin/raw-body.ts";
import { remoteHostOf } from "../admin/request.ts";
import { ReplayGuard } from "./replay.ts";
import { idField, type Keys, maxMessageBytes, Signature, signatureField } from "./signature.ts";

export interface Incoming<Message> {
  readonly message: Message;
  readonly signature: Signature;
  readonly remoteHost: string;
}

/** Takes calls on the admin listener, from holders of the peer key alone. */
export class PeerServer {
  readonly #signatures = new WeakMap<FastifyRequest, Signature>();
  readonly #replays = new ReplayGuard();

  constructor(
    private readonly server: FastifyInstance,
    private readonly id: string,
    private readonly keys: () => Keys | undefined,
  ) {
    takeRawBodies(server, maxMessageBytes, "a peer's call is at most 32 MiB");
  }

  route<Message>(
    path: string,
    schema: z.ZodType<Message>,
    handle: (incoming: Incoming<Message>, reply: FastifyReply) => Promise<unknown>,
  ): void {
    const onRequest = async (request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply | undefined> => {
      const keys = this.keys();
      const signature = keys && Signature.verify(keys, path, request.headers[signatureField]);
      if (!signature) throw unauthorised();
      this.#signatures.set(request, signature);
      if (signature.recipient === this.id) {
        if (this.#replays.admit(signature.nonce)) return undefined;
        throw new Problem(409, "this call has been made before");
      }
      const headers = { [idField]: this.id, [signatureField]: signature.answerSignature(421, this.id) };
      return reply.status(421).headers(headers).send();
    };

    this.server.post(path, { onRequest }, async (request, reply) => {
      const signature = this.#signatures.get(request);
      const body = bodyOf(request);
      if (!signature?.coversBody(body)) throw unauthorised();
      const parsed = schema.safeParse(JSON.parse(body.toString()));
      if (!parsed.success) throw new Problem(400, `this release cannot read the call: ${parsed.error.message}`);
      const remoteHost = remoteHostOf(request);
      return handle({ message: parsed.data, signature, remoteHost }, reply);
    });
  }
}

export function sendSigned(reply: FastifyReply, signature: Signature, message: object): FastifyReply {
  const payload = Buffer.from(JSON.stringify(message));
  return reply.header(signatureField, signature.answerSignature(200, payload)).type("application/json").send(payload);
}

function unauthorised(): Problem {
  const challenge = { "WWW-Authenticate": "Stagecache-Peer" };
  return new Problem(401, "this route is for peers, which sign their calls with the peer key", {}, challenge);
}
