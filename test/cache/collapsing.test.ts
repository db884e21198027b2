import { once } from "node:events";
import type { ServerResponse } from "node:http";
import { expect, test } from "vitest";
import { gate, read, scriptedOrigin, stages, startOrigin } from "../kit/index.ts";
import { cacheControl, edgeBefore, untilCollapsed } from "./fixtures.ts";

const fresh = cacheControl("max-age=60");
const times = <T>(count: number, make: (index: number) => T) => Array.from({ length: count }, (_, at) => make(at));

/** An origin whose responses the test writes, after their head and first bytes. */
async function tricklingOrigin(headers: object = fresh) {
  const responses: ServerResponse[] = [];
  const origin = await startOrigin((_, response) => {
    responses.push(response);
    response.writeHead(200, { ...headers }).write("first ");
  });
  return { ...origin, responses };
}

test("1,000 concurrent misses make one origin request", async () => {
  const answer = gate();
  const origin = await startOrigin({ waitFor: answer.opened, headers: fresh, body: "one" });
  const edge = await edgeBefore(origin);

  const began = performance.now();
  const crowd = Promise.all(times(1000, () => edge.get("/a")));
  await untilCollapsed(edge, 999);
  answer.open();

  const answers = await crowd;
  // On a busy machine the crowd may take so long to gather that a second request is due.
  expect(origin.requests.length).toBeOneOf(performance.now() - began < 5000 ? [1] : [1, 2]);
  expect(new Set(answers.map(({ status, body }) => `${status} ${body}`))).toEqual(new Set(["200 one"]));
  expect(answers.filter(({ headers }) => headers["cache-status"]!.includes("collapsed"))).toHaveLength(999);
});

test("a crowd shares one revalidation", async () => {
  const answer = gate();
  const origin = await scriptedOrigin([
    { headers: { ...fresh, ETag: '"1"' }, body: "one" },
    { waitFor: answer.opened, status: 304 },
  ]);
  const edge = await edgeBefore(origin);
  await edge.get("/a");
  edge.clock.advance({ seconds: 60 });

  const crowd = Promise.all(times(10, () => edge.get("/a")));
  await untilCollapsed(edge, 9);
  answer.open();

  expect(await crowd).toMatchObject(times(10, () => ({ status: 200, body: "one", cache: "revalidated" })));
});

test("every client streams as the bytes arrive, and the others go on when the first leaves", async () => {
  const origin = await tricklingOrigin();
  const edge = await edgeBefore(origin);
  const first = await edge.open("/a");
  const second = await edge.open("/a");
  await Promise.all([once(first, "readable"), once(second, "readable")]);

  first.destroy();
  await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(1);
  origin.responses[0]!.end("last");

  expect(await read(second)).toMatchObject({ body: "first last", complete: true });
  expect(await edge.get("/a")).toMatchObject({ body: "first last", cache: "hit" });
  expect(origin.requests).toHaveLength(1);
});

test("the fetch goes on when its leader leaves before the head", async () => {
  const answer = gate();
  const origin = await scriptedOrigin([{ waitFor: answer.opened, headers: fresh, body: "one" }]);
  const edge = await edgeBefore(origin);
  const leaving = new AbortController();
  const leader = edge.get("/a", { signal: leaving.signal }).catch(() => "left");
  await expect.poll(() => origin.requests.length).toBe(1);
  const waiter = edge.get("/a");
  await untilCollapsed(edge, 1);

  leaving.abort();
  await leader;
  await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(1);
  answer.open();

  expect(await waiter).toMatchObject({ body: "one" });
});

test.each(["max-age=60", "no-store"])("an endless %s response is closed when its clients leave", async (directive) => {
  const origin = await tricklingOrigin(cacheControl(directive));
  const edge = await edgeBefore(origin);
  const clients = [await edge.open("/a"), await edge.open("/a")];

  for (const client of clients) client.destroy();

  await expect.poll(() => origin.connections()).toBe(0);
});

test("a cut body breaks every transfer, and is not stored", async () => {
  const origin = await tricklingOrigin();
  const edge = await edgeBefore(origin);
  const clients = [await edge.open("/a"), await edge.open("/a")];

  origin.responses[0]!.destroy();

  expect(await Promise.all(clients.map(read))).toMatchObject([{ complete: false }, { complete: false }]);
  expect((await edge.status()).cache.objects).toBe(0);
});

test.each([
  ["private", cacheControl("private, max-age=60"), {}],
  ["no-store", cacheControl("no-store"), {}],
  ["no-cache", cacheControl("no-cache", { ETag: '"1"' }), {}],
  ["Set-Cookie", { ...fresh, "Set-Cookie": "id=1" }, {}],
  ["Authorization", fresh, { authorization: "Bearer x" }],
  ["Vary: *", { ...fresh, Vary: "*" }, {}],
  ["Vary", { ...fresh, Vary: "User" }, {}],
])("with %s, each waiter gets its own response, and they fetch side by side", async (_, headers, sent) => {
  const [first, others] = [gate(), gate()];
  const origin = await startOrigin((request) => {
    if (origin.requests.length === 5) others.open();
    return {
      waitFor: origin.requests.length === 1 ? first.opened : others.opened,
      headers,
      body: request.headers.user,
    };
  });
  const edge = await edgeBefore(origin);

  const crowd = Promise.all(times(5, (user) => edge.get("/a", { headers: { ...sent, user } })));
  await untilCollapsed(edge, 4);
  first.open();

  expect((await crowd).map(({ body }) => body)).toEqual(["0", "1", "2", "3", "4"]);
});

