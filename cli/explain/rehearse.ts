import { discard } from "../../http/body.ts";
import type { RequestHead, ResponseHead } from "../../http/message.ts";
import { Cancellation } from "../../io/cancellation.ts";
import { createLog } from "../../io/log.ts";
import { RateLimiter } from "../../metadata/access/rate-limit.ts";
import { openExchange } from "../../metadata/admit.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import { EvaluationError } from "../../metadata/expressions/errors.ts";
import type { Snapshot } from "../../metadata/site.ts";
import type { Trace, TraceStep } from "../../metadata/trace.ts";
import { Cache } from "../../proxy/cache/cache.ts";
import type { CacheStore } from "../../proxy/cache/object.ts";
import { Budget } from "../../proxy/memory/budget.ts";
import { Metrics } from "../../proxy/metrics/metrics.ts";
import { Pipeline } from "../../proxy/pipeline.ts";
import { openStore } from "../../proxy/store/open.ts";
import { Origin } from "../../proxy/upstream/origin.ts";
import type { Downstream } from "../../proxy/upstream/upstream.ts";
import { StandInSources } from "./stand-in-sources.ts";

export interface Scene {
  readonly request: RequestHead;
  /** Without it, the rehearsal ends where an origin would be asked. */
  readonly originResponse: ResponseHead | undefined;
  readonly time: number;
  readonly storeSetCookie: boolean | undefined;
}

export interface Explanation {
  readonly request: RequestHead;
  readonly site: string | undefined;
  readonly steps: readonly { readonly step: TraceStep; readonly text: string }[];
  /** As the origin-request stage left it, if it got that far. */
  readonly originRequest: RequestHead | undefined;
  readonly outcome: Outcome;
}

export type Outcome =
  /** `body` is given when the proxy made it. */
  | { readonly kind: "response"; readonly head: ResponseHead; readonly body: Buffer | undefined }
  | { readonly kind: "error"; readonly status: number; readonly cause: string }
  | { readonly kind: "awaiting-origin"; readonly afterRedirect: boolean };

/** Sends a request through the proxy's own pipeline, with an empty cache and a stand-in for the network. */
export async function rehearse(snapshot: Snapshot, scene: Scene): Promise<Explanation> {
  const { request } = scene;
  const route = snapshot.route(request);
  const steps: { step: TraceStep; text: string }[] = [];
  const trace: Trace = { note: (step, text) => steps.push({ step, text }) };
  const sources = new StandInSources(scene.originResponse);
  const exchange = route && openExchange(route, request, scene.time, trace);
  const outcome = exchange ? await serve(exchange, sources, scene) : unknownHost(request, snapshot);
  return {
    request: exchange?.received ?? request,
    site: route?.site.label,
    steps: [...steps],
    originRequest: sources.asked,
    outcome,
  };
}

function unknownHost({ host }: RequestHead, { sites }: Snapshot): Outcome {
  const hosts = sites.flatMap((site) => site.hosts);
  const known = hosts.length > 10 ? [...hosts.slice(0, 10), "..."] : hosts;
  return {
    kind: "error",
    status: 404,
    cause: `no Site has the host ${host} (there are: ${known.join(", ") || "none"})`,
  };
}

async function serve(exchange: Exchange, sources: StandInSources, scene: Scene): Promise<Outcome> {
  const pipeline = await openPipeline(sources, scene);
  const cancellation = new Cancellation();
  const downstream: Downstream = { body: undefined, upgrade: undefined, cancellation, inform: () => {} };
  try {
    const served = await Promise.race([pipeline.serve(exchange, downstream), sources.unanswered]);
    if (served === undefined) return { kind: "awaiting-origin", afterRedirect: sources.hasFollowed };
    discard(served.body);
    const madeHere = served.final || !sources.hasAnswered;
    const body = madeHere && Buffer.isBuffer(served.body) ? served.body : undefined;
    return { kind: "response", head: served, body };
  } catch (error) {
    if (!(error instanceof EvaluationError)) throw error;
    return { kind: "error", status: 500, cause: `an expression failed: ${error.message}` };
  } finally {
    cancellation.cancel();
  }
}

async function openPipeline(sources: StandInSources, { time, storeSetCookie }: Scene): Promise<Pipeline> {
  const basics = { clock: { now: () => time }, log: createLog("error"), metrics: new Metrics() };
  const services = { ...basics, budget: new Budget(Infinity, basics) };
  const store: CacheStore = await openStore({ memoryBytes: 256 * 2 ** 20 }, services);
  const cache = new Cache(store, { storeSetCookie, onInvalidation: async () => {} }, services);
  return new Pipeline(cache, new Origin(sources, "stagecache"), () => true, new RateLimiter());
}
