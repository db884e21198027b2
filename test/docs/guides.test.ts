import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { parseAllDocuments } from "yaml";
import { createLog } from "../../io/log.ts";
import { maxConnectionsOf } from "../../proxy/listener/limits.ts";
import { defaultCacheMemory, planMemory } from "../../proxy/memory/plan.ts";
import { load } from "../documents/kit.ts";
import { example, serve, withStandIns } from "../examples/example.ts";
import { sources, stagecache, startEdge, startOrigin, temporaryDirectory } from "../kit/index.ts";
import { blocks, expectOutput, follow, steps } from "./guide.ts";

// The guides' configurations, with no cluster. test/cluster runs their kubectl commands and renders their chart values.

const guides = readdirSync("docs/guides").map((file) => file.replace(/\.md$/, ""));
const fresh = { "cache-control": "max-age=600" };

/** A guide's own resources, from its YAML blocks and from the here-documents of its commands. */
function resources(guide: string) {
  const piped = blocks(guide, "sh").flatMap((text) => /<<'END'\n(.*)^END$/ms.exec(text)?.[1] ?? []);
  return [...piped, ...blocks(guide, "yaml")].filter((text) => text.startsWith("apiVersion: stagecache.io"));
}

/** What `kubectl apply` of both would leave: a later resource replaces an earlier one of its kind and name. */
function applied(...texts: string[]) {
  const objects = texts.flatMap((text) => parseAllDocuments(text).map((document) => document.toJS()));
  const latest = new Map(objects.map((object) => [`${object.kind}/${object.metadata.name}`, object]));
  return [...latest.values()].map((object) => JSON.stringify(object)).join("\n---\n");
}

test.each(guides)("the resources and the metadata in the guide %s load with no error or warning", async (guide) => {
  const metadata = blocks(guide, "yaml").filter((text) => text.startsWith("generic-metadata-type"));
  for (const text of [...resources(guide), ...metadata]) {
    const { diagnostics } = await load({ "guide.yaml": text }, "check");
    // A certificate is issued later, in the cluster.
    const faults = diagnostics.filter(({ severity, field }) => severity !== "note" && field !== "spec.tls.secretName");
    expect(faults).toEqual([]);
  }
});

/** The Site that a guide gives to paste, before an origin that tags its pages and tells which cookies it got. */
async function paste(guide: string, name: string, headers: object) {
  const [site] = resources(guide);
  const origin = await startOrigin((request) => ({
    headers: { "cache-control": "public, max-age=600", "x-magento-tags": "red", ...headers },
    body: request.headers.cookie ?? "",
  }));
  const edge = await serve(site!.replace("10.244.0.0/16", "127.0.0.1"), { [`${name}.default.svc:80`]: origin });
  return { edge, url: `http://${/hosts: \[(.*)\]/.exec(site!)![1]}/` };
}

test.each([
  { guide: "drupal", name: "drupal", personal: "SSESS5c01=ada", headers: { vary: "Cookie" } },
  { guide: "magento", name: "magento", personal: "X-Magento-Vary=5c01", headers: { "set-cookie": "PHPSESSID=new" } },
  { guide: "symfony", name: "symfony", personal: "PHPSESSID=ada", headers: {} },
  { guide: "api-platform", name: "api", personal: undefined, headers: {} },
])("the Site of the guide to $guide shares public pages alone, and takes purges", async (guide) => {
  const { edge, url } = await paste(guide.guide, guide.name, guide.headers);
  await edge.get(url);
  expect(await edge.get(url, { cookie: "_ga=1" })).toMatchObject({ cache: "hit", body: "" });
  if (guide.personal) expect((await edge.get(url, { cookie: guide.personal })).body).toBe(guide.personal);
  expect((await edge.request("BAN", "http://stagecache/", { headers: { "cache-tags": "red" } })).status).toBe(200);
  expect((await edge.get(url)).cache).toBe("miss");
});

