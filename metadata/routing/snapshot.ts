import type { RequestHead } from "../../http/message.ts";
import type { Route, Site, Snapshot } from "../site.ts";
import { findRoute, type RouteTree } from "./route-tree.ts";

export interface CompiledSite {
  readonly site: Site;
  /** By host pattern. */
  readonly trees: ReadonlyMap<string, RouteTree>;
}

/** Joins Sites. Where two name one host, the earlier has it. */
export function buildSnapshot(sites: readonly CompiledSite[]): Snapshot {
  return new HostTable(sites);
}

class HostTable implements Snapshot {
  readonly sites: readonly Site[];
  readonly #names = new Map<string, RouteTree>();
  /** Wildcards without their star: `.example.com`, and the empty suffix of `*`. */
  readonly #suffixes = new Map<string, RouteTree>();
  readonly #hasDomainWildcards: boolean;

  constructor(compiled: readonly CompiledSite[]) {
    this.sites = compiled.map(({ site }) => site);
    for (const { trees } of compiled.toReversed()) {
      for (const [host, tree] of trees) {
        if (host.startsWith("*")) this.#suffixes.set(host.slice(1), tree);
        else this.#names.set(host, tree);
      }
    }
    this.#hasDomainWildcards = this.#suffixes.size > (this.#suffixes.has("") ? 1 : 0);
  }

  siteFor(host: string): Site | undefined {
    return this.#treeFor(host)?.route.site;
  }

  route({ host, path }: RequestHead): Route | undefined {
    const tree = this.#treeFor(host);
    return tree && findRoute(tree, path);
  }

  #treeFor(host: string): RouteTree | undefined {
    let tree = this.#names.get(host);
    if (tree !== undefined || !this.#hasDomainWildcards) return tree ?? this.#suffixes.get("");
    // No name is longer, so that a client's host of many dots costs no more.
    let dot = host.indexOf(".", Math.max(1, host.length - 254));
    for (; tree === undefined && dot !== -1; dot = host.indexOf(".", dot + 1))
      tree = this.#suffixes.get(host.slice(dot));
    return tree ?? this.#suffixes.get("");
  }
}
