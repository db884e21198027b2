import { version } from "../../io/version.ts";
import { refusals } from "../cache/rules/storability.ts";
import type { RequestMetrics } from "../metrics/request-metrics.ts";
import type { Parts } from "../server.ts";
import { intervalMs } from "./activity.ts";

const reasonsShown = 3;

/** The body of `GET /status`. It needs no token, so it holds no secret and no rule text. */
export function statusOf(parts: Parts, whyUnready: string | undefined, time: number): object {
  const notStored = parts.requestMetrics.notStoredBySite();
  return {
    ...podStatusOf(parts, whyUnready, time),
    sites: parts.configuration.snapshot.sites.map(({ label, hosts, resource }) => ({
      site: label,
      hosts,
      resource,
      notStored: notStoredOf(notStored, label),
    })),
    endpoints: parts.sources.endpoints(),
  };
}

/** The part that does not grow with the number of Sites. */
export function podStatusOf(
  { configuration, requestMetrics, activity, store, fleet }: Parts,
  whyUnready: string | undefined,
  time: number,
): object {
  return {
    version,
    time,
    ready: whyUnready === undefined,
    whyUnready,
    configuration: configuration.status,
    requests: requestMetrics.totals().byCache,
    activity: { intervalMs, samples: activity.samples },
    shedding: activity.shedding(),
    cache: store.statistics(),
    ...fleet.status(),
  };
}

/** A Site's commonest reasons for not storing. */
export function notStoredOf(bySite: ReturnType<RequestMetrics["notStoredBySite"]>, site: string): object[] {
  return (bySite.get(site) ?? [])
    .toSorted((one, other) => other.count - one.count)
    .slice(0, reasonsShown)
    .map(({ reason, count }) => ({ reason, count, description: refusals[reason] }));
}
