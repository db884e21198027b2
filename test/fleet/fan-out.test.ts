import { expect, test } from "vitest";
import { parseAddress } from "../../io/address.ts";
import { syncPath } from "../../proxy/invalidation/replication/messages.ts";
import { Signature, signatureField } from "../../proxy/peers/signature.ts";
import { sources, startEdge, startOrigin, token } from "../kit/index.ts";
import {
  bodies,
  event,
  freeAddresses,
  keyFlags,
  paths,
  peerKey,
  startFleet,
  startLink,
  startLinkedFleet,
  versionedOrigin,
} from "./fleet.ts";

test("after a 200 from any pod, no pod serves the old response", async () => {
  const origin = await versionedOrigin();
  const { pods } = await startFleet(3, { config: sources(origin) });
  await bodies(pods, "/a");
  for (const pod of pods) {
    origin.version++;
    const { status, json } = await pod.invalidate(event("/a"));
    expect({ status, json }).toEqual({ status: 200, json: { invalidated: 3, peers: { confirmed: 2, pending: 0 } } });
    expect(await bodies(pods, "/a")).toEqual(Array(3).fill(`v${origin.version}`));
  }
});

test("a burst of events from every pod is confirmed, and each is applied once in each", async () => {
  const { pods } = await startFleet(3, { config: sources(await versionedOrigin()) });
  const answers = await Promise.all(paths(90).map((path, index) => pods[index % 3]!.invalidate(event(path))));
  expect(answers.map(({ status }) => status)).toEqual(Array(90).fill(200));
  for (const pod of pods) expect(await pod.metric("stagecache_invalidations_total")).toBe(90);
});

test("a pod that was cut off learns of a 202 from a third pod, after the first has gone", async () => {
  const origin = await versionedOrigin();
  const { pods, setCut } = await startLinkedFleet(3, { config: sources(origin) });
  const [first, , cutOff] = pods;
  await Promise.all([cutOff.get("/a"), cutOff.get("/b")]);
  setCut(2, 0, true);
  setCut(2, 1, true);

  origin.version++;
  expect(await first.invalidate(event("/a"))).toMatchObject({
    status: 202,
    json: { peers: { confirmed: 1, pending: 1 } },
  });
  expect(await first.metric("stagecache_peer_pending_deliveries")).toBe(1);
  expect(await first.metric("stagecache_peers", { state: "unreachable" })).toBe(1);
  expect((await cutOff.get("/a")).body).toBe("v1");

  await first.stop(0);
  setCut(2, 1, false);
  await expect.poll(async () => (await cutOff.get("/a")).body).toBe("v2");
  expect((await cutOff.get("/b")).cache).toBe("hit");
});

test("a pod that has missed more than the journal holds revalidates everything", async () => {
  const origin = await versionedOrigin();
  const { pods, setCut } = await startLinkedFleet(2, { config: sources(origin) });
  await pods[1].get("/a");
  setCut(0, 1, true);
  origin.version++;
  await pods[0].invalidate(event("/a"));
  for (let round = 0; round < 5; round++) await pods[0].invalidate(event(`/${"x".repeat(2_000_000)}`));

  setCut(0, 1, false);
  await expect.poll(async () => (await pods[1].get("/a")).body).toBe("v2");
  expect(await pods[1].metric("stagecache_full_revalidations_total", { reason: "gap" })).toBe(1);
});

test("an unsafe method and Cache-Group-Invalidation reach the whole fleet, in a few batches", async () => {
  let version = 1;
  const origin = await startOrigin(({ method, url }) =>
    method === "GET"
      ? { headers: { "cache-control": "max-age=600", "cache-groups": `"of ${url}"` }, body: `v${version}` }
      : { headers: { "cache-group-invalidation": '"of /list"' } },
  );
  const { pods, links } = await startLinkedFleet(2, { config: sources(origin) });
  for (const path of ["/99", "/list", "/other"]) await bodies(pods, path);

  version++;
  await Promise.all(paths(100).map((path) => pods[0].request("POST", path)));
  for (const path of ["/99", "/list"]) await expect.poll(() => bodies(pods, path)).toEqual(["v2", "v2"]);
  expect(await bodies(pods, "/other")).toEqual(["v1", "v1"]);
  expect(links[0]![1]!.traffic.split('"raised":true').length).toBeLessThan(100);
});

