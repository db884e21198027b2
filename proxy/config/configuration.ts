import { messageOf, UserError } from "../../io/errors.ts";
import { type Diagnostic, formatDiagnostic } from "../../metadata/documents/diagnostic.ts";
import type { Loader } from "../../metadata/documents/loader.ts";
import { buildSnapshot } from "../../metadata/routing/snapshot.ts";
import type { Snapshot } from "../../metadata/site.ts";
import type { Count } from "../metrics/metrics.ts";
import type { Services } from "../options.ts";

/** Reads the inputs as they are at this moment, and compiles them. */
export type Load = () => ReturnType<Loader["load"]>;

export interface ConfigurationStatus {
  readonly loadedAt: number | undefined;
  /** Where the latest update is broken, and why. What the cause quotes may be a rule or a secret, and is left out. */
  readonly error: { readonly time: number; readonly message: string } | undefined;
}

type Reason = "start" | "change" | "retry";

// A Link that could not be fetched may work later, with no change to any file.
const retryMs = 30_000;

/** The configuration in force. A reload swaps the snapshot; what is broken keeps its last good version. */
export class Configuration {
  snapshot: Snapshot = buildSnapshot([]);
  #errors: readonly string[] = [];
  status: ConfigurationStatus = { loadedAt: undefined, error: undefined };
  #broken = 0;
  #running: Promise<void> = Promise.resolve();
  #queued = false;
  #retry: NodeJS.Timeout | undefined;
  readonly #reloads: Record<"success" | "failure", Count>;

  constructor(
    private readonly load: Load,
    private readonly onSnapshot: (snapshot: Snapshot) => void,
    private readonly services: Services,
  ) {
    const { metrics } = services;
    const reloads = metrics.counter("stagecache_config_reloads_total", "Loads of the configuration.", ["result"]);
    this.#reloads = { success: reloads.of({ result: "success" }), failure: reloads.of({ result: "failure" }) };
    metrics.gauge("stagecache_config_broken", "Files and Sites whose latest version was refused.", [], () => [
      [{}, this.#broken],
    ]);
    metrics.gauge("stagecache_sites", "Sites in force.", [], () => [[{}, this.snapshot.sites.length]]);
  }

  /**
   * Loads again, after any load that is under way. Calls that pile up meanwhile share one load.
   * Only a `start` that leaves nothing to serve rejects.
   */
  reload(reason: Reason = "change"): Promise<void> {
    if (this.#queued) return this.#running;
    this.#queued = true;
    this.#running = this.#running.then(async () => {
      this.#queued = false;
      await this.#loadOnce(reason);
    });
    return this.#running;
  }

  close(): void {
    clearTimeout(this.#retry);
  }

  async #loadOnce(reason: Reason): Promise<void> {
    const diagnostics = await this.#install();
    const errors = diagnostics.filter(({ severity }) => severity === "error");
    const lines = errors.map(formatDiagnostic);
    const sameErrors = lines.join("\n") === this.#errors.join("\n");
    this.#errors = lines;

    clearTimeout(this.#retry);
    if (errors.length > 0) this.#retry = setTimeout(() => void this.reload("retry"), retryMs).unref();
    if (reason === "retry" && sameErrors) return;
    if (reason === "start" && errors.length > 0 && this.snapshot.sites.length === 0)
      throw new UserError(lines.join("\n"));

    const { log, clock } = this.services;
    for (const warning of diagnostics) if (warning.severity === "warning") log.warn(formatDiagnostic(warning));
    for (const cause of lines) log.error({ cause }, "configuration refused: its last good version stays in force");
    if (errors.length === 0) log.info({ sites: this.snapshot.sites.length }, "configuration loaded");
    this.#reloads[errors.length === 0 ? "success" : "failure"].value++;
    this.status = {
      ...this.status,
      error: errors[0] && { time: clock.now(), message: summaryOf(errors[0], errors.length) },
    };
  }

  async #install(): Promise<readonly Diagnostic[]> {
    try {
      const { snapshot, diagnostics, broken } = await this.load();
      const changed = !sameSites(snapshot, this.snapshot) || this.status.loadedAt === undefined;
      this.onSnapshot(snapshot);
      this.snapshot = snapshot;
      this.#broken = broken;
      if (changed) this.status = { ...this.status, loadedAt: this.services.clock.now() };
      return diagnostics;
    } catch (error) {
      this.#broken = Math.max(this.#broken, 1);
      return [{ severity: "error", message: messageOf(error) }];
    }
  }
}

function sameSites({ sites }: Snapshot, other: Snapshot): boolean {
  return sites.length === other.sites.length && sites.every((site, index) => site === other.sites[index]);
}

function summaryOf({ file, line, resource, field, message }: Diagnostic, count: number): string {
  const place = [line === undefined ? file : `${file}:${line}`, resource, field].filter(Boolean).join(", ");
  const cause = message.replace(/(?<!\w)["'`].*/s, (quoted) => `"…"${/(?<=.["'`])[^"'`]*$/s.exec(quoted)?.[0] ?? ""}`);
  return `${count === 1 ? "An error" : `${count} errors, the first`} in ${place || "the configuration"}: ${cause}. The log has the whole message.`;
}
