import { messageOf } from "../io/errors.ts";
import { keyOf, nameOf } from "../kube/objects.ts";
import { classOfSite, hasStatusFrom } from "./class.ts";
import type { Cluster } from "./cluster.ts";
import type { Claims } from "./publish/claims.ts";
import type { Mode, Publication } from "./publish/publication.ts";
import type { Publisher } from "./publish/publisher.ts";
import type { SidecarVolumes } from "./publish/sidecar-volumes.ts";
import { byAge, type CustomResource, sites } from "./resources.ts";
import type { SiteConditions } from "./status/conditions/site-conditions.ts";
import type { Proxies } from "./status/proxies.ts";
import type { Reporter } from "./status/reporter.ts";
import { handOverReport, type Rollout, readyOf, siteReport } from "./status/status.ts";
import { hostsWanted } from "./translate/check.ts";
import { refused, type Translation } from "./translate/translate.ts";
import type { Translations } from "./translate/translations.ts";

export interface SiteReconcilerParts {
  readonly className: string;
  readonly cluster: Cluster;
  readonly translations: Translations;
  readonly claims: Claims;
  readonly publisher: Publisher;
  readonly volumes: SidecarVolumes;
  readonly proxies: Proxies;
  readonly conditions: SiteConditions;
  readonly reporter: Reporter;
  readonly enqueue: (site: string) => void;
}

/** Takes one Site from what its owner wrote to what is served, and says how that went. */
export class SiteReconciler {
  /** Each Site's last good version. */
  readonly #served = new Map<string, Publication>();
  readonly #waitingForHosts = new Set<string>();

  constructor(private readonly parts: SiteReconcilerParts) {}

  /** Takes over what an earlier leader published, with the hosts that it holds. False when there is nothing. */
  adopt(key: string): boolean {
    const publication = this.parts.publisher.read(nameOf(key));
    if (publication) this.#nowServing(key, publication);
    return publication !== undefined;
  }

  get served(): Iterable<Publication> {
    return this.#served.values();
  }

  /** Whether a proxy has yet to load what is published for the Site. */
  lags(key: string): boolean {
    const served = this.#served.get(key);
    const proxies = served && this.parts.proxies.rollout(served).proxies;
    return proxies !== undefined && proxies.loaded < proxies.total;
  }

  /** Whether the Site is served and asks for no further host. Hosts go to whoever asked first, so other work waits its turn. */
  mayOvertake(key: string): boolean {
    const { cluster, claims } = this.parts;
    const site = cluster.sites.get(nameOf(key));
    return this.#served.has(key) && (!site || hostsWanted(site).every((host) => claims.holds(key, host)));
  }

  /** Throws when it should be tried again later. */
  async reconcile(key: string): Promise<void> {
    const { cluster, translations } = this.parts;
    this.#waitingForHosts.delete(key);
    const served = this.#served.get(key);
    // A Site that was deleted and made again inherits nothing.
    if (served && served.site.uid !== cluster.sites.get(nameOf(key))?.metadata.uid) await this.#withdraw(key);
    const site = cluster.sites.get(nameOf(key));
    if (!site || site.metadata.deletionTimestamp) return this.#withdraw(key);
    if (classOfSite(site) !== this.parts.className) return this.#handOver(site);

    const translated = await translations.of(site, this.#lastPublished(site));
    if (!translated) return;
    const translation = this.#claimHosts(key, translated);
    try {
      await this.#serve(site, translation.kind === "accepted" ? translation.publication : await this.#lastGood(site));
    } catch (error) {
      await this.#report(site, refused("PublishFailed", [messageOf(error)]));
      throw error;
    }
    await this.#report(site, translation);
  }

  /** Checks and takes in one step, for other Sites are reconciled at the same time. */
  #claimHosts(key: string, translation: Translation): Translation {
    if (translation.kind === "refused") return translation;
    const hosts = claimedBy(translation.publication);
    const conflicts = this.parts.claims.conflicts(key, hosts);
    if (conflicts.length === 0) this.parts.claims.add(key, hosts);
    else this.#waitingForHosts.add(key);
    return conflicts.length === 0 ? translation : refused("HostConflict", conflicts);
  }

