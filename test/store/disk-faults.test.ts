import { chmod, open, readdir, rm, truncate, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { temporaryDirectory } from "../kit/files.ts";
import { filesIn, KiB, MiB, openShelf, origin, textIn } from "./shelf.ts";

const paths = ["/a", "/b", "/c", "/d"];
const bodyOf = (path: string) => `body of ${path};`.repeat(20);
const heads = "stagecache-000000000001.heads";
const bodies = "stagecache-000000000001.bodies";

/** A folder in which /a and /b are valid, /c is marked and /d is purged. */
async function filledFolder() {
  const directory = await temporaryDirectory();
  const shelf = await openShelf({ directory });
  for (const path of paths) shelf.save(path, bodyOf(path));
  await shelf.mark("uri", "/c");
  await shelf.purge("uri", "/d");
  await shelf.store.close();
  return directory;
}

/** Root may write anywhere, so for the length of a test it becomes somebody else. */
function withoutPrivileges(skip: (reason: string) => never) {
  if (process.geteuid?.() !== 0) return;
  try {
    process.seteuid?.(65_534);
  } catch (error) {
    // A Node 20 that is linked to the system's libuv refuses.
    skip(`root cannot become another user: ${error}`);
  }
  onTestFinished(() => process.seteuid?.(0));
}

async function setModes(directory: string, folder: number, files: number) {
  for (const name of await readdir(directory)) await chmod(join(directory, name), files);
  await chmod(directory, folder);
}

test("no damage to a file gives a wrong byte, or undoes an invalidation", async () => {
  const intact = filesIn(await filledFolder());
  const damage = fc.record({ name: fc.constantFrom(heads, bodies), fromEnd: fc.nat(1400), cut: fc.boolean() });
  const inStates = [16, 18, 19].map((at) => [{ name: heads, fromEnd: intact[heads]!.length - 1 - at, cut: false }]);

  const property = fc.asyncProperty(damage, async ({ name, fromEnd, cut }) => {
    const bytes = Buffer.from(intact[name]!);
    const at = bytes.length - 1 - (fromEnd % bytes.length);
    bytes[at]! ^= 1;
    const directory = await temporaryDirectory({ ...intact, [name]: cut ? bytes.subarray(0, at) : bytes });
    const shelf = await openShelf({ directory });
    for (const path of ["/a", "/b"]) expect([bodyOf(path), undefined]).toContain(await shelf.hit(path));
    expect([await shelf.hit("/c"), await shelf.hit("/d")]).toEqual([undefined, undefined]);
    await shelf.store.close();
  });
  await fc.assert(property, { seed: 6, numRuns: 60, examples: inStates as never });
});

test("a damaged body costs that object alone, and it can be stored again", async () => {
  const directory = await filledFolder();
  const shelf = await openShelf({ directory });
  await truncate(join(directory, bodies), bodyOf("/a").length + 5);

  expect([await shelf.hit("/a"), await shelf.hit("/b")]).toEqual([bodyOf("/a"), undefined]);
  expect(shelf.standing("/b")).toBe("absent");
  expect(shelf.logs).toEqual(["dropped a damaged object from the disk cache"]);
});

test("a segment of a later format is deleted, because its objects could not be invalidated", async () => {
  const directory = await filledFolder();
  await writeFile(join(directory, heads), filesIn(directory)[heads]!.fill(2, 11, 12));

  const shelf = await openShelf({ directory });

  expect(shelf.standing("/a")).toBe("absent");
  await expect.poll(() => readdir(directory)).toEqual([]);
});

test("a folder that cannot be made leaves the memory tier working, and is used once it can", async () => {
  const obstacle = join(await temporaryDirectory({ file: "" }), "file");
  const directory = join(obstacle, "cache");
  const shelf = await openShelf({ directory });
  shelf.wait(2000);
  shelf.save("/a");
  expect(await shelf.mark("uri", "/b")).toEqual([0]);
  await expect.poll(() => shelf.store.statistics().disk).toMatchObject({ state: "failing", bytes: 0 });
  expect(await shelf.hit("/a")).toBe("/a");

  await rm(obstacle);
  shelf.wait(2000);
  shelf.save("/b", "written again");

  await expect.poll(() => shelf.logs).toEqual(["cannot write the disk cache", "the disk cache is written again"]);
  expect(textIn(directory)).toContain("written again");
});

test("a volume that is full before the limit costs no object in use, and takes new ones in place of old", async () => {
  const directory = await temporaryDirectory();
  const handle = await open(directory);
  const files = Object.getPrototypeOf(handle);
  await handle.close();
  const { writev } = files;
  const writes = vi.spyOn(files, "writev").mockImplementation(function (this: unknown, ...written) {
    const isFull = textIn(directory).length > 300 * KiB;
    return isFull ? Promise.reject(Object.assign(new Error("full"), { code: "ENOSPC" })) : writev.apply(this, written);
  });
  onTestFinished(() => writes.mockRestore());
  const shelf = await openShelf({ directory, diskBytes: 2 * MiB });
  const save = async (path: string) => {
    shelf.wait(2000);
    shelf.save(path, `${path};`.padEnd(40 * KiB));
    await setTimeout(20);
    return textIn(directory).includes(`${path};`);
  };

  let saved = 0;
  while (!shelf.logs.includes("cannot write the disk cache")) await save(`/${saved++}`);
  await expect.poll(() => save(`/later/${saved++}`)).toBe(true);
  expect(textIn(directory)).not.toContain("/0;");
  expect(await shelf.hit("/0")).toMatch(/^\/0;/);
  expect(await shelf.purge("uri", "/0")).toEqual([1]);
});

test("a folder that takes no new file still serves, and still records invalidations", async ({ skip }) => {
  withoutPrivileges(skip);
  const directory = await filledFolder();
  await chmod(directory, 0o500);
  const second = await openShelf({ directory });
  second.save("/new");
  await second.mark("uri", "/a");
  await second.store.close();
  await chmod(directory, 0o700);

  const third = await openShelf({ directory });

  expect(["/a", "/b", "/new"].map((path) => third.standing(path))).toEqual(["marked", "valid", "absent"]);
});

test("a purge while the files were read-only is not undone when they are writable again", async ({ skip }) => {
  withoutPrivileges(skip);
  const directory = await filledFolder();
  // The store tells a change of mode from a write by the time between them.
  await setTimeout(200);
  await setModes(directory, 0o500, 0o400);
  const second = await openShelf({ directory });
  expect(second.standing("/a")).toBe("absent");
  await second.purge("uri", "/a");
  await second.store.close();

  await setModes(directory, 0o700, 0o600);

  expect((await openShelf({ directory })).standing("/a")).toBe("absent");
});

test("an invalidation that cannot be made to last says so", async ({ skip }) => {
  withoutPrivileges(skip);
  const directory = await filledFolder();
  await chmod(directory, 0o000);
  onTestFinished(() => chmod(directory, 0o700));
  const shelf = await openShelf({ directory });
  shelf.save("/a");

  await expect(shelf.purge("uri", "/a")).rejects.toThrow("the disk cache");
  expect(shelf.standing("/a")).toBe("absent");
});

test("a body that a purge overwrites while it is being read is never given as zeros", async () => {
  const shelf = await openShelf({ directory: await temporaryDirectory(), memoryBytes: MiB });
  const body = "x".repeat(100 * KiB);
  const many = Array.from({ length: 200 }, (_, index) => `/${index}`);
  for (const path of many) shelf.save(path, body);
  for (const path of many) await shelf.hit(path);

  const reads = Promise.all(many.map((path) => shelf.hit(path)));
  await shelf.purge("origin", origin);

  expect((await reads).filter((read) => read !== undefined && read !== body)).toEqual([]);
});
