import { pbkdf2 } from "node:crypto";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { temporaryDirectory } from "../../test/kit/files.ts";
import { startNameServer } from "../../test/sources/name-server.ts";
import { AddressGuard, DeniedError } from "./guard.ts";
import { Resolver } from "./resolver.ts";

const podFiles = (ndots) => ({
  "resolv.conf": `search shop.svc.cluster.test svc.cluster.test\noptions edns0 ndots:${ndots} # as in a pod\n`,
  hosts: "192.0.2.9\tAlias.test other # a comment\r\n",
});

async function inPod(records, ndots: number | string = 3) {
  const server = await startNameServer(records);
  const directory = await temporaryDirectory(podFiles(ndots));
  const clock = { time: 0, now: () => clock.time };
  const paths = { resolvConfPath: join(directory, "resolv.conf"), hostsPath: join(directory, "hosts") };
  const resolver = new Resolver({ clock, servers: [server.address], ...paths });
  onTestFinished(() => resolver.close());
  return { server, clock, resolver };
}

test("a short name is completed by the search domains, and a long one is tried as it is first", async () => {
  const { server, resolver } = await inPod({
    "web.other.svc.cluster.test": ["192.0.2.1"],
    "a.b.c.test": ["192.0.2.2"],
  });
  expect(await resolver.resolve("web.other")).toEqual(["192.0.2.1"]);
  expect(await resolver.resolve("a.b.c.test")).toEqual(["192.0.2.2"]);
  await expect(resolver.resolve("web.")).rejects.toMatchObject({ missing: true });
  expect([...new Set(server.asked)]).toEqual([
    "web.other.shop.svc.cluster.test",
    "web.other.svc.cluster.test",
    "a.b.c.test",
    "web",
  ]);
});

test("a name that ends in a search domain is tried as it is first, however few its dots", async () => {
  const { server, resolver } = await inPod({ "web.svc.cluster.test": ["192.0.2.1"] }, 5);
  expect(await resolver.resolve("web.svc.cluster.test")).toEqual(["192.0.2.1"]);
  expect([...new Set(server.asked)]).toEqual(["web.svc.cluster.test"]);
});

test("the hosts file and localhost need no DNS", async () => {
  const { server, resolver } = await inPod({});
  expect(await resolver.resolve("alias.TEST")).toEqual(["192.0.2.9"]);
  expect(await resolver.resolve("app.localhost")).toEqual(["127.0.0.1", "::1"]);
  expect(server.asked).toEqual([]);
});

test("an answer is shared, renewed within 5 s, kept while DNS fails, and dropped when the name goes", async () => {
  const { server, clock, resolver } = await inPod({ "a.test": ["192.0.2.1"] });
  const later = () => {
    clock.time += 5000;
    return resolver.resolve("a.test.").catch((error) => error.message);
  };
  await Promise.all([resolver.resolve("a.test."), resolver.resolve("a.test.")]);
  server.records["a.test"] = ["2001:db8:0:0:0:0:0:1"];
  expect(await resolver.resolve("a.test.")).toEqual(["192.0.2.1"]);
  await expect.poll(later).toEqual(["2001:db8::1"]);

  server.mood = "failing";
  await expect(resolver.lookUp("a.test.")).rejects.toMatchObject({ missing: false });
  expect([await later(), await later()]).toEqual([["2001:db8::1"], ["2001:db8::1"]]);
  server.mood = "well";
  server.records = {};
  await expect.poll(later).toBe("a.test. has no address");
});

test("a name with more than 256 addresses is renewed like any other", async () => {
  const many = Array.from({ length: 257 }, (_, nth) => `10.0.${nth >> 8}.${nth & 255}`);
  const { server, clock, resolver } = await inPod({ "a.test": many });
  expect(await resolver.resolve("a.test.")).toHaveLength(257);
  server.records["a.test"] = ["192.0.2.1"];
  clock.time += 5000;
  await expect.poll(() => resolver.resolve("a.test.")).toEqual(["192.0.2.1"]);
});

const dualStack = { "web.other.svc.cluster.test": ["192.0.2.1", "2001:db8:0:0:0:0:0:1"] };

test.each([
  [{ 4: "silent" }, "2001:db8::1"],
  [{ 4: "failing" }, "2001:db8::1"],
  [{ 6: "silent" }, "192.0.2.1"],
  [{ 6: "failing" }, "192.0.2.1"],
] as const)("with %o, the other family's answer is used", async (families, address) => {
  const { server, resolver } = await inPod(dualStack);
  server.families = families;
  expect(await resolver.resolve("web.other.svc.cluster.test", 100)).toEqual([address]);
});

