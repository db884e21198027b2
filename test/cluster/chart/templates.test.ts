import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { stagecache } from "../../kit/index.ts";
import { helm } from "../kit/commands.ts";
import { chart } from "../kit/release.ts";
import { everyOption, everyOptionPersistent, render, template } from "../kit/render.ts";

const podOf = (objects, component) =>
  (objects[`Deployment/stagecache-${component}`] ?? objects[`StatefulSet/stagecache-${component}`]).spec.template.spec;
const argsOf = (objects, component) => podOf(objects, component).containers[0].args;

test("the chart passes helm lint, and has the package's version", async () => {
  const { version } = JSON.parse(await readFile("package.json", "utf8"));

  await helm("lint", "--strict", chart);
  expect(parse(await helm("show", "chart", chart))).toMatchObject({ version, appVersion: version });
});

test("every object is named after the release", async () => {
  const names = Object.keys(await render(everyOption, "edge")).filter((name) => !name.startsWith("CustomResource"));

  expect(names.filter((name) => !/\/edge(-|$)/.test(name))).toEqual([]);
  expect(names).toEqual(
    expect.arrayContaining([
      ...["Deployment/edge-operator", "Deployment/edge-proxy", "Secret/edge-token"],
      ...["Service/edge", "Service/edge-invalidation", "Service/edge-peers"],
    ]),
  );
});