test("failover: the backup answers for a primary that fails, which is detained for ten seconds", async () => {
  const primary = await startOrigin(({ url }) => ({ status: url === "/broken" ? 503 : 200, body: "primary" }));
  const backup = await startOrigin({ body: "backup" });
  const origins = { "hello-primary.regions.svc:8080": primary, "hello-backup.regions.svc:8080": backup };
  const edge = await startEdge({ config: await withStandIns(resources("failover")[0]!, origins) });
  const get = async (path) => (await edge.get(path, { headers: { host: "regions.example.com" } })).body;
  const detained = () => edge.metric("stagecache_endpoint_detained", { endpoint: primary.endpoint });
  expect([await get("/"), await get("/broken")]).toEqual(["primary", "backup"]);

  await primary.close();
  expect([await get("/one"), await get("/two"), await detained()]).toEqual(["backup", "backup", 0]);
  expect([await get("/three"), await detained()]).toEqual(["backup", 1]);
  edge.clock.advance({ seconds: 11 });
  await expect.poll(detained).toBe(0);
});

test("failover: the second region finishes a download, gets no POST twice, and takes over from a sick one", async () => {
  const film = { headers: { ...fresh, etag: '"1"' }, body: "0123456789" };
  const europe = await startOrigin(({ url }) => (url === "/film" ? { ...film, fault: "cut" } : { status: 503 }));
  const america = await startOrigin(film);
  const origins = { "eu.origin.example.com": europe, "us.origin.example.com": america };
  const edge = await serve(applied(...resources("failover")), origins);
  const site = "http://regions.example.com";

  expect(await edge.get(`${site}/film`)).toMatchObject({ body: film.body, complete: true });
  expect(america.requests[0]!.headers.range).toMatch(/^bytes=5-/);
  expect((await edge.request("POST", `${site}/order`, { body: "tea" })).status).toBe(503);
  for (let page = 0; page < 8; page++) expect((await edge.get(`${site}/${page}`)).status).toBe(200);
  expect(europe.requests).toHaveLength(6);
});

const bucketEndpoint = "your-bucket.s3.eu-west-1.amazonaws.com";
const staticSite = { headers: { host: "static.example.com" } };
const keysSeenBy = (bucket) => bucket.requests.map(({ headers }) => /Credential=(\w+)/.exec(headers.authorization)![1]);

test("bucket: the patch of the Secret changes the key that signs, and the cache stays", async () => {
  const bucket = await startOrigin();
  const config = await withStandIns(await example("s3/site.yaml"), { [bucketEndpoint]: bucket });
  const edge = await startEdge({ config });
  expect((await edge.get("/", staticSite)).cache).toBe("miss");

  const [, name, patch] = /patch secret (\S+) -p '(.*)'/.exec(blocks("bucket", "sh").join(""))!;
  const secret = { apiVersion: "v1", kind: "Secret", metadata: { name }, ...JSON.parse(patch!) };
  await edge.reload(applied(config, JSON.stringify(secret)));

  expect((await edge.get("/", staticSite)).cache).toBe("hit");
  await edge.get("/other", staticSite);
  expect(keysSeenBy(bucket)).toEqual(["YOURACCESSKEYID", "NEWKEYID"]);
});

test("bucket: the source for the pod's identity signs with the credentials of the pod", async () => {
  const Expiration = new Date(Date.now() + 3_600_000).toISOString();
  const body = JSON.stringify({ AccessKeyId: "ASIAPOD", SecretAccessKey: "secret", Token: "token", Expiration });
  const [agent, bucket] = [await startOrigin({ body }), await startOrigin()];
  for (const name of Object.keys(process.env)) if (name.startsWith("AWS_")) vi.stubEnv(name, undefined);
  vi.stubEnv("AWS_CONTAINER_CREDENTIALS_FULL_URI", `http://${agent.endpoint}/`);
  onTestFinished(() => void vi.unstubAllEnvs());
  const edge = await serve(applied(await example("s3/site.yaml"), ...resources("bucket")), {
    [bucketEndpoint]: bucket,
  });

  expect((await edge.get("http://static.example.com/")).status).toBe(200);
  expect([bucket.requests[0]!.url, keysSeenBy(bucket)]).toEqual(["/public/index.html", ["ASIAPOD"]]);
});

