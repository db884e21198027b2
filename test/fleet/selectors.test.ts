import { expect, test } from "vitest";
import { type Edge, sources, stages, startEdge } from "../kit/index.ts";
import { event, uri, versionedOrigin } from "./fleet.ts";

/** Asks for a URI just as it is spelled, with its scheme named by a trusted proxy. */
function ask(edge: Edge, written: string) {
  const [, scheme, host, path] = /^(\w+):\/\/([^/]*)(.*)$/.exec(written)!;
  return edge.get(path!, { headers: { host, "x-forwarded-proto": scheme!.toLowerCase() } });
}

async function expectSelection(invalidation: object, selected: string[], spared: string[]) {
  const origin = await versionedOrigin({ "cache-groups": '"scripts", "other"' });
  const edge = await startEdge({ config: sources(origin), flags: ["--trusted-proxies", "127.0.0.1/32"] });
  const seen: Record<string, boolean> = {};
  // One at a time, since several spellings are one stored response.
  for (const written of [...selected, ...spared]) {
    await ask(edge, written);
    expect((await edge.invalidate(invalidation)).status).toBe(200);
    seen[written] = (await ask(edge, written)).cache !== "hit";
  }
  const wanted = [...selected.map((written) => [written, true]), ...spared.map((written) => [written, false])];
  expect(seen).toEqual(Object.fromEntries(wanted));
}

const site = "https://www.example.com";

test("a uri selects each spelling of itself, and nothing else", () =>
  expectSelection(
    { type: "uri", selectors: [`${site}/foo/bar`] },
    [
      ...["/foo/bar", "/fo%6f/bar", "/fo%6F/bar", "/../foo/bar", ":/foo/bar"].map((rest) => site + rest),
      "HTTPS://www.example.com:443/foo/bar",
    ],
    [
      ...["/FOO/bar", "/foo/bar/baz", "/foo/barbaz", "/foo/bar/", "/foo/bar?baz", "/foo/bar?"].map(
        (rest) => site + rest,
      ),
      ...[`${site}:8080/foo/bar`, "http://www.example.com/foo/bar", "https://example.com/foo/bar"],
    ],
  ));

test("an event may hold several selectors", () =>
  expectSelection(
    { type: "uri", selectors: ["https://example.com/foo/bar", "https://example.com/foo/bar/baz"] },
    ["https://example.com/foo/bar", "https://example.com/foo/bar/baz"],
    ["https://example.com/foo"],
  ));

test("an IRI selects its URI, and the escapes of a query are normalised on both sides", () =>
  expectSelection(
    { type: "uri", selectors: ["https://bücher.test/café", `${site}/?a=%7E%2f`] },
    ["https://xn--bcher-kva.test/caf%c3%a9", `${site}/?a=~%2F`, `${site}/?%61=%7e%2f`],
    ["https://xn--bcher-kva.test/caf%E9", `${site}/?a=~/`],
  ));

test("a uri-prefix selects whole segments", () =>
  expectSelection(
    { type: "uri-prefix", selectors: [`${site}/foo/bar`] },
    ["", "/", "/baz", "/baz/bat", "?", "?baz"].map((rest) => `${site}/foo/bar${rest}`),
    [`${site}/foo/barbaz`, `${site}/foo/BAR/baz`, `${site}/foo`, "http://www.example.com/foo/bar"],
  ));

test("a uri-prefix that ends in a slash selects all below it", () =>
  expectSelection(
    { type: "uri-prefix", selectors: [`${site}/foo/`, "http://example.com"] },
    [`${site}/foo/`, `${site}/foo/bar`, `${site}/foo/?a`, "http://example.com/a/b"],
    [`${site}/foo`, `${site}/food`, "http://example.com:81/a"],
  ));

test("an origin selects one scheme, host and port", () =>
  expectSelection(
    { type: "origin", selectors: [`${site}:443`, "http://example.com", "https://example.net:8080"] },
    [`${site}/a`, "http://example.com:80/a/b?c", "https://example.net:8080/"],
    ["http://www.example.com/a", "https://example.com/a", "https://example.net/", "http://example.com.test/"],
  ));

test("a group is selected on the named origins alone", async () => {
  const selectors = ["https://example.com:443", `${site}:443`];
  const inGroup = ["https://example.com/a.js", `${site}/b.js`];
  await expectSelection({ type: "group", selectors, groups: ["scripts"] }, inGroup, ["https://example.net/a.js"]);
  await expectSelection({ type: "group", selectors, groups: ["Scripts", "script"] }, [], inGroup);
});

test("a response is found under the URI that was sent and the rewritten one, with all its variants", async () => {
  const origin = await versionedOrigin({ vary: "accept-language" });
  const rewrite = { "client-request": [{ "stage-metadata": { "request-transform": { uri: "/inner" } } }] };
  const edge = await startEdge({ config: [sources(origin), stages(rewrite)] });
  const variants = () =>
    Promise.all(
      ["en", "fr"].map(async (tag) => (await edge.get("/outer", { headers: { "accept-language": tag } })).body),
    );

  await variants();
  for (const path of ["/outer", "/inner"]) {
    origin.version++;
    expect((await edge.invalidate(event(path))).json.invalidated, uri(path)).toBe(2);
    expect(await variants()).toEqual([`v${origin.version}`, `v${origin.version}`]);
  }
});

test("a selector that was copied from a player's request, CMCD and all, selects the object", () =>
  expectSelection(
    { type: "uri", selectors: [`${site}/a.m4s?CMCD=br%3D1`, `${site}/b.m4s?v=1&CMCD=br%3D1`] },
    [`${site}/a.m4s`, `${site}/b.m4s?v=1`],
    [`${site}/b.m4s`, `${site}/a.m4s?CMCDX=1`],
  ));
