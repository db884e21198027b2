import { messageOf } from "../../../io/errors.ts";
import type { Count } from "../../metrics/metrics.ts";
import type { Services } from "../../options.ts";

const restMilliseconds = 1000;

/** How the disk is doing: for the log, for the metrics, and so that a failing one is tried only now and then. */
export class DiskHealth {
  failing = false;
  readonly reads: Count;
  readonly skippedWrites: Count;
  readonly #failures: Count;
  readonly #damage: Count;
  #restUntil = 0;
  #lastDamaged: string | undefined;

  constructor(
    private readonly directory: string,
    private readonly services: Services,
  ) {
    const { metrics } = services;
    const errors = metrics.counter("stagecache_disk_errors_total", "Faults of the disk cache.", ["kind"]);
    this.#failures = errors.of({ kind: "write" });
    this.#damage = errors.of({ kind: "read" });
    this.reads = metrics.counter("stagecache_disk_reads_total", "Bodies and slices read from disk.", []).of({});
    this.skippedWrites = metrics
      .counter("stagecache_disk_skipped_writes_total", "Writes left out because the disk was behind or failing.", [])
      .of({});
  }

  isResting(): boolean {
    return this.failing && this.services.clock.now() < this.#restUntil;
  }

  failed(error: unknown): void {
    const { clock, log } = this.services;
    if (!this.failing) log.warn({ directory: this.directory, cause: messageOf(error) }, "cannot write the disk cache");
    this.failing = true;
    this.#failures.value++;
    this.#restUntil = clock.now() + restMilliseconds;
  }

  wrote(): void {
    if (!this.failing || this.isResting()) return;
    this.failing = false;
    this.services.log.info({ directory: this.directory }, "the disk cache is written again");
  }

  damaged(file: string): void {
    this.#damage.value++;
    if (file !== this.#lastDamaged) this.services.log.warn({ file }, "dropped a damaged object from the disk cache");
    this.#lastDamaged = file;
  }

  discarded(file: string, error: unknown): void {
    this.#damage.value++;
    this.services.log.warn({ file, cause: messageOf(error) }, "discarded a segment of the disk cache");
  }
}
