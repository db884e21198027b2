import { readFileSync } from "node:fs";
import { parse } from "yaml";
import { chart } from "./release.ts";

const dashboard = JSON.parse(readFileSync(`${chart}/files/dashboard.json`, "utf8"));

/** What Grafana would send, with every variable at "All". */
const expand = (query: string) =>
  query.replaceAll("$__rate_interval", "10s").replace(/\$(namespace|class|site)\b/g, ".*");

export const dashboardQueries: string[] = [
  ...dashboard.panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr)),
  ...dashboard.templating.list.flatMap(({ query }) => /^label_values\((.*), \w+\)$/.exec(query)?.[1] ?? []),
].map(expand);

export const alerts: { alert: string; expr: string }[] = parse(
  readFileSync(`${chart}/files/alerts.yaml`, "utf8"),
).groups.flatMap(({ rules }) => rules);

/** promtool tests the alerts on series that we made up, so these names must be checked against real ones. */
export const alertMetrics = [
  ...new Set(alerts.flatMap(({ expr }) => expr.match(/\b(stagecache|process)_\w+(?=\{)/g) ?? [])),
];

export const isOfOperator = (query: string) => query.includes("stagecache_operator_");

/** Those of the queries that give no number. */
export async function withoutData(queries: string[], ask: (query: string) => Promise<{ value: [number, string] }[]>) {
  const results = await Promise.all(queries.map(ask));
  return queries.filter((_, index) => !results[index]!.some(({ value }) => Number.isFinite(Number(value[1]))));
}
