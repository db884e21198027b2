import type { Clock } from "../io/clock.ts";
import { messageOf } from "../io/errors.ts";
import type { Informer } from "../kube/informer.ts";
import { type KubeObject, keyOf, nameOf } from "../kube/objects.ts";
import { classOfSite, reportsOnPart } from "./class.ts";
import type { Cluster, ClusterAccess } from "./cluster.ts";
import type { OperatorMetrics } from "./metrics.ts";
import { ownerAnnotation } from "./names.ts";
import { Claims } from "./publish/claims.ts";
import { Publisher } from "./publish/publisher.ts";
import { SidecarVolumes } from "./publish/sidecar-volumes.ts";
import { byAge, type CustomResource } from "./resources.ts";
import type { Settings } from "./settings.ts";
import { SiteReconciler } from "./site-reconciler.ts";
import { summariseCertificate } from "./status/conditions/certificate.ts";
import { SiteConditions } from "./status/conditions/site-conditions.ts";
import { Proxies } from "./status/proxies.ts";
import { Reporter } from "./status/reporter.ts";
import { partReport } from "./status/status.ts";
import { check, hostsWanted } from "./translate/check.ts";
import type { TranslationRules } from "./translate/translate.ts";
import { Translations } from "./translate/translations.ts";
import { WorkQueue } from "./work-queue.ts";

export interface ControllerOptions extends ClusterAccess {
  readonly settings: Settings;
  readonly rules: TranslationRules;
  readonly clock: Clock;
  readonly metrics: OperatorMetrics;
}

/** One term of a leader: it turns each change in the cluster into work on the resources that the change concerns. */
export class Controller {
  readonly #queues: WorkQueue[] = [];
  readonly #reporter: Reporter;
  readonly #sites: SiteReconciler;

  constructor(
    private readonly cluster: Cluster,
    private readonly options: ControllerOptions,
  ) {
    this.#reporter = new Reporter(options.client, options.settings.className, options.clock, options.log);
    this.#sites = this.#controlSites();
    for (const informer of cluster.parts) this.#controlParts(informer);
  }

  get queueDepth(): number {
    return this.#queues.reduce((sum, queue) => sum + queue.depth, 0);
  }

  get sites(): CustomResource[] {
    return [...this.cluster.sites.values()].filter((site) => this.#isOurs(site));
  }

  get certificateExpiries(): [site: string, time: number][] {
    return [...this.#sites.served].flatMap((publication) => {
      const certificate = summariseCertificate(publication);
      return certificate ? [[keyOf(publication.site), certificate.notAfter]] : [];
    });
  }

  /** Resolves when the work now running has ended. */
  async settled(): Promise<void> {
    await Promise.all(this.#queues.map((queue) => queue.settled()));
  }

  #isOurs(site: CustomResource | undefined): boolean {
    return site !== undefined && classOfSite(site) === this.options.settings.className;
  }

  #controlSites(): SiteReconciler {
    const { cluster, options } = this;
    const { client, settings, clock, log, signal } = options;
    const queue = this.#queue("Site", 8, (key) => reconciler.reconcile(key));
    const enqueue = (site: string): void => (reconciler.mayOvertake(site) ? queue.addUrgent(site) : queue.add(site));
    const whenIdle = (sites: Iterable<string>): void => {
      for (const site of sites) queue.addBackground(site);
    };
    const reconciler: SiteReconciler = new SiteReconciler({
      className: settings.className,
      cluster,
      translations: new Translations(cluster, { ...options, onStale: enqueue }),
      claims: new Claims(settings.allowHostOverlap),
      publisher: new Publisher(client, cluster, settings),
      volumes: new SidecarVolumes(cluster.sidecarPods, options, (site) => reconciler.lags(site)),
      proxies: new Proxies(cluster, {
        log,
        signal,
        onChange: whenIdle,
        isOurs: (site) => this.#isOurs(cluster.sites.get(nameOf(site))),
      }),
      conditions: new SiteConditions(cluster, { settings, clock, recheck: (site, ms) => queue.addAfter(site, ms) }),
      reporter: this.#reporter,
      enqueue,
    });

    const made = [cluster.publishedConfigMaps, cluster.publishedSecrets, cluster.services];
    for (const informer of made)
      informer.onChange((_, before, after) => [before, after].flatMap(ownerOf).forEach(enqueue));
    cluster.sites.onChange(({ metadata }, before, after) => {
      // Hosts go to whoever asked first, so a Site cannot ask for one from a place that it had in the queue already.
      const asked = new Set(before && hostsWanted(before));
      if (after && hostsWanted(after).some((host) => !asked.has(host))) queue.addLast(keyOf(metadata));
      else queue.addBackground(keyOf(metadata));
    });

    // The owners of what is published are among them, so the leftovers of a deleted Site are found too.
    const existing = [...cluster.sites.values()].sort(byAge).map(({ metadata }) => keyOf(metadata));
    for (const site of new Set([...existing, ...made.flatMap((informer) => [...informer.values()].flatMap(ownerOf))])) {
      if (reconciler.adopt(site)) queue.addBackground(site);
      else queue.add(site);
    }
    return reconciler;
  }

  #controlParts(informer: Informer<CustomResource>): void {
    const queue = this.#queue(informer.kind.kind, 2, async (key) => {
      const part = informer.get(nameOf(key));
      if (!part || !reportsOnPart(this.options.settings.className, part)) return;
      const { errors, warnings } = check(informer.kind.kind, part, this.options.settings);
      await this.#reporter.report(informer, part, partReport(errors, warnings));
    });
    informer.onChange(({ metadata }) => queue.add(keyOf(metadata)));
    for (const { metadata } of informer.values()) queue.addBackground(keyOf(metadata));
  }

  #queue(kind: string, concurrency: number, reconcile: (key: string) => Promise<void>): WorkQueue {
    const { log, signal, metrics } = this.options;
    const queue = new WorkQueue({
      concurrency,
      signal,
      work: (key) => metrics.measure(() => reconcile(key)),
      onFailure: (resource, error) => log.warn({ kind, resource, cause: messageOf(error) }, "will try again"),
    });
    this.#queues.push(queue);
    return queue;
  }
}

function ownerOf(object: KubeObject | undefined): string[] {
  const owner = object?.metadata.annotations?.[ownerAnnotation];
  return owner !== undefined && /^[^/]+\/[^/]+$/.test(owner) ? [owner] : [];
}
