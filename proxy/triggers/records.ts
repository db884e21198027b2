import * as z from "zod";
import { triggerSpecification } from "./command.ts";

/** How long a finished trigger is kept, in seconds (RFC 8007 §4.5). */
export const staleResourceTime = 86_400;
const mostOfOneCaller = 1000;
const mostBytes = 32 * 2 ** 20;

const status = z.enum(["pending", "active", "complete", "processed", "failed", "cancelled", "deleted"]);
export type TriggerStatus = z.infer<typeof status>;

const errorDescription = z.looseObject({ error: z.string(), description: z.string() });
export type ErrorDescription = z.infer<typeof errorDescription>;

/** Enough of a trigger to list it. Peers exchange these, and the records below. */
export const summary = z.object({
  id: z.string(),
  /** The digest of the token that made it. */
  caller: z.string(),
  /** The id of the pod that carries it out, and alone changes it. */
  runner: z.string(),
  /** Of two copies, that with the higher version is the later. */
  version: z.number(),
  status,
  /** In milliseconds since 1970. */
  created: z.number(),
  modified: z.number(),
});
export type Summary = z.infer<typeof summary>;

export const triggerRecord = summary.extend({
  trigger: triggerSpecification,
  errors: z.array(errorDescription),
  /** How many of a preposition's URLs have been dealt with. */
  done: z.number(),
});
export type TriggerRecord = z.infer<typeof triggerRecord>;

export function isFinished({ status }: Summary): boolean {
  return status !== "pending" && status !== "active";
}

/** What stays of a deleted trigger, so that a pod which missed the deletion cannot bring it back. */
export function deletionOf(record: TriggerRecord, now: number): TriggerRecord {
  const trigger = { type: record.trigger.type };
  return { ...record, status: "deleted", version: Number.MAX_SAFE_INTEGER, modified: now, trigger, errors: [] };
}

/** One pod's copies of the fleet's triggers, bounded in number, size and age. The oldest finished ones go first. */
export class TriggerRecords {
  /** In the order of their arrival. */
  readonly #entries = new Map<string, { record: TriggerRecord; readonly bytes: number }>();
  #bytes = 0;

  get(caller: string, id: string, now: number): TriggerRecord | undefined {
    const record = this.#entries.get(id)?.record;
    return record?.caller === caller && !hasExpired(record, now) ? record : undefined;
  }

  of(caller: string, now: number): TriggerRecord[] {
    return [...this.#entries.keys()].flatMap((id) => this.get(caller, id, now) ?? []);
  }

  /** The bytes of the unfinished triggers, which cannot be dropped to make room. */
  get unfinishedBytes(): number {
    return [...this.#entries.values()].reduce((sum, { record, bytes }) => sum + (isFinished(record) ? 0 : bytes), 0);
  }

  /** Keeps a record, unless a later version is here. */
  put(record: TriggerRecord, now: number): void {
    const known = this.#entries.get(record.id);
    if (known && known.record.version >= record.version) return;
    if (known && !isFinished(record)) {
      known.record = record;
      return;
    }
    const bytes = JSON.stringify(record).length;
    this.#entries.set(record.id, { record, bytes });
    this.#bytes += bytes - (known?.bytes ?? 0);
    this.#makeRoom(record, now);
  }

  #makeRoom(latest: TriggerRecord, now: number): void {
    let surplus = this.of(latest.caller, now).length - mostOfOneCaller;
    for (const [id, { record, bytes }] of this.#entries) {
      const isSurplus = surplus > 0 && record.caller === latest.caller;
      const mayGo = record !== latest && isFinished(record) && (isSurplus || this.#bytes > mostBytes);
      if (!mayGo && !hasExpired(record, now)) continue;
      if (isSurplus) surplus--;
      this.#entries.delete(id);
      this.#bytes -= bytes;
    }
  }
}

/** An unfinished trigger changes with each URL, so one that has not for this long has lost its runner. */
function hasExpired({ modified }: Summary, now: number): boolean {
  return now - modified > staleResourceTime * 1000;
}
