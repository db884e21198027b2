import { parseList } from "structured-headers";
import type { HeaderList } from "../../../http/headers.ts";
import type { CachingPolicy } from "../../../metadata/caching/policy.ts";

/** The headers in which applications list a response's tags for Varnish or a CDN. */
const tagHeaders = ["surrogate-key", "xkey", "cache-tags", "x-cache-tags", "x-magento-tags", "purge-cache-tags"];

/** The invalidation groups of a response: those of RFC 9875, its tags, and those that metadata gives it. */
export function groupsOf(headers: HeaderList, { ccid = "", grouping }: CachingPolicy): string[] {
  const tagged = headers.filter((name) => tagHeaders.includes(name) || grouping?.headers.includes(name) === true);
  const groups = [
    ...parseGroups(headers.get("cache-groups")),
    ...tagged.raw.flatMap((text, index) => (index % 2 === 1 ? splitTags(text) : [])),
    // To Fastly, a comma is part of a key. To Cloudflare, a space is part of a tag.
    ...tagged.lines("surrogate-key").flatMap((line) => line.split(/\s+/).filter((key) => /,./.test(key))),
    ...(headers.get("cache-tag") ?? "").split(",").map((tag) => tag.trim()),
    // A header's value has one character for each byte, and so must these.
    ...[ccid, ...(grouping?.ccids ?? [])].map((name) => Buffer.from(name).toString("latin1")),
  ];
  return [...new Set(groups)].filter((group) => group !== "");
}

export function splitTags(list: string): string[] {
  return list.match(/[^ \t,]+/g) ?? [];
}

/** Tags are for the cache. They tell of an application's insides, and may be longer than a client accepts. */
export function withoutTags(headers: HeaderList, policy: CachingPolicy): HeaderList {
  return headers.filter((name) => !listsTags(name, policy));
}

/** Puts a response in the groups that another's fields name too. */
export function withGroupsOf(other: HeaderList, headers: HeaderList, policy: CachingPolicy): HeaderList {
  // The lines of `Cache-Groups` are parsed as one list, which a malformed one would spoil.
  const namesGroups = (name: string, line: string): boolean =>
    name === "cache-groups" ? parseGroups(line).length > 0 : listsTags(name, policy);
  return headers.add(
    ...other.filter((name, line) => namesGroups(name, line) && !headers.lines(name).includes(line)).raw,
  );
}

function listsTags(name: string, { grouping }: CachingPolicy): boolean {
  return tagHeaders.includes(name) || name === "cache-tag" || grouping?.headers.includes(name) === true;
}

/** Reads `Cache-Groups` or `Cache-Group-Invalidation`: a Structured Fields list of strings. */
export function parseGroups(field: string | undefined): string[] {
  if (field === undefined) return [];
  try {
    return parseList(field).flatMap(([member]) => (typeof member === "string" ? [member] : []));
  } catch {
    return [];
  }
}
