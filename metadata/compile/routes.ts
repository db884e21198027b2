import type { z } from "zod";
import { compileRegexField } from "../expressions/field.ts";
import type { Policy } from "../policy.ts";
import { compileGlob } from "../routing/glob.ts";
import { type Branch, findRoute, type RouteTree } from "../routing/route-tree.ts";
import { type patternMatch, quote } from "../schema/index.ts";
import type { Route, Site } from "../site.ts";
import { compileList } from "./metadata-list.ts";
import type { SiteContext } from "./site-context.ts";
import { hostIndex, hostMatch, hostMetadata, pathMatch } from "./structure.ts";

/** A HostMetadata or a PathMetadata, compiled. Hosts that say the same share one. */
interface Level {
  readonly policy: Policy;
  readonly paths: readonly Path[];
}

interface Path extends Level {
  readonly written: string;
  readonly pattern: Branch["pattern"];
}

/** The routes of each host pattern of a HostIndex. */
export function compileHosts(written: unknown, site: Site, context: SiteContext): Map<string, RouteTree> {
  const trees = new Map<string, RouteTree>();
  const index = context.parse(hostIndex, written);
  if (index === undefined) return trees;
  const inherited = compileList(index.metadata, context.at("metadata"), {});
  const levels = new Map<string, Level>();
  const subdomains = new Map<string, Level>();

  for (const [at, entry] of index.hosts.entries()) {
    const here = context.at("hosts", at);
    const match = here.parse(hostMatch, entry);
    if (match === undefined) continue;
    const { host, "host-metadata": metadata } = match;
    const text = JSON.stringify(metadata);
    const level = levels.get(text) ?? compileLevel(metadata, inherited, here.at("host-metadata"));
    levels.set(text, level);
    if (trees.has(host)) {
      here.at("host").warn(`${host} is listed twice, and only the first counts`);
      continue;
    }
    trees.set(host, hostTree(level, site, host));
    if (level.policy.wildcardSubdomains && !host.startsWith("*")) subdomains.set(`*.${host}`, level);
  }
  for (const [host, level] of subdomains) if (!trees.has(host)) trees.set(host, hostTree(level, site, host));
  return trees;
}

function hostTree(level: Level, site: Site, host: string): RouteTree {
  const tree: RouteTree = treeOf(level, [host], { site, routeOf: (path) => findRoute(tree, path) });
  return tree;
}

function treeOf(
  { policy, paths }: Level,
  matched: readonly string[],
  host: Pick<Route, "site" | "routeOf">,
): RouteTree {
  const branches = paths.map((path) => ({ ...treeOf(path, [...matched, path.written], host), pattern: path.pattern }));
  return { route: { site: host.site, matched, policy, routeOf: host.routeOf }, branches };
}

function compileLevel(written: unknown, inherited: Policy, context: SiteContext): Level {
  const { metadata, paths } = context.parse(hostMetadata, written) ?? { metadata: [], paths: [] };
  const policy = compileList(metadata, context.at("metadata"), inherited);
  context.compilation.policies.push(policy);
  const { pathMatchMethod: _, ...passedDown } = policy;
  const below = paths.flatMap(
    (path, at) => compilePath(path, passedDown, context.at("paths", at).placed("path")) ?? [],
  );
  return { policy, paths: below };
}

function compilePath(written: unknown, inherited: Policy, context: SiteContext): Path | undefined {
  const match = context.parse(pathMatch, written);
  if (match === undefined) return undefined;
  const level = compileLevel(match["path-metadata"], inherited, context.at("path-metadata"));
  const compile = level.policy.pathMatchMethod === "path-regex" ? compilePathRegex : compilePathGlob;
  const pattern = compile(match["path-pattern"], context.at("path-pattern", "pattern"));
  return pattern && { ...level, written: match["path-pattern"].pattern, pattern };
}

type PatternMatch = z.output<typeof patternMatch>;

function compilePathGlob(
  { pattern, "case-sensitive": caseSensitive }: PatternMatch,
  context: SiteContext,
): Path["pattern"] {
  if (!/^[/*]/.test(pattern)) {
    const fix = pattern.startsWith("^") ? "a regular expression needs PathMatchMethod" : 'start it with "/" or "*"';
    context.warn(`no path can match ${quote(pattern)}`, { fix });
  }
  return compileGlob(pattern, { caseSensitive, path: true });
}

function compilePathRegex(match: PatternMatch, context: SiteContext): Path["pattern"] | undefined {
  return compileRegexField(match.pattern, context, !match["case-sensitive"]);
}
