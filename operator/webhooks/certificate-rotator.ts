import { isDeepStrictEqual } from "node:util";
import type { Clock } from "../../io/clock.ts";
import { messageOf } from "../../io/errors.ts";
import { hasStatus } from "../../kube/errors.ts";
import { Informer } from "../../kube/informer.ts";
import {
  decodeSecret,
  encodeSecret,
  type Secret,
  secrets,
  type WebhookConfiguration,
  webhookConfigurations,
} from "../../kube/objects.ts";
import type { ClusterAccess } from "../cluster.ts";
import { WorkQueue } from "../work-queue.ts";
import { type Certificates, renewCertificates } from "./certificates.ts";

export interface RotatorOptions extends ClusterAccess {
  readonly clock: Clock;
  readonly namespace: string;
  /** Of both webhook configurations. */
  readonly name: string;
  /** The names and addresses by which the API server calls the webhooks. */
  readonly hosts: readonly string[];
  /** Called whenever the certificates may have changed, once the API server trusts them. */
  readonly serve: (certificates: Certificates) => void;
}

const checkEveryMs = 3_600_000;

/**
 * Keeps the webhook's certificates in a Secret, and their bundle in the webhook configurations.
 * Every replica does so, for a new one must be ready before it leads. Of two racing writes, the API server takes one.
 */
export class CertificateRotator {
  readonly #secret: Informer<Secret>;
  readonly #configurations: Informer<WebhookConfiguration>[];

  constructor(private readonly options: RotatorOptions) {
    const { namespace, name } = options;
    this.#secret = new Informer(secrets, { namespace, fieldSelector: `metadata.name=${name}-webhook` }, options);
    const scope = { fieldSelector: `metadata.name=${name}` };
    this.#configurations = webhookConfigurations.map((kind) => new Informer(kind, scope, options));
    void this.#start();
  }

  async #start(): Promise<void> {
    const { log, signal } = this.options;
    const informers = [this.#secret, ...this.#configurations];
    await Promise.all(informers.map((informer) => informer.synced));
    const onFailure = (_key: string, error: unknown): void => {
      if (!hasStatus(error, 409)) log.warn({ cause: messageOf(error) }, "cannot renew the webhook's certificate");
    };
    const queue = new WorkQueue({ concurrency: 1, signal, work: () => this.#reconcile(), onFailure });
    const check = (): void => queue.add("certificates");
    for (const informer of informers) informer.onChange(check);
    setInterval(check, checkEveryMs).unref();
    check();
  }

  async #reconcile(): Promise<void> {
    const certificates = await this.#renew();
    const caBundle = Buffer.from(certificates["ca.crt"]).toString("base64");
    for (const informer of this.#configurations) await this.#trust(informer, caBundle);
    this.options.serve(certificates);
  }

  async #renew(): Promise<Certificates> {
    const { client, clock, log, namespace, name, hosts } = this.options;
    const metadata = { namespace, name: `${name}-webhook` };
    const secret = this.#secret.get(metadata);
    const stored = decodeSecret(secret);
    const certificates = await renewCertificates(stored, hosts, clock.now());
    if (isDeepStrictEqual(certificates, stored)) return certificates;

    // With its `resourceVersion`, an apply fails unless the Secret is still as we read it.
    const { resourceVersion } = secret?.metadata ?? {};
    const renewed = { metadata: { ...metadata, resourceVersion }, data: encodeSecret(certificates) };
    this.#secret.remember(await (secret ? client.apply(secrets, renewed) : client.create(secrets, renewed)));
    log.info("issued a certificate for the webhooks");
    return certificates;
  }

  async #trust(informer: Informer<WebhookConfiguration>, caBundle: string): Promise<void> {
    const configuration = informer.get({ name: this.options.name });
    const stale = configuration?.webhooks?.filter(({ clientConfig }) => clientConfig.caBundle !== caBundle) ?? [];
    if (!configuration || stale.length === 0) return;
    const patched = await this.options.client.patch(informer.kind, configuration.metadata, {
      metadata: { resourceVersion: configuration.metadata.resourceVersion },
      webhooks: stale.map(({ name }) => ({ name, clientConfig: { caBundle } })),
    });
    if (patched) informer.remember(patched);
  }
}
