import { normaliseHostPattern } from "../routing/hosts.ts";
import { Cursor } from "./cursor.ts";
import type { Diagnostic } from "./diagnostic.ts";
import type { Outcome, Version } from "./versions.ts";

interface Owner {
  readonly key: string;
  readonly version: Version;
}

/**
 * Gives each host to one Site: to the one that has it, or else to the first that asks. A Site that asks for another's
 * is refused, and stays as it was.
 */
export function settleClaims(outcomes: readonly Outcome[], inForce: ReadonlyMap<string, Version>): Outcome[] {
  const owners = new Map<string, Owner>();
  const wanted = new Map(outcomes.map(({ candidate, version }) => [candidate.key, version]));
  for (const [key, version] of inForce) {
    for (const host of version.site.hosts) {
      if (wanted.get(key)?.trees.has(host) && !owners.has(host)) owners.set(host, { key, version });
    }
  }

  const refused: Outcome[] = [];
  const granted = outcomes.filter((outcome) => {
    const { candidate, version, diagnostics } = outcome;
    if (version === undefined) return true;
    const { key } = candidate;
    const conflicts = version.site.hosts.flatMap((host) => {
      const owner = owners.get(host);
      return owner && owner.key !== key ? [conflict(host, version, owner.version)] : [];
    });
    if (conflicts.length > 0)
      refused.push({ candidate, version: inForce.get(key), diagnostics: [...diagnostics, ...conflicts] });
    else for (const host of version.site.hosts) owners.set(host, { key, version });
    return conflicts.length === 0;
  });
  // First, so that a host which a refused edit would have dropped stays with its Site.
  return [...refused, ...granted];
}

function conflict(host: string, loser: Version, owner: Version): Diagnostic {
  const { file, resource } = placeOf(host, owner).location;
  const message = `the host ${host} already belongs to ${resource ?? `a Site in ${file}`}`;
  return { severity: "error", ...placeOf(host, loser).location, message, fix: "give each host to one Site" };
}

function placeOf(host: string, { document }: Version): Cursor {
  const index = new Cursor(document.hostIndex);
  const names = index
    .written("hosts")
    .entries()
    .map((entry) => entry.written("host"));
  return names.find(({ value }) => normaliseHostPattern(value) === host) ?? index;
}
