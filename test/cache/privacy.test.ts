import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { startFleet } from "../fleet/fleet.ts";
import { flags, pathOwnedElsewhere } from "../fleet/shards.ts";
import { gate, hostIndex, metadata, read, sources, stages, startEdge, startOrigin } from "../kit/index.ts";
import { cacheControl, digest, edgeBefore, KiB, noise, ranged } from "./fixtures.ts";

const forced = metadata("MI.CachePolicy", { internal: 60, "force-internal": true });

/** What a stranger gets after Ada has asked for the same URI. */
async function afterAda(headers: object, sent: object = {}, config: unknown[] = []) {
  const origin = await startOrigin((request) => ({ headers, body: request.headers.user }));
  const edge = await edgeBefore(origin, config);
  await edge.get("/a", { headers: { ...sent, user: "ada" } });
  return (await edge.get("/a", { headers: { user: "stranger" } })).body;
}

test.each([
  ["private, no-store, must-revalidate", "stranger"],
  ["max-age=0, must-revalidate", "stranger"],
  ["private, s-maxage=5", "stranger"],
  ["s-maxage=0", "stranger"],
  ["s-maxage=5", "ada"],
  ["public", "ada"],
])("under a forced lifetime, Authorization and %s give a stranger the page of: %s", async (directives, whose) => {
  expect(await afterAda(cacheControl(directives), { authorization: "Bearer ada" }, [forced])).toBe(whose);
});

test.each(["private; max-age=60", "no-cache; no-store", "private max-age=0", "public;no-store"])(
  "the malformed %j still keeps a response from others",
  async (directives) => {
    const headers = cacheControl(directives, { "Last-Modified": new Date(0).toUTCString() });

    expect(await afterAda(headers)).toBe("stranger");
  },
);

test("a response that varies on the visitor's address, which the proxy adds, is not shared", async () => {
  expect(await afterAda(cacheControl("max-age=60", { Vary: "X-Forwarded-For" }))).toBe("stranger");
});

test("a cookie on a 304 does not enter the copy of a pod that asked the owner", async () => {
  const headers = cacheControl("max-age=5", { ETag: '"1"' });
  const origin = await startOrigin(({ headers: { user, "if-none-match": tag } }) => ({
    status: tag ? 304 : 200,
    headers: { ...headers, ...(user && { "Set-Cookie": `id=${user}` }) },
  }));
  const { pods, clock } = await startFleet(2, { config: sources(origin), flags });
  const path = await pathOwnedElsewhere(pods[0]);
  for (let request = 0; request < 4; request++) await pods[0].get(path);
  clock.advance({ seconds: 5 });
  for (const pod of pods) await pod.ready();

  expect((await pods[0].get(path, { headers: { user: "ada" } })).headers["set-cookie"]).toEqual(["id=ada"]);
  expect((await pods[0].get(path)).headers["set-cookie"]).toBeUndefined();
});

test("a Site that gives a POST another Site's Host invalidates nothing of that Site", async () => {
  const origin = await startOrigin({
    headers: cacheControl("max-age=60", {
      "Cache-Groups": '"all"',
      "Cache-Group-Invalidation": '"all"',
      Location: "http://victim.test/a",
    }),
  });
  const transform = { "header-transform": { replace: [{ name: "Host", value: "victim.test" }] } };
  const rules = stages({ "client-request": [{ "stage-metadata": { "request-transform": transform } }] });
  const config = hostIndex({ "victim.test": [sources(origin)], "other.test": [sources(origin), rules] });
  const edge = await startEdge({ config });
  const ask = async (method: string, host: string) => (await edge.request(method, "/a", { headers: { host } })).cache;
  await ask("GET", "victim.test");
  expect(await ask("GET", "other.test")).toBe("miss");

  await ask("POST", "other.test");

  expect([await ask("GET", "victim.test"), await ask("GET", "other.test")]).toEqual(["hit", "miss"]);
});

