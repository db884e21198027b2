import { setMaxListeners } from "node:events";
import { messageOf } from "../io/errors.ts";
import type { Log } from "../io/log.ts";
import type { Connection } from "./connection.ts";
import { ApiError, hasStatus } from "./errors.ts";
import { ListWatch, type Scope } from "./list-watch.ts";
import { type Kind, type KubeObject, keyOf, type ObjectName } from "./objects.ts";
import { backoffMs, pause } from "./retry.ts";

/** `object` was added (no `before`), changed, or deleted (no `after`). */
export type ChangeListener<T> = (object: T, before: T | undefined, after: T | undefined) => void;

export interface InformerOptions {
  readonly connection: Connection;
  readonly log: Log;
  /** Stops the informer. */
  readonly signal: AbortSignal;
  readonly watchSeconds?: number;
  readonly onFailure?: (kind: Kind, error: unknown) => void;
}

const longestBackoffMs = 5000;
const shortestWatchMs = 1000;

/**
 * A cache of some of the cluster's objects, kept current by list and watch. It never gives up, where the informer of
 * @kubernetes/client-node 1.4 stays stopped after one error, reconnects with no backoff, and misses a silent watch.
 */
export class Informer<T extends KubeObject> {
  /** Resolves when the first list has arrived, or the signal has aborted. */
  readonly synced: Promise<void>;
  readonly #source: ListWatch<T>;
  readonly #objects = new Map<string, T>();
  readonly #listeners: ChangeListener<T>[] = [];
  #resourceVersion = "0";
  #failures = 0;

  /** @param transform reduces an object to the fields that are worth their memory */
  constructor(
    readonly kind: Kind<T>,
    scope: Scope,
    private readonly options: InformerOptions,
    private readonly transform: (object: T) => T = withoutManagedFields,
  ) {
    // Many informers may share a signal, and each listens to it.
    setMaxListeners(0, options.signal);
    this.#source = new ListWatch(options.connection, kind, scope);
    this.synced = new Promise((resolve) => void this.#run(resolve).then(resolve));
  }

  get(name: ObjectName): T | undefined {
    return this.#objects.get(keyOf(name));
  }

  values(): IterableIterator<T> {
    return this.#objects.values();
  }

  onChange(listener: ChangeListener<T>): void {
    this.#listeners.push(listener);
  }

  /** Takes in the result of our own write ahead of the watch, so that the next decision does not repeat the write. */
  remember(written: T): void {
    if (isLater(written.metadata.resourceVersion, this.#resourceVersion)) this.#update(written);
  }

  /** As `remember`, for an object that we have deleted. */
  forget({ metadata }: T): void {
    if (this.get(metadata)?.metadata.uid === metadata.uid) this.#set(keyOf(metadata), undefined);
  }

  async #run(markSynced: () => void): Promise<void> {
    const { log, signal, onFailure } = this.options;
    let mustList = true;
    while (!signal.aborted) {
      try {
        if (mustList) await this.#list();
        mustList = false;
        markSynced();
        await this.#watch();
      } catch (error) {
        if (signal.aborted) return;
        mustList ||= isVersionGone(error);
        const cause = hasStatus(error, 404) ? "the cluster has no such kind: install its CRD" : messageOf(error);
        log[hasStatus(error, 410) ? "debug" : "warn"]({ kind: this.kind.kind, cause }, "watch failed");
        onFailure?.(this.kind, error);
        await pause(backoffMs(++this.#failures, longestBackoffMs, error), signal);
      }
    }
  }

  async #list(): Promise<void> {
    const listed = new Map<string, T>();
    let resourceVersion = "0";
    for await (const { items, metadata } of this.#source.list(this.options.signal)) {
      for (const item of items ?? []) listed.set(keyOf(item.metadata), this.transform(item));
      resourceVersion = metadata.resourceVersion;
    }
    this.#resourceVersion = resourceVersion;
    for (const key of this.#objects.keys()) if (!listed.has(key)) this.#set(key, undefined);
    // The list is believed even where it is older than the cache: etcd may have been restored from a backup.
    for (const [key, item] of listed) {
      if (this.#objects.get(key)?.metadata.resourceVersion !== item.metadata.resourceVersion) this.#set(key, item);
    }
  }

  async #watch(): Promise<void> {
    const { signal, watchSeconds = 30 } = this.options;
    const began = performance.now();
    for await (const { type, object } of this.#source.watch(this.#resourceVersion, watchSeconds, signal)) {
      this.#failures = 0;
      this.#resourceVersion = object.metadata.resourceVersion ?? this.#resourceVersion;
      if (type === "ADDED" || type === "MODIFIED") this.#update(object);
      else if (type === "DELETED" && this.#isNewer(object)) this.#set(keyOf(object.metadata), undefined);
    }
    this.#failures = 0;
    // A server that closes every watch at once must not be asked in a tight loop.
    await pause(Math.max(0, began + shortestWatchMs - performance.now()), signal);
  }

  #update(object: T): void {
    if (this.#isNewer(object)) this.#set(keyOf(object.metadata), this.transform(object));
  }

  #isNewer({ metadata }: T): boolean {
    return isLater(metadata.resourceVersion, this.get(metadata)?.metadata.resourceVersion);
  }

  #set(key: string, after: T | undefined): void {
    const before = this.#objects.get(key);
    if (after) this.#objects.set(key, after);
    else this.#objects.delete(key);
    const latest = after ?? before;
    if (latest) for (const listener of this.#listeners) listener(latest, before, after);
  }
}

/** The server has compacted our version away (410), or was restored from a backup that is older than it. */
function isVersionGone(error: unknown): boolean {
  return error instanceof ApiError && (error.status === 410 || error.causes.includes("ResourceVersionTooLarge"));
}

/** The record of who set which field is often larger than the rest. */
function withoutManagedFields<T extends KubeObject>(object: T): T {
  return { ...object, metadata: { ...object.metadata, managedFields: undefined } };
}

function isLater(version = "0", than = "0"): boolean {
  return BigInt(version) > BigInt(than);
}
