import { expect, test } from "vitest";
import { configMaps, leases, pods, secrets } from "../../../kube/objects.ts";
import { kubectl } from "../kit/commands.ts";
import { admin, newNamespace } from "./api-server.ts";
import {
  configMapNames,
  newTenant,
  registerWebhooks,
  runPod,
  siteAnswering,
  stages,
  startOperator,
  startProxy,
} from "./kit.ts";

const internal = "--class-name=internal";

const geographic = {
  "generic-metadata-type": "MI.LocationACL",
  "generic-metadata-value": {
    locations: [{ action: "allow", footprints: [{ "footprint-type": "countrycode", "footprint-value": ["se"] }] }],
  },
};
const geographicStages = { "client-request": [{ "stage-metadata": { "generic-metadata": [geographic] } }] };

const writesOf = (operator, ...kinds: string[]) =>
  Promise.all(kinds.map((kind) => operator.metric(`stagecache_operator_writes_total{kind="${kind}"`)));

test("two fleets in one namespace serve their own Sites, even for one host, and a Site that changes class moves", async () => {
  const [fleet, tenant] = [await newNamespace("fleet"), await newTenant()];
  const [plain, classed] = [await startOperator(fleet), await startOperator(fleet, [internal])];
  const proxies = [await startProxy(fleet), await startProxy(fleet, internal)];
  const bodies = (host: string) => Promise.all(proxies.map((proxy) => proxy.body(host)));
  await tenant.site("stray", { ...siteAnswering("stray", "stray.test"), className: "nobody" });
  await tenant.site("outer", siteAnswering("outer", "shop.test"));
  await tenant.site("inner", { ...siteAnswering("inner", "shop.test"), className: "internal" });
  await expect.poll(() => bodies("shop.test")).toEqual(["outer", "inner"]);
  for (const operator of [plain, classed]) {
    await expect.poll(() => writesOf(operator, "ConfigMap", "Site")).toEqual([1, 1]);
    expect([
      await operator.metric("stagecache_operator_leader"),
      await operator.metric("stagecache_operator_sites"),
    ]).toEqual([1, 1]);
  }
  const label = 'stagecache_operator_leader{stagecache_class="internal"}';
  expect([await plain.metric(label), await classed.metric(label)]).toEqual([0, 1]);
  expect(await admin.get(leases, { namespace: fleet, name: "stagecache-internal-operator" })).toBeDefined();
  expect(await tenant.status("stray")).toBeUndefined();

  const move = (className?: string) => tenant.site("blog", { ...siteAnswering("blog", "blog.test"), className });
  await move();
  await expect.poll(() => bodies("blog.test")).toEqual(["blog", 404]);
  await move("internal");
  await expect.poll(() => bodies("blog.test")).toEqual([404, "blog"]);
  await tenant.becomes("blog", "Published");
  expect(await tenant.status("blog")).toMatchObject({ className: "internal" });

  await move("Not A Name");
  await tenant.becomes("blog", "Invalid");
  expect(await bodies("blog.test")).toEqual([404, "blog"]);

  await move("nobody");
  await tenant.becomes("blog", "ClassChanged");
  expect((await tenant.ready("blog"))?.message).toContain('an operator of the class "nobody"');
  await expect.poll(() => bodies("blog.test")).toEqual([404, 404]);
  await move("");
  await tenant.becomes("blog", "Published");
  expect(await tenant.status("blog")).not.toHaveProperty("className");

  await classed.stop();
  await move("internal");
  await tenant.delete("inner");
  await tenant.becomes("blog", "ClassChanged");
  const names = (...sites: string[]) => sites.map((site) => site.replace(".", `.${tenant.namespace}.`));
  expect(await configMapNames(fleet)).toEqual(names("site-internal.inner", "site.outer"));
  await startOperator(fleet, [internal]);
  await expect.poll(() => configMapNames(fleet)).toEqual(names("site-internal.blog", "site.outer"));
});