describe("a film whose beginning is free", () => {
  const slice = 16 * KiB;
  const film = noise(80 * slice);
  const asking = (range: string, more = {}) => ({ headers: { range: `bytes=${range}`, ...more } });

  /** A range that reaches past the free slices is for members, and gets this `Cache-Control`. */
  function cinema(free: number, directive: string, held?: Promise<unknown>) {
    return startOrigin(async (request) => {
      const isFree = Number(/-(\d+)$/.exec(request.headers.range ?? "")?.[1]) < free * slice;
      if (!isFree && !request.headers.cookie && !request.headers.authorization) return { status: 403 };
      if (!isFree) await held;
      const headers = { ETag: '"1"', "Content-Type": "text/plain" };
      return ranged(request, film, cacheControl(isFree ? "max-age=600" : directive, headers));
    });
  }

  test.each([
    [{ cookie: "member=1" }, "private", 2],
    [{ cookie: "member=1" }, "no-store", 70],
    [{ authorization: "Bearer member" }, "max-age=600", 2],
    [{ authorization: "Bearer member" }, "max-age=600", 70],
  ])(
    "is not completed for strangers by a member with %j, who gets %s after %i slices",
    async (member, directive, free) => {
      const edge = await edgeBefore(await cinema(free, directive), [], ["--slice-size", "16Ki"]);
      await edge.get("/a", asking(`0-${free * slice - 1}`));

      expect(digest((await edge.get("/a", asking("0-", member))).bytes)).toBe(digest(film));

      expect(await edge.get("/a", asking(`${free * slice}-`))).toMatchObject({ status: 403 });
      expect(await edge.get("/a", asking("0-9"))).toMatchObject({ cache: "hit" });
    },
  );

  test("is not completed for strangers in a compressed copy", async () => {
    const allow = metadata("MI.AllowCompress", { "allow-compress": true });
    const edge = await edgeBefore(await cinema(70, "private"), [allow], ["--slice-size", "16Ki"]);
    await edge.get("/a", asking(`0-${70 * slice - 1}`));

    const member = await edge.get("/a", { headers: { "accept-encoding": "gzip", cookie: "member=1" } });

    expect(digest(gunzipSync(member.bytes))).toBe(digest(film));
    expect((await edge.get("/a", { headers: { "accept-encoding": "gzip" } })).complete).toBe(false);
  });

  test.each([2, 70])("is not completed for strangers through a shard's owner, after %i slices", async (free) => {
    const config = sources(await cinema(free, "private"));
    const { pods } = await startFleet(2, { config, flags: [...flags, "--slice-size", "16Ki"] });

    for (const pod of pods) {
      await pod.get("/a", asking(`0-${free * slice - 1}`));
      expect(digest((await pod.get("/a", asking("0-", { cookie: "member=1" }))).bytes)).toBe(digest(film));
      for (const each of pods) expect((await each.get("/a", asking(`${free * slice}-`))).status).toBe(403);
    }
  });

  test("is not completed in the copy that a pod keeps beside the owner's", async () => {
    const config = sources(await cinema(70, "private"));
    const { pods } = await startFleet(2, { config, flags: [...flags, "--slice-size", "16Ki"] });
    await pods[0].get("/a", asking(`0-${70 * slice - 1}`));
    for (const pod of Array(10).fill(pods).flat()) await pod.get("/a", asking("0-9"));
    for (const pod of pods) expect((await pod.status()).cache.objects).toBe(1);

    for (const pod of pods) {
      expect(digest((await pod.get("/a", asking("0-", { cookie: "member=1" }))).bytes)).toBe(digest(film));
    }

    for (const pod of pods) expect((await pod.get("/a", asking(`${70 * slice}-`))).status).toBe(403);
  });

  /** A member has had the free slices through a pod that does not own the film, and the origin holds back the rest. */
  async function memberAtThePaywall() {
    const rest = gate();
    const config = sources(await cinema(70, "private", rest.opened));
    const { pods } = await startFleet(2, { config, flags: [...flags, "--slice-size", "16Ki"] });
    const path = await pathOwnedElsewhere(pods[0]);
    await pods[1].get(path, asking(`0-${70 * slice - 1}`));
    const response = await pods[0].open(path, { headers: { cookie: "member=1" } });
    let received = 0;
    const member = read(response.on("data", (chunk) => (received += chunk.length)));
    await expect.poll(() => received).toBe(70 * slice);

    const join = async (headers: object) => {
      const joined = pods[0].get(path, asking(`${70 * slice}-`, headers)).catch(() => ({ bytes: Buffer.alloc(0) }));
      await expect.poll(() => pods[0].metric("stagecache_collapsed_requests_total")).toBe(1);
      return { joined };
    };
    return { rest, member, join, owner: pods[1] };
  }

  test.each([
    { who: "a stranger", headers: {}, gets: Buffer.alloc(0) },
    { who: "another member", headers: { cookie: "member=2" }, gets: film.subarray(70 * slice) },
  ])("gives $who who shares a member's fetch from its owner only what the origin would", async ({ headers, gets }) => {
    const { rest, member, join } = await memberAtThePaywall();
    const { joined } = await join(headers);

    rest.open();

    expect(digest((await member).bytes)).toBe(digest(film));
    expect(digest((await joined).bytes)).toBe(digest(gets));
  });

  test("gives that stranger nothing when the owner dies, and the member's request goes to the origin", async () => {
    const { rest, member, join, owner } = await memberAtThePaywall();
    const { joined } = await join({});

    await owner.stop(0);
    rest.open();

    expect(digest((await member).bytes)).toBe(digest(film));
    expect((await joined).bytes).toHaveLength(0);
  });

  test("is completed for all where a rule makes every answer public", async () => {
    const header = { name: "Cache-Control", value: "max-age=600" };
    const rule = { "stage-metadata": { "response-transform": { "header-transform": { replace: [header] } } } };
    const config = [stages({ "origin-response": [rule] })];
    const edge = await edgeBefore(await cinema(2, "private"), config, ["--slice-size", "16Ki"]);
    await edge.get("/a", asking("0-9"));

    await edge.get("/a", asking("0-", { cookie: "member=1" }));

    expect(await edge.get("/a", asking("-10"))).toMatchObject({ cache: "hit" });
  });
});