test("once a response could not be shared, requests for it wait for nobody", async () => {
  const together = gate();
  const origin = await startOrigin(() => {
    if (origin.requests.length === 4) together.open();
    return { waitFor: origin.requests.length > 1 && together.opened, headers: cacheControl("no-store") };
  });
  const edge = await edgeBefore(origin);
  await edge.get("/a");

  expect(await Promise.all(times(3, () => edge.get("/a")))).toMatchObject(times(3, () => ({ status: 200 })));
});

test("waiters of another variant share a fetch of their own", async () => {
  const answer = gate();
  const origin = await startOrigin(({ headers }) => ({
    waitFor: answer.opened,
    headers: { ...fresh, Vary: "Flavour" },
    body: headers.flavour,
  }));
  const edge = await edgeBefore(origin);
  const flavours = times(12, (at) => "abc"[at % 3]);

  const crowd = Promise.all(flavours.map((flavour) => edge.get("/a", { headers: { flavour } })));
  await untilCollapsed(edge, 11);
  answer.open();

  expect((await crowd).map(({ body }) => body)).toEqual(flavours);
  expect(origin.requests).toHaveLength(3);
});

test("a field that is private to the leader reaches no waiter and no later client", async () => {
  const answer = gate();
  const headers = cacheControl('max-age=60, private="X-User"', { "X-User": "ada" });
  const edge = await edgeBefore(await scriptedOrigin([{ waitFor: answer.opened, headers }]));

  const crowd = Promise.all([edge.get("/a"), edge.get("/a")]);
  await untilCollapsed(edge, 1);
  answer.open();

  const answers = [...(await crowd), await edge.get("/a")];
  expect(answers.map((each) => each.headers["x-user"]).sort()).toEqual(["ada", undefined, undefined]);
});

test("a rule that fails on the leader's response strands no waiter", async () => {
  const answer = gate();
  const origin = await startOrigin({ waitFor: answer.opened, headers: fresh, body: "one" });
  const rule = { match: { expression: "1 / integer(req.h.divisor) == 5" }, "stage-metadata": {} };
  const edge = await edgeBefore(origin, [stages({ "origin-response": [rule] })]);
  const leader = edge.get("/a", { headers: { divisor: 0 } });
  await expect.poll(() => origin.requests.length).toBe(1);
  const waiter = edge.get("/a", { headers: { divisor: 1 } });
  await untilCollapsed(edge, 1);

  answer.open();

  expect([await leader, await waiter]).toMatchObject([{ status: 500 }, { status: 200, body: "one" }]);
});

test.each(["uri", "group"])("a fetch from before a %s event does not answer a request after it", async (type) => {
  const answer = gate();
  const headers = { ...fresh, "Cache-Groups": '"news"' };
  const origin = await scriptedOrigin([
    { waitFor: answer.opened, headers, body: "old" },
    { headers, body: "new" },
  ]);
  const edge = await edgeBefore(origin);
  const before = edge.get("/a");
  await expect.poll(() => origin.requests.length).toBe(1);

  const selection = type === "uri" ? { selectors: [edge.uri("/a")] } : { selectors: [edge.uri("")], groups: ["news"] };
  expect(await edge.invalidate({ type, ...selection })).toMatchObject({ status: 200 });
  const after = edge.get("/a");
  // The groups of a fetch are not known before its head, so that request waits for it and then thinks again.
  await (type === "uri" ? after : untilCollapsed(edge, 1));
  answer.open();

  expect([await before, await after, await edge.get("/a")]).toMatchObject([
    { body: "old" },
    { body: "new" },
    { body: "new" },
  ]);
});

test("when a shared fetch has no head for 5 s, one more is sent for all who wait, and the first is closed", async () => {
  const origin = await scriptedOrigin([{ fault: "hang" }, { headers: fresh, body: "one" }]);
  const edge = await edgeBefore(origin);
  const leaving = new AbortController();
  const began = performance.now();
  const leader = edge.get("/a", { signal: leaving.signal, headers: { user: "first" } }).catch(() => "left");
  await expect.poll(() => origin.requests.length).toBe(1);
  const crowd = Promise.all(times(5, () => edge.get("/a", { headers: { user: "later" } })));
  await untilCollapsed(edge, 5);

  leaving.abort();

  expect([await leader, await crowd]).toMatchObject(["left", times(5, () => ({ status: 200, body: "one" }))]);
  console.log(`the crowd was answered after ${Math.round(performance.now() - began)} ms`);
  expect(origin.requests[1]!.headers.user).toBe("later");
  await expect.poll(() => origin.connections()).toBe(1);
});

test("a personal answer to that second request goes to the client whose request it was", async () => {
  const origin = await startOrigin(({ headers }) =>
    origin.requests.length === 1 ? { fault: "hang" } : { headers: cacheControl("private"), body: headers.user },
  );
  const edge = await edgeBefore(origin);
  const first = edge.get("/a", { headers: { user: "ada" } });
  await expect.poll(() => origin.requests.length).toBe(1);

  const second = edge.get("/a", { headers: { user: "bob" } });

  expect([await first, await second]).toMatchObject([{ body: "ada" }, { body: "bob" }]);
});
