import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { hostname } from "node:os";
import { type Address, formatAddress } from "../io/address.ts";
import { systemClock as clock } from "../io/clock.ts";
import { AddressGuard } from "../io/dns/guard.ts";
import { Resolver } from "../io/dns/resolver.ts";
import { messageOf, UserError } from "../io/errors.ts";
import { linkFetcher } from "../io/links.ts";
import type { Log } from "../io/log.ts";
import { KubeClient } from "../kube/client.ts";
import { Connection } from "../kube/connection.ts";
import { findCredentials, usesServiceAccount } from "../kube/credentials.ts";
import { Election } from "../kube/election.ts";
import { covers } from "../metadata/routing/hosts.ts";
import { startAdminServer } from "./admin.ts";
import { type ClusterAccess, startInformers } from "./cluster.ts";
import { Controller } from "./controller.ts";
import { OperatorMetrics } from "./metrics.ts";
import type { Settings } from "./settings.ts";
import { OriginRules } from "./translate/origins.ts";
import type { TranslationRules } from "./translate/translate.ts";
import { CertificateRotator } from "./webhooks/certificate-rotator.ts";
import { expiryOf } from "./webhooks/certificates.ts";
import type { InjectionSettings } from "./webhooks/inject.ts";
import { startWebhookServer, type WebhookServer } from "./webhooks/server.ts";

export interface OperatorOptions extends Settings, InjectionSettings {
  /** Of the Lease, the webhooks' Service and configurations, and (with `-webhook`) their Secret. */
  readonly name: string;
  readonly adminListen?: Address | undefined;
  readonly webhookListen?: Address | undefined;
}

interface Context extends ClusterAccess {
  readonly settings: OperatorOptions;
  readonly rules: TranslationRules;
  readonly metrics: OperatorMetrics;
}

/** Runs the control plane until the signal aborts. Every replica serves the webhooks, and one leads. */
export async function runOperator(settings: OperatorOptions, log: Log, signal: AbortSignal): Promise<void> {
  const { namespace, name, adminListen, webhookListen } = settings;
  const metrics = new OperatorMetrics();
  if (settings.className) metrics.registry.setDefaultLabels({ stagecache_class: settings.className });
  const rules = translationRules(settings);
  const client = await connect(metrics);
  const onFailure: Context["onFailure"] = ({ kind }) => metrics.watchRestarts.inc({ kind });
  const context: Context = { client, connection: client.connection, log, signal, onFailure, settings, rules, metrics };

  const identity = process.env.POD_NAME ?? `${hostname()}_${randomUUID()}`;
  const lead = (term: AbortSignal): Promise<void> => leadUntilEnded({ ...context, signal: term });
  const election = new Election({ client, log, lease: { namespace, name }, identity, lead });
  let ready = false;
  // Once ready, always ready: the webhooks must stay in their Service while the API server restarts.
  const isReady = (): boolean => {
    const serving = !webhookListen || metrics.certificateExpiry !== undefined;
    ready ||= serving && (election.following || metrics.leadership !== undefined);
    return ready;
  };

  const admin = adminListen && (await startAdminServer(adminListen, metrics.registry, isReady));
  let webhooks: WebhookServer | undefined;
  try {
    webhooks = webhookListen && (await startWebhooks(webhookListen, context));
    const [adminAddress, webhookAddress] = [admin, webhooks].map((server) => server && formatAddress(server.address));
    log.info(
      { namespace, className: settings.className, adminListen: adminAddress, webhookListen: webhookAddress },
      "started",
    );
    await election.run(signal);
  } finally {
    await webhooks?.close();
    admin?.close();
    client.connection.close();
  }
}

async function connect(metrics: OperatorMetrics): Promise<KubeClient> {
  const credentials = await findCredentials();
  const client = new KubeClient(new Connection(credentials), {
    onWrite: ({ kind }, verb) => metrics.writes.inc({ kind, verb }),
  });
  // A person wants to hear at once. A pod does better to keep trying than to be restarted ever more slowly.
  if (!usesServiceAccount()) {
    await client.connection.json({ method: "GET", path: "/version" }).catch((error: unknown) => {
      throw new UserError(`cannot reach the cluster at ${credentials.server.origin}: ${messageOf(error)}`);
    });
  }
  return client;
}

function translationRules(settings: Settings): TranslationRules {
  const resolver = new Resolver();
  const allowsHost = (host: string): boolean => settings.allowLinkHosts.some((allowed) => covers(allowed, host));
  return {
    fleetHasGeoip: settings.fleetHasGeoip,
    origins: new OriginRules(settings, resolver),
    fetchLink: linkFetcher(new AddressGuard(settings.denyOrigins, resolver), allowsHost),
  };
}

async function startWebhooks(address: Address, context: Context): Promise<WebhookServer> {
  const { settings, metrics } = context;
  const { namespace, name } = settings;
  const server = await startWebhookServer(address, settings, context);
  // An operator outside the cluster is called by the address on which it listens.
  const isCalledDirectly = !usesServiceAccount() && !["", "0.0.0.0", "::"].includes(address.host);
  const hosts = [`${name}.${namespace}.svc`, ...(isCalledDirectly ? [address.host] : [])];
  new CertificateRotator({
    ...context,
    clock,
    namespace,
    name,
    hosts,
    serve: (certificates) => {
      server.serve(certificates);
      metrics.certificateExpiry = expiryOf(certificates["tls.crt"]);
    },
  });
  return server;
}

/** Each term lists the cluster afresh, so that it starts from all that the last leader wrote. */
async function leadUntilEnded(context: Context): Promise<void> {
  const { settings, metrics, signal } = context;
  const cluster = await startInformers(settings, context);
  if (!cluster || signal.aborted) return;
  const controller = new Controller(cluster, { ...context, clock });
  metrics.leadership = controller;
  await once(signal, "abort");
  metrics.leadership = undefined;
  await controller.settled();
}
