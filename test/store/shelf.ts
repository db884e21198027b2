import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { HeaderList } from "../../http/headers.ts";
import { createLog } from "../../io/log.ts";
import { Budget } from "../../proxy/memory/budget.ts";
import { Metrics } from "../../proxy/metrics/metrics.ts";
import type { Selection } from "../../proxy/store/invalidation.ts";
import { openStore } from "../../proxy/store/open.ts";
import type { NewObject, StoreOptions } from "../../proxy/store/store.ts";
import { temporaryDirectory } from "../kit/files.ts";

export const origin = "https://shop.test";
export const KiB = 1024;
export const MiB = 1024 * KiB;

export const described = (metadata: unknown = {}, groups: string[] = []) => ({
  head: { status: 200, headers: HeaderList.of({ "Content-Type": "text/plain" }) },
  metadata,
  groups,
});

type Details = Partial<NewObject<unknown>> & { epoch?: number };

/** A store, with short ways to do what the cache does with it. Paths are on `origin`. */
export async function openShelf(options: Partial<StoreOptions> = {}) {
  const logs: string[] = [];
  let offset = 0;
  const clock = { now: () => Date.now() + offset };
  const log = createLog("info", { write: (line) => logs.push(JSON.parse(line).msg) });
  const basics = { clock, log, metrics: new Metrics() };
  const services = { ...basics, budget: new Budget(Infinity, basics) };
  const store = await openStore({ memoryBytes: 16 * MiB, ...options }, services);
  onTestFinished(() => store.close());
  const stateAtOpening = store.statistics().disk?.state;
  await expect.poll(() => store.statistics().disk?.state).not.toBe("loading");
  const uriOf = (path: string) => (path.startsWith("/") ? origin + path : path);

  const find = (path: string, { sentAs = path, variant = "", siteId = "shop" } = {}) =>
    store.lookup(siteId, uriOf(path), uriOf(sentAs), uriOf(path)).find((object) => object.variant === variant);
  return {
    store,
    logs,
    stateAtOpening,
    find,
    wait(milliseconds: number) {
      offset += milliseconds;
    },
    save(path: string, body: string | Buffer = path, { epoch = store.epoch(), ...details }: Details = {}) {
      const key = uriOf(path);
      const object = store.add(epoch, { siteId: "shop", key, variant: "", uris: [key], ...described(), ...details });
      if (object) store.put(object, 0, Buffer.from(body));
      return object;
    },
    /** The body, as a hit would give it. */
    async hit(...query: Parameters<typeof find>) {
      const object = find(...query);
      if (!object || object.marked) return undefined;
      store.touch(object);
      return (await store.load(object, 0))?.toString();
    },
    standing(...query: Parameters<typeof find>) {
      const object = find(...query);
      if (!object) return "absent";
      return object.marked ? "marked" : "valid";
    },
    mark: (type: Exclude<Selection["type"], "group">, ...paths: string[]) =>
      store.invalidate({ type, selectors: paths.map(uriOf), purge: false }),
    purge: (type: Exclude<Selection["type"], "group">, ...paths: string[]) =>
      store.invalidate({ type, selectors: paths.map(uriOf), purge: true }),
  };
}

export type Shelf = Awaited<ReturnType<typeof openShelf>>;

export function filesIn(directory: string) {
  const files: Record<string, Buffer> = {};
  for (const name of readdirSync(directory)) {
    try {
      files[name] = readFileSync(join(directory, name));
    } catch {
      // The store has just deleted it.
    }
  }
  return files;
}

/** A copy of the folder as a crash at this very moment would leave it. */
export async function afterCrash(directory: string) {
  const files = filesIn(directory);
  const copy = await temporaryDirectory();
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(copy, name), bytes);
  return copy;
}

export const textIn = (directory: string) => Buffer.concat(Object.values(filesIn(directory))).toString("latin1");
