import { randomBytes } from "node:crypto";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { parseAddress } from "../../io/address.ts";
import { gate, host, read, sources, stages, startOrigin } from "../kit/index.ts";
import { bodies, event, startFleet, startLinkedFleet, untilPeers, versionedOrigin } from "./fleet.ts";
import { fetches, flags, lasting, pathOwnedElsewhere } from "./shards.ts";

/** An origin that stalls after "first half," and then gives `again` in full. */
function halfThenWhole(again: string) {
  let attempts = 0;
  return startOrigin(({ headers }, response) => {
    if (headers["x-probe"]) return {};
    if (attempts++ > 0) return { headers: lasting, body: again };
    response.writeHead(200, { ...lasting, "content-length": again.length }).write("first half,");
  });
}

test("an owner's error page names the request of the client that gets it", async () => {
  const origin = await startOrigin(({ headers }) => (headers["x-probe"] ? {} : { fault: "reset" }));
  const { pods } = await startFleet(2, { config: sources(origin), flags });
  const path = await pathOwnedElsewhere(pods[0]);
  expect(await pods[0].get(path, { headers: { "x-request-id": "mine" } })).toMatchObject({
    headers: { "x-request-id": "mine" },
    body: "502 Bad Gateway\nRequest ID: mine\n",
  });
});

test("an invalidated object does not come back from an owner that has yet to hear of it", async () => {
  const origin = await versionedOrigin();
  const { pods, links } = await startLinkedFleet(2, { config: sources(origin), flags });
  const path = await pathOwnedElsewhere(pods[0]);
  const isSync = (call: string) => call.includes("/peer/v1/sync");
  links[1]![0]!.breaks = isSync;
  links[0]![1]!.holds = isSync;

  origin.version++;
  const accepted = pods[0].invalidate(event(path));
  await expect.poll(() => pods[0].metric("stagecache_invalidations_total")).toBe(1);
  expect((await pods[0].get(path)).body).toBe("v2");
  await pods[1].stop(0);
  expect((await accepted).status).toBe(202);
});

test.each(["breaks", "holds"] as const)("an owner whose link %s every call costs a detour", async (fault) => {
  const { pods, links } = await startLinkedFleet(2, { config: sources(await versionedOrigin()), flags });
  const path = await pathOwnedElsewhere(pods[0]);
  links[0]![1]![fault] = (call) => call.includes("/peer/v1/fetch");
  expect(await pods[0].get(path)).toMatchObject({ status: 200, body: "v1" });
  expect(await fetches(pods[0], "detour")).toBe(1);
});

test("a slow origin is no slow owner, and its failure is not tried again", async () => {
  const slow = gate();
  const origin = await startOrigin(({ headers }) => (headers["x-probe"] ? {} : { waitFor: slow.opened, status: 503 }));
  const { pods, links } = await startLinkedFleet(2, { config: sources(origin), flags });
  const path = await pathOwnedElsewhere(pods[0]);
  const answer = pods[0].get(path);
  await expect.poll(() => links[0]![1]!.traffic.split("102 Processing").length).toBeGreaterThan(7);
  slow.open();
  expect((await answer).status).toBe(503);
  expect(origin.requests.filter(({ headers }) => !headers["x-probe"])).toHaveLength(1);
});

test.each([
  { again: "first half, second half", complete: true },
  { again: "FIRST HALF, SECOND HALF", complete: false },
])(
  "when the owner dies in mid-body and the origin has $again, the body is whole: $complete",
  async ({ again, complete }) => {
    const origin = await halfThenWhole(again);
    const { pods } = await startFleet(2, { config: sources(origin), flags });
    const response = await pods[0].open(await pathOwnedElsewhere(pods[0]));
    await expect.poll(() => response.readableLength).toBeGreaterThan(0);
    const answer = read(response);
    await pods[1].stop(0);
    expect(await answer).toMatchObject({ complete, body: complete ? again : "first half," });
  },
);

test("when the owner freezes in mid-body, the rest comes from the origin", async () => {
  const origin = await halfThenWhole("first half, second half");
  const { pods, links } = await startLinkedFleet(2, { config: sources(origin), flags });
  const response = await pods[0].open(await pathOwnedElsewhere(pods[0]));
  links[0]![1]!.holds = () => true;
  expect(await read(response)).toMatchObject({ complete: true, body: "first half, second half" });
});

test("an owner that is told to stop first finishes what its peers asked for", async () => {
  const rest = gate();
  const origin = await startOrigin(({ headers }, response) => {
    if (headers["x-probe"]) return {};
    response.writeHead(200, { "content-type": "text/event-stream" }).write("first ");
    void rest.opened.then(() => response.end("last"));
  });
  const { pods } = await startFleet(2, { config: sources(origin), flags });
  const response = await pods[0].open(await pathOwnedElsewhere(pods[0]));
  const stopped = pods[1].stop(60_000);
  await untilPeers(pods[0], ["draining"]);
  rest.open();
  expect(await read(response)).toMatchObject({ complete: true, body: "first last" });
  await stopped;
});