test("a sidecar Site is left alone by the other class, and moves with its volumes, its token and its last good version", async () => {
  const tenant = await newTenant();
  const { namespace } = tenant;
  const plain = await startOperator(await newNamespace("fleet"));
  await startOperator(await newNamespace("fleet"), [internal]);
  await runPod(namespace, "web", { "stagecache.io/inject": "true", "stagecache.io/site": "web" }, "127.0.0.1:1");
  const put = (rest: object) => tenant.site("web", { ...siteAnswering("web", "*"), mode: "sidecar", ...rest });
  const mounted = () => admin.get(configMaps, { namespace, name: "web-stagecache-site" });
  const keys = () => admin.get(secrets, { namespace, name: "web-stagecache" });
  await put({ className: "internal" });
  await expect.poll(() => tenant.status("web")).toMatchObject({ className: "internal", proxies: { total: 1 } });
  await expect
    .poll(async () => (await admin.get(pods, { namespace, name: "web" }))?.metadata.annotations)
    .toBeDefined();
  expect(await writesOf(plain, "ConfigMap", "Secret", "Service", "Site", "Pod")).toEqual([0, 0, 0, 0, 0]);
  const [before, keysBefore] = [await mounted(), await keys()];

  await put({ source: "missing" });
  await tenant.becomes("web", "MissingReference");
  expect((await tenant.ready("web"))?.message).toContain("last good version");
  await expect.poll(async () => (await mounted())?.metadata.labels).not.toHaveProperty(["stagecache.io/class"]);
  expect(await mounted()).toMatchObject({ metadata: { uid: before?.metadata.uid }, data: before?.data });
  expect((await keys())?.data).toEqual(keysBefore?.data);
});

test("operators that disagree on a shared resource do not overwrite each other, and its label says who decides", async () => {
  const tenant = await newTenant();
  const operators = [
    await startOperator(await newNamespace("fleet")),
    await startOperator(await newNamespace("fleet"), [internal, "--fleet-has-geoip"]),
  ];
  await tenant.stages("nordic", geographicStages);
  await tenant.site("inner", { hosts: ["inner.test"], stages: "nordic", className: "internal" });
  await tenant.site("outer", { hosts: ["outer.test"], stages: "nordic" });
  await Promise.all([tenant.becomes("inner", "Published"), tenant.becomes("outer", "Invalid")]);
  const writes = async () => (await Promise.all(operators.map((each) => writesOf(each, "ProcessingStages")))).flat();
  await expect.poll(async () => (await writes()).toSorted()).toEqual([0, 1]);

  for (const [className, reason] of [
    ["internal", "Valid"],
    ["", "Invalid"],
  ]) {
    await kubectl("label", "--overwrite", "stages/nordic", `stagecache.io/class=${className}`, "-n", tenant.namespace);
    await tenant.becomes("nordic", reason!, stages);
  }
});

test("each operator's webhooks judge its own Sites, and inject its own Sites' pods", async () => {
  const tenant = await newTenant();
  const { namespace } = tenant;
  const start = async (name: string, className: string, ...flags: string[]) => {
    const webhooks = [await registerWebhooks(name, className), `--sidecar-container={"image": "${name}"}`];
    return startOperator(await newNamespace("fleet"), [`--class-name=${className}`, ...webhooks, ...flags]);
  };
  await start("stagecache-operator", "");
  const classed = await start("stagecache-internal-operator", "internal", "--fleet-has-geoip");
  const nordic = { hosts: ["nordic.test"], metadata: [geographic] };
  await expect.poll(() => tenant.site("nordic", { ...nordic, className: "internal" }).then(Boolean, String)).toBe(true);
  await expect(tenant.site("nordic", nordic)).rejects.toThrow("geoip");
  await expect(tenant.site("nordic", { ...nordic, className: "internal", typo: 1 })).rejects.toThrow("typo");
  await expect(tenant.site("nordic", { ...nordic, className: "Internal" })).rejects.toThrow("spec.className");
  await expect(tenant.stages("nordic", geographicStages)).rejects.toThrow("geoip");
  const labels = { "stagecache.io/class": "internal" };
  await admin.apply(stages, { metadata: { namespace, name: "nordic", labels }, spec: geographicStages });

  await kubectl("create", "serviceaccount", "default", "--namespace", namespace);
  await tenant.site("outer", { hosts: ["*"], mode: "sidecar" });
  await tenant.site("inner", { hosts: ["*"], mode: "sidecar", className: "internal" });
  let count = 0;
  const injected = async (site: string, more = {}) => {
    const [labels, annotations] = [{ "stagecache.io/inject": "true", ...more }, { "stagecache.io/site": site }];
    const metadata = { namespace, name: `pod-${count++}`, labels, annotations };
    const pod = await admin.create(pods, { metadata, spec: { containers: [{ name: "app", image: "app" }] } });
    await admin.delete(pods, pod);
    return pod.spec.initContainers?.map(({ image }) => image);
  };
  await expect.poll(() => injected("outer").catch(String)).toEqual(["stagecache-operator"]);
  expect(await injected("inner")).toEqual(["stagecache-internal-operator"]);
  expect(await injected("not-yet")).toHaveLength(1);

  await classed.stop();
  await expect(tenant.site("inner", { hosts: ["b.test"], className: "internal" })).rejects.toThrow("failed calling");
  await tenant.site("outer", { hosts: ["a.test"] });
  expect(await injected("not-yet", { "stagecache.io/class": "" })).toEqual(["stagecache-operator"]);
});
