import { mergeSlashes } from "../../http/uri.ts";
import type { Route } from "../site.ts";

/** A host or a path, with the paths below it. */
export interface RouteTree {
  readonly route: Route;
  readonly branches: readonly Branch[];
}

export interface Branch extends RouteTree {
  readonly pattern: { test(path: string): boolean };
}

/** The route of a normalised path. Only a path that a lax origin would read as another costs an allocation. */
export function findRoute(tree: RouteTree, path: string): Route {
  if (tree.branches.length === 0) return tree.route;
  const route = descend(tree, path);
  if (!isAmbiguous(path)) return route;
  const lookalike = descend(tree, readLaxly(path));
  return lookalike === route ? route : { ...route, lookalike: lookalike.policy };
}

function descend(tree: RouteTree, path: string): Route {
  for (const branch of tree.branches) if (branch.pattern.test(path)) return descend(branch, path);
  return tree.route;
}

function isAmbiguous(path: string): boolean {
  for (let at = 0; at < path.length; at++) {
    const char = path[at] as string;
    if (char === "%" || char === "\\" || char > "~" || (char === "/" && path[at + 1] === "/")) return true;
  }
  return false;
}

/** The path as an origin that decodes it and merges slashes reads it, spelled as a pattern would spell that. */
function readLaxly(path: string): string {
  const decoded = path.replace(/%(?!20|25|7F)[2-7][0-9A-F]/g, decodeURIComponent);
  return mergeSlashes(decoded).replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}
