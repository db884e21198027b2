// A store in this process, stocked as the cache would stock it.
import { setImmediate as nextTurn } from "node:timers/promises";
import { HeaderList } from "../../http/headers.ts";
import { systemClock } from "../../io/clock.ts";
import { createLog } from "../../io/log.ts";
import { Budget } from "../../proxy/memory/budget.ts";
import { Metrics } from "../../proxy/metrics/metrics.ts";
import { openStore } from "../../proxy/store/open.ts";
import type { Store, StoreOptions } from "../../proxy/store/store.ts";

export const MiB = 1 << 20;
export const origin = "https://www.example.test";

export function open(options: StoreOptions): Promise<Store> {
  const basics = { clock: systemClock, log: createLog("warn"), metrics: new Metrics() };
  return openStore(options, { ...basics, budget: new Budget(Infinity, basics) });
}

/** Objects fall into ten sections of the same size. */
export function uriOf(object: number): string {
  return `${origin}/section-${object % 10}/assets/${object}/picture.webp`;
}

export function save(store: Store, object: number, body: Buffer, groups: string[] = []): void {
  const uri = uriOf(object);
  const headers = HeaderList.of({
    Date: "Mon, 21 Dec 2026 07:00:00 GMT",
    "Content-Type": "image/webp",
    "Content-Length": String(body.length),
    "Cache-Control": "public, max-age=86400",
    ETag: `"${object}-5f3a9c"`,
  });
  const metadata = { version: 1, receivedAt: Date.now(), initialAge: 0, lifetime: 86_400 };
  const head = { status: 200, headers };
  const stored = store.add(store.epoch(), {
    siteId: "site",
    key: uri,
    variant: "",
    uris: [uri],
    head,
    metadata,
    groups,
  });
  // A view, like a socket's chunk, so that the store makes its copy.
  if (stored) store.put(stored, 0, Buffer.from(body));
}

export async function stock(store: Store, count: number, body: Buffer, grouped = false): Promise<void> {
  for (let object = 0; object < count; object++) {
    save(store, object, body, grouped ? [`section-${object % 10}`] : []);
    if (object % 50 === 0) await nextTurn();
  }
}

/** The body, if the object is valid and in memory. */
export function hit(store: Store, object: number): Buffer | undefined {
  const uri = uriOf(object);
  const [stored] = store.lookup("site", uri, uri, uri);
  if (!stored || stored.marked) return undefined;
  store.touch(stored);
  return store.read(stored, 0);
}
