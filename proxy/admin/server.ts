import { type FastifyError, type FastifyInstance, fastify } from "fastify";
import type { Services } from "../options.ts";
import { capabilitiesOf } from "./capabilities.ts";
import { loadStatusPage, type Page } from "./page.ts";
import { Problem, sendProblem } from "./problem.ts";
import { baseUrlOf } from "./request.ts";

export interface AdminView {
  /** Why the pod should get no traffic, or undefined when it is ready. */
  whyUnready(): string | undefined;
  status(): object;
  summary(find: string): object;
  readonly servesTls: boolean;
}

/** The admin API's own routes. Invalidation and peers add theirs as a plugin. */
export function adminServer(view: AdminView, { metrics, log }: Services): FastifyInstance {
  const admin = fastify({
    forceCloseConnections: true,
    frameworkErrors: (error, _request, reply) => void sendProblem(reply, new Problem(400, error.message)),
  });
  let page: Promise<Page> | undefined;

  admin.get("/healthz", () => "ok\n");
  admin.get("/readyz", () => {
    const reason = view.whyUnready();
    if (reason !== undefined) throw new Problem(503, reason);
    return "ready\n";
  });
  admin.get("/metrics", async (_request, reply) =>
    reply.type(metrics.registry.contentType).send(await metrics.registry.metrics()),
  );
  admin.get("/status", (_request, reply) => reply.header("cache-control", "no-store").send(view.status()));
  admin.get<{ Querystring: { find?: string | string[] } }>("/summary", ({ query }, reply) =>
    reply.header("cache-control", "no-store").send(view.summary(String(query.find ?? ""))),
  );
  admin.get("/capabilities", (request) => capabilitiesOf(baseUrlOf(request), view.servesTls));
  admin.get("/", async (_request, reply) => {
    page ??= loadStatusPage();
    const { html, contentSecurityPolicy } = await page;
    return reply.type("text/html; charset=utf-8").header("content-security-policy", contentSecurityPolicy).send(html);
  });

  admin.setNotFoundHandler((request, reply) => {
    const url = request.url.split("?")[0] ?? "";
    const allow = (["GET", "POST"] as const).filter((method) => admin.hasRoute({ method, url })).join(", ");
    const problem = allow
      ? new Problem(405, `This route takes ${allow}.`, {}, { allow })
      : new Problem(404, "The admin listener has no such route. Traffic goes to the port of --listen.");
    return sendProblem(reply, problem);
  });
  admin.setErrorHandler((error: FastifyError, _request, reply) => {
    if (error instanceof Problem) return sendProblem(reply, error);
    if (error.statusCode && error.statusCode < 500)
      return sendProblem(reply, new Problem(error.statusCode, error.message));
    log.error({ cause: error.message, stack: error.stack }, "an admin request failed");
    return sendProblem(reply, new Problem(500, "The request failed. The log says why."));
  });
  return admin;
}