test.each([
  [{ fullnameOverride: "cdn" }, "edge", "cdn"],
  [{ fullnameOverride: "cdn", nameOverride: "cache" }, "edge", "cdn"],
  [{ nameOverride: "cache" }, "edge", "edge-cache"],
  [{ nameOverride: "cache" }, "edge-cache", "edge-cache"],
  [{}, "edge.eu", "edge-eu"],
  [{}, "2nd", "stagecache-2nd"],
  [{}, "x".repeat(50), "x".repeat(50)],
])("with %j, the release %s is rendered as if it were called %s", async (values, release, name) => {
  const settings = { ...everyOption, secrets: { existingPeerKey: "ours" } };
  const withoutLabels = (text) => text.replace(/(kubernetes\.io\/(name|instance)"?[:=]|^ {2}token:|NotIn,).*/gm, "");

  expect(withoutLabels(await template({ ...settings, ...values }, release))).toBe(
    withoutLabels(await template(settings, name)),
  );
});

test("two long release names that differ only at their ends share no object", async () => {
  const values = { crds: { install: false }, proxy: { cache: { disk: { persistent: true } } } };
  const [one, other] = await Promise.all(["a", "b"].map((end) => render(values, "x".repeat(52) + end)));

  expect(Object.keys(one).filter((name) => name in other)).toEqual([]);
});

test("commonLabels are on every object and pod, and displace no label of the chart's", async () => {
  const commonLabels = { team: "edge", release: "common", "app.kubernetes.io/component": "other" };
  const objects = await render({ ...everyOption, commonLabels });
  const workloads = Object.values(objects).filter(({ kind }) => kind === "Deployment");
  const labelled = [...Object.values(objects), ...workloads.map(({ spec }) => spec.template)];

  expect(labelled.filter(({ metadata }) => metadata.labels?.team !== "edge")).toEqual([]);
  for (const { spec } of workloads) {
    expect(spec.selector.matchLabels).not.toHaveProperty("team");
    expect(spec.template.metadata.labels).toMatchObject(spec.selector.matchLabels);
  }
  expect(objects["ServiceMonitor/stagecache"].metadata.labels.release).toBe("prometheus");
});

test("on OpenShift, no pod names a user or a group", async () => {
  const manifests = await template({}, "stagecache", "--api-versions=security.openshift.io/v1");

  expect(await template()).toMatch(/fsGroup:/);
  expect(manifests).not.toMatch(/(fsGroup|runAsUser|runAsGroup):/);
});

test.each(["proxy", "operator"])("every flag that the chart can give the %s is one that it has", async (command) => {
  const { stdout: help } = await stagecache([command, "--help"]);
  const flags = argsOf(await render(everyOptionPersistent), command).slice(1);

  expect(flags.filter((flag) => !new RegExp(`^ +${flag.split("=")[0]} `, "m").test(help))).toEqual([]);
});

test("the operator is told what the fleet refuses and what it has", async () => {
  const objects = await render(everyOption);
  const denied = argsOf(objects, "proxy").find((flag) => flag.startsWith("--deny-origins="));

  expect(denied).toMatch(
    /=loopback,link-local,.*dns:stagecache-peers\.stagecache\.svc\.cluster\.local.*,10\.1\.0\.0\/16$/,
  );
  expect(argsOf(objects, "operator")).toEqual(expect.arrayContaining([denied, "--fleet-has-geoip"]));
  expect(argsOf(await render(), "operator")).not.toContain("--fleet-has-geoip");
});

test("a user's NODE_OPTIONS takes the place of the chart's", async () => {
  const own = { name: "NODE_OPTIONS", value: "--max-old-space-size=$(MEMORY_LIMIT_MIB) --enable-source-maps" };
  const { env } = podOf(await render({ proxy: { extraEnv: [own] } }), "proxy").containers[0];

  expect(env).toMatchObject([{ name: "MEMORY_LIMIT_MIB" }, own]);
});

test.each([
  ["10Gi", "9216Mi"],
  ["1.5Gi", "1382Mi"],
  ["500M", "428Mi"],
  ["2Ti", "1887436Mi"],
])("a disk of %s holds a cache of %s", async (size, cache) => {
  const objects = await render({ proxy: { cache: { disk: { enabled: true, size } } } });

  expect(argsOf(objects, "proxy")).toContain(`--cache-disk=${cache}`);
  expect(podOf(objects, "proxy").volumes).toContainEqual({ name: "cache", emptyDir: { sizeLimit: size } });
});

test("with the autoscaler, an upgrade does not set the number of replicas", async () => {
  const objects = await render({ proxy: { autoscaling: { enabled: true } } });

  expect(objects["Deployment/stagecache-proxy"].spec).not.toHaveProperty("replicas");
});

test("with Secrets of one's own, the chart renders the same each time", async () => {
  const values = { ...everyOption, secrets: { existingToken: "ours", existingPeerKey: "ours" } };

  expect(await template(values)).toBe(await template(values));
  expect(await template()).not.toBe(await template());
});

test("the ServiceMonitor finds each pod once, and leaves the `endpoint` label to the origins", async () => {
  const objects = await render(everyOption);
  const [scraped] = objects["ServiceMonitor/stagecache"].spec.endpoints;
  const services = Object.values(objects).filter(({ kind }) => kind === "Service");
  const found = services.filter(({ spec }) => spec.ports.some(({ name }) => name === scraped.port));

  expect(found.map(({ spec }) => spec.selector["app.kubernetes.io/component"]).sort()).toEqual(["operator", "proxy"]);
  expect(scraped.relabelings).toContainEqual({ action: "labeldrop", regex: "endpoint" });
});

test("the alerts are installed as in their file but for the class, and the dashboard as it stands", async () => {
  const objects = await render({ ...everyOption, className: "" });
  const file = (name) => readFile(`${chart}/files/${name}`, "utf8");

  expect(objects["PrometheusRule/stagecache"].spec).toEqual(
    parse((await file("alerts.yaml")).replaceAll('=~".*"', '=""')),
  );
  expect(objects["ConfigMap/stagecache-dashboard"].data["stagecache.json"]).toBe(await file("dashboard.json"));
});

test.each([
  [{ proxy: { replica: 3 } }, "replica"],
  [{ proxy: { replicas: "three" } }, "/proxy/replicas"],
  [{ proxy: { cache: { memory: "256MB" } } }, "/proxy/cache/memory"],
  [{ proxy: { trustedProxies: "10.0.0.0/8" } }, "/proxy/trustedProxies"],
  [{ service: { type: "loadbalancer" } }, "/service/type"],
  [{ service: { nodePorts: { http: "eighty" } } }, "/service/nodePorts/http"],
  [{ image: { digest: "latest" } }, "/image/digest"],
  [{ proxy: { proxyProtocol: true } }, "proxy.trustedProxies"],
  [{ className: "Private" }, "/className"],
  [{ httpRoute: { enabled: true } }, "httpRoute.parentRefs"],
])("%j is refused, naming %s", async (values, place) => {
  await expect(render(values)).rejects.toThrow(place);
});

test("the manual describes every value", async () => {
  const manual = await readFile("docs/kubernetes.md", "utf8");
  const schema = JSON.parse(await readFile(`${chart}/values.schema.json`, "utf8"));
  const leaves = (values, { properties }) =>
    Object.entries(values).flatMap(([name, value]) =>
      properties[name].properties ? leaves(value, properties[name]) : name,
    );

  const names = leaves(parse(await helm("show", "values", chart)), schema);

  expect(names.length).toBeGreaterThan(50);
  expect(names.filter((name) => !new RegExp(`[\`.]${name}\``).test(manual))).toEqual([]);
});

test("pods are spread across nodes also where no node has a zone, and beside an affinity of one's own", async () => {
  const nodeAffinity = { preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 1, preference: {} }] };
  const pod = podOf(await render({ proxy: { affinity: { nodeAffinity } } }), "proxy");

  expect(pod.topologySpreadConstraints).toMatchObject([{ topologyKey: "kubernetes.io/hostname" }]);
  expect(pod.affinity).toEqual({ nodeAffinity, podAntiAffinity: expect.anything() });
});

test("without sidecars, the operator writes nothing of Kubernetes' own kinds but Events in other namespaces", async () => {
  const { rules } = (await render({ sidecar: { enabled: false } }))["ClusterRole/stagecache-operator"];
  const writing = rules.filter(({ apiGroups, verbs }) => apiGroups.includes("") && `${verbs}` !== "list,watch");

  expect(writing).toMatchObject([{ resources: ["events"] }]);
});
