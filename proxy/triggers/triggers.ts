import { randomUUID } from "node:crypto";
import * as z from "zod";
import { Cancellation } from "../../io/cancellation.ts";
import { messageOf } from "../../io/errors.ts";
import type { Snapshot } from "../../metadata/site.ts";
import { Problem } from "../admin/problem.ts";
import type { Publisher } from "../invalidation/api/purge-methods.ts";
import { isConfirmed } from "../invalidation/outcome.ts";
import type { Count, Family } from "../metrics/metrics.ts";
import type { Services } from "../options.ts";
import type { PeerCalls } from "../peers/calls.ts";
import type { Invalidation } from "../store/invalidation.ts";
import { referencesOf, type TriggerSpecification, triggerTypes } from "./command.ts";
import { eventsFor, readUrls } from "./events.ts";
import { concurrency, type Failure, type Loader } from "./loader.ts";
import { type ErrorDescription, isFinished, type TriggerRecord } from "./records.ts";
import { Replicas } from "./replicas.ts";

/** Who sends a command. */
export interface Caller {
  /** The digest of its token. */
  readonly id: string;
  /** The host patterns that the token covers. */
  readonly hosts: readonly string[];
  readonly ip: string;
}

export interface TriggerParts {
  readonly fleet: Pick<Publisher, "publish">;
  readonly peers: PeerCalls;
  readonly loader: Loader;
  readonly configuration: { readonly snapshot: Snapshot };
  readonly shard: boolean;
}

const loadPath = "/peer/v1/preposition";
const loadRequest = z.object({ url: z.string(), ip: z.string() });
const loadAnswer = z.object({ failure: z.custom<Failure>().optional() });

const mostUnfinished = 100;
/** Of one caller, so that no tenant waits for the end of another's. */
const mostActive = 4;
const mostUnfinishedBytes = 16 * 2 ** 20;
/** For one object in one pod. */
const loadTimeoutMs = 30 * 60_000;

type Change = Partial<Pick<TriggerRecord, "status" | "errors" | "done">>;

/** Carries out the triggers that this pod has accepted (RFC 8007). */
export class Triggers {
  readonly replicas: Replicas;
  /** By id, for each preposition that is waiting or under way here: the loads that it has in progress. */
  readonly #running = new Map<string, { readonly caller: string; readonly loads: Set<Cancellation> }>();
  /** By id, in the order of their arrival: the prepositions that are pending, each with the address of its caller. */
  readonly #pending = new Map<string, { readonly record: TriggerRecord; readonly ip: string }>();
  /** The prepositions that have begun, until their last load has ended. */
  readonly #active = new Set<TriggerRecord>();
  readonly #finished: Family<"type" | "status", Count>;

