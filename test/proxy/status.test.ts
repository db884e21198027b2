import { expect, test } from "vitest";
import { freePort, hostIndex, sources, startEdge, startOrigin } from "../kit/index.ts";

const namesOf = ({ first }) => first.map(({ site }) => site);

/** A hundred quiet Sites, and after them the interesting ones. */
async function startCrowded() {
  const origin = await startOrigin(({ url }) => ({
    status: url === "/error" ? 500 : 200,
    headers: { "cache-control": "max-age=600", ...(url === "/cookie" && { "set-cookie": "id=1" }) },
  }));
  const dead = `127.0.0.1:${await freePort()}`;
  const quiet = Array.from({ length: 100 }, (_, at) => `${at}.shop.test`);
  const names = [...quiet, "shop.test", "*.blog.test", "cookie.test", "broken.test"];
  const hosts = Object.fromEntries(names.map((name) => [name, [sources(origin)]]));
  const edge = await startEdge({
    config: hostIndex({ ...hosts, "backup.test": [sources({ endpoints: [dead] }, origin)] }),
  });
  const summary = async (find = "") => JSON.parse((await edge.admin("GET", `/summary?find=${find}`)).body);
  return { edge, dead, summary, get: (host: string, path: string) => edge.get(path, { headers: { host } }) };
}

test("the summary puts the Sites in trouble first and is bounded, while /status lists them all", async () => {
  const { edge, summary, get } = await startCrowded();
  await Promise.all([get("cookie.test", "/cookie"), get("backup.test", "/"), get("broken.test", "/error")]);

  const { sites, endpoints, failingSites, sickEndpoints } = await summary();
  expect(namesOf(sites).slice(0, 4)).toEqual(["broken.test", "backup.test", "cookie.test", "0.shop.test"]);
  expect([sites.first.length, sites.more, endpoints.first.length, endpoints.more]).toEqual([25, 80, 25, 81]);
  expect(failingSites).toMatchObject({ first: [{ site: "broken.test", errors: 1, requests: 1 }], more: 0 });
  expect(namesOf(sickEndpoints)).toEqual(["broken.test", "backup.test"]);
  expect(await edge.status()).toMatchObject({ sites: { length: 105 }, endpoints: { length: 106 } });

  edge.clock.advance({ seconds: 60 });
  expect(namesOf((await summary()).failingSites)).toEqual([]);
});

test("a search finds a Site by its name, a host or an endpoint, and hides no problem", async () => {
  const { dead, summary, get } = await startCrowded();
  await get("broken.test", "/error");
  const found = async (find: string) => {
    const { sites, endpoints, failingSites } = await summary(find);
    expect(namesOf(failingSites)).toEqual(["broken.test"]);
    return [namesOf(sites)[0], namesOf(endpoints)[0]];
  };

  expect(await found("COOKIE")).toEqual(["cookie.test", "cookie.test"]);
  expect(await found("shop.test")).toEqual(["shop.test", "shop.test"]);
  expect(await found("ann.blog.test")).toEqual(["*.blog.test", "*.blog.test"]);
  expect(await found(dead)).toEqual(["backup.test", "backup.test"]);
  expect(await found("(&find=%")).toEqual([undefined, undefined]);
});
