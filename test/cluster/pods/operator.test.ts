import { readFile } from "node:fs/promises";
import { request } from "node:https";
import { expect, onTestFinished, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { parseAddress } from "../../../io/address.ts";
import { selfSigned } from "../../kit/certificate.ts";
import { read } from "../../kit/index.ts";
import { apply, kubectl, kubectlGet, run } from "../kit/commands.ts";
import { get, podAddress, pods, serviceAddress } from "../kit/release.ts";
import { deploy } from "../kit/sites.ts";

const guide = await readFile("docs/guides/cert-manager.md", "utf8");
const objects = [...guide.matchAll(/```yaml\n(.*?)```/gs)].flatMap(([, yaml]) =>
  parseAllDocuments(yaml!).map((document) => document.toJS()),
);
const [issuer, certificate] = ["Issuer", "Certificate"].map((kind) => objects.find((object) => object.kind === kind));
const manifestsOf = (...list: object[]) => list.map((object) => JSON.stringify(object)).join("\n---\n");

async function applyForTest(...list: object[]) {
  const remove = () => run("kubectl", ["delete", "--ignore-not-found", "--now", "-f", "-"], manifestsOf(...list));
  onTestFinished(async () => void (await remove()));
  await apply(manifestsOf(...list));
  return remove;
}

/** A pod that answers `body` to the targets, as host and path, that end in `wanted`, and 404 to the rest. */
function serverPod(name: string, labels: object, port: number, wanted: string, body: string) {
  const script = `require("http").createServer(({ url, headers }, response) => {
    const found = (headers.host + url).endsWith(${JSON.stringify(wanted)});
    response.writeHead(found ? 200 : 404, { "cache-control": "no-store" }).end(found ? ${JSON.stringify(body)} : "");
  }).listen(${port})`;
  const readinessProbe = { tcpSocket: { port }, periodSeconds: 1 };
  const containers = [{ name: "server", image: "node:24-slim", command: ["node", "-e", script], readinessProbe }];
  return { apiVersion: "v1", kind: "Pod", metadata: { name, labels }, spec: { containers } };
}

async function reasons() {
  const { status } = await kubectlGet("site/news");
  return Object.fromEntries(status.conditions.map(({ type, reason }) => [type, reason]));
}

test("the guide's Site passes an HTTP-01 challenge for each host, and then serves the certificate", async () => {
  const [http, https] = [await serviceAddress("stagecache"), await serviceAddress("stagecache", { port: 443 })];
  await deploy(manifestsOf(...objects.filter(({ apiVersion }) => !apiVersion.startsWith("cert-manager.io/"))));
  expect(await reasons()).toEqual({
    Ready: "Published",
    OriginsReady: "ServiceNotFound",
    CertificateReady: "WaitingForCertificate",
  });
  const spec = { selector: { app: "news" }, ports: [{ port: 8080 }] };
  await applyForTest({ apiVersion: "v1", kind: "Service", metadata: { name: "news" }, spec });
  await expect.poll(reasons).toMatchObject({ OriginsReady: "NoReadyEndpoints" });
  await applyForTest(serverPod("news", spec.selector, 8080, "/", "the news"));
  await expect.poll(reasons).toMatchObject({ OriginsReady: "ServicesFound" });

  const challenges = issuer.spec.acme.solvers.map(({ selector, http01 }, index) => {
    const target = `${selector.dnsNames[0]}/.well-known/acme-challenge/token-${index}`;
    const { labels } = http01.ingress.podTemplate.metadata;
    return { target, key: `key-${index}`, pod: serverPod(`solver-${index}`, labels, 8089, target, `key-${index}`) };
  });
  const removeSolver = await Promise.all(challenges.map(({ pod }) => applyForTest(pod)));
  await kubectl("wait", "--for=condition=Ready", "--timeout=90s", "pod/solver-0", "pod/solver-1");
  const passes = ({ target, key }) =>
    expect.poll(() => get(http, `http://${target}`)).toMatchObject({ status: 200, body: key });
  for (const challenge of challenges) await passes(challenge);
  await removeSolver[0]();
  await passes(challenges[1]);

  const { dnsNames, secretName, secretTemplate } = certificate.spec;
  const { cert, key } = await selfSigned(...dnsNames);
  const metadata = { name: secretName, ...secretTemplate };
  const stringData = { "tls.crt": cert, "tls.key": key };
  await applyForTest({ apiVersion: "v1", kind: "Secret", type: "kubernetes.io/tls", metadata, stringData });
  await kubectl("wait", "--for=condition=CertificateReady", "site/news", "--timeout=60s");
  for (const host of dnsNames) {
    const options = { ...parseAddress(https), ca: cert, headers: { host }, agent: false };
    const secure = () =>
      new Promise((resolve, reject) => request(options, resolve).on("error", reject).end()).then(read);
    await expect.poll(secure).toMatchObject({ status: 200, body: "the news" });
    expect((await get(http, `http://${host}/a?b`)).headers.location).toBe(`https://${host}/a?b`);
  }

  const operators = await pods("app.kubernetes.io/component=operator");
  const scrapes = await Promise.all(operators.map((pod) => get(podAddress(pod, 9090), "http://admin/metrics")));
  expect(scrapes.map(({ body }) => body).join()).toContain(
    'stagecache_operator_site_certificate_expiry_timestamp_seconds{site="default/news"}',
  );
});

test("the operator's heap follows its memory limit", async () => {
  const script = "v8.getHeapStatistics().heap_size_limit / 2 ** 20";
  const exec = ["exec", "--namespace=stagecache", "deployment/stagecache-operator", "--", "node", "-p", script];
  expect(Number(await kubectl(...exec))).toBeGreaterThanOrEqual(512);
});
