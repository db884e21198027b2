import { readFileSync } from "node:fs";
import { isIP } from "node:net";

/** What matters here of resolv.conf(5). */
export interface ResolvConf {
  readonly domains: readonly string[];
  /** A name with fewer dots than this is tried under the search domains first. */
  readonly ndots: number;
  /** How long one name may go unanswered: `timeout` times `attempts`. */
  readonly timeoutMs: number;
}

/** Reads a small system file at once, since the thread pool may be busy. One that cannot be read is empty. */
export function readSystemFile(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

export function parseResolvConf(resolvConf: string): ResolvConf {
  const lines = wordsByLine(resolvConf);
  const search = lines.findLast(([keyword]) => keyword === "search" || keyword === "domain") ?? [];
  const options = lines.filter(([keyword]) => keyword === "options").flat();
  const option = (name: string, fallback: number, min: number, max: number): number => {
    const written = options.findLast((each) => new RegExp(`^${name}:\\d+$`).test(each))?.slice(name.length + 1);
    return Math.min(Math.max(Number(written ?? fallback), min), max);
  };
  return {
    domains: search
      .slice(1)
      .map((domain) => domain.replace(/\.$/, ""))
      .filter((domain) => domain !== ""),
    ndots: option("ndots", 1, 0, 15),
    timeoutMs: option("timeout", 5, 1, 30) * option("attempts", 2, 1, 5) * 1000,
  };
}

/** The full names to ask for, in order. */
export function namesToTry(name: string, { domains, ndots }: ResolvConf): string[] {
  if (name.endsWith(".")) return [name.slice(0, -1)];
  const completed = domains.map((domain) => `${name}.${domain}`);
  // A name that is already complete, such as `a.b.svc.cluster.local`, must not depend on servers outside the cluster.
  const isComplete = domains.some((domain) => name.endsWith(`.${domain}`));
  return isComplete || name.split(".").length > ndots ? [name, ...completed] : [...completed, name];
}

/** The addresses that a hosts(5) file gives a name. `localhost` and the names below it always have some (RFC 6761). */
export function addressesInHosts(hosts: string, name: string): string[] {
  const wanted = name.replace(/\.$/, "");
  const listed = wordsByLine(hosts).flatMap(([address = "", ...names]) =>
    isIP(address) && names.includes(wanted) ? [address] : [],
  );
  return listed.length === 0 && /(?:^|\.)localhost$/.test(wanted) ? ["127.0.0.1", "::1"] : listed;
}

function wordsByLine(text: string): string[][] {
  return text.split("\n").map((line) =>
    line
      .replace(/[#;].*/s, "")
      .trim()
      .toLowerCase()
      .split(/\s+/),
  );
}
