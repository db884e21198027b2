import { randomBytes } from "node:crypto";
import type { FastifyPluginAsync } from "fastify";
import type { Address } from "../../io/address.ts";
import { UserError } from "../../io/errors.ts";
import { followSecretFile, type SecretFile } from "../../io/secret-file.ts";
import { within } from "../../io/within.ts";
import { invalidationRoutes } from "../invalidation/api/routes.ts";
import { Tokens } from "../invalidation/api/tokens.ts";
import { Applier } from "../invalidation/applier.ts";
import { History, type RecentEvent } from "../invalidation/history.ts";
import { type Outcome, outcomeOf } from "../invalidation/outcome.ts";
import { Acknowledgements } from "../invalidation/replication/acknowledgements.ts";
import { CheckpointFile } from "../invalidation/replication/checkpoint.ts";
import type { Services } from "../options.ts";
import type { Invalidatable, Invalidation } from "../store/invalidation.ts";
import type { Admit } from "../upstream/shard/owner.ts";
import type { Upstream } from "../upstream/upstream.ts";
import { noPeers, type PeerCalls } from "./calls.ts";
import { type DiscoveryOptions, discover } from "./discovery.ts";
import type { Peering } from "./peering.ts";
import { advisedKeyLength, type Keys, parseKeys } from "./signature.ts";
import { type PeerStatus, registerPeerMetrics } from "./status.ts";
import { fanOutMs } from "./timing.ts";

export interface FleetOptions extends DiscoveryOptions {
  readonly tokenFile?: string;
  readonly peerKeyFile?: string;
  readonly shard?: boolean;
  readonly cacheDir?: string;
}

export interface FleetStatus {
  readonly id: string;
  readonly inStep: boolean;
  readonly shard: boolean;
  readonly peers: PeerStatus[];
  readonly invalidations: readonly RecentEvent[];
}

/** Invalidation and sharding, as the rest of the proxy sees them. A pod without peers is a fleet of one. */
export class Fleet {
  /** New at each start. */
  readonly id = randomBytes(8).toString("hex");
  readonly #history: History;
  readonly #applier: Applier;
  #tokens: SecretFile<Tokens> | undefined;
  #peering: Peering | undefined;

  private constructor(
    private readonly options: FleetOptions,
    store: Invalidatable,
    private readonly services: Services,
  ) {
    this.#history = new History(services);
    this.#applier = new Applier(store, this.#history, services);
    registerPeerMetrics(services, () => this.status());
  }

  static async open(options: FleetOptions, store: Invalidatable, services: Services): Promise<Fleet> {
    const { tokenFile, peers, shard, cacheDir } = options;
    if (shard && !peers) throw new UserError("--shard needs --peers");
    const fleet = new Fleet(options, store, services);
    const checkpoint = cacheDir ? new CheckpointFile(cacheDir) : undefined;
    try {
      if (tokenFile) fleet.#tokens = await followSecretFile(tokenFile, Tokens.parse, services.log);
      if (peers) fleet.#peering = await fleet.#openPeering(checkpoint);
      else if (checkpoint) await fleet.#leaveFleet(checkpoint);
    } catch (error) {
      await fleet.close();
      throw error;
    }
    return fleet;
  }

