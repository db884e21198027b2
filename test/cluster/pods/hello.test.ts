import { readFile } from "node:fs/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { apply, helm, kubectl, kubectlGet, run } from "../kit/commands.ts";
import { alertMetrics, dashboardQueries, isOfOperator, withoutData } from "../kit/monitoring.ts";
import { startPrometheus } from "../kit/prometheus.ts";
import { get, inRelease, podAddress, pods, proxies, serviceAddress, token } from "../kit/release.ts";

// The first steps of docs/kubernetes.md, with examples/hello as it stands. The tests tell one story, in order.

const site = "http://hello.example.com";
const primary = "hello-primary.default.svc:8080";
let service;
let fleet;

const fromEachProxy = (path) => Promise.all(fleet.map(({ address }) => get(address, site + path)));

async function scrapeAnnotatedPods() {
  const targets = (await pods("app.kubernetes.io/name=stagecache")).flatMap((pod) => {
    const { "prometheus.io/scrape": scrape, "prometheus.io/port": port } = pod.metadata.annotations ?? {};
    return scrape === "true" && !pod.metadata.deletionTimestamp ? [podAddress(pod, Number(port))] : [];
  });
  return startPrometheus(targets);
}

beforeAll(async () => {
  await kubectl("apply", "-f", "examples/hello");
  await kubectl("wait", "--for=condition=Ready", "--timeout=60s", "site/hello");
  await kubectl("wait", "--for=condition=Available", "--timeout=3m", "deploy/hello-primary", "deploy/hello-backup");
  await kubectl("wait", "--for=jsonpath={.status.proxies.loaded}=3", "--timeout=60s", "site/hello");
  [service, fleet] = await Promise.all([serviceAddress("stagecache"), proxies()]);
});

afterAll(() => kubectl("delete", "--ignore-not-found", "--wait=false", "-f", "examples/hello"));

test("a request through the Service is served, transformed and cached", async () => {
  // kube-proxy routes to a pod a moment after it is ready.
  for (const name of ["hello-primary", "hello-backup"]) {
    const origin = await serviceAddress(name, { namespace: "default", port: 8080 });
    await expect.poll(() => get(origin, site)).toMatchObject({ status: 200 });
  }

  const first = await get(service, `${site}/`);
  expect(first).toMatchObject({ status: 200, cache: "miss", headers: { "x-greeting": "hello" } });
  expect(first.body).toContain("from the primary");
  expect(first.headers.server).toBeUndefined();

  await expect.poll(() => get(service, `${site}/`)).toMatchObject({ cache: "hit", body: first.body });
});

test("one curl to the invalidation Service clears all three replicas", async () => {
  const before = await fromEachProxy("/news");
  expect(await fromEachProxy("/news")).toMatchObject(before.map(({ body }) => ({ cache: "hit", body })));

  const answer = await run("curl", [
    ...["--silent", "--show-error", "--noproxy", "*", "--write-out", "\n%{http_code}"],
    ...["--header", `Authorization: Bearer ${await token()}`],
    ...["--data", JSON.stringify({ type: "uri", selectors: [`${site}/news`] })],
    `http://${await serviceAddress("stagecache-invalidation")}/invalidate`,
  ]);
  const [body, code] = answer.split(/\n(?=\d+$)/);
  expect([code, JSON.parse(body!)]).toMatchObject(["200", { invalidated: 3, peers: { confirmed: 2, pending: 0 } }]);

  const after = await fromEachProxy("/news");
  expect(after.map(({ cache }) => cache)).toEqual(["miss", "miss", "miss"]);
  for (const { body } of before) expect(after.map((fresh) => fresh.body)).not.toContain(body);
});

test("a failing primary is failed over and detained, as Prometheus, /metrics and the Site's status show", async () => {
  const query = await scrapeAnnotatedPods();
  const detained = `stagecache_endpoint_detained{site="default/hello",endpoint="${primary}"}`;
  expect(await query(`${detained} == 0`)).toHaveLength(3);

  const answer = await get(service, `${site}/broken`);
  expect(answer).toMatchObject({ status: 200, cache: "miss", body: expect.stringContaining("from the backup") });

  await expect.poll(() => query(`${detained} == 1`)).toHaveLength(1);
  const [{ metric }] = await query(`${detained} == 1`);
  expect((await get(metric.instance, "http://admin/metrics")).body).toContain(`${detained} 1`);
  await expect
    .poll(async () => (await kubectlGet("site/hello")).status)
    .toMatchObject({ proxies: { loaded: 3, total: 3 }, detained: [{ endpoint: primary, proxies: 1 }] });
  await expect.poll(() => get(service, `${site}/broken`)).toMatchObject({ cache: "hit", body: answer.body });
});

test("the operator has what the dashboard and the alerts ask of it", async () => {
  const query = await scrapeAnnotatedPods();
  // No Site has a certificate here: operator.test.ts checks that metric.
  const queries = [...dashboardQueries, ...alertMetrics]
    .filter(isOfOperator)
    .filter((query) => !query.includes("site_certificate"));

  await expect.poll(() => withoutData(queries, query), { interval: 1000 }).toEqual([]);
  expect(await query("stagecache_operator_leader == 1")).toHaveLength(1);
});

test("an edit of the ProcessingStages changes the response, and the cache stays", async () => {
  await fromEachProxy("/kept");
  const edited = (await readFile("examples/hello/site.yaml", "utf8")).replace("value: hello", "value: bonjour");

  const began = performance.now();
  await apply(edited);
  const applied = performance.now();
  const changed = { cache: "hit", headers: { "x-greeting": "bonjour" } };
  await expect.poll(() => fromEachProxy("/kept"), { interval: 10 }).toMatchObject([changed, changed, changed]);
  const [inKubectl, after] = [applied - began, performance.now() - applied].map(Math.round);
  console.log(`kubectl apply took ${inKubectl} ms, and all three proxies had the edit ${after} ms later`);
});

test("a bad expression is refused at kubectl apply, with its field", async () => {
  const spec = { "client-request": [{ match: { expression: "req.url == '/'" }, "stage-metadata": {} }] };
  const stages = { apiVersion: "stagecache.io/v1alpha1", kind: "ProcessingStages", metadata: { name: "bad" }, spec };

  await expect(apply(JSON.stringify(stages))).rejects.toThrow(/denied the request.*match\.expression/s);
});

test("helm test passes", async () => {
  const output = await helm("test", "stagecache", ...inRelease, "--logs");

  expect(output.match(/^ok: /gm)).toHaveLength(3);
});

test("the image runs as a user, on a read-only root, with the command on its path", async () => {
  const inProxy = (...command) => kubectl("exec", ...inRelease, fleet[0].name, "--", ...command);

  expect(await inProxy("id", "-u")).toBe("1000\n");
  await expect(inProxy("touch", "/tmp/file")).rejects.toThrow("Read-only file system");
  expect(await inProxy("stagecache", "--version")).toMatch(/\d+\.\d+\.\d+/);
});

test("deleting the Site removes it from the proxies, and leaves nothing behind", async () => {
  const published = () => kubectl("get", "configmaps", ...inRelease, "--output=name");
  expect(await published()).toContain("hello");

  await kubectl("delete", "site/hello");

  await expect.poll(() => fromEachProxy("/")).toMatchObject([{ status: 404 }, { status: 404 }, { status: 404 }]);
  expect(await published()).not.toContain("hello");
});
