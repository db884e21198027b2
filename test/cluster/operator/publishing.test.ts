import { expect, test } from "vitest";
import { configMaps, encodeSecret, pods, secrets, services } from "../../../kube/objects.ts";
import { renewCertificates } from "../../../operator/webhooks/certificates.ts";
import { gate, startOrigin } from "../../kit/origin.ts";
import { kubectl } from "../kit/commands.ts";
import { admin, newNamespace } from "./api-server.ts";
import {
  answering,
  configMapNames,
  newTenant,
  runPod,
  siteAnswering,
  stages,
  startOperator,
  startProxy,
} from "./kit.ts";

async function startFleet(...flags: string[]) {
  const [fleet, tenant] = [await newNamespace("fleet"), await newTenant()];
  const [operator, proxy] = await Promise.all([
    startOperator(fleet, flags),
    startProxy(fleet, "--tls-listen=127.0.0.1:0"),
  ]);
  const published = (name: string) => ({ namespace: fleet, name: `site.${tenant.namespace}.${name}` });
  return { fleet, tenant, operator, proxy, published };
}

test("resources applied in any order are served, edited with one write, and removed", async () => {
  const { fleet, tenant, operator, proxy } = await startFleet();
  await tenant.site("other", siteAnswering("other", "other.test"));
  await tenant.site("shop", { hosts: ["shop.test"], stages: "rules" });
  await tenant.becomes("shop", "MissingReference");
  expect((await tenant.ready("shop"))?.message).toContain('spec.stages: there is no ProcessingStages "rules"');

  await tenant.stages("rules", answering("one"));
  await kubectl("wait", "--for=condition=Ready", "site/shop", "site/other", "stages/rules", "-n", tenant.namespace);
  await expect.poll(() => proxy.body("shop.test")).toBe("one");

  await tenant.stages("rules", answering("two"));
  await expect.poll(() => proxy.body("shop.test")).toBe("two");
  await expect.poll(() => operator.metric('stagecache_operator_writes_total{kind="ConfigMap"')).toBe(3);
  await expect.poll(() => operator.metric('stagecache_operator_sites{ready="true"}')).toBe(2);

  await tenant.delete("shop");
  await expect.poll(() => proxy.body("shop.test")).toBe(404);
  expect(await configMapNames(fleet)).toEqual([`site.${tenant.namespace}.other`]);
});

test("an edit goes ahead of a crowd of new Sites, unless it wants a host that one of them asked for first", async () => {
  const { tenant, operator, published } = await startFleet();
  for (const name of ["modest", "greedy"]) await tenant.site(name, siteAnswering("one", `${name}.test`));
  for (const name of ["modest", "greedy"]) await tenant.becomes(name, "Published");
  await operator.frozen(async () => {
    await Promise.all(Array.from({ length: 60 }, (_, at) => tenant.site(`new-${at}`, { hosts: [`${at}.test`] })));
    await tenant.site("last", { hosts: ["wanted.test"] });
    await tenant.site("greedy", siteAnswering("two", "greedy.test", "wanted.test"));
    await tenant.site("modest", siteAnswering("two", "modest.test"));
  });
  await tenant.becomes("greedy", "HostConflict");
  for (const name of ["modest", "last"]) await tenant.becomes(name, "Published");
  const writtenAt = async (name: string) =>
    Number((await admin.get(configMaps, published(name)))?.metadata.resourceVersion);
  expect(await writtenAt("modest")).toBeLessThan((await writtenAt("last")) - 30);
});

