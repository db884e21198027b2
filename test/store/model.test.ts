import fc from "fast-check";
import { expect, test } from "vitest";
import { temporaryDirectory } from "../kit/files.ts";
import { afterCrash, described, KiB, openShelf, origin } from "./shelf.ts";

const paths = ["/a/1", "/a/2", "/a/3", "/b/1", "/b/2", "/b/3"];
const groupOf = (path: string) => path.slice(-1);
const path = fc.constantFrom(...paths);
const step = fc.oneof(
  { weight: 4, arbitrary: fc.record({ kind: fc.constantFrom("fetch", "revalidate"), path }) },
  { weight: 4, arbitrary: fc.record({ kind: fc.constant("answer"), which: fc.nat() }) },
  {
    weight: 2,
    arbitrary: fc.record({ kind: fc.constantFrom("uri", "uri-prefix", "group"), path, purge: fc.boolean() }),
  },
  { weight: 2, arbitrary: fc.record({ kind: fc.constant("read"), path }) },
  { weight: 1, arbitrary: fc.record({ kind: fc.constantFrom("crash", "restart") }) },
);

/** The origin changes just before each event, so a body is right only if it has the current version. */
class World {
  readonly versions = new Map(paths.map((path) => [path, 0]));
  /** Answers that have left the origin, and have not yet reached the store. */
  answers: (() => void)[] = [];
  events: Promise<unknown>[] = [];
  hits = 0;

  constructor(
    public directory: string,
    public shelf: Awaited<ReturnType<typeof openShelf>>,
  ) {}

  static open = (directory: string) => openShelf({ directory, memoryBytes: 32 * KiB, diskBytes: 96 * KiB });

  bodyOf = (path: string) => `${path} ${this.versions.get(path)}`.padEnd(8 * KiB);

  fetch(path: string, conditional: boolean) {
    const { store, find, save } = this.shelf;
    const [epoch, body, held] = [store.epoch(), this.bodyOf(path), find(path)];
    const description = described(this.versions.get(path), [groupOf(path)]);
    const unchanged = conditional && held?.metadata === description.metadata ? held : undefined;
    this.answers.push(() =>
      unchanged ? store.update(unchanged, epoch, description) : save(path, body, { epoch, ...description }),
    );
  }

  invalidate(type: "uri" | "uri-prefix" | "group", path: string, purge: boolean) {
    const prefix = type === "uri" ? path : path.slice(0, 2);
    const selects = (other: string) => (type === "group" ? groupOf(other) === groupOf(path) : other.startsWith(prefix));
    for (const other of paths.filter(selects)) this.versions.set(other, this.versions.get(other)! + 1);
    const selectors = [type === "group" ? origin : origin + prefix];
    this.events.push(this.shelf.store.invalidate({ type, selectors, groups: [groupOf(path)], purge }));
  }

  async read(path: string) {
    const body = await this.shelf.hit(path);
    expect([undefined, this.bodyOf(path)]).toContain(body);
    if (body) this.hits++;
  }

  async restart(crash: boolean) {
    await Promise.all(this.events);
    if (crash) this.directory = await afterCrash(this.directory);
    await this.shelf.store.close();
    this.answers = [];
    this.shelf = await World.open(this.directory);
  }
}

test("no order of fetches, events, evictions and crashes serves an invalidated body", async () => {
  let hits = 0;
  const property = fc.asyncProperty(fc.array(step, { minLength: 40, maxLength: 60 }), async (steps) => {
    const directory = await temporaryDirectory();
    const world = new World(directory, await World.open(directory));
    for (const step of steps) {
      if ("purge" in step) world.invalidate(step.kind, step.path, step.purge);
      else if ("which" in step) world.answers.splice(step.which % world.answers.length, 1)[0]?.();
      else if (step.kind === "read") await world.read(step.path);
      else if ("path" in step) world.fetch(step.path, step.kind === "revalidate");
      else await world.restart(step.kind === "crash");
    }
    await world.restart(true);
    for (const path of paths) await world.read(path);
    await world.shelf.store.close();
    hits += world.hits;
  });
  await fc.assert(property, { seed: 7, numRuns: Number(process.env.RUNS ?? 30) });
  expect(hits).toBeGreaterThan(30);
});
