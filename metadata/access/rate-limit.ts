import { createHash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { HeaderList } from "../../http/headers.ts";
import type { SyntheticResponse } from "../../http/message.ts";
import type { Exchange } from "../exchange.ts";
import { asString } from "../expressions/values.ts";
import type { Evaluate } from "../expressions/variables.ts";
import { framed } from "../stages/synthetic.ts";
import { subscriberOf } from "./addresses.ts";

/** Stagecache.RateLimit, compiled. */
export interface RateLimit {
  /** Within its Site. It stays through a reload that leaves the limit as it was. */
  readonly id: string;
  readonly perSecond: number;
  readonly burst: number;
  readonly key: Evaluate | undefined;
}

interface TokenBucket {
  tokens: number;
  /** When `tokens` was right, in milliseconds since 1970. */
  time: number;
}

const longestKey = 64;

/** The counts of every limit in a pod. A client that keeps asking is never the one whose key makes room. */
export class RateLimiter {
  readonly #buckets: LRUCache<string, TokenBucket>;

  constructor(maxKeys = 100_000) {
    // By size, because `max` would allocate the whole table in a pod that limits nothing.
    this.#buckets = new LRUCache({ maxSize: maxKeys, sizeCalculation: () => 1 });
  }

  /** Counts the request, and gives a 429 if it is one too many. */
  check(exchange: Exchange): SyntheticResponse | undefined {
    const { policy, route } = exchange;
    const limit = policy.rateLimit;
    const other = limit === route.policy.rateLimit ? route.lookalike?.rateLimit : undefined;
    return (
      (limit && this.#take(limit, exchange)) ?? (other && other !== limit ? this.#take(other, exchange) : undefined)
    );
  }

  #take(limit: RateLimit, exchange: Exchange): SyntheticResponse | undefined {
    const { perSecond, burst } = limit;
    const { time, trace } = exchange;
    const client = clientKey(limit, exchange);
    const key = `${exchange.route.site.id} ${limit.id} ${client}`;
    let bucket = this.#buckets.get(key);
    if (!bucket) {
      bucket = { tokens: burst, time };
      this.#buckets.set(key, bucket);
    }
    bucket.tokens = Math.min(burst, bucket.tokens + (Math.max(0, time - bucket.time) * perSecond) / 1000);
    bucket.time = time;
    if (bucket.tokens >= 1 - 1e-9) {
      bucket.tokens--;
      trace?.note(
        "access",
        `${describe(limit, client)} allows: ${Math.floor(bucket.tokens + 1e-9)} more may come at once`,
      );
      return undefined;
    }
    const seconds = Math.max(1, Math.ceil((1 - bucket.tokens) / perSecond - 1e-9));
    trace?.note("access", `${describe(limit, client)} refuses for the next ${seconds} s`);
    exchange.refusal = "rate-limit";
    return framed(429, tooManyHeaders.add("Retry-After", String(seconds)), tooManyBody);
  }
}

const tooManyHeaders = HeaderList.of({
  "Cache-Control": "no-store",
  "Proxy-Status": 'stagecache; error=http_request_denied; details="rate limit"',
});
const tooManyBody = Buffer.from("429 Too Many Requests\n");

/** A request cannot escape the limit by lacking what the expression reads, nor use up the count of an address. */
function clientKey({ key }: RateLimit, exchange: Exchange): string {
  const value = key ? asString(key(exchange)) : "";
  if (value === "") return subscriberOf(exchange.received.client.ip);
  return value.length > longestKey ? `#${createHash("sha256").update(value).digest("base64")}` : `=${value}`;
}

/** An expression's result is not shown, since it may be a credential. */
function describe({ perSecond, burst }: RateLimit, client: string): string {
  return `Stagecache.RateLimit (${perSecond} a second, burst ${burst}, by ${/^[#=]/.test(client) ? "its key" : client})`;
}
