import type { Clock } from "../../../io/clock.ts";
import { Indexer } from "../../../kube/indexer.ts";
import { keyOf, type Pod } from "../../../kube/objects.ts";
import type { Cluster } from "../../cluster.ts";
import type { Publication } from "../../publish/publication.ts";
import type { Settings } from "../../settings.ts";
import type { Network } from "../../translate/network.ts";
import type { Translation } from "../../translate/translate.ts";
import { hasEnded, siteOf } from "../proxies.ts";
import type { Observation } from "../status.ts";
import { certificateCondition, nextChange, summariseCertificate } from "./certificate.ts";
import { originsCondition } from "./origins.ts";
import { sidecarsCondition } from "./sidecars.ts";

export interface ConditionOptions {
  readonly settings: Settings;
  readonly clock: Clock;
  /** Asks for the Site's conditions to be worked out again after this time. */
  readonly recheck: (site: string, afterMs: number) => void;
}

/** The conditions beside Ready: what is wrong with a Site that can be published all the same. */
export class SiteConditions {
  readonly #podsBySite: Indexer<Pod>;

  constructor(
    { sidecarPods }: Cluster,
    private readonly options: ConditionOptions,
  ) {
    const sitesOf = (pod: Pod | undefined): string[] => (pod && !hasEnded(pod) ? [siteOf(pod)] : []);
    this.#podsBySite = new Indexer(sidecarPods, sitesOf);
    sidecarPods.onChange((_, before, after) => {
      const [was, is] = [sitesOf(before), sitesOf(after)];
      if (was[0] !== is[0]) for (const site of [...was, ...is]) options.recheck(site, 0);
    });
  }

  /** @param served the translation's own publication, or the last good one */
  of(translation: Translation, served: Publication, network: Network): Observation[] {
    const { settings, clock, recheck } = this.options;
    const [site, now] = [keyOf(served.site), clock.now()];
    const accepted = translation.kind === "accepted" ? translation : undefined;
    const certificate = summariseCertificate(served);
    const changeAt = certificate && nextChange(certificate, now);
    if (changeAt !== undefined) recheck(site, changeAt - now);
    return [
      accepted && originsCondition(accepted, settings, network),
      certificateCondition(certificate, accepted?.missingCertificate, now),
      sidecarsCondition(served, certificate !== undefined, this.#podsBySite.get(site)),
    ].filter((condition) => condition !== undefined);
  }
}
