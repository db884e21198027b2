import { version } from "../../io/version.ts";
import type { Parts } from "../server.ts";

/** The body of `GET /status`. It needs no token, so it holds no secret and no rule text. */
export function statusOf(
  { configuration, sources, requestMetrics, store, fleet }: Parts,
  ready: boolean,
  time: number,
): object {
  return {
    version,
    time,
    ready,
    configuration: configuration.status,
    sites: configuration.snapshot.sites.map(({ label, hosts, resource }) => ({ site: label, hosts, resource })),
    endpoints: sources.endpoints(),
    requests: requestMetrics.totals(),
    cache: store.statistics(),
    ...fleet.status(),
  };
}
