import type { FastifyInstance } from "fastify";
import { Problem } from "../admin/problem.ts";
import type { SecretFile } from "../invalidation/secret-file.ts";
import type { Services } from "../options.ts";
import { Asking } from "../upstream/shard/asking.ts";
import { fetchPath, fetchRequest } from "../upstream/shard/messages.ts";
import { type Admit, Owner } from "../upstream/shard/owner.ts";
import { Sharded } from "../upstream/shard/sharded.ts";
import type { Upstream } from "../upstream/upstream.ts";
import { Callee, sendSigned } from "./callee.ts";
import { Caller } from "./caller.ts";
import { FanOut } from "./fan-out.ts";
import type { Keys } from "./keys.ts";
import { Membership, type MembershipParts } from "./membership.ts";
import { syncPath, syncRequest } from "./messages.ts";
import { type PeerStatus, peerStatuses } from "./status.ts";
import { within } from "./watchdog.ts";

export interface PeeringParts extends Omit<MembershipParts, "caller"> {
  readonly keys: SecretFile<Keys | undefined>;
}

/** All that a pod has only when it has peers, wired together. */
export class Peering {
  readonly membership: Membership;
  readonly fanOut: FanOut;
  readonly #caller: Caller;
  readonly #asking = new Asking();
  #owner: Owner | undefined;

  constructor(
    private readonly parts: PeeringParts,
    private readonly services: Services,
  ) {
    this.#caller = new Caller(() => parts.keys.current);
    this.membership = new Membership({ ...parts, caller: this.#caller }, services);
    this.fanOut = new FanOut(this.membership, parts.ledger, services);
  }

  addRoutes(server: FastifyInstance): void {
    const { membership, parts } = this;
    const callee = new Callee(server, parts.id, () => parts.keys.current);
    callee.route(syncPath, syncRequest, async ({ message, seal, remoteHost }, reply) =>
      sendSigned(reply, seal, await membership.sync.answer(message, remoteHost)),
    );
    callee.route(fetchPath, fetchRequest, async (incoming, reply) => {
      if (!this.#owner) throw new Problem(503, "this pod does not serve shards");
      await this.#owner.answer(incoming, reply.hijack().raw);
    });
  }

  sharded(origin: Upstream): Upstream {
    const { membership, fanOut, parts } = this;
    if (!parts.shard) return origin;
    const { journal } = parts.ledger;
    const shared = { membership, journal, backlog: fanOut.backlog, caller: this.#caller, asking: this.#asking };
    return new Sharded(origin, shared, this.services);
  }

  serveOwned(admit: Admit): void {
    const inStep = (): boolean => this.membership.standing.inStep(this.services.clock.now());
    this.#owner = new Owner(admit, this.#asking, this.parts.ledger.journal, inStep);
  }

  peers(): PeerStatus[] {
    return peerStatuses(this.membership, this.parts.ledger.journal, this.services.clock.now());
  }

  async drain(timeoutMs: number): Promise<void> {
    await within(
      timeoutMs,
      this.membership.drain().then(() => this.#owner?.finish()),
    );
  }

  async close(): Promise<void> {
    this.fanOut.close();
    await this.membership.leave();
    this.#caller.close();
    this.parts.keys.close();
  }
}
