import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseAllDocuments, stringify } from "yaml";
import { Resolver } from "../../io/dns/resolver.ts";
import { decodeSecret, encodeSecret, keyOf } from "../../kube/objects.ts";
import { Loader } from "../../metadata/documents/loader.ts";
import { configMapOf, peerServiceOf, readPublication, secretOf } from "../publish/publication.ts";
import type { Settings } from "../settings.ts";
import { siteReport } from "../status/status.ts";
import { renewCertificates } from "../webhooks/certificates.ts";
import { OriginRules } from "./origins.ts";
import { type Translation, translate } from "./translate.ts";

const settings = {
  namespace: "stagecache",
  clusterDomain: "cluster.local",
  denyOrigins: ["link-local", "loopback", "dns:stagecache-peers.stagecache.svc"],
  allowOriginNamespaces: ["shared"],
  allowPodIdentityNamespaces: ["media"],
} as unknown as Settings;

const rules = {
  fleetHasGeoip: false,
  origins: new OriginRules(settings, new Resolver()),
  fetchLink: () => Promise.reject(new Error("no Link is fetched here")),
};

/** Translates each Site among these manifests, as the API server would have stored them. */
function translateAll(manifests) {
  const objects = manifests.map(({ stringData, metadata, ...rest }) => ({
    ...rest,
    ...(stringData && { data: encodeSecret(stringData) }),
    metadata: { namespace: "shop", uid: `uid-${metadata.name}`, generation: 1, resourceVersion: "1", ...metadata },
  }));
  const find = (kind, name) => objects.find((object) => object.kind === kind && keyOf(object.metadata) === keyOf(name));
  const around = ({ namespace }) => ({
    resource: (kind, name) => find(kind, { namespace, name }),
    secret: (name) => find("Secret", { namespace, name }),
    servedCertificate: () => undefined,
    network: {
      service: (name) => find("Service", name),
      serviceAt: (address) => objects.find(({ spec }) => spec?.clusterIPs?.includes(address)),
      endpointSlices: ({ name }) =>
        objects.filter(({ metadata }) => metadata.labels?.["kubernetes.io/service-name"] === name),
      podsAt: async (address) => objects.filter(({ status }) => status?.podIPs?.some(({ ip }) => ip === address)),
    },
  });
  const sites = objects.filter(({ kind }) => kind === "Site");
  return Promise.all<Translation>(sites.map((site) => translate(site, around(site.metadata), rules)));
}

function shown(translation: Translation) {
  if (translation.kind === "refused") return translation;
  const { publication, warnings, missingCertificate } = translation;
  const [configMap, secret] = [configMapOf(publication, settings), secretOf(publication, settings)];
  const { namespace, name } = publication.site;
  expect(readPublication({ namespace, name }, publication.mode, configMap, secret)).toEqual(publication);
  const service = publication.mode === "sidecar" ? peerServiceOf(publication, settings) : undefined;
  return { warnings, missingCertificate, configMap, secret: secret && decodeSecret(secret), service };
}

// To add a case, add an input, run `vitest -u`, and read the new output.
const testdata = join(import.meta.dirname, "testdata");
test.each(readdirSync(testdata).filter((name) => name.endsWith(".in.yaml")))("%s", async (name) => {
  const manifests = parseAllDocuments(readFileSync(join(testdata, name), "utf8")).map((document) => document.toJS());
  const output = stringify((await translateAll(manifests)).map(shown), { lineWidth: 0 });
  await expect(output).toMatchFileSnapshot(join(testdata, name.replace(".in.", ".out.")));
});

test("a certificate goes into the Secret alone, and only with its own key", async () => {
  const issued = await renewCertificates({}, ["shop.test"], Date.now());
  const withKey = async (key: string) => {
    const stringData = { "tls.crt": issued["tls.crt"], "tls.key": key };
    const [translation] = await translateAll([
      { kind: "Secret", metadata: { name: "tls" }, type: "kubernetes.io/tls", stringData },
      { kind: "Site", metadata: { name: "shop" }, spec: { hosts: ["shop.test"], tls: { secretName: "tls" } } },
    ]);
    return shown(translation!);
  };
  expect(await withKey(issued["tls.key"])).toMatchObject({
    configMap: expect.toSatisfy((configMap) => !JSON.stringify(configMap).includes("BEGIN")),
    secret: { "secrets.json": expect.stringContaining(JSON.stringify(issued["tls.key"])) },
  });
  expect(await withKey(issued["next.key"])).toMatchObject({
    causes: [expect.stringContaining("no certificate with its key")],
  });
});

test("however deep its paths, a Site is refused by name or is one that a proxy loads", async () => {
  const outcomes = new Set();
  for (const depth of [30, 31, 32, 33, 34, 49, 50, 5000]) {
    let paths: unknown[] = [];
    for (let level = 0; level < depth; level++) paths = [{ pattern: "/*", paths }];
    const [translation] = await translateAll([
      { kind: "Site", metadata: { name: "deep" }, spec: { hosts: ["a.test"], paths } },
    ]);
    outcomes.add(translation!.kind);
    if (translation!.kind === "refused") {
      expect(translation!.causes).toEqual([expect.stringContaining("deeper than the limit")]);
    } else {
      const files = Object.entries(translation!.publication.configMap).map(([key, content]) => ({
        name: `deep/${key}`,
        content,
      }));
      expect(await new Loader({ purpose: "serve" }).load(files)).toMatchObject({ broken: 0 });
    }
  }
  expect([...outcomes]).toEqual(["accepted", "refused"]);
});

test.each([
  [undefined, "MissingReference"],
  ["{ not JSON", "Invalid"],
  [JSON.stringify({ keys: [{ kty: "oct", k: "a".repeat(43) }] }), "Published"],
])("a Site is published whatever has become of its signing keys (%s), and is then %s", async (keys, reason) => {
  const signing = { keys: { "secret-store-id": "signing", "secret-path": "keys" } };
  const metadata = [{ "generic-metadata-type": "MI.UriSigning", "generic-metadata-value": signing }];
  const [translation] = await translateAll([
    ...(keys ? [{ kind: "Secret", metadata: { name: "signing" }, stringData: { keys } }] : []),
    { kind: "Site", metadata: { name: "paid" }, spec: { hosts: ["a.test"], metadata } },
  ]);
  expect(translation?.kind).toBe("accepted");
  expect(siteReport(translation!, undefined, {}).ready.reason).toBe(reason);
});

test.each([
  ["shop", "fleet", { kind: "refused", reason: "OriginNotAllowed" }],
  ["media", "fleet", { kind: "accepted", publication: { podIdentity: true } }],
  ["shop", "sidecar", { kind: "accepted" }],
])("use-pod-identity in the namespace %s, mode %s", async (namespace, mode, expected) => {
  const auth = { "auth-type": "MI.AWSv4Auth", "auth-value": { "use-pod-identity": true, "aws-region": "eu-west-1" } };
  const sources = [{ endpoints: ["s3.bucket.test"], "acquisition-auth": auth }];
  const [translation] = await translateAll([
    { kind: "SourceMetadataExtended", metadata: { name: "s3", namespace }, spec: { sources } },
    { kind: "Site", metadata: { name: "s3", namespace }, spec: { hosts: ["a.test"], mode, source: "s3" } },
  ]);
  expect(translation).toMatchObject(expected);
  shown(translation!);
});
