import type { CacheStore, Stored } from "../copy.ts";
import { SlicedBody } from "./sliced-body.ts";

/** The bodies that are being read or filled, so that all readers of one version share its fetches. */
export class Bodies {
  readonly #inUse = new Map<number, WeakRef<SlicedBody>>();
  readonly #unused = new FinalizationRegistry<number>((id) => {
    if (!this.#inUse.get(id)?.deref()) this.#inUse.delete(id);
  });

  constructor(private readonly store: CacheStore) {}

  of(stored: Stored): SlicedBody {
    const known = this.#inUse.get(stored.id)?.deref();
    if (known) return known;
    const body = new SlicedBody(stored.metadata, stored, this.store);
    this.register(stored, body);
    return body;
  }

  register({ id }: Stored, body: SlicedBody): void {
    this.#inUse.set(id, new WeakRef(body));
    this.#unused.register(body, id);
  }
}
