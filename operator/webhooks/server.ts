import { fastify } from "fastify";
import { type Address, listen } from "../../io/address.ts";
import { messageOf } from "../../io/errors.ts";
import type { Pod } from "../../kube/objects.ts";
import type { ClusterAccess } from "../cluster.ts";
import type { OperatorMetrics } from "../metrics.ts";
import type { CustomResource } from "../resources.ts";
import type { Settings } from "../settings.ts";
import { type AdmissionRequest, reviewOf, type Verdict } from "./admission.ts";
import type { Certificates } from "./certificates.ts";
import { classOfPod, type InjectionSettings, inject } from "./inject.ts";
import { validate } from "./validate.ts";

export interface WebhookServer {
  readonly address: Address;
  /** Until the first call, every handshake fails. */
  serve(certificates: Certificates): void;
  close(): Promise<void>;
}

/** Well within the time that the API server gives a webhook. */
const siteLookupMs = 3000;

const reviewSchema = {
  type: "object",
  required: ["request"],
  properties: { request: { type: "object", required: ["uid", "kind", "object"] } },
};

export async function startWebhookServer(
  wanted: Address,
  settings: Settings & InjectionSettings,
  { client, log, metrics }: ClusterAccess & { readonly metrics: OperatorMetrics },
): Promise<WebhookServer> {
  // A review holds the object twice, and an object may have 3 MiB.
  const app = fastify({ https: {}, bodyLimit: 8 * 2 ** 20, requestTimeout: 30_000 });
  const route = <T>(webhook: string, judge: (request: AdmissionRequest<T>) => Verdict | Promise<Verdict>): void => {
    app.post<{ Body: { request: AdmissionRequest<T> } }>(
      `/${webhook}`,
      { schema: { body: reviewSchema } },
      async ({ body }) => {
        const verdict = await judge(body.request);
        metrics.admissions.inc({ webhook, result: verdict.kind });
        return reviewOf(body.request.uid, verdict);
      },
    );
  };
  route<CustomResource>("validate", (request) => validate(request, settings));
  const lookups = client.withTimeout(siteLookupMs);
  route<Pod>("inject", async (request) => {
    const className = (await classOfPod(request, lookups)) ?? settings.className;
    return className === settings.className ? inject(request, settings) : { kind: "allowed" };
  });
  app.addHook("onError", async ({ url }, _reply, error) =>
    log.warn({ url, cause: messageOf(error) }, "a review failed"),
  );
  await app.ready();

  return {
    address: await listen(app.server, wanted),
    serve: (certificates) =>
      app.server.setSecureContext({ cert: certificates["tls.crt"], key: certificates["tls.key"] }),
    close: () => new Promise((closed) => app.server.close(() => closed())),
  };
}
