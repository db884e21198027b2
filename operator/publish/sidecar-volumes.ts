import { messageOf } from "../../io/errors.ts";
import type { Informer } from "../../kube/informer.ts";
import { keyOf, nameOf, type Pod, pods } from "../../kube/objects.ts";
import type { ClusterAccess } from "../cluster.ts";
import { hasEnded, siteOf } from "../status/proxies.ts";
import { WorkQueue } from "../work-queue.ts";

const stampAnnotation = "stagecache.io/volumes-version";
/** Longer than a kubelet takes to refresh a volume and the operator to hear of it. */
const secondTouchMs = 4000;

/** A kubelet refreshes a pod's volumes once a minute, or at once when the pod changes. So this changes the pod. */
export class SidecarVolumes {
  readonly #stamps = new Map<string, string>();
  readonly #queue: WorkQueue;

  /** @param lags whether some sidecar of the Site has yet to load what is published */
  constructor(
    private readonly pods: Informer<Pod>,
    private readonly options: ClusterAccess,
    private readonly lags: (site: string) => boolean,
  ) {
    this.#queue = new WorkQueue({
      concurrency: 4,
      signal: options.signal,
      work: (pod) => this.#touch(pod),
      onFailure: (pod, error) =>
        options.log.warn({ pod, cause: messageOf(error) }, "cannot refresh a sidecar's volumes"),
    });
    pods.onChange(({ metadata }) => this.#queue.add(keyOf(metadata)));
  }

  /** @param stamp the version of the Site's objects, or undefined when it has no sidecars */
  refresh(site: string, stamp: string | undefined): void {
    if (stamp === undefined) this.#stamps.delete(site);
    if (stamp === undefined || this.#stamps.get(site)?.split("+")[0] === stamp) return;
    this.#set(site, stamp);
    // A kubelet that heard of the pod before it heard of the ConfigMap has refreshed nothing.
    const again = (): void => {
      if (this.#stamps.get(site) === stamp && this.lags(site)) this.#set(site, `${stamp}+again`);
    };
    setTimeout(again, secondTouchMs).unref();
  }

  #set(site: string, stamp: string): void {
    this.#stamps.set(site, stamp);
    for (const pod of this.pods.values()) if (siteOf(pod) === site) this.#queue.add(keyOf(pod.metadata));
  }

  async #touch(key: string): Promise<void> {
    const pod = this.pods.get(nameOf(key));
    const stamp = pod && !hasEnded(pod) ? this.#stamps.get(siteOf(pod)) : undefined;
    if (!pod || stamp === undefined) return;
    if ([stamp, `${stamp}+again`].includes(pod.metadata.annotations?.[stampAnnotation] ?? "")) return;
    const patch = { metadata: { annotations: { [stampAnnotation]: stamp } } };
    const patched = await this.options.client.patch(pods, pod.metadata, patch);
    if (patched) this.pods.remember(patched);
  }
}