  /** For the admin listener. */
  readonly routes: FastifyPluginAsync = async (server) => {
    const resource = {
      clock: this.services.clock,
      history: this.#history,
      tokens: () => this.#tokens?.current,
      publish: (invalidation: Invalidation) => this.publish(invalidation),
      roundTripMs: () =>
        Math.max(0, ...(this.#peering?.membership.peerList.others() ?? []).map((peer) => peer.roundTripMs)),
    };
    await server.register(invalidationRoutes(resource));
    await server.register(async (peerRoutes) => this.#peering?.addRoutes(peerRoutes));
  };

  /** Makes this pod known to its peers and catches up with them. Call it as soon as the admin listener is open. */
  async join(admin: Address): Promise<void> {
    await this.#peering?.membership.join(admin);
  }

  /** False while this pod may have missed an event. It must then neither read nor fill its cache. */
  inSync(now: number): boolean {
    return this.#peering === undefined || this.#peering.membership.syncState.inSync(now);
  }

  get peers(): PeerCalls {
    return this.#peering ?? noPeers(this.id);
  }

  /** Undefined without a token file. */
  get tokens(): Tokens | undefined {
    return this.#tokens?.current;
  }

  /** Whether a bearer token is good for a host. */
  allows(token: string, host: string): boolean {
    return this.#tokens?.current?.hostsOf(token)(host) ?? false;
  }

  /** The host patterns that a bearer token is good for. */
  hostsOf(token: string): readonly string[] {
    return this.#tokens?.current?.patternsOf(token) ?? [];
  }

  /** Applies a client's event in every pod, and tells which of them confirmed it in time. */
  async publish(invalidation: Invalidation): Promise<Outcome> {
    const started = performance.now();
    const outcome = await (this.#peering?.fanOut.publish(invalidation) ?? this.#applyAlone(invalidation));
    this.#history.published(invalidation, outcome, performance.now() - started);
    return outcome;
  }

  /** Takes an invalidation that a response caused. It is in force here before the call returns. */
  raise(invalidation: Invalidation): Promise<void> {
    const applied = this.#applier.applyRaised(invalidation);
    this.#peering?.fanOut.share(invalidation);
    return applied;
  }

  /** With `--shard`, puts the owning peer before the origin. */
  sharded(origin: Upstream): Upstream {
    return this.#peering?.sharded(origin) ?? origin;
  }

  /** Gives the way into the pipeline for peers that ask this pod as an object's owner. */
  serveOwned(admit: Admit): void {
    this.#peering?.serveOwned(admit);
  }

  status(): FleetStatus {
    return {
      id: this.id,
      inStep: this.inSync(this.services.clock.now()),
      shard: this.options.shard ?? false,
      peers: this.#peering?.peers() ?? [],
      invalidations: this.#history.recent,
    };
  }

  /** Gives up this pod's share of the objects, and finishes what peers have asked for. It still confirms events. */
  async drain(timeoutMs: number): Promise<void> {
    await this.#peering?.drain(timeoutMs);
  }

  /** Call it when the last client has gone, while the admin listener and the store are still open. */
  async close(): Promise<void> {
    await this.#peering?.close();
    this.#tokens?.close();
  }

  async #applyAlone(invalidation: Invalidation): Promise<Outcome> {
    const effect = await within(fanOutMs, this.#applier.applyEvent(invalidation, "client"));
    return outcomeOf(effect, [], { confirmed: 0, pending: 0 }, []);
  }

  async #openPeering(checkpoint: CheckpointFile | undefined): Promise<Peering> {
    const { id, options, services } = this;
    // A proxy without peers does not load their HTTP client.
    const { Peering } = await import("./peering.ts");
    const discovery = discover(options);
    const keys = await this.#followKeys();
    const acknowledgements = new Acknowledgements(id, this.#applier, checkpoint, services);
    const absentSince = await acknowledgements.restore();
    const shard = options.shard ?? false;
    return new Peering({ id, shard, discovery, keys, acknowledgements, absentSince }, services);
  }

  async #followKeys(): Promise<SecretFile<Keys | undefined>> {
    const { peerKeyFile } = this.options;
    const { log } = this.services;
    if (!peerKeyFile) throw new UserError("--peers needs --peer-key-file, the secret by which peers know each other");
    const file = await followSecretFile(peerKeyFile, parseKeys, log);
    const keys = file.current ?? [];
    if (keys.some((key) => this.#tokens?.current?.knows(key.toString()))) {
      file.close();
      throw new UserError(`${peerKeyFile}: the peer key is also a client's token, whose holder could pass for a peer`);
    }
    if (keys.some((key) => key.length < advisedKeyLength))
      log.warn({ path: peerKeyFile }, "the peer key is short enough to guess");
    return file;
  }

  /** A disk that was part of a fleet has missed whatever that fleet has applied since. */
  async #leaveFleet(checkpoint: CheckpointFile): Promise<void> {
    if ((await checkpoint.read()) === "absent") return;
    this.#applier.revalidateAll("absence");
    void this.#applier.isDurable().then((durable) => (durable ? checkpoint.remove() : undefined));
  }
}
