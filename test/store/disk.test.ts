import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryDirectory } from "../kit/files.ts";
import { afterCrash, described, filesIn, KiB, MiB, openShelf, origin, type Shelf, textIn } from "./shelf.ts";

const bodyOf = (index: number, bytes: number) => `${index} `.repeat(bytes).slice(0, bytes);

test("a restart keeps heads, slices, variants, aliases and groups, but no encoding", async () => {
  const directory = await temporaryDirectory();
  const first = await openShelf({ directory });
  const film = first.save("/film", "slice 0", described("fetched"))!;
  first.store.put(film, 40, Buffer.from("slice 40"));
  first.store.put(film, "br", Buffer.from("compressed"));
  first.store.update(film, first.store.epoch(), described("revalidated", ["films"]));
  await first.hit("/film", { sentAs: "/film?from=mail" });
  for (const variant of ["en", "de"]) first.save("/page", variant, { variant });
  first.save("/empty", "");
  await first.store.close();

  const { store, find, hit, mark } = await openShelf({ directory });

  expect(find("/film")).toMatchObject({ id: film.id, marked: false, ...described("revalidated", ["films"]) });
  const parts = await Promise.all([0, 40, 1, "br"].map((name) => store.load(find("/film")!, name)));
  expect(parts.map((part) => part?.toString())).toEqual(["slice 0", "slice 40", undefined, undefined]);
  expect([await hit("/page", { variant: "en" }), await hit("/page", { variant: "de" })]).toEqual(["en", "de"]);
  expect(await hit("/empty")).toBe("");
  expect(await mark("uri", "/film?from=mail")).toEqual([1]);
});

test.each([
  [1, "loading"],
  [60_000, "ready"],
])("with a load timeout of %d ms, a store opens with its disk %s", async (loadTimeoutMs, state) => {
  const directory = await temporaryDirectory();
  const first = await openShelf({ directory });
  for (let index = 0; index < 2000; index++) first.save(`/${index}`);
  await first.store.close();

  expect((await openShelf({ directory, loadTimeoutMs })).stateAtOpening).toBe(state);
});

/** A store that has written ten times its memory to disk. Until a body is written, it counts against the memory. */
async function openOverflowed() {
  const shelf = await openShelf({ directory: await temporaryDirectory(), memoryBytes: MiB });
  for (let index = 0; index < 100; index++) shelf.save(`/${index}`, bodyOf(index, 100 * KiB));
  await expect.poll(() => shelf.store.statistics().memory.bytes).toBeLessThan(200 * KiB);
  return shelf;
}

test("what the memory has evicted is read from disk", async () => {
  const shelf = await openOverflowed();
  expect(shelf.store.read(shelf.find("/0")!, 0)).toBeUndefined();

  for (let index = 0; index < 100; index++) expect(await shelf.hit(`/${index}`)).toBe(bodyOf(index, 100 * KiB));
  expect(shelf.store.statistics().memory.bytes).toBeLessThanOrEqual(MiB);
});

test("a full memory takes an object back from disk at its second read, not its first", async () => {
  const shelf = await openOverflowed();
  for (let index = 10; index < 30; index++) await shelf.hit(`/${index}`);
  const inMemory = () => shelf.store.read(shelf.find("/0")!, 0) !== undefined;

  await shelf.hit("/0");
  expect(inMemory()).toBe(false);
  await shelf.hit("/0");
  expect(inMemory()).toBe(true);
});

test("the oldest objects make way on disk, also when the limit is lowered, and other files stay", async () => {
  const foreign = { "notes.txt": "mine", "stagecache-1.heads": "mine too" };
  const directory = await temporaryDirectory(foreign);
  const first = await openShelf({ directory, diskBytes: 4 * MiB });
  for (let index = 0; index < 200; index++) first.save(`/${index}`, bodyOf(index, 50 * KiB));
  await first.store.close();
  expect(textIn(directory).length).toBeLessThan(4 * MiB + 100);

  const second = await openShelf({ directory, diskBytes: MiB });

  expect([second.standing("/150"), second.standing("/199")]).toEqual(["absent", "valid"]);
  await second.purge("origin", origin);
  expect(filesIn(directory)).toEqual({ "notes.txt": Buffer.from("mine"), "stagecache-1.heads": expect.any(Buffer) });
});

