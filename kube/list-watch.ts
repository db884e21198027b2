// List and watch over plain JSON. Those of @kubernetes/client-node 1.4 are not used: its watch has no deadline, takes a
// 429 without its `Retry-After`, and gives timestamps as text where its lists give Dates. A proxy makes no other calls,
// so it need not load that library at all.
import type { V1Status } from "@kubernetes/client-node";
import type { Connection } from "./connection.ts";
import { ApiError } from "./errors.ts";
import type { Kind, KubeObject } from "./objects.ts";

/** Which objects of a kind. With no namespace, those of all. */
export interface Scope {
  readonly namespace?: string;
  readonly labelSelector?: string;
  readonly fieldSelector?: string;
}

export interface Page<T> {
  readonly items: readonly T[] | null;
  readonly metadata: { readonly resourceVersion: string; readonly continue?: string };
}

export interface WatchEvent<T> {
  readonly type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK";
  readonly object: T;
}

export class ListWatch<T extends KubeObject> {
  readonly #path: string;
  readonly #selectors: Omit<Scope, "namespace">;

  constructor(
    private readonly connection: Connection,
    { apiVersion, plural }: Kind<T>,
    { namespace, ...selectors }: Scope,
  ) {
    const root = apiVersion.includes("/") ? "apis" : "api";
    this.#path = `/${root}/${apiVersion}/${namespace ? `namespaces/${encodeURIComponent(namespace)}/` : ""}${plural}`;
    this.#selectors = selectors;
  }

  async *list(signal?: AbortSignal): AsyncGenerator<Page<T>> {
    let next: string | undefined;
    do {
      const query = { ...this.#selectors, limit: "500", continue: next };
      const call = { method: "GET", path: this.#path, query, signal, timeoutMs: 60_000 };
      const page = await this.connection.json<Page<T>>(call);
      yield page;
      next = page.metadata.continue;
    } while (next);
  }

  /** The server ends the watch after `seconds`. One that outlasts that by half has gone silent, and fails. */
  async *watch(resourceVersion: string, seconds: number, signal: AbortSignal): AsyncGenerator<WatchEvent<T>> {
    const watching = { watch: "1", allowWatchBookmarks: "1", resourceVersion, timeoutSeconds: `${seconds}` };
    const query = { ...this.#selectors, ...watching };
    const call = { method: "GET", path: this.#path, query, signal, timeoutMs: seconds * 1500 };
    for await (const event of this.connection.lines<WatchEvent<T> | { type: "ERROR"; object: V1Status }>(call)) {
      if (event.type === "ERROR") throw new ApiError(event.object);
      yield event;
    }
  }
}