test("varnish-nginx: the Site does what the nginx configuration does", async () => {
  const status = { main: 200, backup: 200 };
  const server = (name) => startOrigin(({ headers }) => ({ status: status[name], body: `${name} ${headers.host}` }));
  const origins = { "192.0.2.11:8080": await server("main"), "192.0.2.12:8080": await server("backup") };
  const edge = await serve(resources("varnish-nginx")[0]!, origins);
  const url = "http://app.example.com/";

  expect(await edge.get(url)).toMatchObject({ body: "main app.example.com", headers: { "x-frame-options": "DENY" } });
  expect((await edge.get(url, { cookie: "_ga=1; session=ada" })).cache).toBe("bypass");
  edge.letPass(599);
  expect((await edge.get(url, { cookie: "_ga=1" })).cache).toBe("hit");

  status.main = 503;
  expect((await edge.get(`${url}new`)).body).toBe("backup app.example.com");
  status.backup = 503;
  edge.letPass(2);
  expect(await edge.get(url)).toMatchObject({ status: 200, cache: "stale" });
});

test("varnish-nginx: the commands print what the guide shows", async () => {
  const built = steps("varnish-nginx").map((step) => ({
    ...step,
    commands: step.commands.replaceAll("npx stagecache", `'${process.execPath}' dist/cli/main.js`),
  }));
  expect(built).not.toEqual([]);
  await follow(built);
});

test("streaming: the copy of the example is valid, and a held playlist has a key of its own", async () => {
  const file = join(await temporaryDirectory(), "video.yaml");
  const offline = steps("streaming")
    .slice(0, 2)
    .map((step) => ({
      ...step,
      commands: step.commands
        .replaceAll("npx stagecache", `'${process.execPath}' dist/cli/main.js`)
        .replaceAll("video.yaml", file),
    }));
  await follow(offline);
});

test("signed-urls: the guide's key signs URLs that its metadata admits", async () => {
  const secrets = await temporaryDirectory({ "signing-keys/keys.json": "" });
  const keys = join(secrets, "signing-keys/keys.json");
  const [makeKey, sign] = steps("signed-urls");
  await follow([{ commands: makeKey!.commands.replace(/^kubectl.*\n/gm, "").replace("keys.json", keys) }]);
  const signing = parseAllDocuments(blocks("signed-urls", "yaml")[0]!)[0]!.toJS();
  const config = [sources(await startOrigin()), signing];
  const edge = await startEdge({ config, flags: ["--secrets-dir", secrets, "--trusted-proxies", "127.0.0.1"] });
  const statusOf = async ({ host, pathname, search }: URL) =>
    (await edge.get(pathname + search, { headers: { host, "x-forwarded-proto": "https" } })).status;

  let printed = "";
  for (const line of sign!.commands.trim().split("\n")) {
    const { stdout } = await stagecache(line.replace("keys.json", keys).split(" ").slice(2));
    expect([await statusOf(new URL(stdout)), await statusOf(new URL(line.split(" ").at(-1)!))]).toEqual([200, 403]);
    printed += stdout;
  }
  expectOutput(printed, sign!.output!);
});

/** What a pod of the fleet makes of its memory limit. */
async function sharesOf(memory: number) {
  const options = { cacheMemory: defaultCacheMemory(memory), tlsListen: { host: "", port: 8443 } };
  const { cache, inFlight } = await planMemory(options, memory, createLog("error"));
  const connections = maxConnectionsOf(options, { budget: { limit: inFlight } }, { memory, files: 1_048_576 });
  return { cache, inFlight, connections };
}

test("sizing: the table and the metrics are what the proxy computes", async () => {
  const page = readFileSync("docs/guides/sizing.md", "utf8").replaceAll(",", "");
  const rows = [...page.matchAll(/^\| (\d+)([MG])i \| (\d+) MiB \| (\d+) MiB \| (\d+) \|$/gm)];
  expect(rows).toHaveLength(5);
  for (const [, amount, unit, ...shown] of rows) {
    const { cache, inFlight, connections } = await sharesOf(Number(amount) * 2 ** (unit === "G" ? 30 : 20));
    expect(shown.map(Number)).toEqual([Math.floor(cache / 2 ** 20), Math.floor(inFlight / 2 ** 20), connections]);
  }

  const { cache, inFlight, connections } = await sharesOf(2 ** 31);
  expect(blocks("sizing", "text")[0]!.split("\n")).toEqual(
    expect.arrayContaining([
      `stagecache_client_connections_limit ${connections}`,
      `stagecache_in_flight_limit_bytes ${inFlight}`,
      `stagecache_store_limit_bytes{tier="memory"} ${cache}`,
    ]),
  );
});
