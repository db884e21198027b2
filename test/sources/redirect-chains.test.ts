import fc from "fast-check";
import { expect, test } from "vitest";
import { host, metadata, sources, stages, startEdge, startOrigin } from "../kit/index.ts";

// An origin of five resources, each a file or a redirect to a later one. It is honest about what its answers depend on.

const size = 5;
const fresh = "max-age=600";
const labels = {
  nothing: [{ "cache-control": fresh }, { "cache-control": "public, max-age=5" }, {}],
  cookie: [
    { "cache-control": `private, ${fresh}` },
    { "cache-control": "no-store" },
    { "cache-control": fresh, vary: "Cookie" },
    {},
  ],
  language: [{ "cache-control": fresh, vary: "Accept-Language" }, { vary: "Accept-Language" }],
  time: [{ "cache-control": "no-store" }, { "cache-control": "no-cache" }, { "cache-control": "max-age=5" }],
};
const resource = fc.constantFrom(...Object.keys(labels)).chain((dependsOn) =>
  fc.record({
    dependsOn: fc.constant(dependsOn),
    headers: fc.constantFrom<object>(...labels[dependsOn]),
    area: fc.constantFrom("open", "open", "open", "acl", "rule"),
    /** How far on its redirect leads, for each of the two values of what it depends on. Zero is a file. */
    steps: fc.tuple(fc.nat(2), fc.integer({ min: 1, max: 2 })),
    setsCookie: fc.integer({ min: 0, max: 7 }).map((draw) => draw === 0),
  }),
);
const visit = fc.record({
  at: fc.nat(1),
  cookie: fc.boolean(),
  language: fc.boolean(),
  staff: fc.boolean(),
  later: fc.integer({ min: 0, max: 3 }).map((draw) => draw === 0),
});
const scenario = fc.record({
  resources: fc.array(resource, { minLength: size, maxLength: size }),
  visits: fc.array(visit, { minLength: 6, maxLength: 10 }),
});

const pathOf = ({ id, resources }, at) => `/${resources[at].area}/${id}/${at}`;

function replyOf(world, path, headers) {
  const at = Number(path.split("/")[3]);
  const { dependsOn, steps, setsCookie, headers: stated } = world.resources[at];
  const values = { nothing: true, cookie: headers.cookie, language: headers["accept-language"], time: world.era % 2 };
  const value = Number(Boolean(values[dependsOn]));
  const next = at + steps[value];
  if (next === at || next >= size) return { status: 200, headers: stated, body: `${at} for ${dependsOn} ${value}` };
  const cookie = setsCookie && { "set-cookie": "seen=1" };
  return { status: 302, headers: { ...stated, ...cookie, location: pathOf(world, next) }, body: "" };
}

async function follow(get, path) {
  const { status, headers, body } = await get(path);
  return status === 302 ? follow(get, headers.location) : status === 200 ? body : status;
}

const staffOnly = {
  action: "allow",
  footprints: [{ "footprint-type": "ipv4cidr", "footprint-value": ["192.0.2.1/32"] }],
};
const refuse = {
  match: { expression: "req.uri.path *= '/rule/*' and req.clientip != '192.0.2.1'" },
  "stage-metadata": { "response-transform": { synthetic: { "response-status": 403 } } },
};

test.each([undefined, true])(
  "with follow-redirects %s, each client gets what it would by following the chain itself, with no cache",
  async (setting) => {
    let world = { id: 0, era: 0, resources: [] as object[] };
    const origin = await startOrigin(({ url, headers }) => replyOf(world, url, headers));
    const acl = metadata("MI.LocationACL", { locations: [staffOnly] });
    const paths = [{ "path-pattern": { pattern: "/acl/*" }, "path-metadata": { metadata: [acl] } }];
    const list = [
      sources({ endpoints: [origin.endpoint], "follow-redirects": setting }),
      stages({ "client-request": [refuse] }),
    ];
    const config = { hosts: [{ host, "host-metadata": { metadata: list, paths } }] };
    const edge = await startEdge({ config, flags: ["--trusted-proxies", "127.0.0.1/32"] });
    let followedHits = 0;

    const property = fc.asyncProperty(scenario, async ({ resources, visits }) => {
      world = { id: world.id + 1, era: 0, resources };
      for (const { at, cookie, language, staff, later } of visits) {
        if (later) {
          world.era++;
          edge.clock.advance({ seconds: 10 });
        }
        const headers = {
          "x-forwarded-for": staff ? "192.0.2.1" : "192.0.2.2",
          ...(cookie && { cookie: "member=1" }),
          ...(language && { "accept-language": "fr" }),
        };
        const direct = (path) => (staff || path.startsWith("/open/") ? replyOf(world, path, headers) : { status: 403 });
        const proxied = async (path) => {
          const answer = await edge.get(path, { headers });
          if (answer.cache === "hit" && answer.status === 200 && direct(path).status === 302) followedHits++;
          return answer;
        };
        expect(await follow(proxied, pathOf(world, at))).toBe(await follow(direct, pathOf(world, at)));
      }
    });
    await fc.assert(property, { seed: 13, numRuns: 120 });
    expect(followedHits).toBeGreaterThan(10);
  },
);
