import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { described, openShelf, origin } from "./shelf.ts";

test.each([
  { type: "uri", selector: "/news/a", selects: ["/news/a"], spares: ["/news/a?", "/news/a/", "/news/A", "/news/ab"] },
  { type: "uri", selector: "/a?q=~%2F", selects: ["/a?q=%7e%2f", "/a?q=~%2F"], spares: ["/a?q=~/"] },
  { type: "uri", selector: "/caf%C3%A9", selects: ["/caf\xc3\xa9", "/caf%C3%A9"], spares: ["/caf%E9"] },
  { type: "uri-prefix", selector: "/news", selects: ["/news", "/news/", "/news/a/b", "/news?p"], spares: ["/newsy"] },
  { type: "uri-prefix", selector: "/news/", selects: ["/news/", "/news/a"], spares: ["/news", "/news?p"] },
  { type: "uri-prefix", selector: "/a?id=1", selects: ["/a?id=1", "/a?id=12"], spares: ["/a?id=2", "/a"] },
  {
    type: "origin",
    selector: origin,
    selects: ["/", "/a?b"],
    spares: ["http://shop.test/", "https://shop.test:8443/", "https://shop.test.example/"],
  },
] as const)("$type $selector is in force at once, and counts what it selects", async (row) => {
  const shelf = await openShelf();
  for (const path of [...row.selects, ...row.spares]) shelf.save(path);

  const counts = shelf.mark(row.type, row.selector, "https://elsewhere.test");

  expect([...row.selects, ...row.spares].filter((path) => shelf.standing(path) === "marked")).toEqual(row.selects);
  expect(await counts).toEqual([row.selects.length, 0]);
});

test("a group is selected on the named origins only", async () => {
  const { store, save, standing } = await openShelf();
  save("/both", "", { groups: ["red", "blue"] });
  save("/green", "", { groups: ["green"] });
  save("https://other.test/red", "", { groups: ["red"] });

  const counts = await store.invalidate({ type: "group", selectors: [origin], groups: ["red", "blue"], purge: true });

  expect(counts).toEqual([1]);
  expect(["/both", "/green", "https://other.test/red"].map((path) => standing(path))).toEqual([
    "absent",
    "valid",
    "valid",
  ]);
});

test("a group of many thousands is reached whole", async () => {
  const { store, save } = await openShelf({ memoryBytes: 1 << 28 });
  for (let index = 0; index < 20_000; index++) save(`/${index}`, "", { groups: ["all"] });

  expect(await store.invalidate({ type: "group", selectors: [origin], groups: ["all"], purge: true })).toEqual([
    20_000,
  ]);
  expect(store.statistics().objects).toBe(0);
});

test("a purge takes every variant and slice, though nobody asks for them", async () => {
  const { store, save, purge } = await openShelf();
  const objects = ["en", "de"].map((variant) => save("/a", variant, { variant })!);
  store.put(objects[0]!, 7, Buffer.from("slice"));

  expect(await purge("uri", "/a")).toEqual([2]);

  expect(store.statistics().objects).toBe(0);
  expect([store.has(objects[0]!, 7), store.has(objects[1]!, 0)]).toEqual([false, false]);
});

test("counting changes nothing", async () => {
  const { store, save, standing } = await openShelf();
  const epoch = store.epoch();
  save("/a");

  expect(await store.count({ type: "uri-prefix", selectors: [`${origin}/`] })).toEqual([1]);
  expect(standing("/a")).toBe("valid");
  expect(store.invalidatedSince(epoch, [`${origin}/a`], [])).toBe(false);
});

test("a fetch that an event overtook is never stored as valid, and an unrelated one is", async () => {
  const { store, save, standing, mark, purge } = await openShelf();
  const epoch = store.epoch();
  await mark("uri", "/marked");
  await purge("uri-prefix", "/purged");
  await store.invalidate({ type: "group", selectors: [origin], groups: ["red"], purge: false });

  for (const path of ["/marked", "/purged/a", "/other"]) save(path, "", { epoch });
  save("/grouped", "", { epoch, groups: ["red"] });

  const standings = ["/marked", "/purged/a", "/grouped", "/other"].map((path) => standing(path));
  expect(standings).toEqual(["marked", "absent", "marked", "valid"]);
});

test("an overtaken fetch does not replace the one that began after the event", async () => {
  const { store, save, hit, mark } = await openShelf();
  const epoch = store.epoch();
  await mark("uri", "/a");
  save("/a", "new");

  save("/a", "old", { epoch });

  expect(await hit("/a")).toBe("new");
});

test("only a revalidation that began after the event lifts its mark", async () => {
  const { store, save, standing, mark, purge } = await openShelf();
  const object = save("/a")!;
  const before = store.epoch();
  await mark("uri", "/a");

  store.update(object, before, described());
  expect(standing("/a")).toBe("marked");
  store.update(object, store.epoch(), described());
  expect(standing("/a")).toBe("valid");

  await purge("uri", "/a");
  expect(store.update(object, store.epoch(), described())).toBeUndefined();
});