test("an owner with another version of the Site is passed by", async () => {
  const [old, current] = [await startOrigin({ body: "old" }), await startOrigin({ body: "current" })];
  const { pods } = await startFleet(2, { config: sources(old), flags });
  const path = await pathOwnedElsewhere(pods[0]);
  await pods[0].reload(sources(current));
  expect((await pods[0].get(path)).body).toBe("current");
  expect(await fetches(pods[0], "detour")).toBe(1);
});

const film = randomBytes(3 * 1024 * 1024);
const newTag = stages({
  "origin-response": [
    {
      "stage-metadata": { "response-transform": { "header-transform": { replace: [{ name: "etag", value: '"b"' }] } } },
    },
  ],
});

test.each([
  { origin: "states no length", headers: { "transfer-encoding": "chunked" }, start: 0, rules: [] },
  { origin: "ignores ranges", headers: {}, start: 1024 * 1024, rules: [] },
  { origin: "has its ETag replaced by a rule", headers: {}, start: 0, rules: [newTag] },
])("a hit that breaks off at the owner goes on from an origin that $origin", async ({ headers, start, rules }) => {
  const origin = await startOrigin({ headers: { ...lasting, etag: '"a"', ...headers }, body: film });
  const { pods, links } = await startLinkedFleet(2, { config: [sources(origin), ...rules], flags });
  const path = await pathOwnedElsewhere(pods[0]);
  links[0]![1]!.cutsAfter = 500_000;
  const { complete, bytes } = await pods[0].get(path, { headers: start ? { range: `bytes=${start}-` } : {} });
  expect({ complete, same: bytes.equals(film.subarray(start)) }).toEqual({ complete: true, same: true });
  expect(await fetches(pods[0], "detour")).toBeGreaterThan(0);
});

test("a miss does not wait for a sync with an owner that has the event already", async () => {
  const origin = await versionedOrigin();
  const { pods, links } = await startLinkedFleet(2, { config: sources(origin), flags });
  const path = await pathOwnedElsewhere(pods[0]);
  // As when the owner is slow to confirm: it learns of the event by a call of its own.
  links[0]![1]!.holds = (call) => call.includes("/peer/v1/sync");

  origin.version++;
  void pods[0].invalidate(event(path)).catch(() => {});
  await expect.poll(() => pods[1].metric("stagecache_invalidations_total")).toBe(1);
  expect((await pods[0].get(path)).body).toBe("v2");
  expect(await fetches(pods[0], "detour")).toBe(0);
});

test("a client that leaves while the owner waits for the origin is no detour", async () => {
  const origin = await startOrigin(({ headers }) => (headers["x-probe"] ? {} : { fault: "hang" }));
  const { pods } = await startFleet(2, { config: sources(origin), flags });
  const path = await pathOwnedElsewhere(pods[0]);
  const asked = () => origin.requests.filter(({ headers }) => !headers["x-probe"]).length;
  const socket = connect(parseAddress(pods[0].address));
  socket.write(`GET ${path} HTTP/1.1\r\nHost: ${host}\r\n\r\n`);
  await expect.poll(asked).toBe(1);
  const counted = () => pods[0].metric("stagecache_requests_total");
  const before = await counted();
  socket.resetAndDestroy();
  await expect.poll(counted).toBe(before + 1);
  await pods[1].stop(0);
  expect([await fetches(pods[0], "detour"), asked()]).toEqual([0, 1]);
});

test.each([1000, 3_000_000])("%i bytes that the owner ends under another ETag are kept by no pod", async (length) => {
  const one = randomBytes(length);
  const two = Buffer.concat([one.subarray(0, length * 0.6), randomBytes(length * 0.4)]);
  let mode = "unstored";
  const first = await startOrigin((_request, response) => {
    if (mode === "unstored") return {};
    const headers = { ...lasting, etag: '"1"', "content-length": length };
    if (mode === "whole") return { headers, body: one };
    response.writeHead(200, headers).write(one.subarray(0, length / 2));
  });
  const second = await startOrigin({ headers: { ...lasting, etag: '"2"' }, body: two });
  const { pods } = await startFleet(2, { config: sources(first, second), flags });
  const path = await pathOwnedElsewhere(pods[0]);
  // Now it is hot, and the asking pod would keep a copy.
  await bodies(Array(4).fill(pods[0]), path);
  mode = "stalls";
  const viewer = await pods[0].open(path);
  await expect.poll(() => viewer.readableLength).toBeGreaterThan(0);
  mode = "whole";
  first.server.closeAllConnections();
  expect((await read(viewer)).bytes.equals(two)).toBe(true);
  for (const pod of pods) expect((await pod.get(path)).bytes.equals(one)).toBe(true);
});
