/** Which stored responses to invalidate. URIs and origins are in the normal form of `uriOf`. */
export type Selection =
  | { readonly type: "uri" | "uri-prefix" | "origin"; readonly selectors: readonly string[] }
  | { readonly type: "group"; readonly selectors: readonly string[]; readonly groups: readonly string[] }
  | PatternSelection;

/**
 * The responses that meet every condition, under either scheme. Patterns are RE2's regular expressions, and match
 * anywhere unless they are anchored.
 */
export interface PatternSelection {
  readonly type: "pattern";
  /** One of these matches the URI without its scheme: `shop.example.com:8443/path?query`. */
  readonly selectors: readonly string[];
  /** By `Site.id`. */
  readonly sites: readonly string[];
  /** Names, `*.suffix` wildcards, or `*`. */
  readonly hosts: readonly string[];
  /** The response is in one of these. */
  readonly groups?: readonly string[] | undefined;
  /** Patterns for the host with its port, for the path with its query, and for the `Content-Type`. */
  readonly authority?: string | undefined;
  readonly target?: string | undefined;
  readonly contentType?: string | undefined;
}

export function groupsIn(selection: Selection): readonly string[] | undefined {
  return selection.type === "group" || selection.type === "pattern" ? selection.groups : undefined;
}

export type Invalidation = Selection & {
  /** Remove the responses, from disk too, rather than mark them for revalidation. */
  readonly purge: boolean;
};

/** What invalidation asks of the store. */
export interface Invalidatable {
  /**
   * Takes effect before it returns, for fetches under way too. The promise settles once a crash could not undo it
   * and purged responses are gone, with the number of responses that each selector selected.
   */
  invalidate(invalidation: Invalidation): Promise<number[]>;
  /** How many responses each selector would select. */
  count(selection: Selection): Promise<number[]>;
  /** Marks everything for revalidation: for a pod that cannot prove that it missed no event. */
  invalidateAll(): Promise<void>;
}
