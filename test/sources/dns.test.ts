import { createServer } from "node:http";
import { expect, test } from "vitest";
import { endpointsOf } from "../../metadata/sources/source.ts";
import { load } from "../documents/kit.ts";
import { freePort, scriptedOrigin, sources, startEdge, startOrigin } from "../kit/index.ts";
import { startNameServer } from "./name-server.ts";
import { deafOrigin, serving } from "./origins.ts";

/** Pods behind one name: the same port on 127.0.0.1, .2 and so on. Each answers with its number. */
async function service(count, flags: string[] = []) {
  const port = await freePort();
  const start = (nth) =>
    serving(
      createServer((_, response) => response.end(`${nth}`)),
      `127.0.0.${nth}`,
      port,
    );
  const pods = await Promise.all(Array.from({ length: count }, (_, index) => start(index + 1)));
  const dns = await startNameServer({ "web.test": ["127.0.0.1"] });
  const edge = await startEdge({
    config: [sources({ endpoints: [`web.test:${port}`] })],
    flags: ["--name-servers", dns.address, ...flags],
  });
  const answers = async (times) => {
    let seen = "";
    for (let nth = 0; nth < times; nth++) seen += (await edge.get("/")).body;
    return [...seen].sort().join("");
  };
  const later = () => {
    edge.clock.advance({ seconds: 6 });
    return edge.get("/");
  };
  return { pods, dns, edge, answers, later };
}

test("a name with many addresses uses them all, and passes over one that refuses", async () => {
  const { pods, dns, edge, answers } = await service(3);
  dns.records["web.test"] = ["127.0.0.1", "127.0.0.2", "127.0.0.3"];
  expect(await answers(6)).toBe("112233");
  pods[1]?.close();
  expect(await answers(6)).toMatch(/^1+3+$/);
  expect(await edge.metric("stagecache_origin_attempts_total")).toBe(12);
});

test("an address that is silent costs a short wait, and no attempt", async () => {
  const { pods, dns, edge, answers } = await service(1);
  await deafOrigin("127.0.0.2", pods[0]!.port);
  dns.records["web.test"] = ["127.0.0.1", "127.0.0.2"];
  expect(await answers(4)).toBe("1111");
  expect(pods[0]?.sockets).toHaveLength(2);
  expect(await edge.metric("stagecache_origin_attempts_total")).toBe(4);
});

test("a new address is used, and pooled connections to the old one are closed", async () => {
  const { pods, dns, answers, later } = await service(2);
  expect(await answers(1)).toBe("1");
  dns.records["web.test"] = ["127.0.0.2"];
  await expect.poll(later).toMatchObject({ body: "2" });
  await expect.poll(pods[0]!.open, { timeout: 20_000 }).toBe(0);
});

test("an origin is still reached while DNS is down", async () => {
  const { dns, later } = await service(1);
  await later();
  dns.mood = "silent";
  expect((await later()).body).toBe("1");
});

test("a name that does not resolve, or not in time, fails over", async () => {
  const dns = await startNameServer();
  const list = sources({ endpoints: ["gone.test"] }, await startOrigin({ body: "backup" }));
  const edge = await startEdge({ config: [list], flags: ["--name-servers", dns.address] });
  expect((await edge.get("/")).body).toBe("backup");
  expect(await edge.metric("stagecache_origin_attempts_total", { outcome: "dns-error" })).toBe(1);

  dns.mood = "silent";
  await edge.reload([sources({ endpoints: ["slow.test"], "timeout-ms": 40 })]);
  expect((await edge.get("/")).status).toBe(504);
});

test("a slow lookup has as long as the source's timeout, however quick the earlier ones were", async () => {
  const { pods, dns, edge, later } = await service(1);
  for (let round = 0; round < 4; round++) await later();
  dns.records["slow.test"] = ["127.0.0.1"];
  dns.families = { 4: 2500, 6: 2500 };
  await edge.reload([sources({ endpoints: [`slow.test.:${pods[0]!.port}`], "timeout-ms": 10_000 })]);
  expect((await edge.get("/")).status).toBe(200);
});

test("a name that ends in a dot is looked up as absolute, and the dot is in neither Host nor the TLS name", async () => {
  const { snapshot } = await load({ "site.json": [sources({ endpoints: ["Web.:8443"], protocol: "https/1.1" })] });
  expect(endpointsOf(snapshot.sites[0]!)).toMatchObject([{ host: "web.", authority: "web:8443", tlsName: "web" }]);
});

test("--deny-origins holds after DNS", async () => {
  const { pods, edge } = await service(1, ["--deny-origins", "127.0.0.0/8"]);
  const headers = { "proxy-status": "stagecache; error=destination_ip_prohibited" };
  expect(await edge.get("/")).toMatchObject({ status: 502, headers });
  expect(pods[0]?.sockets).toEqual([]);
});

test("--deny-origins dns:NAME follows the name, also for a connection that is open", async () => {
  const { pods, dns, later } = await service(1, ["--deny-origins", "dns:peers.test"]);
  expect((await later()).body).toBe("1");
  dns.records["peers.test"] = ["127.0.0.1"];
  await expect.poll(later).toMatchObject({ status: 502 });
  await expect.poll(pods[0]!.open, { timeout: 20_000 }).toBe(0);
});

test("--deny-origins holds after a redirect, even to an endpoint of the source", async () => {
  const denied = await serving(createServer(), "127.0.0.2");
  const origin = await scriptedOrigin([{ status: 302, headers: { location: `http://${denied.endpoint}/` } }]);
  const config = [sources({ endpoints: [origin.endpoint, denied.endpoint] })];
  const edge = await startEdge({ config, flags: ["--deny-origins", "127.0.0.2"] });
  expect((await edge.get("/")).status).toBe(302);
  expect(denied.sockets).toEqual([]);
});

test("silent DNS takes nothing of a short setup timeout, even with a denied name that has no address", async () => {
  const { pods, dns, edge, later } = await service(1, ["--deny-origins", "dns:absent.test"]);
  await later();
  const control = { "connection-setup-timeout-ms": 45 };
  await edge.reload([sources({ endpoints: [`web.test:${pods[0]!.port}`], "connection-control": control })]);
  dns.mood = "silent";
  for (let round = 0; round < 3; round++) expect((await later()).body).toBe("1");
});
