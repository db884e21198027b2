import { parseList } from "structured-headers";
import type { HeaderList } from "../../../http/headers.ts";

/** The invalidation groups of a response: those of RFC 9875, the tags that other CDNs read, and MI.Grouping's. */
export function groupsOf(headers: HeaderList, ccid: string | undefined): string[] {
  const groups = [
    ...parseGroups(headers.get("cache-groups")),
    ...headers.lines("surrogate-key").flatMap((line) => line.split(/\s+/)),
    ...(headers.get("cache-tag") ?? "").split(",").map((tag) => tag.trim()),
    ccid ?? "",
  ];
  return [...new Set(groups)].filter((group) => group !== "");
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