test("a fetch older than all that is remembered counts as overtaken", async () => {
  const { store, save, standing, mark } = await openShelf();
  const epoch = store.epoch();
  await mark("uri", "/a");
  for (let event = 0; event < 3; event++) {
    await mark("uri", ...Array.from({ length: 10_000 }, (_, index) => `/other/${event}/${index}`));
  }

  save("/a", "", { epoch });

  expect(standing("/a")).toBe("marked");
});

test("marking everything covers the fetches under way", async () => {
  const { store, save, standing } = await openShelf();
  save("/stored");
  const epoch = store.epoch();

  void store.invalidateAll();
  save("/under-way", "", { epoch });
  save("/later");

  expect(["/stored", "/under-way", "/later"].map((path) => standing(path))).toEqual(["marked", "marked", "valid"]);
});

test.each([
  { kind: "an ignored query", sentAs: (index: number) => `/video/a.mp4?viewer=${index}` },
  { kind: "a session prefix", sentAs: (index: number) => `/session/${index}/a.mp4` },
  { kind: "a host of its own", sentAs: (index: number) => `https://${index}.shop.test/a.mp4` },
])("an object is found under each of 5,000 URIs with $kind, in bounded memory", async ({ sentAs }) => {
  const shelf = await openShelf();
  shelf.save("/video/a.mp4");
  const before = shelf.store.statistics().memory.bytes;

  for (let index = 0; index < 5000; index++) await shelf.hit("/video/a.mp4", { sentAs: sentAs(index) });

  expect(shelf.store.statistics().memory.bytes - before).toBeLessThan(5000);
  expect(await shelf.mark("uri", "/video/b.mp4", "/session/7/b.mp4")).toEqual([0, 0]);
  expect(await shelf.mark("uri", sentAs(3), sentAs(2500), "/video/a.mp4")).toEqual([1, 1, 1]);
  expect(await shelf.purge("uri-prefix", sentAs(4999))).toEqual([1]);
});

test("an event for a URI that this pod had not seen catches up when a client sends it", async () => {
  const { save, standing, purge } = await openShelf();
  save("/a");
  expect(await purge("uri", "/a?campaign=spring")).toEqual([0]);

  expect(standing("/a", { sentAs: "/a?campaign=autumn" })).toBe("valid");
  expect(standing("/a", { sentAs: "/a?campaign=spring" })).toBe("absent");
});

test.each(["its URI", "computed"])(
  "a prefix counts exactly, at any depth, with aliases and a key that is %s",
  async (key) => {
    const segment = fc.constantFrom("/a", "/a", "/a", "/a", "/ab", "/");
    const path = fc
      .tuple(fc.array(segment, { minLength: 1, maxLength: 11 }), fc.constantFrom("", "", "?", "?q", "?q/r", "?q/"))
      .map(([segments, query]) => segments.join("") + query);
    const selects = (prefix: string, uri: string) =>
      uri.startsWith(prefix) && (/\?|\/$/.test(prefix) || /^($|[/?])/.test(uri.slice(prefix.length)));
    const { store, save } = await openShelf();
    const objects = fc.sample(fc.array(path, { minLength: 1, maxLength: 3 }), { seed: 4, numRuns: 300 });
    for (const [index, paths] of objects.entries())
      save(key === "computed" ? `/key/${index}` : paths[0]!, "", {
        siteId: String(index),
        uris: paths.map((path) => origin + path),
      });
    const prefixes = [...new Set(fc.sample(path, { seed: 5, numRuns: 200 }))];

    const counts = [];
    for (const prefix of prefixes)
      counts.push(...(await store.count({ type: "uri-prefix", selectors: [origin + prefix] })));

    const selectedBy = (prefix: string) => objects.filter((paths) => paths.some((uri) => selects(prefix, uri))).length;
    expect(counts).toEqual(prefixes.map(selectedBy));
  },
);

test("a page is found by any of its thousand groups, and by none that a revalidation took away", async () => {
  const { store, save } = await openShelf();
  const groups = Array.from({ length: 1000 }, (_, index) => `product-${index}`);
  const page = save("/page", "", { groups })!;
  const count = (group: string) => store.count({ type: "group", selectors: [origin], groups: [group] });
  expect([await count("product-0"), await count("product-999")]).toEqual([[1], [1]]);

  store.update(page, store.epoch(), described({}, [...groups.slice(1), "new"]));

  expect([await count("product-0"), await count("product-999"), await count("new")]).toEqual([[0], [1], [1]]);
});

test("events that overlap each count all that they select, while objects are replaced", async () => {
  const { save, mark, standing } = await openShelf();
  const paths = Array.from({ length: 5000 }, (_, index) => `/news/${index}`);
  for (const path of paths) save(path);

  const counts = Promise.all([mark("uri-prefix", "/news"), mark("uri-prefix", "/news/"), mark("origin", origin)]);
  for (const path of paths.slice(-20)) await setImmediate(save(path));

  expect(await counts).toEqual([[5000], [5000], [5000]]);
  expect(paths.filter((path) => standing(path) === "valid")).toEqual(paths.slice(-20));
});
