import { isIP } from "node:net";
import { LRUCache } from "lru-cache";
import { type Clock, systemClock } from "../clock.ts";
import { within } from "../within.ts";
import { type Answer, inOrder, NameServers } from "./name-servers.ts";
import { addressesInHosts, namesToTry, parseResolvConf, type ResolvConf, readSystemFile } from "./system.ts";

export interface ResolverOptions {
  readonly clock?: Clock;
  /** `ADDRESS[:PORT]`s to ask, in place of the system's name servers. */
  readonly servers?: readonly string[];
  readonly resolvConfPath?: string;
  readonly hostsPath?: string;
}

export class DnsError extends Error {
  /** @param missing DNS said that the name has no address, as opposed to saying nothing. */
  constructor(
    name: string,
    readonly missing: boolean,
  ) {
    super(missing ? `${name} has no address` : `DNS gave no answer for ${name}`);
  }
}

interface Entry {
  result: readonly string[] | DnsError | undefined;
  expires: number;
  refreshing: Promise<void> | undefined;
}

const minTtlMs = 1000;
const maxTtlMs = 5000;
/** How long a caller waits for an expired answer to be renewed before it makes do with it. */
const staleWaitMs = 50;
const maxNames = 10_000;

/** Resolves names as a pod's C library does, but on the event loop: `dns.lookup` queues behind disk and zlib work. */
export class Resolver {
  readonly #clock: Clock;
  readonly #servers: NameServers;
  readonly #conf: ResolvConf;
  readonly #hostsPath: string;
  readonly #entries = new LRUCache<string, Entry>({ max: maxNames });
  #closed = false;

  constructor(options: ResolverOptions = {}) {
    this.#clock = options.clock ?? systemClock;
    this.#conf = parseResolvConf(readSystemFile(options.resolvConfPath ?? "/etc/resolv.conf"));
    this.#hostsPath = options.hostsPath ?? "/etc/hosts";
    this.#servers = new NameServers(options.servers, this.#conf.timeoutMs);
  }

  /**
   * Every address of a host, remembered for up to 5 s, and for as long as DNS is down. Rejects with a DnsError.
   * @param withinMs the longest wait for a better answer than the one at hand, if that is shorter than the usual
   */
  async resolve(host: string, withinMs?: number): Promise<readonly string[]> {
    if (isIP(host)) return [host];
    const entry = this.#entry(host);
    const renewal = this.#renewal(host, entry, withinMs);
    if (renewal) await (Array.isArray(entry.result) ? briefly(renewal, withinMs) : renewal);
    if (entry.result instanceof DnsError) throw entry.result;
    return entry.result ?? [];
  }

  /** As `resolve`, for a name that is not to be dialled: it may have no address, and only its first use waits long. */
  async lastKnown(name: string, withinMs?: number): Promise<readonly string[] | DnsError> {
    const entry = this.#entry(name);
    const renewal = this.#renewal(name, entry, withinMs);
    if (renewal) await (entry.result ? briefly(renewal, withinMs) : renewal);
    const { result = [] } = entry;
    return result instanceof DnsError && result.missing ? [] : result;
  }

  /** Asks afresh for a name, and tells how long the answer holds. */
  async lookUp(host: string, withinMs?: number): Promise<Answer> {
    const name = host.toLowerCase();
    const listed = addressesInHosts(readSystemFile(this.#hostsPath), name);
    if (listed.length > 0) return { addresses: inOrder(listed), ttlMs: maxTtlMs };
    let missing = true;
    for (const candidate of namesToTry(name, this.#conf)) {
      const answer = this.#closed ? "silent" : await this.#servers.ask(candidate, withinMs);
      if (typeof answer === "object") return answer;
      missing &&= answer === "missing";
      // Going on could take a name further down the search list for the one that was meant.
      if (answer === "silent") break;
    }
    throw new DnsError(host, missing);
  }

  close(): void {
    this.#closed = true;
    this.#servers.cancel();
  }

  #entry(host: string): Entry {
    let entry = this.#entries.get(host);
    if (!entry) {
      entry = { result: undefined, expires: 0, refreshing: undefined };
      this.#entries.set(host, entry);
    }
    return entry;
  }

  /** Undefined while the entry holds. */
  #renewal(host: string, entry: Entry, withinMs: number | undefined): Promise<void> | undefined {
    const remaining = entry.expires - this.#clock.now();
    if (remaining <= 0 || remaining > maxTtlMs) entry.refreshing ??= this.#refresh(host, entry, withinMs);
    return entry.refreshing;
  }

  async #refresh(host: string, entry: Entry, withinMs: number | undefined): Promise<void> {
    let keepMs = minTtlMs;
    try {
      const { addresses, ttlMs } = await this.lookUp(host, withinMs);
      entry.result = addresses;
      keepMs = Math.min(Math.max(ttlMs, minTtlMs), maxTtlMs);
    } catch (error) {
      const failure = error instanceof DnsError ? error : new DnsError(host, false);
      if (failure.missing || entry.result === undefined) entry.result = failure;
    }
    entry.expires = this.#clock.now() + keepMs;
    entry.refreshing = undefined;
  }
}

function briefly(work: Promise<void>, withinMs = staleWaitMs): Promise<unknown> {
  return within(Math.min(withinMs, staleWaitMs), work);
}
