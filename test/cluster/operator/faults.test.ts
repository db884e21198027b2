import { expect, test } from "vitest";
import { Election } from "../../../kube/election.ts";
import { Informer } from "../../../kube/informer.ts";
import { configMaps } from "../../../kube/objects.ts";
import { admin, clientWithFaults, newNamespace, silent, untilTestEnds } from "./api-server.ts";

const refusing =
  (status: number, headers = {}) =>
  (response) =>
    response.writeHead(status, headers).end(JSON.stringify({ kind: "Status", code: status, message: "not now" }));
const failingWithin = (status: object) => (response) =>
  response.end(`${JSON.stringify({ type: "ERROR", object: status })}\n`);
const inSeconds = (seconds: number) => new Date(Date.now() + seconds * 1000).toUTCString();

/** A fault for the next request whose `METHOD target` matches. */
const on = (pattern: RegExp, answer) => (request, response) => {
  const matches = pattern.test(`${request.method} ${request.url}`);
  if (matches) answer(response);
  return matches;
};

/** Breaks an informer's watch, meets the next one with this answer, and gives the calls from that one on. */
async function afterFailedWatch(answer) {
  const namespace = await newNamespace();
  const put = (value: string) => admin.apply(configMaps, { metadata: { namespace, name: "a" }, data: { value } });
  const { client, calls, faults } = await clientWithFaults();
  const options = { connection: client.connection, log: silent, signal: untilTestEnds() };
  const informer = new Informer(configMaps, { namespace }, options);
  const value = () => informer.get({ namespace, name: "a" })?.data?.value;
  await informer.synced;
  const seen = await put("before");
  await expect.poll(value).toBe("before");

  faults.push(on(/watch=/, answer));
  calls.splice(0).at(-1)!.response.destroy();
  await put("after");
  await expect.poll(value).toBe("after");
  const verbs = calls.map(({ url }) => (url.searchParams.has("watch") ? "watch" : "list"));
  const resumedFrom = Number(calls[1]!.url.searchParams.get("resourceVersion"));
  return { verbs, waitedMs: calls[1]!.at - calls[0]!.at, resumedFrom, seen: Number(seen.metadata.resourceVersion) };
}

test.each([
  ["429 and Retry-After: 3", refusing(429, { "retry-after": "3" }), 3000],
  ["503 and a date in Retry-After", (response) => refusing(503, { "retry-after": inSeconds(3) })(response), 2000],
  ["an error event that asks for 2 s", failingWithin({ code: 429, details: { retryAfterSeconds: 2 } }), 2000],
  ["500", refusing(500), 0],
  ["401", refusing(401), 0],
  ["a load balancer's page", (response) => response.writeHead(502, { "retry-after": "soon" }).end("<html>"), 0],
  ["a reset", (response) => response.destroy(), 0],
])("a watch that meets %s is resumed from its version", async (_, answer, leastMs) => {
  const { verbs, waitedMs, resumedFrom, seen } = await afterFailedWatch(answer);
  expect(verbs).toEqual(["watch", "watch"]);
  expect(resumedFrom).toBeGreaterThanOrEqual(seen);
  expect(waitedMs).toBeGreaterThanOrEqual(leastMs);
});

test.each([
  ["410", refusing(410)],
  ["410 as an event", failingWithin({ code: 410 })],
  ["a restored etcd", failingWithin({ code: 504, details: { causes: [{ reason: "ResourceVersionTooLarge" }] } })],
])("a watch that meets %s lists again", async (_, answer) => {
  expect((await afterFailedWatch(answer)).verbs.slice(0, 2)).toEqual(["watch", "list"]);
});

test("a write is sent again after Retry-After, or fails at once if that is past its deadline", async () => {
  const object = { metadata: { namespace: await newNamespace(), name: "a" }, data: { value: "1" } };
  const { client, calls, faults } = await clientWithFaults();
  faults.push(on(/^PATCH/, refusing(429, { "retry-after": "1" })));
  expect(await client.apply(configMaps, object)).toMatchObject(object);
  const [refused, taken] = calls.filter(({ method }) => method === "PATCH");
  expect(taken!.at - refused!.at).toBeGreaterThanOrEqual(990);

  faults.push(on(/^PATCH/, refusing(429, { "retry-after": "60" })));
  await expect(client.apply(configMaps, object)).rejects.toMatchObject({ status: 429, retryAfterMs: 60_000 });
});

test.each([
  ["is never answered", () => {}],
  ["stops within its body", (response) => response.writeHead(200).write("{")],
])("a call that %s fails at its deadline", async (_, answer) => {
  const { client, faults } = await clientWithFaults();
  faults.push(on(/^GET/, answer));
  const read = client.withTimeout(300).get(configMaps, { namespace: "default", name: "a" });
  await expect(read).rejects.toThrow("did not answer within 0.3 s");
});

test.each([
  ["read", "is never answered", /^GET .*leases/, () => {}],
  ["write", "is never answered", /^PUT/, () => {}],
  ["read", "gets a 429", /^GET .*leases/, refusing(429, { "retry-after": "3" })],
])("a leader keeps its term when one %s of the Lease %s", async (_call, _fault, pattern, answer) => {
  const { client, calls, faults } = await clientWithFaults();
  const terms: AbortSignal[] = [];
  const lease = { namespace: await newNamespace(), name: "election" };
  const lead = async (term: AbortSignal) => void terms.push(term);
  void new Election({ client, log: silent, lease, identity: "a", lead }).run(untilTestEnds());
  await expect.poll(() => terms).toHaveLength(1);

  faults.push(on(pattern, answer));
  await expect
    .poll(() => calls.filter(({ method, response }) => method === "PUT" && response.writableEnded))
    .toHaveLength(2);
  expect(faults).toEqual([]);
  expect(terms.map(({ aborted }) => aborted)).toEqual([false]);
});
