import { afterAll, beforeAll, expect, test } from "vitest";
import { startOrigin } from "../../kit/origin.ts";
import { helm, kubectl, kubectlGet } from "../kit/commands.ts";
import { ofClass, versionedSite } from "../kit/manifests.ts";
import { get, install, pods, proxies, proxiesServing, uninstall } from "../kit/release.ts";
import { deploy, exposeToPods } from "../kit/sites.ts";

// A second fleet beside the shared one. It also has the values that only running pods can put to the test.

const namespace = "private";
const values = [
  ...["className=private", "proxy.replicas=2", "proxy.preStopSeconds=0", "nameOverride=private"],
  ...["operator.replicas=1", "operator.hostNetwork=true", "operator.ports.admin=19091", "operator.ports.webhook=19443"],
  ...["proxy.podSecurityContext.runAsUser=1000680000", "proxy.podSecurityContext.fsGroup=null"],
  ...["service.type=NodePort", "service.nodePorts.http=30080"],
];
const second = { name: "private-fleet-with-a-name-as-long-as-helm-will-take-1", namespace, values };

beforeAll(() => install(second));
afterAll(() => uninstall(second));

test("a second release of the same class is refused, with the reason", async () => {
  await expect(install({ name: "twin", namespace: "twin" })).rejects.toThrow(
    "the release stagecache in the namespace stagecache already serves the Sites that have no className",
  );
});

test("each fleet serves the Sites of its class alone, and a Site moves when its class is edited", async () => {
  const endpoint = await exposeToPods(await startOrigin());
  await deploy(versionedSite("shop", endpoint));
  await deploy(ofClass("private", versionedSite("intranet", endpoint)), namespace);
  const [{ address: publicFleet }] = await proxies();
  const privateFleet = `${(await pods("app.kubernetes.io/component=proxy", namespace))[0].status.hostIP}:30080`;
  const statuses = (site) =>
    Promise.all(
      [publicFleet, privateFleet].map(async (fleet) => (await get(fleet, `http://${site}.example.test/`)).status),
    );

  await expect.poll(() => statuses("intranet")).toEqual([404, 200]);
  expect(await statuses("shop")).toEqual([200, 404]);
  await expect.poll(async () => (await kubectlGet("site/intranet")).status.proxies).toEqual({ loaded: 2, total: 2 });

  await kubectl("patch", "site/shop", "--type=merge", "--patch", '{"spec": {"className": "private"}}');

  await expect.poll(() => statuses("shop")).toEqual([404, 200]);
  await expect.poll(() => proxiesServing("default/shop")).toBe(0);
});

test("helm test passes with a name of 53 characters, another user, and the operator on the node's network", async () => {
  const [{ name }] = await proxies(namespace);
  const [operator] = await pods("app.kubernetes.io/component=operator", namespace);

  expect(second.name).toHaveLength(53);
  expect((await helm("test", second.name, `--namespace=${namespace}`, "--logs")).match(/^ok: /gm)).toHaveLength(3);
  expect(await kubectl("exec", `--namespace=${namespace}`, name, "--", "id", "-u")).toBe("1000680000\n");
  expect(operator.status.podIP).toBe(operator.status.hostIP);
});

test("turning the autoscaler on keeps the running pods", async () => {
  const before = await proxies(namespace);

  await install({ ...second, values: [...values, "proxy.autoscaling.enabled=true"] });

  expect(await proxies(namespace)).toEqual(before);
  expect((await kubectlGet("horizontalpodautoscalers", `--namespace=${namespace}`)).items).toHaveLength(1);
});
