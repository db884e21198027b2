import { mkdir } from "node:fs/promises";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { startOrigin } from "../../kit/origin.ts";
import { apply, kubectl, kubectlGet } from "../kit/commands.ts";
import { echoPath, steadyLoad, untilGone } from "../kit/load.ts";
import { ofClass, versionedSite } from "../kit/manifests.ts";
import {
  clusterDirectory,
  get,
  install,
  invalidate,
  proxies,
  serviceAddress,
  token,
  uninstall,
} from "../kit/release.ts";
import { deploy, exposeToPods } from "../kit/sites.ts";

const namespace = "warm";
const inWarm = `--namespace=${namespace}`;
const values = ["className=warm", "operator.replicas=1", "sidecar.enabled=false", "proxy.shard=true"];
const disks = ["proxy.cache.disk.persistent=true", "proxy.cache.disk.size=1Gi"];
const release = { name: "warm", namespace, values };
const site = "http://warm.example.test";

/** A local volume, whose group the kubelet sets as it does a cloud's disk's. */
async function addVolume(name: string) {
  const path = `${clusterDirectory}/volumes/${name}-${Date.now()}`;
  await mkdir(path, { recursive: true });
  const thisNode = { matchExpressions: [{ key: "kubernetes.io/hostname", operator: "Exists" }] };
  const spec = {
    capacity: { storage: "1Gi" },
    accessModes: ["ReadWriteOnce"],
    local: { path },
    nodeAffinity: { required: { nodeSelectorTerms: [thisNode] } },
  };
  await apply(JSON.stringify({ apiVersion: "v1", kind: "PersistentVolume", metadata: { name }, spec }));
}

async function deploySite(origin) {
  await deploy(ofClass("warm", versionedSite("warm", await exposeToPods(origin))), namespace);
  return serviceAddress("warm", { namespace });
}

// The second test goes on from where the first ends.
describe.runIf(clusterDirectory)("a sharded fleet", () => {
  beforeAll(() => Promise.all([install(release), ...["disk-0", "disk-1", "disk-2"].map(addVolume)]));
  afterAll(() => uninstall(release));

  test("is given persistent disks under load, and loses no request", async () => {
    const load = steadyLoad(await deploySite(await startOrigin(echoPath)), site);
    const old = await proxies(namespace);

    expect(await install({ ...release, values: [...values, ...disks] })).toContain("the same helm upgrade again");
    await install({ ...release, values: [...values, ...disks] });

    await untilGone(old.map(({ name }) => name));
    await load.expectNoLoss();
    expect((await proxies(namespace)).map(({ name }) => name)).toEqual([0, 1, 2].map((n) => `warm-proxy-${n}`));
  });

  test("fetches no body again after a rolling restart, but for those that were purged while a pod was down", async () => {
    let version = "old";
    const origin = await startOrigin(({ url }) => echoPath({ url: `${url} ${version}` }));
    const service = await deploySite(origin);
    // Enough objects that each pod owns some of each kind.
    const paths = (folder) => Array.from({ length: 30 }, (_, index) => `/${folder}/${index}`);
    const [kept, purged] = [paths("kept"), paths("purged")];
    const fetched = () => origin.requests.map(({ url }) => url).filter((url) => !url.startsWith("/new/"));
    async function expectEverywhere(paths, expected) {
      for (const { address } of await proxies(namespace)) {
        const answers = await Promise.all(paths.map((path) => get(address, site + path)));
        expect(answers.map(({ body }) => body)).toEqual(paths.map((path) => `${path} ${expected}`));
      }
    }
    await expectEverywhere([...kept, ...purged], "old");
    // Asked for this often, an object is hot, and every pod has a copy to serve while its owner restarts.
    for (let time = 0; time < 6; time++) await expectEverywhere(["/stored"], "old");
    expect(fetched()).toHaveLength(61);
    origin.requests.length = 0;
    const before = await proxies(namespace);
    const load = steadyLoad(service, site);

    // While the node takes no new pod, the first one that the restart stops stays down.
    await kubectl("cordon", "node");
    onTestFinished(async () => void (await kubectl("uncordon", "node")));
    await kubectl("rollout", "restart", inWarm, "statefulset/warm-proxy");
    await expect.poll(async () => (await kubectlGet("pod/warm-proxy-2", inWarm)).status.phase).toBe("Pending");
    version = "new";
    const [bearer, event] = [await token("warm-token", namespace), { type: "uri-prefix", purge: true }];
    await expect
      .poll(() => invalidate(before[0].admin, bearer, { ...event, selectors: [`${site}/purged/`] }))
      .toMatchObject({ status: 200, peers: { confirmed: 1 } });
    await kubectl("uncordon", "node");
    await kubectl("rollout", "status", inWarm, "--timeout=3m", "statefulset/warm-proxy");
    await load.expectNoLoss();

    for (const { address } of await proxies(namespace)) expect(before.map((old) => old.address)).not.toContain(address);
    await expectEverywhere(kept, "old");
    expect(fetched()).toEqual([]);
    await expectEverywhere(purged, "new");
    expect(fetched().sort()).toEqual(purged.toSorted());
  });
});
