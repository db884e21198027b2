import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { discard } from "../../http/body.ts";
import { HeaderList, listMembers } from "../../http/headers.ts";
import { reasonPhrase } from "../../http/registry.ts";
import type { Cancellation } from "../../io/cancellation.ts";
import type { Clock } from "../../io/clock.ts";
import { admit, openExchange } from "../../metadata/admit.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import type { Snapshot } from "../../metadata/site.ts";
import type { Pipeline } from "../pipeline.ts";
import { ownDownstream, preload, requestFor } from "../prefetch/preload.ts";
import type { EdgeResponse } from "../response.ts";

/** What one pod asks of the origins for all prepositions together. */
export const concurrency = 4;
export const urlsPerSecond = 50;

/** What browsers send, the commonest first, and then what most other clients do. A response that varies is loaded for each. */
const acceptedEncodings = ["gzip, deflate, br, zstd", "gzip, deflate, br", undefined];

export interface Failure {
  /** RFC 8007 §5.2.7. */
  readonly error: "emeta" | "econtent" | "ereject" | "ecdn";
  readonly description: string;
}

const unknownHost: Failure = { error: "emeta", description: "no Site has this host" };

/** Requests a URL through its Site's pipeline, as if from the address of whoever called the API. */
export class Loader {
  readonly #limit = pLimit(concurrency);
  #nextStart = 0;

  constructor(
    private readonly pipeline: Pipeline,
    private readonly configuration: { readonly snapshot: Snapshot },
    private readonly clock: Clock,
  ) {}

  /** Brings an object into this pod's cache, or under `--shard` into its owner's. */
  load(url: string, ip: string, cancellation: Cancellation): Promise<Failure | undefined> {
    return this.#limit(async () => {
      const wait = this.#nextStart - performance.now();
      this.#nextStart = performance.now() + Math.max(0, wait) + 1000 / urlsPerSecond;
      if (wait > 0 && !cancellation.cancelled) await sleep(wait);
      return this.#loadVariants(url, ip, cancellation).catch(
        (): Failure => ({ error: "ecdn", description: "a rule of the Site failed" }),
      );
    });
  }

  /** The response that a client would get, with no content coding. */
  async get(url: string, ip: string, cancellation: Cancellation): Promise<EdgeResponse | undefined> {
    const exchange = this.#exchangeFor(url, ip, "identity");
    const response = exchange && (await this.pipeline.serve(exchange, { ...ownDownstream(cancellation), peer: false }));
    if (response) cancellation.onCancel(() => discard(response.body));
    return response;
  }

  async #loadVariants(url: string, ip: string, cancellation: Cancellation): Promise<Failure | undefined> {
    for (const accepted of acceptedEncodings) {
      const exchange = this.#exchangeFor(url, ip, accepted);
      if (!exchange) return unknownHost;
      const refusal = admit(exchange);
      if (refusal) return { error: "ereject", description: `the Site's rules answer ${describe(refusal.status)}` };
      if (cancellation.cancelled) return { error: "ecdn", description: "it was cancelled" };
      const { outcome, status, headers } = await preload(this.pipeline, exchange, { cancellation });
      if (status >= 400) return { error: "econtent", description: `the answer was ${describe(status)}` };
      if (outcome === "unstorable")
        return { error: "econtent", description: `the answer, ${describe(status)}, may not be stored` };
      if (outcome !== "complete") return { error: "econtent", description: "the body was cut short" };
      if (!listMembers(headers.get("vary")).includes("accept-encoding")) break;
    }
    return undefined;
  }

  #exchangeFor(url: string, ip: string, accepted: string | undefined): Exchange | undefined {
    const headers = HeaderList.of({
      "User-Agent": "stagecache",
      Accept: "*/*",
      ...(accepted && { "Accept-Encoding": accepted }),
    });
    const request = URL.canParse(url)
      ? requestFor(new URL(url), { headers, client: { ip, port: 0 }, httpVersion: "1.1" })
      : undefined;
    const route = request && this.configuration.snapshot.route(request);
    return route && openExchange(route, request, this.clock.now(), undefined);
  }
}

function describe(status: number): string {
  return `${status} ${reasonPhrase(status) ?? ""}`.trim();
}