test("the key never travels, a client's token is no key, and a call is good once, for one pod", async () => {
  const { pods, links } = await startLinkedFleet(3, { config: sources(await versionedOrigin()) });
  await pods[0].invalidate(event("/a"));
  const { traffic } = links[0]![1]!;
  for (const secret of [peerKey, btoa(peerKey), token]) expect(traffic).not.toContain(secret);

  const [, signature, body] = [
    ...traffic.matchAll(/stagecache-peer: (\w+ .*)\r\n(?:.+\r\n)*\r\n(\{.*?"awaited":\[1\]\})/g),
  ].at(-1)!;
  const call = async (to: number, headers: object, sent = body!) =>
    (await pods[to]!.admin("POST", "/peer/v1/sync", { headers: { ...headers }, body: sent })).status;
  expect(await call(2, { "stagecache-peer": signature })).toBe(421);
  expect(await call(1, { "stagecache-peer": signature })).toBe(409);
  const unused = Signature.forCall(
    [Buffer.from(peerKey)],
    syncPath,
    (await pods[1].status()).id,
    "a.1",
    Buffer.from(body!),
  );
  expect(await call(1, { "stagecache-peer": unused.callSignature() }, body!.replace("/a", "/b"))).toBe(401);
  expect(await call(1, { authorization: `Bearer ${token}` })).toBe(401);
  expect((await pods[1].invalidate(event("/a"), peerKey)).status).toBe(401);
});

test("a client gains nothing by reaching the admin port through a proxy", async () => {
  const { pods } = await startFleet(2, { config: sources(await versionedOrigin()), flags: ["--shard"] });
  await pods[0].reload(sources({ endpoints: [pods[1].adminAddress] }));
  for (const path of ["/peer/v1/sync", "/peer/v1/fetch", "/invalidate"]) {
    expect((await pods[0].request("POST", path, { body: "{}" })).status).toBe(401);
  }
});

test("neither a pod with another key nor a server that says yes to everything confirms an event", async () => {
  const config = sources(await versionedOrigin());
  const stranger = await startEdge({
    config,
    flags: ["--peers", (await freeAddresses(1)).join(), ...(await keyFlags("the key of another fleet"))],
  });
  const pretender = await startOrigin({ headers: { "stagecache-peer": "yes" }, body: "{}" });
  const pod = await startEdge({
    config,
    flags: ["--peers", `${stranger.adminAddress},${pretender.endpoint}`, ...(await keyFlags())],
  });

  expect(await pod.invalidate(event("/a"))).toMatchObject({
    status: 202,
    json: { peers: { confirmed: 0, pending: 2 } },
  });
  expect(pod.logs).toContainEqual(
    expect.objectContaining({ peer: stranger.adminAddress, error: "it has another peer key" }),
  );
  expect(pretender.requests.map(({ body }) => body).join("")).toBe("");
});

test("a pod that is in nobody's list makes itself known before it is ready", async () => {
  const origin = await versionedOrigin();
  const { pods } = await startFleet(2, { config: sources(origin) });
  const newcomer = await startEdge({
    config: sources(origin),
    flags: ["--peers", pods[0].adminAddress, ...(await keyFlags())],
  });
  await newcomer.get("/a");
  origin.version++;
  expect((await pods[1].invalidate(event("/a"))).json.peers).toEqual({ confirmed: 2, pending: 0 });
  expect((await newcomer.get("/a")).body).toBe("v2");
});

test("a newcomer whose calls seem to come from the called pod itself, as in a service mesh, is pending", async () => {
  const [pod] = (await startFleet(1, { config: sources(await versionedOrigin()) })).pods;
  const seeming = parseAddress((await startLink(pod.adminAddress)).address);
  const from = { id: "newcomer", seat: "newcomer", state: "serving", shard: false, ...seeming };
  const body = Buffer.from(JSON.stringify({ from, positions: [], entries: [], awaited: [] }));
  const call = Signature.forCall([Buffer.from(peerKey)], syncPath, (await pod.status()).id, "newcomer.1", body);
  const headers = { [signatureField]: call.callSignature() };
  expect((await pod.admin("POST", syncPath, { headers, body })).status).toBe(200);
  expect(await pod.invalidate(event("/a"))).toMatchObject({ status: 202, json: { peers: { pending: 1 } } });
});
