import { expect, test } from "vitest";
import { allocate, release, retain } from "../../http/buffers.ts";
import { temporaryDirectory } from "../kit/files.ts";
import { described, KiB, MiB, openShelf, origin } from "./shelf.ts";

const paths = (prefix: string, count: number) => Array.from({ length: count }, (_, index) => `${prefix}${index}`);

test("an object comes back with its head, its metadata and its body, for its own Site only", async () => {
  const shelf = await openShelf();
  shelf.save("/a", "body", described({ lifetime: 60, note: "é\n\u{1F600}" }));

  expect(shelf.find("/a")).toMatchObject(described({ lifetime: 60, note: "é\n\u{1F600}" }));
  expect(await shelf.hit("/a")).toBe("body");
  expect(shelf.find("/a", { siteId: "next-owner" })).toBeUndefined();
});

test("a body that was only lent is copied", async () => {
  const { store, save } = await openShelf();
  const slab = Buffer.alloc(64 * KiB, "x");
  const object = save("/a")!;

  store.put(object, "br", slab.subarray(10, 20));
  slab.fill("y");

  expect(store.read(object, "br")?.toString()).toBe("xxxxxxxxxx");
});

test("the 65th variant displaces the least recently used one", async () => {
  const shelf = await openShelf();
  for (const variant of paths("v", 64)) shelf.save("/a", variant, { variant });
  await shelf.hit("/a", { variant: "v0" });

  shelf.save("/a", "v64", { variant: "v64" });

  const uri = `${origin}/a`;
  const variants = shelf.store.lookup("shop", uri, uri, uri).map(({ variant }) => variant);
  expect(variants).toEqual(paths("v", 65).toSpliced(1, 1).reverse());
});

test("a new version has none of the old one's slices, even those that arrive late", async () => {
  const { store, save } = await openShelf();
  const old = save("/film", "old 0")!;
  store.put(old, 1, Buffer.from("old 1"));

  const current = save("/film", "new 0")!;
  store.put(old, 2, Buffer.from("old 2"));

  expect([0, 1, 2].map((slice) => store.read(current, slice)?.toString())).toEqual(["new 0", undefined, undefined]);
  expect(old.marked).toBe(true);
});

test("an update replaces the head, keeps the body and drops what was derived", async () => {
  const { store, save, find, hit } = await openShelf();
  save("/a", "body", described("first"));
  store.derive(find("/a")!, "prebuilt", 100);
  expect(find("/a")?.derived).toBe("prebuilt");

  store.update(find("/a")!, store.epoch(), described("second"));

  expect(find("/a")).toMatchObject({ metadata: "second", derived: undefined });
  expect(await hit("/a")).toBe("body");
});

test("heads and index count against the limit, and all of it is given back", async () => {
  const shelf = await openShelf({ memoryBytes: MiB });
  const idle = shelf.store.statistics().memory.bytes;
  for (const path of paths("/empty/", 2000)) {
    shelf.save(path, "", described("x".repeat(4 * KiB), [path, "all"]));
    await shelf.hit(path, { sentAs: `${path}?alias` });
    expect(shelf.store.statistics().memory.bytes).toBeLessThanOrEqual(MiB);
  }
  expect(shelf.store.statistics().objects).toBeLessThan(256);

  await shelf.purge("origin", origin);

  expect(shelf.store.statistics()).toMatchObject({ objects: 0, memory: { bytes: idle } });
});

test("a scan of cold objects does not flush the ones in use", async () => {
  const shelf = await openShelf({ memoryBytes: MiB });
  const popular = paths("/popular/", 100);
  for (const path of popular) shelf.save(path, Buffer.alloc(4 * KiB));
  for (const path of popular) await shelf.hit(path);

  for (const path of paths("/cold/", 5000)) shelf.save(path, Buffer.alloc(4 * KiB));

  expect(popular.filter((path) => shelf.standing(path) === "absent")).toEqual([]);
});