test("a Site that turns invalid says where, keeps its last good version, and has its drift repaired", async () => {
  const { tenant, proxy, published } = await startFleet();
  await tenant.stages("rules", answering("good"));
  await tenant.site("shop", { hosts: ["shop.test"], stages: "rules" });
  await tenant.becomes("shop", "Published");
  const good = await admin.get(configMaps, published("shop"));

  await tenant.stages("rules", { "client-request": [{ match: "req.uri.pth == '/'", "stage-metadata": {} }] });
  await Promise.all([tenant.becomes("shop", "Invalid"), tenant.becomes("rules", "Invalid", stages)]);
  expect((await tenant.ready("shop"))?.message).toMatch(/client-request\[0\]\.match, column \d+.*last good version/s);

  const drifts = [
    () => admin.patch(configMaps, published("shop"), { data: { "metadata.json": "{}", "stray.json": "{}" } }),
    () => admin.patch(configMaps, published("shop"), { metadata: { labels: null, annotations: null } }),
    () => admin.patch(configMaps, published("shop"), { metadata: { labels: { "stagecache.io/class": "other" } } }),
    () => admin.patch(configMaps, published("shop"), { data: { "site.json": "" }, immutable: true }),
    async () => admin.delete(configMaps, (await admin.get(configMaps, published("shop")))!),
  ];
  for (const drift of drifts) {
    await drift();
    const state = () => admin.get(configMaps, published("shop")).then((live) => [live?.data, live?.metadata.labels]);
    await expect.poll(state).toEqual([good?.data, good?.metadata.labels]);
  }
  await expect.poll(() => proxy.body("shop.test")).toBe("good");
  expect(await tenant.events()).toEqual(
    expect.arrayContaining(
      [/Normal +Published +site/, /Warning +Invalid +site/, /DriftRepaired/].map((line) => expect.stringMatching(line)),
    ),
  );
});

test("a secret is read only when labelled and of the Site's namespace, rotates, and shows nowhere else", async () => {
  const { tenant, operator, proxy, published } = await startFleet();
  const [neighbour, origin] = [await newTenant(), await startOrigin({ headers: { "cache-control": "no-store" } })];
  const secret = (namespace: string, label: string, key: string) =>
    admin.apply(secrets, {
      metadata: { namespace, name: "origin", labels: { "stagecache.io/secret": label } },
      data: encodeSecret({ key }),
    });
  await secret(neighbour.namespace, "true", "the-neighbour's");
  await secret(tenant.namespace, "false", "first-secret");
  const value = { "secret-store-id": "origin", "secret-path": "/key" };
  const auth = { "auth-type": "MI.HeaderAuth", "auth-value": { "header-name": "x-key", "header-value": value } };
  await tenant.source("shop", { sources: [{ endpoints: [origin.endpoint], "acquisition-auth": auth }] });
  await tenant.site("shop", { hosts: ["shop.test"], source: "shop" });
  await expect
    .poll(async () => (await tenant.ready("shop"))?.message)
    .toContain(`kubectl label secret origin stagecache.io/secret=true --overwrite --namespace ${tenant.namespace}`);

  const sentKey = () => proxy.get("shop.test").then(() => origin.requests.at(-1)?.headers["x-key"]);
  for (const key of ["first-secret", "second-secret"]) {
    await secret(tenant.namespace, "true", key);
    await expect.poll(sentKey).toBe(key);
  }
  const shown = [
    admin.get(configMaps, published("shop")),
    tenant.status("shop"),
    tenant.events(),
    proxy.ask("/status"),
  ];
  expect(JSON.stringify([await Promise.all(shown), operator.logs, proxy.logs])).not.toMatch(/(first|second)-secret/);

  await tenant.source("shop", { sources: [{ endpoints: [origin.endpoint] }] });
  await expect.poll(() => admin.get(secrets, published("shop"))).toBeUndefined();
  await expect.poll(sentKey).toBeUndefined();
  await expect.poll(() => proxy.metric("stagecache_config_broken")).toBe(0);
});

test("the status counts the proxies that have loaded a Site, and names detained endpoints", async () => {
  const { fleet, tenant, proxy } = await startFleet();
  const [sick, elsewhere] = [await startOrigin({ status: 503 }), await startOrigin({ status: 404 })];
  const labels = { "app.kubernetes.io/component": "proxy" };
  await runPod(fleet, "proxy-0", labels, proxy.addresses.adminListen!);
  const mute = await runPod(fleet, "proxy-1", labels, elsewhere.endpoint);
  const trigger = {
    "error-codes": ["5xx"],
    trigger: { "trigger-value": { "event-count": 1, "time-window-millisec": 9000 } },
  };
  const detention = { "http-error-code-trigger": trigger, "detention-seconds": 60 };
  await tenant.source("shop", { sources: [{ endpoints: [sick.endpoint], "endpoint-detention": detention }] });
  await tenant.site("shop", { hosts: ["shop.test"], source: "shop" });
  await expect
    .poll(() => tenant.status("shop"))
    .toMatchObject({ proxies: { loaded: 1, total: 2 }, publishedGeneration: 1 });

  await proxy.get("shop.test");
  await admin.delete(pods, mute);
  const detained = [{ endpoint: sick.endpoint, proxies: 1 }];
  await expect.poll(() => tenant.status("shop")).toMatchObject({ proxies: { loaded: 1, total: 1 }, detained });
  const table = await kubectl("get", "scsite", "--namespace", tenant.namespace);
  expect(table).toMatch(new RegExp(`shop +True +Published +\\["shop.test"\\] +1 +1 +${sick.endpoint}`));
});

