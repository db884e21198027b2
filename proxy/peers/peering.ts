import type { FastifyInstance } from "fastify";
import { Cancellation } from "../../io/cancellation.ts";
import type { SecretFile } from "../../io/secret-file.ts";
import { within } from "../../io/within.ts";
import { Problem } from "../admin/problem.ts";
import { FanOut } from "../invalidation/replication/fan-out.ts";
import { Membership, type MembershipParts } from "../invalidation/replication/membership.ts";
import { syncPath, syncRequest } from "../invalidation/replication/messages.ts";
import type { Services } from "../options.ts";
import { fetchPath, fetchRequest } from "../upstream/shard/messages.ts";
import { type Admit, Owner } from "../upstream/shard/owner.ts";
import { PendingFetches } from "../upstream/shard/ownership.ts";
import { Sharded } from "../upstream/shard/sharded.ts";
import type { Upstream } from "../upstream/upstream.ts";
import type { PeerCalls } from "./calls.ts";
import { PeerClient } from "./client.ts";
import { PeerServer, sendSigned } from "./server.ts";
import type { Keys } from "./signature.ts";
import { type PeerStatus, peerStatuses } from "./status.ts";

export interface PeeringParts extends Omit<MembershipParts, "client"> {
  readonly keys: SecretFile<Keys | undefined>;
}

/** All that a pod has only when it has peers, wired together. */
export class Peering implements PeerCalls {
  readonly membership: Membership;
  readonly fanOut: FanOut;
  readonly #client: PeerClient;
  readonly #pending = new PendingFetches();
  readonly #moreRoutes: ((routes: PeerServer) => void)[] = [];
  #owner: Owner | undefined;

  constructor(
    private readonly parts: PeeringParts,
    private readonly services: Services,
  ) {
    this.#client = new PeerClient(() => parts.keys.current);
    this.membership = new Membership({ ...parts, client: this.#client }, services);
    this.fanOut = new FanOut(this.membership, parts.acknowledgements, services);
  }

  addRoutes(server: FastifyInstance): void {
    const { membership, parts } = this;
    const routes = new PeerServer(server, parts.id, () => parts.keys.current);
    routes.route(syncPath, syncRequest, async ({ message, signature, remoteHost }, reply) =>
      sendSigned(reply, signature, await membership.sync.answer(message, remoteHost)),
    );
    routes.route(fetchPath, fetchRequest, async (incoming, reply) => {
      if (!this.#owner) throw new Problem(503, "this pod does not serve shards");
      await this.#owner.answer(incoming, reply.hijack().raw);
    });
    for (const add of this.#moreRoutes) add(routes);
  }

  get ownId(): string {
    return this.parts.id;
  }

  members(): ReturnType<PeerCalls["members"]> {
    const members = this.membership.peerList.members(this.services.clock.now());
    return members.flatMap(({ id, info }) =>
      id === undefined ? [] : [{ id, serving: (info?.state ?? "serving") === "serving" }],
    );
  }

  readonly call: PeerCalls["call"] = async (id, path, message, cancellation) => {
    const peer = this.membership.peerList.members(this.services.clock.now()).find((member) => member.id === id);
    const answer =
      peer && (await this.#client.call({ address: peer.address, recipient: id, path, message, cancellation }));
    if (!answer || "misaddressed" in answer) throw new Error("that pod has gone");
    return answer.json();
  };

  readonly serve: PeerCalls["serve"] = (path, schema, answer) => {
    this.#moreRoutes.push((routes) =>
      routes.route(path, schema, async ({ message, signature }, reply) => {
        const cancellation = new Cancellation();
        reply.raw.once("close", () => cancellation.cancel());
        return sendSigned(reply, signature, await answer(message, cancellation));
      }),
    );
  };

  sharded(origin: Upstream): Upstream {
    const { membership, fanOut, parts } = this;
    if (!parts.shard) return origin;
    const { journal } = parts.acknowledgements;
    const shared = { membership, journal, backlog: fanOut.backlog, client: this.#client, pending: this.#pending };
    return new Sharded(origin, shared, this.services);
  }

  serveOwned(admit: Admit): void {
    const inSync = (): boolean => this.membership.syncState.inSync(this.services.clock.now());
    this.#owner = new Owner(admit, this.#pending, this.parts.acknowledgements.journal, inSync);
  }

  peers(): PeerStatus[] {
    return peerStatuses(this.membership, this.parts.acknowledgements.journal, this.services.clock.now());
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
    this.#client.close();
    this.parts.keys.close();
  }
}
