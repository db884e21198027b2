import { expect, test } from "vitest";
import { Loader } from "../../metadata/documents/loader.ts";
import { metadata, sources, stages } from "../kit/config.ts";
import {
  always,
  answer,
  computed,
  header,
  mark,
  requestHeaders,
  responseHeaders,
  rewrite,
  use,
  when,
} from "./rules.ts";

/** What the loader of `validate`, the operator and the proxy finds in this metadata. */
async function findings(...list: unknown[]) {
  const content = JSON.stringify([...list, sources({ endpoints: ["origin.test"] })]);
  const { diagnostics } = await new Loader({ purpose: "check" }).load([{ name: "site.json", content }]);
  return diagnostics.filter(({ severity }) => severity !== "note");
}

const inStage = (stage: string, actions: unknown) => stages({ [stage]: [always(actions)] });
const onRequest = (actions: unknown) => inStage("client-request", actions);
const matching = (expression: string) => stages({ "client-request": [when(expression, mark("x"))] });
const onStatus = (stage: string, expression: string, changes: unknown = { delete: ["X-Internal"] }) =>
  stages({ [stage]: [when(expression, responseHeaders(changes))] });
const located = (type: string, value: string) =>
  metadata("MI.LocationACL", {
    locations: [{ action: "allow", footprints: [{ "footprint-type": type, "footprint-value": [value] }] }],
  });
const cors = (fields = {}) =>
  metadata("MI.CrossoriginPolicy", { "allow-origin": { "allow-list": [], "wildcard-return": true }, ...fields });

test.each([
  ["stages cannot be nested", "generic-metadata[0]", onRequest(use(stages({})))],
  [
    "stages cannot be nested",
    "generic-metadata[0]",
    onRequest(use(metadata("MI.OriginRequestStage", { "match-groups": [] }))),
  ],
  ["stages cannot be nested", "generic-metadata[0]", metadata("MI.StageMetadata", use(stages({})))],
  ["only one MI.CrossoriginPolicy", "generic-metadata[1]", onRequest(use(cors(), cors()))],
  ["cannot be transformed in the origin-response", "request-transform", inStage("origin-response", rewrite("'/'"))],
  [
    "cannot be transformed in the client-response",
    "if-rule.stage-metadata.request-transform",
    metadata("MI.ClientResponseStage", { "match-groups": [{ "if-rule": always(requestHeaders({ delete: ["a"] })) }] }),
  ],
  ['"stage-metadata" is missing', "client-request[0]", stages({ "client-request": [{ match: "true" }] })],
  ['"if-rule" is missing', "client-request[0]", stages({ "client-request": [{ "else-if-rules": [] }] })],
  ['"response-status" is missing', "synthetic", onRequest(answer({ body: "" }))],
  ["from 200 to 599", "synthetic.response-status", onRequest(answer({ "response-status": 100 }))],
  ["not a header's name", "add[0].name", onRequest(requestHeaders({ add: [header("X-A:", "1")] }))],
  ["cannot hold a line break", "add[0].value", onRequest(responseHeaders({ add: [header("X-A", "1\r\nX-B: 2")] }))],
  ["cannot hold a line break", "uri", onRequest({ "request-transform": { uri: "/a\n" } })],
  ["unknown function", "value", metadata("MI.HTTPHeader", computed("X-A", "uper('a')"))],
  ["limit of 8 KiB", "match.expression", matching(`'${"a".repeat(8192)}' == ''`)],
  ["is no ipv4cidr", "footprint-value[0]", located("ipv4cidr", "2001:db8::/32")],
  ["is no countrycode", "footprint-value[0]", located("countrycode", "France")],
  [
    "ends before it starts",
    "windows[0]",
    metadata("MI.TimeWindowACL", { times: [{ windows: [{ start: 2, end: 1 }] }] }),
  ],
  ["is not supported", "generic-metadata-type", metadata("MI.PrivateFeature.Qwilt.QW.HttpMethodsAcl", {})],
])("refused: %s, at %s", async (cause, field, object) => {
  expect((await findings(object)).filter(({ severity }) => severity === "error")).toMatchObject([
    { message: expect.stringContaining(cause), field: expect.stringContaining(field) },
  ]);
});

test("a fault in an expression is reported with its field, its column and the nearest name", async () => {
  expect(await findings(matching("true and req.uri.pth == '/'"))).toMatchObject([
    {
      severity: "error",
      field: "[0].generic-metadata-value.client-request[0].match.expression",
      position: 10,
      fix: 'did you mean "req.uri.path"?',
    },
  ]);
});

test("an ACL cannot stand beside its Extended form", async () => {
  const both = await findings(metadata("MI.TimeWindowACL", {}), metadata("MI.TimeWindowACLExtended", { rules: [] }));
  expect(both).toContainEqual(
    expect.objectContaining({ severity: "error", message: expect.stringContaining("one list") }),
  );
});

test.each([
  ["the rule always applies", stages({ "client-request": [{ match: {}, ...always(mark("x")) }] })],
  ["never matches", matching("match(req.uri, 'a')")],
  ["always nil in a request stage", matching("resp.status == 200")],
  ['spell this header "Referer"', matching("req.h.referrer == nil")],
  ["var.tier", matching("var.tier == 'gold'")],
  ["only the proxy may change Content-Length", onRequest(responseHeaders({ delete: ["Content-Length"] }))],
  ['read with a "/" before it', onRequest({ "request-transform": { uri: "req.uri.path" } })],
  [
    "never tried",
    stages({ "client-request": [{ "if-rule": always(mark("a")), "else-if-rules": [always(mark("b"))] }] }),
  ],
  ["on cache misses only", inStage("origin-request", use(located("ipv4cidr", "10.0.0.0/8")))],
  ["denies everyone", metadata("MI.ProtocolACL", { "protocol-acl": [{ protocols: ["http/1.1"] }] })],
  ["GeoIP", located("asn", "as64496")],
  ["no effect in the origin-response stage", inStage("origin-response", use(cors()))],
  [
    "no effect in the origin-request stage",
    inStage("origin-request", use(metadata("MI.FallbackTarget", { host: "a.test" }))),
  ],
  ["X-Forwarded-For is set after this stage", onRequest(requestHeaders({ delete: ["X-Forwarded-For"] }))],
  ["not for a 304", onStatus("client-response", "resp.status == 200")],
  ["not for a 304", onStatus("client-response", "req.uri.path *= '/a/*' and not (resp.status >= 300)")],
  [
    "not for a 304",
    onStatus("origin-response", "resp.status *= '2*'", { replace: [header("Cache-Control", "public")] }),
  ],
  ["browsers refuse credentials", cors({ "allow-credentials": true })],
])("accepted with a warning: %s", async (cause, object) => {
  expect(await findings(object)).toMatchObject([{ severity: "warning", message: expect.stringContaining(cause) }]);
});

test.each([
  onStatus("client-response", "resp.status == 200 or resp.status == 304"),
  onStatus("client-response", "resp.status < 400"),
  onStatus("client-response", "resp.status == 404"),
  onStatus("client-response", "resp.status == 200 or req.h.x-a == 'b'"),
  onStatus("client-response", "resp.status == 200", { add: [header("X-A", "b")] }),
])("a rule that a 304 cannot undo draws no warning (%#)", async (object) => {
  expect(await findings(object)).toEqual([]);
});

test("an envelope of another type is refused where a rule belongs", async () => {
  expect(await findings(stages({ "client-request": [metadata("MI.HeaderTransform", always({}))] }))).toMatchObject([
    { severity: "error", message: expect.stringContaining("expected the type MI.StageRules") },
  ]);
});
