import { readFile } from "node:fs/promises";
import { setTimeout as pause } from "node:timers/promises";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { apply, kubectl, kubectlGet } from "../kit/commands.ts";
import { steadyLoad, untilGone } from "../kit/load.ts";
import { get, invalidate, podAddress, pods, serviceAddress, token } from "../kit/release.ts";

// examples/sidecar as it stands.

const url = "http://catalog.default.svc/products";
let application;

const fromEachPod = () => Promise.all(application.map((pod) => get(podAddress(pod, 18080), url)));

beforeAll(async () => {
  await kubectl("apply", "-f", "examples/sidecar");
  await kubectl("rollout", "status", "--timeout=3m", "deployment/catalog");
  application = await pods("app=catalog", "default");
});

afterAll(() => kubectl("delete", "--wait=false", "-f", "examples/sidecar"));

test("the injected sidecar serves its application through the application's Service", async () => {
  const service = await serviceAddress("catalog", { namespace: "default" });

  await expect
    .poll(() => get(service, url))
    .toMatchObject({ cache: "hit", headers: { "x-api-version": "v1" }, body: expect.stringContaining("scones") });
  expect(application[0].spec.initContainers).toMatchObject([{ name: "stagecache", restartPolicy: "Always" }]);
});

test("Node's heap may fill the container, in a sidecar and in the fleet", async () => {
  const optionsIn = async (...place) => (await kubectl("exec", ...place, "--", "printenv", "NODE_OPTIONS")).trim();

  expect(await optionsIn("deployment/catalog", "-c", "stagecache")).toBe("--max-old-space-size=256");
  expect(await optionsIn("deployment/stagecache-proxy", "-n", "stagecache")).toBe("--max-old-space-size=512");
});

test("a pod with the sidecar meets the restricted Pod Security level", async () => {
  const { template } = (await kubectlGet("deployment/catalog")).spec;
  const metadata = { ...template.metadata, name: "catalog", namespace: "stagecache" };
  const pod = { apiVersion: "v1", kind: "Pod", metadata, spec: template.spec };

  // The release's namespace enforces that level.
  const admitted = JSON.parse(await apply(JSON.stringify(pod), "--dry-run=server", "--output=json"));

  expect(admitted.spec.initContainers).toMatchObject([{ name: "stagecache" }]);
});

test("an edit reaches the sidecars well before the kubelet would refresh their volumes, and their cache stays", async () => {
  await fromEachPod();
  const edited = (await readFile("examples/sidecar/site.yaml", "utf8")).replace("value: v1", "value: v2");

  const began = performance.now();
  await apply(edited);
  const changed = { cache: "hit", headers: { "x-api-version": "v2" } };
  await expect.poll(fromEachPod, { timeout: 40_000 }).toMatchObject([changed, changed]);
  console.log(`from kubectl apply to both sidecars: ${Math.round(performance.now() - began)} ms`);
});

test("the Site's own token invalidates every sidecar, and the fleet's token none", async () => {
  const before = await fromEachPod();
  const admin = podAddress(application[0], 19090);
  const event = { type: "uri", selectors: [url] };

  expect(await invalidate(admin, await token(), event)).toMatchObject({ status: 401 });
  expect(await fromEachPod()).toMatchObject([{ cache: "hit" }, { cache: "hit" }]);

  const answer = await invalidate(admin, await token("catalog-stagecache", "default"), event);
  expect(answer).toMatchObject({ status: 200, invalidated: 2, peers: { confirmed: 1, pending: 0 } });
  const after = await fromEachPod();
  expect(after).toMatchObject([{ cache: "miss" }, { cache: "miss" }]);
  for (const { body } of before) expect(after.map((fresh) => fresh.body)).not.toContain(body);
});

test("a pod that is held in its own init container holds back no invalidation", async () => {
  const { metadata, spec } = (await kubectlGet("deployment/catalog")).spec.template;
  const initContainers = [
    { name: "held", image: "node:24-slim", command: ["sleep", "inf"], securityContext: { runAsUser: 1000 } },
  ];
  const held = { metadata: { ...metadata, name: "held" }, spec: { ...spec, initContainers } };
  await apply(JSON.stringify({ apiVersion: "v1", kind: "Pod", ...held }));
  onTestFinished(async () => void (await kubectl("delete", "pod/held", "--now")));
  const [admin, bearer] = [podAddress(application[0], 19090), await token("catalog-stagecache", "default")];
  const listed = () =>
    kubectl("get", "endpointslices", "-l", "kubernetes.io/service-name=catalog-stagecache", "-oyaml");
  await expect.poll(listed).toContain("name: held");

  // DNS may hide the pod from the sidecars for 5 s, and they ask once a second.
  for (const until = Date.now() + 12_000; Date.now() < until; await pause(500)) {
    await fromEachPod();
    const answer = await invalidate(admin, bearer, { type: "uri", selectors: [url] });
    expect(answer).toMatchObject({ status: 200, invalidated: 2, peers: { confirmed: 1, pending: 0 } });
  }
  expect((await kubectlGet("pod/held")).status.phase).toBe("Pending");
});

test("a rolling restart of the application under load loses no request", async () => {
  const load = steadyLoad(await serviceAddress("catalog", { namespace: "default" }), "http://catalog");
  await load.carryOn(50);

  await kubectl("rollout", "restart", "deployment/catalog");

  await untilGone(application.map((pod) => pod.metadata.name));
  await load.expectNoLoss();
});