test("a Link is fetched from allowed hosts only, and tried again until it answers", async () => {
  const { tenant, proxy } = await startFleet("--allow-link-hosts=127.0.0.1");
  let isUp = false;
  const target = JSON.stringify(siteAnswering("linked").metadata[0]);
  const server = await startOrigin(() => (isUp ? { body: target } : { status: 503 }));
  await tenant.site("shop", { hosts: ["shop.test"], metadata: [{ href: `http://localhost:${server.port}/rules` }] });
  await expect.poll(async () => (await tenant.ready("shop"))?.message).toContain("Links to localhost are not allowed");
  expect(server.requests).toEqual([]);

  await tenant.site("shop", { hosts: ["shop.test"], metadata: [{ href: `http://${server.endpoint}/rules` }] });
  await tenant.becomes("shop", "LinkFailed");
  isUp = true;
  await expect.poll(() => proxy.body("shop.test")).toBe("linked");
});

test("Links that hang hold up no other Site, and are served once they answer", async () => {
  const { tenant, proxy } = await startFleet("--allow-link-hosts=127.0.0.1");
  const answer = gate();
  const server = await startOrigin({ waitFor: answer.opened, body: JSON.stringify(siteAnswering("late").metadata[0]) });
  const names = Array.from({ length: 20 }, (_, index) => `slow-${index}`);
  for (const name of names) {
    await tenant.site(name, { hosts: [`${name}.test`], metadata: [{ href: `http://${server.endpoint}/${name}` }] });
  }
  await tenant.site("quick", siteAnswering("quick", "quick.test"));
  await tenant.becomes("quick", "Published");
  expect(await tenant.status("slow-0"), "the first Link has not timed out yet").toBeUndefined();
  answer.open();
  for (const name of names) await expect.poll(() => proxy.body(`${name}.test`)).toBe("late");
});

test("a Site's certificate is served for its hosts only, and a renewal is picked up unless it is broken", async () => {
  const { tenant, proxy } = await startFleet();
  const issued = await renewCertificates({}, ["shop.test"], Date.now());
  const renew = (certificate: string, key: string) =>
    admin.apply(secrets, {
      metadata: { namespace: tenant.namespace, name: "tls", labels: { "stagecache.io/secret": "true" } },
      type: "kubernetes.io/tls",
      data: encodeSecret({ "tls.crt": certificate, "tls.key": key }),
    });
  await renew(issued["tls.crt"], issued["tls.key"]);
  await tenant.site("plain", siteAnswering("plain", "plain.test"));
  await tenant.site("shop", { ...siteAnswering("shop", "shop.test"), tls: { secretName: "tls" } });
  await expect.poll(() => proxy.certificateFor("shop.test")).toBe(issued["tls.crt"]);
  expect(await proxy.certificateFor("plain.test")).toBeUndefined();

  await renew(issued["next.crt"], issued["tls.key"]);
  await tenant.becomes("shop", "Invalid");
  expect(await proxy.certificateFor("shop.test")).toBe(issued["tls.crt"]);
  await renew(issued["next.crt"], issued["next.key"]);
  await expect.poll(() => proxy.certificateFor("shop.test")).toBe(issued["next.crt"]);
});

test("a Site is withdrawn when its origin turns out to be another namespace's Service", async () => {
  const [fleet, tenant, neighbour] = [await newNamespace("fleet"), await newTenant(), await newNamespace()];
  await tenant.source("shop", { sources: [{ endpoints: [`db.${neighbour}`] }] });
  await tenant.site("shop", { hosts: ["shop.test"], source: "shop" });
  await startOperator(fleet);
  await tenant.becomes("shop", "Published");
  await admin.create(services, { metadata: { namespace: neighbour, name: "db" }, spec: { ports: [{ port: 80 }] } });
  await tenant.becomes("shop", "OriginNotAllowed");
  expect(await configMapNames(fleet)).toEqual([]);
});
