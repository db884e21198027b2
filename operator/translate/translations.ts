import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../io/errors.ts";
import type { InformerOptions } from "../../kube/informer.ts";
import { keyOf } from "../../kube/objects.ts";
import { backoffMs } from "../../kube/retry.ts";
import type { Cluster } from "../cluster.ts";
import { certificateOf, type Publication } from "../publish/publication.ts";
import { type CustomResource, isEdit } from "../resources.ts";
import { Dependencies } from "./dependencies.ts";
import { ClusterNetwork, type Network } from "./network.ts";
import type { OriginUse } from "./origins.ts";
import { refused, type SiteLookups, type Translation, type TranslationRules, translate } from "./translate.ts";

export interface TranslationOptions extends InformerOptions {
  readonly rules: TranslationRules;
  /** Is told the key of each Site that should be asked about again. */
  readonly onStale: (site: string) => void;
}

/** Only a Link takes longer, or the first list of pods. */
const inlineWaitMs = 50;
const longestLinkBackoffMs = 30_000;

/** Each Site's translation, kept until something that it read has changed, or a failed Link is due another try. */
export class Translations {
  readonly #cache = new Map<string, Promise<Translation>>();
  readonly #linkFailures = new Map<string, number>();
  readonly #dependencies = new Dependencies();
  readonly #network: ClusterNetwork;

  constructor(
    private readonly cluster: Cluster,
    private readonly options: TranslationOptions,
  ) {
    this.#network = new ClusterNetwork(cluster, options, {
      changed: (subject) => this.#changed(subject),
      readinessChanged: (subject) => this.#dependencies.readersOf(subject).forEach(options.onStale),
    });
    cluster.secrets.onChange(({ metadata }) => this.#changed(`Secret ${keyOf(metadata)}`));
    cluster.sites.onChange(({ metadata }, before, after) => {
      if (!isEdit(before, after)) return;
      this.#linkFailures.delete(keyOf(metadata));
      this.#expire(keyOf(metadata));
    });
    for (const informer of cluster.parts) {
      informer.onChange(({ metadata }, before, after) => {
        if (isEdit(before, after)) this.#changed(`${informer.kind.kind} ${keyOf(metadata)}`);
      });
    }
  }

  /** Undefined while a Link is being fetched, so that a slow server holds up no other Site. `onStale` follows. */
  async of(site: CustomResource, served: Publication | undefined): Promise<Translation | undefined> {
    const key = keyOf(site.metadata);
    const translation = this.#cache.get(key) ?? this.#begin(key, site, served);
    const finished = await Promise.race([translation, sleep(inlineWaitMs, undefined, { ref: false })]);
    if (!finished) void translation.then(() => this.options.onStale(key));
    return this.options.signal.aborted ? undefined : finished;
  }

  /** `onStale` follows a change in whatever is read through this. */
  networkOf(site: string): Network {
    return this.#network.reader((subject) => this.#dependencies.record(site, subject));
  }

  /** Why the Site may not use these origins. */
  originFaults(site: CustomResource, use: OriginUse): Promise<string[]> {
    return this.options.rules.origins.faults(use, site.metadata.namespace, this.networkOf(keyOf(site.metadata)));
  }

  #begin(key: string, site: CustomResource, served: Publication | undefined): Promise<Translation> {
    const failed = (error: unknown): Translation => refused("Invalid", [messageOf(error)]);
    const translation = translate(site, this.#lookups(site, served), this.options.rules).catch(failed);
    this.#cache.set(key, translation);
    void this.#retryLinks(key, translation);
    return translation;
  }

  async #retryLinks(key: string, translation: Promise<Translation>): Promise<void> {
    const result = await translation;
    if (this.#cache.get(key) !== translation) return;
    if (result.kind === "accepted" || result.reason !== "LinkFailed") return void this.#linkFailures.delete(key);
    const failures = (this.#linkFailures.get(key) ?? 0) + 1;
    this.#linkFailures.set(key, failures);
    await sleep(backoffMs(failures, longestLinkBackoffMs), undefined, { ref: false });
    if (this.#cache.get(key) === translation) this.#expire(key);
  }

  #lookups({ metadata }: CustomResource, served: Publication | undefined): SiteLookups {
    const { cluster } = this;
    const { namespace } = metadata;
    const read = <T>(subject: string, value: T): T => {
      this.#dependencies.record(keyOf(metadata), subject);
      return value;
    };
    return {
      resource: (kind, name) => {
        const informer = cluster.parts.find((candidate) => candidate.kind.kind === kind);
        return read(`${kind} ${namespace}/${name}`, informer?.get({ namespace, name }));
      },
      secret: (name) => read(`Secret ${namespace}/${name}`, cluster.secrets.get({ namespace, name })),
      servedCertificate: () => served && certificateOf(served),
      network: this.networkOf(keyOf(metadata)),
    };
  }

  #changed(subject: string): void {
    for (const site of this.#dependencies.readersOf(subject)) this.#expire(site);
  }

  #expire(site: string): void {
    this.#cache.delete(site);
    this.#dependencies.forget(site);
    this.options.onStale(site);
  }
}
