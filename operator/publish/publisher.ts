import { randomBytes } from "node:crypto";
import { fieldManager, type KubeClient } from "../../kube/client.ts";
import type { Informer } from "../../kube/informer.ts";
import { classLabel, siteLabel } from "../../kube/labels.ts";
import { encodeSecret, type Kind, type KubeObject, keyOf, type Secret } from "../../kube/objects.ts";
import { classOfSite } from "../class.ts";
import type { Cluster } from "../cluster.ts";
import { ownerAnnotation } from "../names.ts";
import { cleanupPatch, satisfies } from "./drift.ts";
import {
  configMapOf,
  configName,
  type Fleet,
  type Mode,
  modes,
  type Publication,
  peerKeysOf,
  peerServiceOf,
  peersName,
  readPublication,
  readyName,
  readyServiceOf,
  type SiteName,
  secretOf,
} from "./publication.ts";

export interface Published {
  /** The objects that had to be written, as `Kind namespace/name`. */
  readonly written: readonly string[];
  /** Changes whenever one of the objects does. */
  readonly stamp: string;
}

interface Ensured {
  readonly object: KubeObject;
  readonly written?: string;
}

/** Makes a Site's objects in the cluster be what its publication says, and writes none that already is. */
export class Publisher {
  constructor(
    private readonly client: KubeClient,
    private readonly cluster: Cluster,
    private readonly fleet: Fleet,
  ) {}

  /** What an earlier operator of our class published for this Site. */
  read(site: SiteName): Publication | undefined {
    // There are two only when a change of mode was cut short. The fleet's is the one that holds hosts.
    return this.#read(site, "fleet", true) ?? this.#read(site, "sidecar", true);
  }

  /** What the operator of the Site's former class left for its sidecars, whose volumes name no class. */
  readFromOtherClass(site: SiteName): Publication | undefined {
    return this.#read(site, "sidecar", false);
  }

  #read(site: SiteName, mode: Mode, ofOurClass: boolean): Publication | undefined {
    const name = configName(site, mode, this.fleet);
    const configMap = this.cluster.publishedConfigMaps.get(name);
    if (!configMap || this.#isOfOurClass(configMap) !== ofOurClass) return undefined;
    return readPublication(site, mode, configMap, this.cluster.publishedSecrets.get(name));
  }

  async publish(publication: Publication): Promise<Published> {
    const { site, mode } = publication;
    const { publishedConfigMaps, publishedSecrets, services } = this.cluster;
    const secret = secretOf(publication, this.fleet);
    const results: Ensured[] = [];
    if (mode === "sidecar") {
      results.push(
        await this.#ensure(publishedSecrets, peerKeysOf(publication, this.fleet, await this.#peerKeys(site))),
      );
      results.push(await this.#ensure(services, peerServiceOf(publication, this.fleet)));
      results.push(await this.#ensure(services, readyServiceOf(publication, this.fleet)));
    }
    // The Secret comes before the ConfigMap that needs it, and goes after it.
    if (secret) results.push(await this.#ensure(publishedSecrets, secret));
    results.push(await this.#ensure(publishedConfigMaps, configMapOf(publication, this.fleet)));
    if (!secret) await this.#remove(publishedSecrets, configName(site, mode, this.fleet), site);
    await this.#withdrawFrom(mode === "fleet" ? "sidecar" : "fleet", site);
    return {
      written: results.flatMap(({ written }) => written ?? []),
      stamp: results.map(({ object }) => object.metadata.resourceVersion).join("-"),
    };
  }

  async withdraw(site: SiteName, from: readonly Mode[] = modes): Promise<void> {
    for (const mode of from) await this.#withdrawFrom(mode, site);
  }

  async #withdrawFrom(mode: Mode, site: SiteName): Promise<void> {
    const { publishedConfigMaps, publishedSecrets, services } = this.cluster;
    const name = configName(site, mode, this.fleet);
    await this.#remove(publishedConfigMaps, name, site);
    await this.#remove(publishedSecrets, name, site);
    if (mode === "fleet") return;
    await this.#remove(services, peersName(site), site);
    await this.#remove(services, readyName(site), site);
    await this.#remove(publishedSecrets, peersName(site), site);
  }

  /** A token or a key that exists is kept, so its owner may replace it. */
  async #peerKeys(site: SiteName): Promise<Secret["data"]> {
    const { publishedSecrets } = this.cluster;
    const name = peersName(site);
    const live = publishedSecrets.get(name) ?? (await this.client.get(publishedSecrets.kind, name));
    const fresh = encodeSecret({ token: randomBytes(24).toString("hex"), "peer-key": randomBytes(24).toString("hex") });
    return { ...fresh, ...live?.data };
  }

  async #ensure<T extends KubeObject>(informer: Informer<T>, wanted: T): Promise<Ensured> {
    const live = informer.get(wanted.metadata);
    if (live && satisfies(live, wanted) && !cleanupPatch(live, wanted)) return { object: live };

    const described = `${informer.kind.kind} ${keyOf(wanted.metadata)}`;
    if (!live?.metadata.labels?.[siteLabel] && (await this.#isForeign(informer.kind, wanted))) {
      throw new Error(`the ${described} exists and was not made by stagecache: rename it or the Site`);
    }
    if (live && "immutable" in live && live.immutable) await this.client.delete(informer.kind, live);
    const applied = await this.client.apply(informer.kind, wanted);
    const cleaning = cleanupPatch(applied, wanted);
    const object = (cleaning && (await this.client.patch(informer.kind, wanted.metadata, cleaning))) ?? applied;
    informer.remember(object);
    return { object, written: described };
  }

  /** In a tenant's namespace, a name that we would use may be taken. One of ours may only have lost its label. */
  async #isForeign(kind: Kind, { metadata }: KubeObject): Promise<boolean> {
    if (!metadata.ownerReferences) return false;
    const existing = await this.client.get(kind, metadata);
    return existing !== undefined && !existing.metadata.managedFields?.some(({ manager }) => manager === fieldManager);
  }

  async #remove<T extends KubeObject>(informer: Informer<T>, name: SiteName, site: SiteName): Promise<void> {
    const live = informer.get(name);
    if (live?.metadata.annotations?.[ownerAnnotation] !== keyOf(site)) return;
    const owner = this.cluster.sites.get(site);
    if (!this.#isOfOurClass(live) && !(owner && classOfSite(owner) === this.fleet.className)) return;
    await this.client.delete(informer.kind, live);
    informer.forget(live);
  }

  #isOfOurClass({ metadata }: KubeObject): boolean {
    return (metadata.labels?.[classLabel] ?? "") === this.fleet.className;
  }
}
