import type { RecordWithTtl } from "node:dns";
import { Resolver } from "node:dns/promises";
import { isIP } from "node:net";
import { LRUCache } from "lru-cache";
import { codeOf, UserError } from "../errors.ts";
import { within } from "../within.ts";

export interface Answer {
  readonly addresses: readonly string[];
  readonly ttlMs: number;
}

/** What one query came to. NXDOMAIN speaks for the name, and NODATA for one family only (RFC 2308). */
type Reply = readonly RecordWithTtl[] | "nxdomain" | "nodata" | "failed" | "silent";

/** How long an answer for IPv4 waits for IPv6's (RFC 8305 §3). */
const ipv6WaitMs = 50;
/** The other way round it is longer, and outlasts one lost packet, since many pods have no IPv6 route. */
const ipv4WaitMs = 1500;

/** Asks the name servers for both address families of a full name. */
export class NameServers {
  // c-ares shortens its timeouts to suit a quick server. It gets tries to spare, and our own deadline ends the wait.
  readonly #resolver = new Resolver({ timeout: 1000, tries: 7 });
  /** By family and name. They stand in while that family fails, and hold what came too late for its own lookup. */
  readonly #lastAddresses = new LRUCache<string, readonly string[]>({ max: 10_000 });

  constructor(
    servers: readonly string[] | undefined,
    private readonly timeoutMs: number,
  ) {
    try {
      if (servers) this.#resolver.setServers(servers);
    } catch {
      throw new UserError(`"${servers}" is not a list of name servers, each ADDRESS or ADDRESS:PORT`);
    }
  }

  /** @param withinMs the longest that an answer for IPv6 may wait for IPv4's */
  async ask(name: string, withinMs = ipv4WaitMs): Promise<Answer | "missing" | "failed" | "silent"> {
    const [ipv4, ipv6] = await bothReplies(this.#query(4, name), this.#query(6, name), Math.min(withinMs, ipv4WaitMs));
    if (typeof ipv4 === "string" && typeof ipv6 === "string") {
      // Some servers answer NXDOMAIN to AAAA for a name that exists (RFC 4074), so only IPv4's counts by itself.
      if (ipv4 === "nxdomain" || (isAnswered(ipv4) && isAnswered(ipv6))) return "missing";
      return ipv4 === "silent" || ipv6 === "silent" ? "silent" : "failed";
    }
    const addresses = [4, 6].flatMap((family) => this.#lastAddresses.get(`${family} ${name}`) ?? []);
    // Node gives the TTL of the first 256 records only.
    const ttls = [ipv4, ipv6].flatMap((reply) => (typeof reply === "string" ? [] : reply.map(({ ttl }) => ttl)));
    const ttl = Math.min(...ttls.filter(Number.isFinite));
    return { addresses: inOrder(addresses), ttlMs: isAnswered(ipv4) ? ttl * 1000 : 0 };
  }

  cancel(): void {
    this.#resolver.cancel();
  }

  async #query(family: 4 | 6, name: string): Promise<Reply> {
    const asked = this.#resolver[family === 4 ? "resolve4" : "resolve6"](name, { ttl: true });
    const replied = asked.then((records) => (records.length > 0 ? records : "nodata"), replyForError);
    const reply = (await within(this.timeoutMs, replied)) ?? "silent";
    const key = `${family} ${name}`;
    if (typeof reply !== "string")
      this.#lastAddresses.set(
        key,
        reply.map(({ address }) => address),
      );
    else if (isAnswered(reply)) this.#lastAddresses.delete(key);
    return reply;
  }
}

/** Once one family has settled the matter, the other has only a short time left: some networks drop its queries. */
async function bothReplies(ipv4: Promise<Reply>, ipv6: Promise<Reply>, waitMs: number): Promise<[Reply, Reply]> {
  const [first, second] = await Promise.all([
    Promise.race([ipv4, ipv6.then((reply) => (typeof reply === "string" ? ipv4 : within(waitMs, ipv4)))]),
    Promise.race([
      ipv6,
      ipv4.then((reply) => (typeof reply === "string" && reply !== "nxdomain" ? ipv6 : within(ipv6WaitMs, ipv6))),
    ]),
  ]);
  return [first ?? "silent", second ?? "silent"];
}

function replyForError(error: unknown): Reply {
  const code = codeOf(error);
  if (code === "ENOTFOUND" || code === "EBADNAME") return "nxdomain";
  if (code === "ENODATA") return "nodata";
  return code === "ETIMEOUT" ? "silent" : "failed";
}

function isAnswered(reply: Reply): boolean {
  return reply !== "failed" && reply !== "silent";
}

/** IPv4 first, and the same from one answer to the next, however the server shuffles. */
export function inOrder(addresses: readonly string[]): string[] {
  return [...new Set(addresses)].sort((a, b) => isIP(a) - isIP(b) || (a < b ? -1 : 1));
}
