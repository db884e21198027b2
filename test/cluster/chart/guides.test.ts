import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { blocks, expectOutput, steps } from "../../docs/guide.ts";
import { sources, spawnProxy, startOrigin } from "../../kit/index.ts";
import { render } from "../kit/render.ts";

const guides = readdirSync("docs/guides").map((file) => file.replace(/\.md$/, ""));
const chartValues = (guide: string) =>
  blocks(guide, "yaml")
    .filter((text) => /^(proxy|service|ingress|httpRoute|tenants):/.test(text))
    .map((text) => parse(text));
const setFlags = (guide: string) =>
  [
    ...blocks(guide, "sh")
      .join("")
      .matchAll(/^helm .*--set (\S+)/gm),
  ].map(([, setting]) => `--set=${setting}`);

/** The objects that each of a guide's sets of values gives, with the guide's `--set` flags. */
function rendered(guide: string) {
  const sets = chartValues(guide);
  return Promise.all((sets.length > 0 ? sets : [{}]).map((set) => render(set, "stagecache", ...setFlags(guide))));
}

const containerOf = (objects, component = "proxy") =>
  objects[`Deployment/stagecache-${component}`].spec.template.spec.containers[0];

test("no guide has chart values that this file does not render", () => {
  const withValues = guides.filter((guide) => chartValues(guide).length + setFlags(guide).length > 0);
  expect(withValues).toEqual(["bucket", "load-balancer", "sizing", "upgrade"]);
});

test("bucket: the fleet's service account gets the role, and the namespace may use it", async () => {
  const [objects] = await rendered("bucket");

  expect(objects["ServiceAccount/stagecache-proxy"].metadata.annotations).toHaveProperty([
    "eks.amazonaws.com/role-arn",
  ]);
  expect(containerOf(objects, "operator").args).toContain("--allow-pod-identity-namespaces=default");
});

test("sizing: the pods have the memory, the disk and the autoscaler that the guide counts on", async () => {
  const [objects] = await rendered("sizing");
  const { args, resources } = containerOf(objects);
  const diskBytes = Number(/tier="disk"} (\d+)/.exec(blocks("sizing", "text").join(""))![1]);

  expect(resources.limits).toEqual({ memory: "2Gi" });
  expect(args).toEqual(
    expect.arrayContaining(["--shard", "--tls-listen=:8443", `--cache-disk=${diskBytes / 2 ** 20}Mi`]),
  );
  expect(objects["HorizontalPodAutoscaler/stagecache-proxy"].spec).toMatchObject({
    minReplicas: 5,
    maxReplicas: 10,
    metrics: [{ resource: { name: "cpu", target: { averageValue: "600m" } } }],
  });
});

test("upgrade: the proxies and the operator get the image that the guide builds", async () => {
  const [objects] = await rendered("upgrade");
  const [, image] = /docker build -t (\S+)/.exec(blocks("upgrade", "sh").join(""))!;

  expect([containerOf(objects).image, containerOf(objects, "operator").image]).toEqual([image, image]);
});

test("load-balancer: each way leads to the fleet's Service", async () => {
  const [ingress, gateway, direct, proxied] = await rendered("load-balancer");

  expect(ingress["Ingress/stagecache"].spec.rules).toMatchObject([
    { host: "shop.example.com", http: { paths: [{ backend: { service: { name: "stagecache" } } }] } },
  ]);
  expect(gateway["HTTPRoute/stagecache"].spec).toMatchObject({
    parentRefs: [{ name: "public" }],
    rules: [{ backendRefs: [{ name: "stagecache" }], timeouts: { request: "0s" } }],
  });
  for (const objects of [direct, proxied]) {
    expect(objects["Service/stagecache"].spec).toMatchObject({ type: "LoadBalancer", externalTrafficPolicy: "Local" });
  }
});

const forwarded = "X-Forwarded-For: 203.0.113.9\r\nX-Forwarded-Proto: https\r\n";
const proxyHeader = "PROXY TCP4 203.0.113.9 192.0.2.1 50000 80\r\n";

test.each([
  { way: "an Ingress", index: 0, headers: forwarded, seen: { client: "203.0.113.9", scheme: "https" } },
  { way: "a Gateway", index: 1, headers: forwarded, seen: { client: "203.0.113.9", scheme: "https" } },
  { way: "a load balancer", index: 2, headers: forwarded, seen: { client: "127.0.0.1", scheme: "http" } },
  { way: "the PROXY protocol", index: 3, prefix: proxyHeader, seen: { client: "203.0.113.9", scheme: "http" } },
])("load-balancer: behind $way, the access log has $seen", async ({ index, prefix = "", headers = "", seen }) => {
  const flags = containerOf((await rendered("load-balancer"))[index])
    .args.filter((flag) => /^--(trusted-proxies|proxy-protocol|access-log)/.test(flag))
    .map((flag) => flag.replace(/[\d.]+\/\d+$/, "127.0.0.1"));
  const edge = await spawnProxy({ config: sources(await startOrigin()), flags });

  await edge.raw(`${prefix}GET /check HTTP/1.1\r\nHost: shop.example.com\r\n${headers}Connection: close\r\n\r\n`);

  await expect.poll(() => edge.output.stdout).toContain("/check");
  expect(JSON.parse(edge.output.stdout)).toMatchObject(seen);
  if (seen.scheme === "https") expectOutput(edge.output.stdout, steps("load-balancer").at(-1)!.output!);
});
