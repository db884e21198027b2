import type { ResponseHead } from "../../../http/message.ts";
import { compileRegex } from "../../../metadata/expressions/regex.ts";
import { covers } from "../../../metadata/routing/hosts.ts";
import { comparable } from "../index/uris.ts";
import type { PatternSelection } from "../invalidation.ts";

/** What a pattern may ask of a response, beyond its URIs and groups. A fetch under way may not have it yet. */
export interface Subject {
  readonly siteId: string;
  head(): ResponseHead;
}

type Test = (text: string) => boolean;

/** A selection by patterns, compiled. Its groups are left to the history, which has an index of them. */
export class PatternMatcher {
  readonly #selectors: readonly Test[];
  readonly #authority: Test;
  readonly #target: Test;
  readonly #contentType: Test | undefined;

  constructor(private readonly selection: PatternSelection) {
    const { selectors, authority, target, contentType } = selection;
    this.#selectors = selectors.map(compile);
    this.#authority = compile(authority);
    this.#target = compile(target && comparable(target));
    this.#contentType = contentType === undefined ? undefined : compile(contentType);
  }

  /** The indexes of the selectors that select a response under this URI. */
  select(uri: string, subject: Subject | undefined): number[] {
    if (subject && !this.selection.sites.includes(subject.siteId)) return [];
    const [authority, target] = split(uri);
    if (!this.#coversAuthority(authority) || !this.#target(target) || !this.#coversType(subject)) return [];
    return this.#selectors.flatMap((test, index) => (test(authority + target) ? [index] : []));
  }

  /** Whether it may select a response of whose URI only the start is known. */
  maySelect(prefix: string, subject: Subject): boolean {
    const [authority, target] = split(prefix);
    const isInScope = this.selection.sites.includes(subject.siteId) && (!target || this.#coversAuthority(authority));
    return isInScope && this.#coversType(subject);
  }

  #coversAuthority(authority: string): boolean {
    const host = authority.replace(/:\d+$/, "");
    return this.selection.hosts.some((pattern) => covers(pattern, host)) && this.#authority(authority);
  }

  #coversType(subject: Subject | undefined): boolean {
    return !subject || !this.#contentType || this.#contentType(subject.head().headers.get("content-type") ?? "");
  }
}

function split(uri: string): [authority: string, target: string] {
  const [, authority = "", target = ""] = /^https?:\/\/([^/]*)(.*)/s.exec(uri) ?? [];
  return [authority, target];
}

/** The pod that took the event has checked its patterns. One that this release cannot read errs by selecting more. */
function compile(pattern: string | undefined): Test {
  try {
    return pattern ? compileRegex(pattern).test : () => true;
  } catch {
    return () => true;
  }
}
