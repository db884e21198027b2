import { randomBytes } from "node:crypto";
import type { Clock } from "../../io/clock.ts";
import { messageOf } from "../../io/errors.ts";
import type { Log } from "../../io/log.ts";
import type { KubeClient } from "../../kube/client.ts";
import { hasStatus } from "../../kube/errors.ts";
import type { Informer } from "../../kube/informer.ts";
import { events, type Kind, keyOf } from "../../kube/objects.ts";
import type { CustomResource } from "../resources.ts";
import { eventsBetween, type ResourceEvent } from "./events.ts";
import { clip, nextStatus, type Report } from "./status.ts";

/** Tells users what has become of their resources: in the status, in Events and in the log. */
export class Reporter {
  constructor(
    private readonly client: KubeClient,
    private readonly className: string,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** Writes nothing if the resource has changed since `judged`: it will be judged again, perhaps by another operator. */
  async report(informer: Informer<CustomResource>, judged: CustomResource, report: Report): Promise<void> {
    const { namespace, name, uid, resourceVersion } = judged.metadata;
    if (informer.get(judged.metadata)?.metadata.resourceVersion !== resourceVersion) return;
    const status = nextStatus(judged, { ...report, className: this.className || undefined }, this.clock.now());
    if (!status) return;
    try {
      const metadata = { namespace, name, uid, resourceVersion };
      informer.remember(await this.client.applyStatus(informer.kind, { metadata, status }));
    } catch (error) {
      if (hasStatus(error, 404, 409)) return;
      throw error;
    }
    for (const change of eventsBetween(judged.status, status)) await this.record(informer.kind, judged, change);
  }

  /** Events are best effort: one that cannot be written is not worth a retry. */
  async record({ apiVersion, kind }: Kind, { metadata }: CustomResource, change: ResourceEvent): Promise<void> {
    const { namespace, name, uid } = metadata;
    const { type, reason, message } = change;
    this.log[type === "Normal" ? "info" : "warn"]({ kind, resource: keyOf(metadata), reason }, message);
    const time = new Date(this.clock.now()).toISOString();
    const event = {
      metadata: { namespace, name: `${name.slice(0, 200).replace(/[.-]+$/, "")}.${randomBytes(8).toString("hex")}` },
      involvedObject: { apiVersion, kind, namespace, name, uid },
      type,
      reason,
      message: clip(message, 1000),
      source: { component: "stagecache-operator" },
      firstTimestamp: time,
      lastTimestamp: time,
      count: 1,
    };
    await this.client.create(events, event).catch((error: unknown) => {
      this.log.warn({ resource: keyOf(metadata), cause: messageOf(error) }, "cannot record an Event");
    });
  }
}
