import type { Invalidation, Selection } from "../../store/invalidation.ts";

const batchBytes = 32 * 1024;
const backlogBytes = 1024 * 1024;

/**
 * The URIs and groups that responses have invalidated (by answering an unsafe method, or by `Cache-Group-Invalidation`)
 * and that peers have yet to be told of. Any visitor can cause these, so repeats are merged, and they leave in batches
 * of a bounded size: a flood must not push the clients' events out of the journal.
 */
export class Backlog {
  readonly #uris = new Set<string>();
  readonly #groups = new Map<string, Set<string>>();
  #bytes = 0;

  get isEmpty(): boolean {
    return this.#uris.size === 0 && this.#groups.size === 0;
  }

  /** False when the backlog is full. */
  add(raised: Selection): boolean {
    if (this.#bytes >= backlogBytes) return false;
    for (const selector of raised.selectors) {
      if (raised.type === "group") this.#addGroups(selector, raised.groups);
      else this.#put(this.#uris, selector, selector.length);
    }
    return true;
  }

  /** Whether a peer's copy of a response to this URI may be out of date without its knowing. */
  mayConcern(origin: string, uri: string): boolean {
    return this.#groups.has(origin) || this.#uris.has(uri);
  }

  /** Takes the oldest URIs, and the oldest groups of one origin, each up to the size of a batch. */
  takeBatch(): Invalidation[] {
    const [origin, waiting] = this.#groups.entries().next().value ?? ["", new Set<string>()];
    const groups = this.#take(waiting, origin.length);
    this.#groups.delete(origin);
    if (waiting.size > 0) this.#groups.set(origin, waiting);
    const uris = this.#take(this.#uris, 0);

    const batch: Invalidation[] = [];
    if (uris.length > 0) batch.push({ type: "uri", selectors: uris, purge: false });
    if (groups.length > 0) batch.push({ type: "group", selectors: [origin], groups, purge: false });
    return batch;
  }

  #addGroups(origin: string, groups: readonly string[]): void {
    const waiting = this.#groups.get(origin) ?? new Set();
    this.#groups.set(origin, waiting);
    for (const group of groups) this.#put(waiting, group, origin.length + group.length);
  }

  #put(set: Set<string>, text: string, bytes: number): void {
    if (!set.has(text)) this.#bytes += bytes;
    set.add(text);
  }

  #take(set: Set<string>, bytesEach: number): string[] {
    const taken: string[] = [];
    const floor = this.#bytes - batchBytes;
    for (const text of set) {
      if (this.#bytes <= floor) break;
      set.delete(text);
      taken.push(text);
      this.#bytes -= bytesEach + text.length;
    }
    return taken;
  }
}
