import { hostname } from "node:os";
import { type Address, formatAddress } from "../../io/address.ts";
import { messageOf } from "../../io/errors.ts";
import type { Services } from "../options.ts";
import type { Caller } from "./caller.ts";
import type { Discovery } from "./discovery.ts";
import type { Ledger } from "./ledger.ts";
import type { Introduction } from "./messages.ts";
import { type Peer, Roster } from "./roster.ts";
import { Standing } from "./standing.ts";
import { Sync } from "./sync.ts";
import { heartbeatMs, listingLifeMs, memoryMs } from "./timing.ts";
import { within } from "./watchdog.ts";

export interface MembershipParts {
  readonly id: string;
  readonly shard: boolean;
  readonly discovery: Discovery;
  readonly ledger: Ledger;
  readonly caller: Caller;
  /** When the responses on disk were last in step. */
  readonly absentSince: number;
}

const farewellMs = 1000;
const reminderMs = 5000;

/** A pod's life in its fleet: it joins, keeps in touch, joins again after an absence, and leaves. */
export class Membership {
  readonly roster: Roster;
  readonly standing: Standing;
  readonly sync: Sync;
  introduction: Introduction;
  #heartbeat: NodeJS.Timeout | undefined;
  #isListing = false;
  #dnsFailed = false;
  #remindAt = 0;
  #onReady: (() => void) | undefined;

  constructor(
    private readonly parts: MembershipParts,
    private readonly services: Services,
  ) {
    const { id, shard, ledger, caller, absentSince } = parts;
    this.introduction = { id, seat: id, host: "", port: 0, state: "serving", shard };
    this.roster = new Roster(id);
    this.standing = new Standing(this.roster, services.clock.now(), absentSince);
    this.sync = new Sync(
      {
        roster: this.roster,
        ledger,
        caller,
        introduction: () => this.introduction,
        historyMs: (now) => this.standing.historyMs(now),
        onSynced: () => this.#review(),
      },
      services,
    );
  }

  /** Settles when the pod is first in step, or leaves. */
  join(admin: Address): Promise<void> {
    const host = admin.host === "::" || admin.host === "0.0.0.0" ? "" : admin.host;
    this.introduction = { ...this.introduction, seat: `${hostname()} ${formatAddress(admin)}`, host, port: admin.port };
    this.#remindAt = this.services.clock.now() + reminderMs;
    return new Promise((resolve) => {
      this.#onReady = resolve;
      this.#heartbeat = setInterval(() => this.#beat(), heartbeatMs);
      this.#beat();
    });
  }

  /** Why this pod cannot be sure that it knows all its peers. */
  doubts(now: number): string[] {
    if (!this.standing.inStep(now)) return ["this pod has not joined its peers, so there may be others"];
    const isStale = this.roster.isDynamic && now - this.roster.listingAt > listingLifeMs;
    return isStale ? ["DNS does not answer, so there may be peers that this pod does not know of"] : [];
  }

  /** Tells the peers to ask this pod for no more objects. */
  async drain(): Promise<void> {
    await within(farewellMs, this.#announce("draining"));
  }

  /** Hands over the events that peers lack, and tells them to wait for this pod no more. */
  async leave(): Promise<void> {
    clearInterval(this.#heartbeat);
    await within(farewellMs, this.#announce("left"));
    this.sync.stop();
    this.parts.discovery.close();
    const now = this.services.clock.now();
    if (this.standing.inStep(now)) await within(farewellMs, this.parts.ledger.save(now));
    this.#onReady?.();
  }

  async #announce(state: Introduction["state"]): Promise<void> {
    this.introduction = { ...this.introduction, state };
    await Promise.all(this.roster.members(this.services.clock.now()).map((peer) => this.sync.with(peer)));
  }

  #beat(): void {
    const now = this.services.clock.now();
    const { roster, standing } = this;
    const { ledger, caller } = this.parts;
    this.#review();
    for (const { address } of roster.forget(now)) caller.hangUp(address);
    for (const peer of roster.others()) this.sync.nudge(peer);
    if (!this.#isListing) void this.#list(now);
    if (roster.members(now).some(({ answeredAt }) => now - answeredAt > memoryMs / 4)) ledger.journal.hold(now);

    if (standing.inStep(now)) void ledger.save(now);
    else if (now >= this.#remindAt) {
      this.#remindAt = now + reminderMs;
      this.services.log.warn({ reason: standing.obstacle(now) }, "not ready: joining the fleet");
    }
  }

  async #list(askedAt: number): Promise<void> {
    this.#isListing = true;
    try {
      this.roster.list(await this.parts.discovery.list(this.introduction.port), askedAt);
      this.#dnsFailed = false;
      this.#review();
    } catch (error) {
      const isNews = !this.#dnsFailed && this.introduction.state !== "left";
      if (isNews) this.services.log.warn({ error: messageOf(error) }, "cannot look up the peers");
      this.#dnsFailed = true;
    }
    this.#isListing = false;
  }

  #review(): void {
    const { clock, log } = this.services;
    const now = clock.now();
    const change = this.standing.review(now);
    if (change?.kind === "lapsed") {
      this.#remindAt = now + reminderMs;
      log.warn(
        { absentMs: change.absentMs },
        "out of step with the fleet: the cache is bypassed until it has caught up",
      );
    }
    if (change?.kind === "joined") {
      this.parts.ledger.joined(change.proven);
      log.info({ id: this.parts.id, peers: this.roster.members(now).length }, "in step with the fleet");
      this.#onReady?.();
    }
    for (const peer of this.roster.others()) if (this.#isOverdue(peer)) this.sync.nudge(peer);
  }

  /** A peer that has just come to light, or that a joining pod waits for, is not left to the next heartbeat. */
  #isOverdue({ triedAt }: Peer): boolean {
    return triedAt === -Infinity || triedAt < this.standing.joiningSince;
  }
}