test("the index of the disk takes no more than half of the memory", async () => {
  const shelf = await openShelf({ directory: await temporaryDirectory(), memoryBytes: MiB });

  for (let index = 0; index < 3000; index++) shelf.save(`/${index}`, bodyOf(index, KiB));

  expect(shelf.store.statistics().memory.bytes).toBeLessThanOrEqual(MiB);
  expect(shelf.store.read(shelf.find("/2900")!, 0)).toBeDefined();
  expect(await shelf.hit("/2200")).toBe(bodyOf(2200, KiB));
});

test("writes that come faster than the disk takes them are left out, not queued without end", async () => {
  const { store, save } = await openShelf({ directory: await temporaryDirectory() });

  for (let index = 0; index < 60; index++) save(`/${index}`, Buffer.alloc(MiB));

  expect(store.statistics().disk?.bytes).toBeLessThan(35 * MiB);
});

test("a purge leaves no byte of the object on disk, nor of the version that it replaced", async () => {
  const directory = await temporaryDirectory();
  const shelf = await openShelf({ directory });
  shelf.save("/secret", "first secret");
  shelf.save("/public", "for all");
  shelf.save("/secret", "second secret");
  await expect.poll(() => textIn(directory)).toContain("second secret");

  await shelf.purge("uri", "/secret");

  expect(textIn(directory)).not.toContain("secret");
  expect(await (await openShelf({ directory: await afterCrash(directory) })).hit("/public")).toBe("for all");
});

test.each([
  { event: "a mark", after: "marked", send: (shelf: Shelf) => shelf.mark("uri-prefix", "/a") },
  { event: "a purge", after: "absent", send: (shelf: Shelf) => shelf.purge("uri", "/a") },
  { event: "marking everything", after: "marked", send: (shelf: Shelf) => shelf.store.invalidateAll() },
])("a crash right after $event does not undo it", async ({ after, send }) => {
  const directory = await temporaryDirectory();
  const shelf = await openShelf({ directory });
  shelf.save("/a");

  await send(shelf);

  expect((await openShelf({ directory: await afterCrash(directory) })).standing("/a")).toBe(after);
});

test("a revalidation lifts a mark on disk too", async () => {
  const directory = await temporaryDirectory();
  const first = await openShelf({ directory });
  const object = first.save("/a")!;
  await first.mark("uri", "/a");
  first.store.update(object, first.store.epoch(), described());
  await first.store.close();

  expect(await (await openShelf({ directory })).hit("/a")).toBe("/a");
});

test("a second proxy is refused the folder", async () => {
  const directory = await temporaryDirectory();
  await openShelf({ directory });

  await expect(openShelf({ directory })).rejects.toThrow(`another proxy is using the cache folder ${directory}`);
});

// The fixture is what release 0.1.0 wrote. Never write it anew: add a folder for each new format.
test("a folder in format 1 is read", async () => {
  const fixture = join(import.meta.dirname, "format-1");
  const files = await Promise.all(
    (await readdir(fixture)).map(async (name) => [name, await readFile(join(fixture, name))]),
  );
  const { store, find, hit, standing, mark } = await openShelf({
    directory: await temporaryDirectory(Object.fromEntries(files)),
  });

  expect(await hit("/plain")).toBe("plain body");
  expect(await hit("/varied", { variant: "de" })).toBe("Hallo");
  expect(find("/film")).toMatchObject(described("revalidated", ["films"]));
  expect((await store.load(find("/film")!, 3))?.toString()).toBe("slice 3");
  expect([standing("/marked"), standing("/purged")]).toEqual(["marked", "absent"]);
  expect(await mark("uri", "/aliased?n=0", "/aliased?n=19")).toEqual([1, 1]);
});