  #lastPublished({ metadata: { namespace, name, uid } }: CustomResource): Publication | undefined {
    const site = { namespace, name };
    const publication = this.#served.get(keyOf(site)) ?? this.parts.publisher.readFromOtherClass(site);
    return publication?.site.uid === uid ? publication : undefined;
  }

  /** A version stops being good when the fleet may no longer dial its origins. */
  async #lastGood(site: CustomResource): Promise<Publication | undefined> {
    const served = this.#lastPublished(site);
    const faults = served?.mode === "fleet" ? await this.parts.translations.originFaults(site, served) : [];
    return faults.length === 0 ? served : undefined;
  }

  async #serve(site: CustomResource, publication: Publication | undefined): Promise<void> {
    const { publisher, volumes, reporter } = this.parts;
    const key = keyOf(site.metadata);
    if (!publication) return this.#withdraw(key);
    const unchanged = this.#served.get(key)?.revision === publication.revision;
    const { written, stamp } = await publisher.publish(publication);
    this.#nowServing(key, publication);
    volumes.refresh(key, publication.mode === "sidecar" ? stamp : undefined);
    if (unchanged && written.length > 0) {
      const message = `Restored ${written.join(" and ")}, which had been changed or deleted.`;
      await reporter.record(sites, site, { type: "Warning", reason: "DriftRepaired", message });
    }
  }

  /**
   * Lets go of a Site of another class. What its sidecars mount is left for the next operator to take over. If the status
   * is still ours, it says so, for there may be no operator of that class.
   */
  async #handOver(site: CustomResource): Promise<void> {
    const { className, cluster, reporter } = this.parts;
    await this.#withdraw(keyOf(site.metadata), ["fleet"]);
    if (hasStatusFrom(className, site)) await reporter.report(cluster.sites, site, handOverReport(classOfSite(site)));
  }

  async #withdraw(key: string, from?: readonly Mode[]): Promise<void> {
    await this.parts.publisher.withdraw(nameOf(key), from);
    this.#nowServing(key, undefined);
    this.parts.volumes.refresh(key, undefined);
  }

  #nowServing(key: string, publication: Publication | undefined): void {
    const { claims, cluster, enqueue } = this.parts;
    if (publication) this.#served.set(key, publication);
    else this.#served.delete(key);
    if (!claims.set(key, claimedBy(publication))) return;
    const waiting = [...this.#waitingForHosts].flatMap((site) => cluster.sites.get(nameOf(site)) ?? []);
    for (const { metadata } of waiting.sort(byLongestWait)) enqueue(keyOf(metadata));
  }

  #report(site: CustomResource, translation: Translation): Promise<void> {
    const { cluster, conditions, translations, reporter } = this.parts;
    const key = keyOf(site.metadata);
    const served = this.#served.get(key);
    const report = siteReport(translation, served, served ? this.#rollout(site, served) : {});
    const others = served && conditions.of(translation, served, translations.networkOf(key));
    return reporter.report(cluster.sites, site, { ...report, others });
  }

  /** Until every proxy has been asked, as after a restart, what the status says is the better guess. */
  #rollout({ status }: CustomResource, served: Publication): Partial<Rollout> {
    const { settled, ...rollout } = this.parts.proxies.rollout(served);
    if (settled || status?.revision !== served.revision) return rollout;
    return { proxies: status.proxies, detained: status.detained };
  }
}

function byLongestWait(a: CustomResource, b: CustomResource): number {
  const since = ({ status }: CustomResource): number => Date.parse(readyOf(status)?.lastTransitionTime ?? "");
  return since(a) - since(b) || byAge(a, b);
}

/** A sidecar hears only its own pod's requests, so it takes no host from anybody. */
function claimedBy(publication: Publication | undefined): readonly string[] {
  return publication?.mode === "fleet" ? publication.hosts : [];
}