test("an object larger than the memory keeps the slice that is watched", async () => {
  const { store, save } = await openShelf({ memoryBytes: MiB });
  const film = save("/film")!;

  for (let slice = 1; slice < 100; slice++) {
    store.put(film, slice, Buffer.alloc(64 * KiB));
    store.read(film, 1);
  }

  expect([1, 2, 99].map((slice) => store.has(film, slice))).toEqual([true, false, true]);
});

test("reserved bytes displace objects, up to half of the memory", async () => {
  const { store, save } = await openShelf({ memoryBytes: MiB });
  for (const path of paths("/", 20)) save(path, Buffer.alloc(100 * KiB));

  expect([store.reserve(500 * KiB), store.reserve(100 * KiB)]).toEqual([true, false]);
  expect(store.statistics().objects).toBeLessThanOrEqual(5);
  store.release(500 * KiB);
  expect(store.reserve(100 * KiB)).toBe(true);
});

test("bodies that slow clients hold count against the memory until they let go", async () => {
  const { store, save } = await openShelf({ memoryBytes: MiB });
  const inMemory = (path, size) => store.read(save(path, Buffer.alloc(size))!, 0);
  const held = paths("/", 20).map((path) => {
    const bytes = inMemory(path, 128 * KiB);
    return bytes && retain(bytes);
  });
  expect(held.filter(Boolean).length).toBeLessThanOrEqual(8);
  for (const bytes of held) if (bytes) release(bytes);
  await expect.poll(() => inMemory("/later", 400 * KiB)).toHaveLength(400 * KiB);
});

test("bodies that are held past the limit of the memory cost the disk nothing", async () => {
  const disk = { directory: await temporaryDirectory(), diskBytes: 64 * MiB };
  const { store, save, hit } = await openShelf({ memoryBytes: MiB, ...disk });
  const held = paths("/", 20).map((path) => {
    const bytes = allocate(128 * KiB).fill(path);
    store.put(save(path)!, 1, bytes);
    return bytes;
  });
  expect(store.statistics().objects).toBe(20);
  expect(await hit("/0")).toBe("/0");
  for (const bytes of held) release(bytes);
});

test("a Site that goes takes its objects along, but not one that has yet to be loaded", async () => {
  const { store, save, standing } = await openShelf();
  for (const siteId of ["kept", "deleted", "late"]) save("/a", siteId, { siteId });

  store.retainSites(["kept", "deleted"]);
  store.retainSites(["kept"]);

  expect(["kept", "deleted", "late"].map((siteId) => standing("/a", { siteId }))).toEqual(["valid", "absent", "valid"]);
});

test("an object that has gone is not mistaken for the next one in its row", async () => {
  const { store, save, hit } = await openShelf();
  const gone = save("/gone")!;
  store.remove(gone);
  save("/next");

  store.put(gone, 1, Buffer.from("late"));
  store.remove(gone);

  expect([gone.marked, store.read(gone, 0), store.has(gone, 0)]).toEqual([true, undefined, false]);
  expect(await hit("/next")).toBe("/next");
});

test("the few objects that a purge leaves are moved together, with their bytes intact", async () => {
  const shelf = await openShelf({ memoryBytes: 64 * MiB });
  const all = paths("/", 4000).map((path, index) => (index % 10 === 0 ? `/kept${path}` : `/purged${path}`));
  for (const path of all) shelf.save(path, path.padEnd(8 * KiB));
  const kept = all.filter((path) => path.startsWith("/kept"));
  const slabs = () => new Set(kept.map((path) => shelf.store.read(shelf.find(path)!, 0)!.buffer)).size;
  expect(slabs()).toBeGreaterThan(100);

  await shelf.purge("uri-prefix", "/purged");

  await expect.poll(() => shelf.hit("/kept/0").then(slabs)).toBeLessThan(55);
  for (const path of kept) expect(await shelf.hit(path)).toBe(path.padEnd(8 * KiB));
});
