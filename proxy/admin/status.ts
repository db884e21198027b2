import { version } from "../../io/version.ts";
import { refusals } from "../cache/rules/storability.ts";
import type { Parts } from "../server.ts";
import { intervalMs } from "./activity.ts";

const reasonsShown = 3;

/** The body of `GET /status`. It needs no token, so it holds no secret and no rule text. */
export function statusOf(
  { configuration, sources, requestMetrics, activity, store, fleet }: Parts,
  whyUnready: string | undefined,
  time: number,
): object {
  const notStored = requestMetrics.notStoredBySite();
  const commonest = (site: string): object[] =>
    (notStored.get(site) ?? [])
      .sort((one, other) => other.count - one.count)
      .slice(0, reasonsShown)
      .map(({ reason, count }) => ({ reason, count, description: refusals[reason] }));
  return {
    version,
    time,
    ready: whyUnready === undefined,
    whyUnready,
    configuration: configuration.status,
    sites: configuration.snapshot.sites.map(({ label, hosts, resource }) => ({
      site: label,
      hosts,
      resource,
      notStored: commonest(label),
    })),
    endpoints: sources.endpoints(),
    requests: requestMetrics.totals().byCache,
    activity: { intervalMs, samples: activity.samples },
    shedding: activity.shedding(),
    cache: store.statistics(),
    ...fleet.status(),
  };
}
