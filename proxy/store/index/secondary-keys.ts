import { matchesPattern, type UriPattern, widen } from "./uris.ts";

/** What an invalidation finds an object by. It is written to disk as it is. */
export interface SecondaryKeys {
  /** The cache key is one of its URIs, and so is not repeated among the aliases. */
  readonly keyIsUri: boolean;
  readonly aliases: readonly string[];
  /** Cover the URIs for which the aliases had no room. */
  readonly patterns: readonly UriPattern[];
  readonly groups: readonly string[];
}

const maxAliases = 16;

/** Those of most objects. */
export const keyAlone: SecondaryKeys = { keyIsUri: true, aliases: [], patterns: [], groups: [] };

export function isKeyAlone({ keyIsUri, aliases, patterns, groups }: SecondaryKeys): boolean {
  return keyIsUri && aliases.length + patterns.length + groups.length === 0;
}

export function secondaryKeysOf(key: string, uris: readonly string[], groups: readonly string[]): SecondaryKeys {
  if (groups.length === 0 && uris.length > 0 && uris.every((uri) => uri === key)) return keyAlone;
  return uris.reduce((keys, uri) => withUri(keys, key, uri), withGroups({ ...keyAlone, keyIsUri: false }, groups));
}

export function urisOf(key: string, { keyIsUri, aliases }: SecondaryKeys): readonly string[] {
  return keyIsUri ? [key, ...aliases] : aliases;
}

/** The keys with one more URI: the very same, if they cover it already. */
export function withUri(keys: SecondaryKeys, key: string, uri: string): SecondaryKeys {
  const { aliases, patterns } = keys;
  if (uri === key) return keys.keyIsUri ? keys : { ...keys, keyIsUri: true };
  if (aliases.includes(uri) || patterns.some((pattern) => matchesPattern(pattern, uri))) return keys;
  // Copied, because a piece of a request keeps the request's whole head alive.
  const copy = JSON.parse(JSON.stringify(uri)) as string;
  if (aliases.length < maxAliases) return { ...keys, aliases: aliases.concat(copy) };
  return { ...keys, patterns: widen(patterns, copy) };
}

/** The keys with other groups: the very same, if the groups are. */
export function withGroups(keys: SecondaryKeys, groups: readonly string[]): SecondaryKeys {
  const same = groups.length === keys.groups.length && groups.every((group, at) => group === keys.groups[at]);
  return same ? keys : { ...keys, groups: [...new Set(groups)] };
}
