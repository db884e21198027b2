import * as z from "zod";
import { Cancellation } from "../../io/cancellation.ts";
import type { Clock } from "../../io/clock.ts";
import type { PeerCalls } from "../peers/calls.ts";
import { referencesOf } from "./command.ts";
import { isFinished, type Summary, summary, type TriggerRecord, TriggerRecords, triggerRecord } from "./records.ts";

const path = "/peer/v1/triggers";
const timeoutMs = 2000;

const question = z.object({
  caller: z.string(),
  /** Records for the peer to keep. */
  put: z.array(triggerRecord).default([]),
  /** Triggers for their runner to stop. */
  cancel: z.array(z.string()).default([]),
  /** The ids of records that are wanted if they are later than this version. */
  get: z.array(z.tuple([z.string(), z.number()])).default([]),
  list: z.boolean().default(false),
});
const answer = z.object({ records: z.array(triggerRecord), summaries: z.array(summary) });

type Question = z.input<typeof question>;

/**
 * The triggers as the whole fleet knows them. A runner sends each to its peers when it is made and when it ends, and a
 * pod asks its peers for whatever may have changed, so any pod can answer for any trigger.
 */
export class Replicas {
  readonly records = new TriggerRecords();

  /** @param stop ends the work on a trigger, if this pod is doing it */
  constructor(
    private readonly peers: PeerCalls,
    private readonly stop: (record: TriggerRecord) => void,
    private readonly clock: Clock,
  ) {
    peers.serve(path, question, (asked) => this.#answer(asked));
  }

  async publish(record: TriggerRecord): Promise<void> {
    await this.#ask({ caller: record.caller, put: [record] });
  }

  /** The latest versions of these triggers, after stopping them if `cancel` says so. */
  async find(caller: string, ids: readonly string[], cancel = false): Promise<(TriggerRecord | undefined)[]> {
    const known = (id: string): TriggerRecord | undefined => this.records.get(caller, id, this.clock.now());
    // Even a finished one may have been deleted while this pod was out of reach.
    await this.#ask({ caller, cancel: cancel ? [...ids] : [], get: ids.map((id) => [id, known(id)?.version ?? -1]) });
    return ids
      .map(known)
      .map((record) => (record?.status === "deleted" ? undefined : record && this.#orFailed(record)));
  }

  /** The oldest first. */
  async list(caller: string): Promise<Summary[]> {
    const latest = new Map<string, Summary>();
    for (const each of await this.#ask({ caller, list: true })) {
      if (each.version > (latest.get(each.id)?.version ?? -1)) latest.set(each.id, each);
    }
    return [...latest.values()]
      .filter(({ status }) => status !== "deleted")
      .map((each): Summary => (this.#isOrphan(each) ? { ...each, status: "failed" } : each))
      .sort((one, other) => one.created - other.created || (one.id < other.id ? -1 : 1));
  }

  /** Puts a question to this pod and to each peer. One that does not answer in time is done without. */
  async #ask(asked: Question): Promise<Summary[]> {
    const own = this.#answer(question.parse(asked));
    const cancellation = new Cancellation();
    const timer = setTimeout(() => cancellation.cancel(), timeoutMs);
    const calls = this.peers
      .members()
      .map(async ({ id }) => answer.parse(await this.peers.call(id, path, asked, cancellation)));
    const answers = (await Promise.allSettled(calls)).flatMap((call) =>
      call.status === "fulfilled" ? [call.value] : [],
    );
    clearTimeout(timer);
    for (const record of answers.flatMap(({ records }) => records)) this.records.put(record, this.clock.now());
    return [own, ...answers].flatMap(({ summaries }) => summaries);
  }

  #answer({ caller, put, cancel, get, list }: z.output<typeof question>): z.infer<typeof answer> {
    const now = this.clock.now();
    for (const record of put) this.records.put(record, now);
    const deleted = put.filter(({ status }) => status === "deleted");
    for (const record of [...deleted, ...cancel.flatMap((id) => this.records.get(caller, id, now) ?? [])])
      this.stop(record);
    const records = get.flatMap(([id, version]) => {
      const record = this.records.get(caller, id, now);
      return record && record.version > version ? [record] : [];
    });
    return { records, summaries: list ? this.records.of(caller, now).map((record) => summary.parse(record)) : [] };
  }

  #isOrphan(each: Summary): boolean {
    return (
      !isFinished(each) &&
      each.runner !== this.peers.ownId &&
      !this.peers.members().some(({ id }) => id === each.runner)
    );
  }

  #orFailed(record: TriggerRecord): TriggerRecord {
    if (!this.#isOrphan(record)) return record;
    const error = {
      error: "ecdn",
      description: "the pod that was carrying it out has gone",
      ...referencesOf(record.trigger),
    };
    return { ...record, status: "failed", errors: [error] };
  }
}
