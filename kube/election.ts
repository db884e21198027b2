import { messageOf } from "../io/errors.ts";
import type { Log } from "../io/log.ts";
import type { KubeClient } from "./client.ts";
import { hasStatus, retryAfterMs } from "./errors.ts";
import { type Lease, leases, type ObjectName } from "./objects.ts";
import { pause } from "./retry.ts";

export interface ElectionOptions {
  readonly client: KubeClient;
  readonly log: Log;
  readonly lease: ObjectName;
  readonly identity: string;
  readonly leaseSeconds?: number;
  /** Works until `term` aborts, and resolves once it has stopped writing. */
  readonly lead: (term: AbortSignal) => Promise<void>;
}

interface Term {
  readonly controller: AbortController;
  readonly expiry: NodeJS.Timeout;
  readonly finished: Promise<void>;
}

/**
 * Leader election on a Lease. Clocks need not agree: a candidate waits until the Lease has stood unchanged for its
 * duration, and a leader that cannot renew steps down after two thirds of that.
 */
export class Election {
  /** Whether another was found to hold the Lease. */
  following = false;
  readonly #leaseSeconds: number;
  readonly #client: KubeClient;
  #term: Term | undefined;
  #held: Lease | undefined;
  #seen = { resourceVersion: "", since: 0 };

  constructor(private readonly options: ElectionOptions) {
    this.#leaseSeconds = options.leaseSeconds ?? 15;
    // A renewal starts a fifth into the Lease. With calls of a fifth at most, a lost one leaves time for another.
    this.#client = options.client.withTimeout((this.#leaseSeconds * 1000) / 5);
  }

  get #leading(): boolean {
    return this.#term?.controller.signal.aborted === false;
  }

  /** Stands for election until the signal aborts, then frees the Lease for the next leader. */
  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const leaseMs = this.#leaseSeconds * 1000;
      try {
        await this.#tryAcquireOrRenew();
        await pause(leaseMs / (this.#leading ? 5 : 15), signal);
      } catch (error) {
        if (!hasStatus(error, 409))
          this.options.log.warn({ cause: messageOf(error) }, "cannot take or renew the Lease");
        await pause(Math.max(leaseMs / 30, retryAfterMs(error)), signal);
      }
    }
    await this.#stepDown();
    await this.#release();
  }

  async #tryAcquireOrRenew(): Promise<void> {
    const [client, name] = [this.#client, this.options.lease];
    if (!this.#leading) await this.#stepDown();
    const lease = await client.get(leases, name);
    this.following = lease !== undefined && !this.#isFree(lease);
    if (this.following) return this.#stepDown();

    const sent = performance.now();
    const claim = { metadata: lease?.metadata ?? name, spec: this.#claim(lease) };
    this.#held = await (lease ? client.update(leases, claim) : client.create(leases, claim));
    this.#leadUntil(sent + (this.#leaseSeconds * 2000) / 3);
  }

  #isFree({ metadata: { resourceVersion = "" }, spec }: Lease): boolean {
    if (resourceVersion !== this.#seen.resourceVersion) this.#seen = { resourceVersion, since: performance.now() };
    if (!spec?.holderIdentity || spec.holderIdentity === this.options.identity) return true;
    return performance.now() - this.#seen.since > (spec.leaseDurationSeconds ?? this.#leaseSeconds) * 1000;
  }

  #claim(lease: Lease | undefined): Lease["spec"] {
    const { identity } = this.options;
    // The API takes exactly six decimals.
    const now = new Date().toISOString().replace("Z", "000Z");
    const renewal = { holderIdentity: identity, leaseDurationSeconds: this.#leaseSeconds, renewTime: now };
    if (lease?.spec?.holderIdentity === identity) return { ...lease.spec, ...renewal };
    return { ...renewal, acquireTime: now, leaseTransitions: (lease?.spec?.leaseTransitions ?? -1) + 1 };
  }

  #leadUntil(deadline: number): void {
    const { log, lead } = this.options;
    clearTimeout(this.#term?.expiry);
    if (!this.#term) log.info("leading");
    const controller = this.#term?.controller ?? new AbortController();
    const expiry = setTimeout(() => controller.abort(), deadline - performance.now());
    this.#term = { controller, expiry, finished: this.#term?.finished ?? lead(controller.signal) };
  }

  async #stepDown(): Promise<void> {
    if (!this.#term) return;
    clearTimeout(this.#term.expiry);
    this.#term.controller.abort();
    await this.#term.finished;
    this.#term = undefined;
    this.options.log.info("stopped leading");
  }

  async #release(): Promise<void> {
    if (!this.#held) return;
    const freed = { ...this.#held, spec: { ...this.#held.spec, holderIdentity: "" } };
    // A conflict means that another holds it by now; after any other failure it expires.
    await this.#client.update(leases, freed).catch(() => {});
  }
}
