import { createHash } from "node:crypto";
import type { FastifyPluginAsync, FastifyReply, FastifyRequest } from "fastify";
import { toReadable } from "../../http/body.ts";
import { Cancellation } from "../../io/cancellation.ts";
import type { Clock } from "../../io/clock.ts";
import { Problem } from "../admin/problem.ts";
import { bodyOf, takeRawBodies } from "../admin/raw-body.ts";
import { baseUrlOf, remoteHostOf } from "../admin/request.ts";
import { authenticate } from "../invalidation/api/routes.ts";
import type { Tokens } from "../invalidation/api/tokens.ts";
import { maxCommandBytes, parseCommand } from "./command.ts";
import { readUrl } from "./events.ts";
import { type Loader, urlsPerSecond } from "./loader.ts";
import { deletionOf, isFinished, staleResourceTime, type TriggerRecord, type TriggerStatus } from "./records.ts";
import type { Caller, Triggers } from "./triggers.ts";

export interface TriggerResource {
  readonly triggers: Triggers;
  readonly loader: Loader;
  readonly clock: Clock;
  readonly cdnId: string;
  /** Undefined without a token file. */
  tokens(): Tokens | undefined;
}

/** The filtered collections of RFC 8007 §3. */
const collections: Readonly<Record<string, readonly TriggerStatus[]>> = {
  pending: ["pending"],
  active: ["active"],
  complete: ["complete", "processed"],
  failed: ["failed", "cancelled"],
};

/** The CDNI triggers interface (RFC 8007). Each token has a collection of its own, at the same URL. */
export function triggerRoutes(resource: TriggerResource): FastifyPluginAsync {
  const { triggers, loader, clock } = resource;
  const { replicas } = triggers;
  // An id in the RFC's form has an AS number, and 0 stands for none.
  const ownId = /^AS\d+:/.test(resource.cdnId) ? resource.cdnId : `AS0:${resource.cdnId}`;
  const callerOf = (request: FastifyRequest): Caller => {
    const { token } = authenticate(request, resource.tokens());
    const id = createHash("sha256").update(`triggers ${token}`).digest("base64url");
    return { id, hosts: resource.tokens()?.patternsOf(token) ?? [], ip: remoteHostOf(request) };
  };
  const find = async (request: FastifyRequest, ids: readonly string[], cancel = false): Promise<TriggerRecord[]> => {
    const records = await replicas.find(callerOf(request).id, ids, cancel);
    if (records.every((record) => record !== undefined)) return records;
    throw new Problem(404, "this token has no such trigger, or it has been deleted or has expired");
  };
  const findNamed = async (request: FastifyRequest): Promise<TriggerRecord> =>
    (await find(request, [(request.params as { id: string }).id]))[0] as TriggerRecord;
  const listed = async (request: FastifyRequest, statuses?: readonly TriggerStatus[]): Promise<object> => {
    const summaries = (await replicas.list(callerOf(request).id)).filter(
      ({ status }) => statuses?.includes(status) ?? true,
    );
    return { staleresourcetime: staleResourceTime, triggers: summaries.map(({ id }) => urlOf(request, id)) };
  };

  return async (server) => {
    takeRawBodies(server, maxCommandBytes, "a command is at most 2 MiB");
    // Before the body is read, so that a stranger cannot make this pod hold one.
    server.addHook("onRequest", async (request) => void callerOf(request));

    server.post("/triggers", async (request, reply) => {
      const command = parseCommand(bodyOf(request), ownId);
      if ("cancel" in command) {
        const records = await find(
          request,
          command.cancel.map((url) => url.slice(url.lastIndexOf("/") + 1)),
          true,
        );
        return reply.status(records.every(isFinished) ? 200 : 202).send();
      }
      const record = await triggers.create(command.trigger, callerOf(request));
      return send(reply.status(201).header("Location", urlOf(request, record.id)), "status", statusResource(record));
    });

    server.get("/triggers", async (request, reply) => {
      const links = Object.keys(collections).map((name) => [`coll-${name}`, `/triggers/${name}`]);
      return send(reply, "collection", {
        "cdn-id": ownId,
        "coll-all": "/triggers",
        ...Object.fromEntries(links),
        ...(await listed(request)),
      });
    });
    for (const [name, statuses] of Object.entries(collections)) {
      server.get(`/triggers/${name}`, async (request, reply) =>
        send(reply, "collection", await listed(request, statuses)),
      );
    }

    server.get("/triggers/:id", async (request, reply) =>
      send(reply, "status", statusResource(await findNamed(request))),
    );
    server.delete("/triggers/:id", async (request, reply) => {
      await replicas.publish(deletionOf(await findNamed(request), clock.now()));
      return reply.status(204).send();
    });
    server.route({
      method: ["POST", "PUT", "PATCH"],
      url: "/triggers/:id",
      handler: () => {
        throw new Problem(
          405,
          "a trigger can be cancelled or deleted, but not changed",
          {},
          { allow: "GET, HEAD, DELETE" },
        );
      },
    });

    // `stagecache warm` reads manifests and sitemaps here, so that it needs no way to the traffic listener.
    server.get("/content", async (request, reply) => {
      const { hosts, ip } = callerOf(request);
      const { written } = readUrl(String((request.query as { url?: unknown }).url), "url", hosts);
      const cancellation = new Cancellation();
      reply.raw.once("close", () => cancellation.cancel());
      const response = await loader.get(written, ip, cancellation);
      if (!response) throw new Problem(502, "no Site has this host");
      if (response.status !== 200) {
        const location = response.status < 400 ? response.headers.get("location") : undefined;
        throw new Problem(502, `the answer was ${response.status}${location ? `, a redirect to ${location}` : ""}`);
      }
      const headers = { "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff" };
      return reply.type("application/octet-stream").headers(headers).send(toReadable(response.body));
    });
  };
}

function urlOf(request: FastifyRequest, id: string): string {
  return `${baseUrlOf(request)}/triggers/${id}`;
}

/** RFC 8007 §5.1.2, with the progress of a preposition added. */
function statusResource(record: TriggerRecord): object {
  const { trigger, created, modified, status, errors, done } = record;
  const total = trigger.type === "preposition" ? (trigger["content.urls"]?.length ?? 0) : undefined;
  const [ctime, mtime] = [Math.floor(created / 1000), Math.floor(modified / 1000)];
  const secondsEach = done > 0 ? (modified - created) / 1000 / done : 1 / urlsPerSecond;
  return {
    ctime,
    mtime,
    etime: isFinished(record) ? mtime : mtime + 1 + Math.floor(((total ?? 0) - done) * secondsEach),
    status,
    trigger,
    errors: errors.length > 0 ? errors : undefined,
    "stagecache.progress": total === undefined ? undefined : { done, total },
  };
}

function send(reply: FastifyReply, type: "status" | "collection", resource: object): FastifyReply {
  const body = Buffer.from(JSON.stringify(resource));
  const etag = `"${createHash("sha256").update(body).digest("base64url").slice(0, 22)}"`;
  reply.headers({
    "Content-Type": `application/cdni; ptype=ci-trigger-${type}`,
    ETag: etag,
    "Cache-Control": "private, max-age=1",
  });
  const isKnown = reply.request.method !== "POST" && reply.request.headers["if-none-match"]?.includes(etag);
  return isKnown ? reply.status(304).send() : reply.send(body);
}
