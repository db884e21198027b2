import type { Count } from "../metrics/metrics.ts";
import type { Services } from "../options.ts";
import { Overdraft } from "./overdraft.ts";

const shortShare = 0.75;
/** Uploads are kept only in case of a retry, and each leaves as much garbage behind as it takes. */
const uploadShare = 0.25;
const overdraftShare = 0.25;
const logIntervalMs = 60_000;

/**
 * The one limit on bytes in flight: uploads kept for a retry, slices being filled or sent, compression, and what waits
 * in clients' connections.
 */
export class Budget {
  #used = 0;
  /** The part of what is used that holds uploads. */
  uploadBytes = 0;
  readonly overdraft: Overdraft;
  #quietUntil = 0;
  #unlogged = 0;
  readonly #refusals: Count;

  constructor(
    readonly limit: number,
    private readonly services: Omit<Services, "budget">,
  ) {
    this.overdraft = new Overdraft(limit * overdraftShare);
    const { metrics } = services;
    metrics.gauge("stagecache_in_flight_bytes", "Bytes held for requests under way.", [], () => [[{}, this.#used]]);
    metrics.gauge("stagecache_in_flight_limit_bytes", "The budget for those bytes.", [], () => [[{}, limit]]);
    this.#refusals = metrics
      .counter("stagecache_in_flight_refusals_total", "Times that the budget for bytes in flight had no room.", [])
      .of({});
  }

  /** Most of it is in use: buffer nothing that could be streamed, and read no faster than the other side takes. */
  get isShort(): boolean {
    return this.#used > this.limit * shortShare;
  }

  get hasRoomForUploads(): boolean {
    return !this.isShort && this.uploadBytes <= this.limit * uploadShare;
  }

  /** Asks for room before bytes are kept. A refusal is counted and logged here, and nothing is to be released. */
  reserve(bytes: number): boolean {
    if (this.#used + bytes > this.limit) {
      this.countRefusal();
      return false;
    }
    this.#used += bytes;
    return true;
  }

  /** Counts bytes that must be held whether or not there is room, such as those that a socket has not taken yet. */
  charge(bytes: number): void {
    this.#used += bytes;
  }

  /** Ends a `reserve` that was granted, or a `charge`. */
  release(bytes: number): void {
    this.#used -= bytes;
    this.overdraft.wake();
  }

  /** For a holder that has a narrower limit of its own within the budget. */
  countRefusal(): void {
    this.#refusals.value++;
    this.#unlogged++;
    const now = this.services.clock.now();
    if (now < this.#quietUntil) return;
    this.services.log.warn(
      { usedBytes: this.#used, limitBytes: this.limit, refusals: this.#unlogged },
      "the budget for bytes in flight is used up, so bodies stream through without being kept",
    );
    this.#quietUntil = now + logIntervalMs;
    this.#unlogged = 0;
  }
}
