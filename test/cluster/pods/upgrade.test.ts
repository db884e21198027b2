import { setTimeout as pause } from "node:timers/promises";
import { expect, onTestFailed, onTestFinished, test } from "vitest";
import { startOrigin } from "../../kit/origin.ts";
import { kubectl, kubectlGet } from "../kit/commands.ts";
import { echoPath, steadyLoad, untilGone } from "../kit/load.ts";
import { versionedSite } from "../kit/manifests.ts";
import {
  clusterDirectory,
  get,
  inRelease,
  install,
  invalidate,
  lastRelease,
  podAddress,
  pods,
  serviceAddress,
  token,
  uninstall,
} from "../kit/release.ts";
import { deploy, exposeToPods } from "../kit/sites.ts";

const sidecarExample = `${process.env.LAST_RELEASE_DIR}/examples/sidecar`;

// The origin of each URL answers differently every time.
const fleet = {
  find: () => pods("app.kubernetes.io/component=proxy"),
  ports: { traffic: 8080, admin: 9090 },
  url: "http://shop.example.test/price",
};
const sidecars = {
  find: () => pods("app=catalog", "default"),
  ports: { traffic: 18080, admin: 19090 },
  url: "http://catalog/price",
};

const isReady = ({ metadata, status }) =>
  !metadata.deletionTimestamp && status.conditions.some(({ type, status }) => type === "Ready" && status === "True");
const isOld = ({ spec }) =>
  [...spec.containers, ...(spec.initContainers ?? [])].some(({ image }) => image === lastRelease.image);

/** The last release in a cluster that has never had another. */
async function installLastRelease() {
  await uninstall();
  await kubectl("delete", "secrets,configmaps,leases", "--all", ...inRelease);
  await kubectl("delete", "--filename=crds");
  await install({ source: lastRelease.chart, image: lastRelease.image });
}

/** Invalidates through this pod, and tells whether the answer was a 200. After one, no pod may serve what it had. */
async function invalidationHolds({ ports, url }, bearer, ready, through) {
  // A pod may stop meanwhile. That it loses no request is for the steady load to show.
  const gone = () => undefined;
  const read = async () =>
    (await Promise.all(ready.map((pod) => get(podAddress(pod, ports.traffic), url).catch(gone))))
      .filter((answer) => answer?.status === 200)
      .map(({ body }) => body);
  const before = await read();
  const answer = await invalidate(podAddress(through, ports.admin), bearer, { type: "uri", selectors: [url] }).catch(
    gone,
  );
  if (answer?.status !== 200) return false;
  const after = await read();
  expect(after.filter((body) => before.includes(body))).toEqual([]);
  return before.length === ready.length && after.length === ready.length;
}

/** Holds a rollout halfway, where old and new pods are ready, to invalidate through each; then all through its end. */
async function invalidateThroughRollout(group, bearer, deployment: string[]) {
  const ready = async () => (await group.find()).filter(isReady);
  await expect.poll(async () => (await group.find()).some((pod) => !isOld(pod)), { timeout: 180_000 }).toBe(true);
  await kubectl("rollout", "pause", ...deployment);
  try {
    await expect.poll(async () => new Set((await ready()).map(isOld)).size).toBe(2);
    const mixed = await ready();
    for (const pod of mixed) {
      // Not expect.poll, which would also try again after a stale answer.
      let tries = 0;
      while (!(await invalidationHolds(group, bearer, mixed, pod))) expect(++tries).toBeLessThan(10);
    }
  } finally {
    await kubectl("rollout", "resume", ...deployment);
  }

  const answers = [];
  while ((await group.find()).some(isOld)) {
    const now = await ready();
    answers.push(await invalidationHolds(group, bearer, now, now[answers.length % now.length]));
    await pause(500);
  }
  console.log(`${answers.filter(Boolean).length} of ${answers.length} later invalidations were confirmed and checked`);
}

async function resources() {
  const { items } = await kubectlGet("stagecache", "--all-namespaces");
  return items.map(({ metadata: { uid, generation }, spec }) => ({ uid, generation, spec }));
}

test.runIf(clusterDirectory)(
  "the last release, with Sites and a sidecar, is upgraded under load: no request fails, and invalidations hold",
  { timeout: 600_000 },
  async () => {
    // Later tests expect today's release.
    onTestFailed(async () => void (await install()), 300_000);
    await installLastRelease();
    const origin = await startOrigin(({ url }) => echoPath({ url: `${url} ${origin.requests.length}` }));
    const endpoint = await exposeToPods(origin);
    await deploy(`${versionedSite("shop", endpoint)}---${versionedSite("blog", endpoint)}`);
    await kubectl("apply", "--filename", sidecarExample);
    onTestFinished(async () => void (await kubectl("delete", "--wait=false", "--filename", sidecarExample)));
    await kubectl("rollout", "status", "--timeout=3m", "deployment/catalog");
    const catalog = await serviceAddress("catalog", { namespace: "default" });
    await expect.poll(() => get(catalog, sidecars.url)).toMatchObject({ status: 200 });
    const [fleetToken, sidecarToken] = [await token(), await token("catalog-stagecache", "default")];
    const old = [...(await pods("app.kubernetes.io/name=stagecache")), ...(await sidecars.find())];
    expect(old.map(isOld)).toEqual(Array(7).fill(true));
    const before = await resources();
    const loads = [
      steadyLoad(await serviceAddress("stagecache"), "http://shop.example.test"),
      steadyLoad(catalog, "http://catalog"),
    ];

    await Promise.all([
      install(),
      invalidateThroughRollout(fleet, fleetToken, [...inRelease, "deployment/stagecache-proxy"]),
    ]);
    await untilGone(old.filter(({ metadata }) => metadata.namespace === "stagecache").map((pod) => pod.metadata.name));
    // The old sidecars read what the new operator publishes, and report to it.
    for (const name of ["shop", "blog", "catalog"]) {
      const count = name === "catalog" ? 2 : 3;
      await expect
        .poll(async () => (await kubectlGet(`site/${name}`)).status.proxies)
        .toEqual({ loaded: count, total: count });
    }
    await kubectl("rollout", "restart", "deployment/catalog");
    await invalidateThroughRollout(sidecars, sidecarToken, ["deployment/catalog"]);

    for (const load of loads) await load.expectNoLoss();
    await kubectl("wait", "--for=condition=Ready", "--timeout=0", "sites", "--all");
    expect(before).toHaveLength(9);
    expect(await resources()).toEqual(before);
  },
);
