import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import { keyOf } from "../kube/objects.ts";
import type { CustomResource } from "./resources.ts";
import { ownConditions, readyOf } from "./status/status.ts";

/** What only a leader knows. */
export interface Leadership {
  readonly queueDepth: number;
  /** Those of our class. */
  readonly sites: readonly CustomResource[];
  /** In milliseconds since 1970. */
  readonly certificateExpiries: readonly (readonly [site: string, time: number])[];
}

const prefix = "stagecache_operator_";

export class OperatorMetrics {
  readonly registry = new Registry();
  readonly writes = this.#counter("writes_total", "Writes that the API server accepted.", ["kind", "verb"]);
  readonly watchRestarts = this.#counter("watch_restarts_total", "Watches that failed and began again.", ["kind"]);
  readonly admissions = this.#counter("admissions_total", "Admission reviews answered.", ["webhook", "result"]);
  readonly #reconciles = this.#counter("reconciles_total", "Passes over a resource.", ["result"]);
  readonly #duration = new Histogram({
    ...this.#named("reconcile_duration_seconds", "How long a pass over a resource took."),
    buckets: [0.005, 0.025, 0.1, 0.25, 1, 2.5, 10],
  });
  /** Undefined unless this replica leads. */
  leadership: Leadership | undefined;
  /** In milliseconds since 1970; undefined until a certificate is served. */
  certificateExpiry: number | undefined;

  constructor() {
    collectDefaultMetrics({ register: this.registry });
    for (const result of ["success", "failure"]) this.#reconciles.inc({ result }, 0);
    this.#gauge("leader", "1 on the replica that leads.", [], (gauge) => gauge.set(this.leadership ? 1 : 0));
    this.#gauge("queue_depth", "Resources that wait for a pass.", [], (gauge) => {
      gauge.set(this.leadership?.queueDepth ?? 0);
    });
    this.#gauge("sites", "Sites by their Ready condition, on the leader.", ["ready"], (gauge) => {
      for (const ready of ["true", "false"]) gauge.set({ ready }, 0);
      for (const { status } of this.leadership?.sites ?? [])
        gauge.inc({ ready: `${readyOf(status)?.status === "True"}` });
    });
    this.#gauge("site_condition", "1 if it is True, else 0, on the leader.", ["site", "type", "reason"], (gauge) => {
      gauge.reset();
      for (const site of this.leadership?.sites ?? []) {
        for (const { type, reason, status } of ownConditions(site.status)) {
          gauge.set({ site: keyOf(site.metadata), type, reason }, status === "True" ? 1 : 0);
        }
      }
    });
    const help = "When the certificate that is served for a Site expires, on the leader.";
    this.#gauge("site_certificate_expiry_timestamp_seconds", help, ["site"], (gauge) => {
      gauge.reset();
      for (const [site, time] of this.leadership?.certificateExpiries ?? []) gauge.set({ site }, time / 1000);
    });
    this.#gauge("certificate_expiry_timestamp_seconds", "When the webhooks' certificate expires.", [], (gauge) => {
      if (this.certificateExpiry === undefined) gauge.remove();
      else gauge.set(this.certificateExpiry / 1000);
    });
  }

  async measure(reconcile: () => Promise<void>): Promise<void> {
    const stop = this.#duration.startTimer();
    let result = "failure";
    try {
      await reconcile();
      result = "success";
    } finally {
      stop();
      this.#reconciles.inc({ result });
    }
  }

  #named(name: string, help: string): { name: string; help: string; registers: Registry[] } {
    return { name: prefix + name, help, registers: [this.registry] };
  }

  #counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ ...this.#named(name, help), labelNames });
  }

  #gauge(name: string, help: string, labelNames: string[], collect: (gauge: Gauge) => void): void {
    const gauge: Gauge = new Gauge({ ...this.#named(name, help), labelNames, collect: () => collect(gauge) });
  }
}