test("where AAAA queries are dropped, the search goes on past a name that does not exist", async () => {
  const { server, resolver } = await inPod(dualStack);
  server.families = { 6: "silent" };
  expect(await resolver.resolve("web.other")).toEqual(["192.0.2.1"]);
  await expect(resolver.resolve("gone")).rejects.toMatchObject({ missing: true });
});

test("a family that stops answering keeps its addresses, and one that answers late gets them", async () => {
  const { server, resolver } = await inPod(dualStack);
  const lookUp = async () => (await resolver.lookUp("web.other.svc.cluster.test")).addresses;
  server.families = { 6: 200 };
  await expect.poll(lookUp).toEqual(["192.0.2.1", "2001:db8::1"]);
  server.families = { 4: "failing" };
  expect(await lookUp()).toEqual(["192.0.2.1", "2001:db8::1"]);
});

test("resolv.conf's timeout and attempts say when silence is a failure", async () => {
  const { server, resolver } = await inPod({ "a.test": ["192.0.2.1"] }, "1 timeout:1 attempts:1");
  server.families = { 4: 3000, 6: 3000 };
  await expect(resolver.resolve("a.test.")).rejects.toMatchObject({ missing: false });
});

test("a lookup does not wait for the thread pool", async () => {
  const { resolver } = await inPod({ "a.test": ["192.0.2.1"] });
  // The pool takes jobs in order, so a lookup on it would end after the last of these had begun.
  let unfinished = 100;
  const jobs = Array.from({ length: unfinished }, () =>
    new Promise((done) => pbkdf2("", "", 20_000, 8, "sha256", done)).then(() => unfinished--),
  );
  await Promise.all([resolver.resolve("a.test."), resolver.resolve("localhost")]);
  expect(unfinished).toBeGreaterThan(4);
  await Promise.all(jobs);
});

const verdict = (guard, host, reach?) =>
  guard.resolve(host, reach).then(String, (error) => (error instanceof DeniedError ? "denied" : error.message));

test.each([
  ["192.0.2.0/24", "192.0.2.7 ::ffff:192.0.2.7 ::ffff:c000:207 64:ff9b::c000:207", "192.0.3.7 2001:db8::1"],
  ["2001:db8::/32", "2001:DB8::1", "192.0.2.7"],
  ["loopback", "127.9.9.9 ::1 0.0.0.0 :: ::ffff:0.0.0.0 localhost", "10.0.0.1"],
  ["link-local", "169.254.1.1 fe80::1", "127.0.0.1"],
  ["private", "10.0.0.1 172.31.0.1 192.168.0.1 100.64.0.1 fd00::1 127.0.0.1", "172.32.0.1 2001:db8::1"],
])("the guard's verdicts under %s", async (entry, denied, permitted) => {
  const guard = new AddressGuard([entry], (await inPod({})).resolver);
  for (const host of denied.split(" ")) expect(await verdict(guard, host), host).toBe("denied");
  for (const host of permitted.split(" ")) expect(await verdict(guard, host)).toBe(host);
});

test("the guard leaves out a name's denied addresses, and refuses what it cannot read", async () => {
  const { resolver } = await inPod({ "mixed.test": ["10.0.0.1", "192.0.2.1"] });
  expect(await verdict(new AddressGuard([], resolver), "mixed.test", "public")).toBe("192.0.2.1");
  for (const entry of ["10.0.0.0/33", "10.0.0/8", "dns:", "example.test"]) {
    expect(() => new AddressGuard([entry], resolver)).toThrow(`cannot deny "${entry}"`);
  }
});

test("while a denied name cannot be resolved, no private address is permitted", async () => {
  const { server, clock, resolver } = await inPod({});
  const guard = new AddressGuard(["dns:peers.test.", "dns:alias.test"], resolver);
  server.mood = "failing";
  expect(await verdict(guard, "10.0.0.1")).toBe("DNS gave no answer for peers.test.");
  expect([await verdict(guard, "192.0.2.9"), await verdict(guard, "192.0.2.1")]).toEqual(["denied", "192.0.2.1"]);
  server.mood = "well";
  clock.time += 1000;
  await expect.poll(() => verdict(guard, "10.0.0.1")).toBe("10.0.0.1");
});
