import type { Site } from "../../metadata/site.ts";
import type { Parts } from "../server.ts";
import type { EndpointStatus } from "../upstream/sources/endpoint-table.ts";
import { notStoredOf, podStatusOf } from "./status.ts";

const mostRows = 25;
const mostProblems = 5;
const mostHosts = 5;
/** Any application sends a 5xx now and then. */
const tolerableShare = 0.05;

/** The worst first. One that is `faltering` has just failed, but still has minutes of successes. */
const healths = ["detained", "failing", "faltering", "degraded", "healthy", "idle"] as const;
type Health = (typeof healths)[number];

/**
 * The body of `GET /summary`, which the status page draws. It has the same size however many Sites there are: the
 * worst of them, and the worst of those that `find` names. The problems are always those of the whole pod.
 */
export function summaryOf(parts: Parts, whyUnready: string | undefined, time: number, find: string): object {
  const { snapshot } = parts.configuration;
  const endpoints = parts.sources
    .endpoints()
    .map((status) => ({ status, ...healthOf(status, time) }))
    .sort((one, other) => healths.indexOf(one.health) - healths.indexOf(other.health));
  const sick = endpoints.filter(({ health }) => healths.indexOf(health) < healths.indexOf("degraded"));
  const withSickEndpoint = new Set(sick.map(({ status }) => status.site));

  const [traffic, notStored] = [parts.activity.recentBySite(), parts.requestMetrics.notStoredBySite()];
  const sites = snapshot.sites
    .map((site) => {
      const { requests = 0, errors = 0, keyless = 0 } = traffic.get(site.label) ?? {};
      const unstored = notStored.get(site.label)?.reduce((sum, { count }) => sum + count, 0) ?? 0;
      const isFailing = errors > tolerableShare * requests;
      return {
        site,
        requests,
        errors,
        unstored,
        isFailing,
        lacksKeys: keyless > 0,
        hasSickEndpoint: withSickEndpoint.has(site.label),
      };
    })
    .sort(
      (one, other) =>
        Number(other.isFailing) - Number(one.isFailing) ||
        Number(other.lacksKeys) - Number(one.lacksKeys) ||
        Number(other.hasSickEndpoint) - Number(one.hasSickEndpoint) ||
        other.errors - one.errors ||
        other.unstored - one.unstored,
    );

  const text = find.trim().toLowerCase();
  const matches = (name: string): boolean => name.toLowerCase().includes(text);
  const atAddress = new Set(
    endpoints.filter(({ status }) => matches(status.endpoint)).map(({ status }) => status.site),
  );
  // The Site that serves a host may have only a wildcard for it. It goes first, as does a Site of that very name.
  const owner = text ? snapshot.siteFor(text) : undefined;
  const isExact = (site: Site): boolean => site.label === text || (site === owner && !site.hosts.includes("*"));
  const isNamed = (site: Site): boolean => isExact(site) || matches(site.label) || site.hosts.some(matches);
  const named = new Set(snapshot.sites.filter(isNamed).map(({ label }) => label));
  const foundSites = sites
    .filter(({ site }) => named.has(site.label) || atAddress.has(site.label))
    .sort((one, other) => Number(isExact(other.site)) - Number(isExact(one.site)));
  const exact = foundSites.find(({ site }) => isExact(site))?.site.label;
  const foundEndpoints = endpoints
    .filter(({ status }) => named.has(status.site) || matches(status.endpoint))
    .sort((one, other) => Number(other.status.site === exact) - Number(one.status.site === exact));

  const endpointRow = ({ status, ...health }: (typeof endpoints)[number]): object => ({ ...status, ...health });
  const siteRow = ({ site, unstored: _, ...state }: (typeof sites)[number]): object => ({
    site: site.label,
    hosts: firstOf(site.hosts, mostHosts, (host) => host),
    revision: site.resource?.revision,
    notStored: notStoredOf(notStored, site.label),
    ...state,
  });
  const failing = sites.filter(({ isFailing }) => isFailing);
  const keyless = sites.filter(({ lacksKeys }) => lacksKeys);
  return {
    ...podStatusOf(parts, whyUnready, time),
    siteCount: sites.length,
    failingSites: firstOf(failing, mostProblems, siteRow),
    keylessSites: firstOf(keyless, mostProblems, ({ site }) => site.label),
    sickEndpoints: firstOf(sick, mostProblems, endpointRow),
    sites: firstOf(foundSites, mostRows, siteRow),
    endpoints: firstOf(foundEndpoints, mostRows, endpointRow),
  };
}

function firstOf<Item>(items: readonly Item[], most: number, rowOf: (item: Item) => unknown): object {
  return { first: items.slice(0, most).map(rowOf), more: Math.max(0, items.length - most) };
}

/** By the attempts of the last five minutes. One that a client called off says nothing of the endpoint. */
function healthOf(status: EndpointStatus, time: number): { health: Health; failedShare: number } {
  const { detainedUntil, recentAttempts, lastError } = status;
  const { success = 0, cancelled = 0 } = recentAttempts;
  const failed = Object.values(recentAttempts).reduce((sum, count) => sum + count, 0) - success - cancelled;
  const failedShare = failed && failed / (failed + success);
  const as = (health: Health): { health: Health; failedShare: number } => ({ health, failedShare });
  if (detainedUntil) return as("detained");
  if (failed === 0) return as(success > 0 ? "healthy" : "idle");
  if (success === 0) return as("failing");
  const hasJustFailed = lastError !== undefined && time - lastError.time < 60_000;
  const matters = hasJustFailed && (lastError.outcome !== "http-error" || failedShare > tolerableShare);
  return as(matters ? "faltering" : "degraded");
}