  constructor(
    private readonly parts: TriggerParts,
    private readonly services: Services,
  ) {
    this.replicas = new Replicas(
      parts.peers,
      (record) => void this.#stop(record, "ecanceled", "it was cancelled"),
      services.clock,
    );
    this.#finished = services.metrics.counter("stagecache_triggers_total", "Triggers that this pod has finished.", [
      "type",
      "status",
    ]);
    parts.peers.serve(loadPath, loadRequest, async ({ url, ip }, cancellation) => ({
      failure: await parts.loader.load(url, ip, cancellation),
    }));
  }

  /** Throws a Problem for a trigger that is refused. Otherwise every peer that answers knows it when this settles. */
  async create(trigger: TriggerSpecification, caller: Caller): Promise<TriggerRecord> {
    const { peers, configuration } = this.parts;
    const isKnown = triggerTypes.some((type) => type === trigger.type);
    const isPreposition = trigger.type === "preposition";
    const events = isKnown && !isPreposition ? eventsFor(trigger, caller.hosts, configuration.snapshot) : [];
    if (isPreposition) this.#admitPreposition(trigger, caller);

    const now = this.services.clock.now();
    const identity = { id: randomUUID(), caller: caller.id, runner: peers.ownId, created: now, modified: now };
    const record: TriggerRecord = { ...identity, version: 0, status: "pending", trigger, errors: [], done: 0 };
    const published = this.replicas.publish(record);
    if (!isKnown)
      return (await this.#fail(record, "eunsupported", `the types are ${triggerTypes.join(", ")}`)) ?? record;

    if (isPreposition) {
      this.#running.set(record.id, { caller: caller.id, loads: new Set() });
      this.#pending.set(record.id, { record, ip: caller.ip });
      this.#startNext(caller.id);
    } else void this.#orFail(record, this.#invalidate(record, events));
    await published;
    return record;
  }

  /** Gives up the prepositions, and tells the peers so. */
  async close(): Promise<void> {
    const records = [...this.#running].flatMap(([id, { caller }]) => this.#current({ id, caller }) ?? []);
    await Promise.all(
      records.map((record) => this.#stop(record, "ecdn", "the pod that was carrying it out has stopped")),
    );
  }

  #admitPreposition(trigger: TriggerSpecification, caller: Caller): void {
    readUrls(trigger, caller.hosts);
    const own = [...this.#running.values()].filter((running) => running.caller === caller.id);
    if (own.length < mostUnfinished && this.replicas.records.unfinishedBytes < mostUnfinishedBytes) return;
    throw new Problem(429, "too many prepositions are waiting", {}, { "Retry-After": "10" });
  }

  #startNext(caller: string): void {
    const next = [...this.#pending.values()].find(({ record }) => record.caller === caller);
    if (!next || [...this.#active].filter((record) => record.caller === caller).length >= mostActive) return;
    const { record, ip } = next;
    this.#pending.delete(record.id);
    this.#active.add(record);
    void this.#orFail(record, this.#preposition(record, ip)).then(() => {
      this.#active.delete(record);
      this.#startNext(caller);
    });
  }

  #orFail(record: TriggerRecord, work: Promise<void>): Promise<unknown> {
    return work.catch((error) => {
      this.services.log.error({ cause: messageOf(error) }, "a trigger failed");
      return this.#fail(record, "ecdn", "an internal error, which is in the log");
    });
  }

  async #invalidate(record: TriggerRecord, events: readonly Invalidation[]): Promise<void> {
    void this.#change(record, { status: "active" });
    const outcomes = await Promise.all(events.map((event) => this.parts.fleet.publish(event)));
    // A pod that has not confirmed an event applies it before it serves again.
    await this.#change(record, { status: outcomes.every(isConfirmed) ? "complete" : "processed" });
  }

  async #preposition(record: TriggerRecord, ip: string): Promise<void> {
    const { "content.urls": urls = [], "content.ccid": ccid } = record.trigger;
    const errors = new Map<string, ErrorDescription & { "content.urls"?: string[] }>();
    if (ccid?.length)
      errors.set("", { error: "ereject", description: "a content id names no URL to fetch", "content.ccid": ccid });
    let [next, done] = [0, 0];
    const work = async (): Promise<void> => {
      while (next < urls.length && this.#running.has(record.id)) {
        const url = urls[next++] as string;
        const failure = await this.#loadEverywhere(record.id, url, ip);
        if (failure) {
          const described = errors.get(failure.description) ?? { ...failure, "content.urls": [] };
          errors.set(failure.description, described);
          if (this.#running.has(record.id)) described["content.urls"]?.push(url);
        }
        void this.#change(record, { done: ++done, errors: [...errors.values()] });
      }
    };
    void this.#change(record, { status: "active" });
    await Promise.all(Array.from({ length: concurrency }, work));
    this.#running.delete(record.id);
    await this.#change(record, { status: errors.size > 0 ? "failed" : "complete", errors: [...errors.values()] });
  }

  /** Under `--shard` this pod's own request goes to the owner. Otherwise every pod needs the object. */
  async #loadEverywhere(id: string, url: string, ip: string): Promise<Failure | undefined> {
    const { loader, peers, shard } = this.parts;
    const cancellation = new Cancellation();
    const timer = setTimeout(() => cancellation.cancel(), loadTimeoutMs).unref();
    const loadAt = (peer: string): Promise<Failure | undefined> =>
      peers.call(peer, loadPath, { url, ip }, cancellation).then(
        (answer) => loadAnswer.parse(answer).failure,
        (): Failure => ({ error: "ecdn", description: "a pod of the fleet did not answer" }),
      );
    this.#running.get(id)?.loads.add(cancellation);
    const others = shard ? [] : peers.members().filter(({ serving }) => serving);
    const failures = await Promise.all([loader.load(url, ip, cancellation), ...others.map((peer) => loadAt(peer.id))]);
    this.#running.get(id)?.loads.delete(cancellation);
    clearTimeout(timer);
    return failures.find((failure) => failure !== undefined);
  }

  /** An invalidation cannot be called back, so only a preposition stops. */
  async #stop(record: TriggerRecord, error: "ecanceled" | "ecdn", description: string): Promise<void> {
    const running = this.#running.get(record.id);
    if (!running) return;
    this.#running.delete(record.id);
    this.#pending.delete(record.id);
    for (const cancellation of running.loads) cancellation.cancel();
    await this.#fail(record, error, description);
  }

  #fail(record: TriggerRecord, error: string, description: string): Promise<TriggerRecord | undefined> {
    const errors = [{ error, description, ...referencesOf(record.trigger) }];
    return this.#change(record, { status: error === "ecanceled" ? "cancelled" : "failed", errors });
  }

  #current({ id, caller }: Pick<TriggerRecord, "id" | "caller">): TriggerRecord | undefined {
    return this.replicas.records.get(caller, id, this.services.clock.now());
  }

  /** Takes effect here before it returns. A finished trigger changes no more. */
  async #change(record: TriggerRecord, change: Change): Promise<TriggerRecord | undefined> {
    const current = this.#current(record);
    if (!current || isFinished(current)) return current;
    const now = this.services.clock.now();
    const changed = { ...current, ...change, version: current.version + 1, modified: now };
    this.replicas.records.put(changed, now);
    if (!isFinished(changed)) return changed;
    const type = triggerTypes.find((known) => known === changed.trigger.type) ?? "other";
    this.#finished.of({ type, status: changed.status }).value++;
    await this.replicas.publish(changed);
    return changed;
  }
}
