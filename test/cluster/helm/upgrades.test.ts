import { describe, expect, test } from "vitest";
import { helm, kubectl, kubectlGet } from "../kit/commands.ts";
import { lastRelease } from "../kit/release.ts";
import { objectsOf } from "../kit/render.ts";
import { release, withoutCrds } from "./kit.ts";

const inEdge = "--namespace=edge";
const autoscaling = { enabled: true };
const disk = (settings = {}) => ({ cache: { disk: { persistent: true, ...settings } } });

const replicas = async (kind = "deployment") => (await kubectlGet(`${kind}/edge-proxy`, inEdge)).spec.replicas;
const manifest = async () => objectsOf(await helm("get", "manifest", "edge", inEdge));

async function workloads() {
  const { items } = await kubectlGet("deployments,statefulsets", inEdge, "-l", "app.kubernetes.io/component=proxy");
  return items.map(({ kind }) => kind);
}

function markReady(kind: string, count: number) {
  const status = JSON.stringify({ status: { replicas: count, readyReplicas: count } });
  return kubectl("patch", `${kind}/edge-proxy`, inEdge, "--subresource=status", "--type=merge", "--patch", status);
}

// Helm 4 applies server-side. Helm 3, and Helm 4 for a release that Helm 3 installed, merges on the client.
describe.each(["--server-side=true", "--server-side=false"])("with %s", (mode) => {
  const autoscaleTo = (count) => kubectl("scale", "deployment/edge-proxy", inEdge, `--replicas=${count}`);

  test("turning the autoscaler on keeps the number of pods, and so does each later upgrade", async () => {
    const { upgrade } = release("edge", "edge", withoutCrds, mode);
    await upgrade({ proxy: { replicas: 5 } });

    await upgrade({ proxy: { autoscaling } });
    expect(await replicas()).toBe(5);
    await upgrade({ proxy: { autoscaling } });
    expect(await replicas()).toBe(5);

    await autoscaleTo(7);
    await upgrade({ proxy: { autoscaling } });
    await upgrade({ proxy: { autoscaling } });
    expect(await replicas()).toBe(7);
  });

  test("a release that always had the autoscaler keeps its pods through an upgrade and a rollback", async () => {
    const { upgrade, upgradeTo } = release("edge", "edge", withoutCrds, mode);
    await upgradeTo(lastRelease.chart, { proxy: { autoscaling } });
    await autoscaleTo(6);

    await upgrade({ proxy: { autoscaling } });
    await autoscaleTo(7);
    await helm("rollback", "edge", inEdge, mode);

    expect(await replicas()).toBe(7);
  });
});

test("turning persistent disks on, or off, leaves the old pods until an upgrade finds the new ones ready", async () => {
  const { upgrade } = release("edge", "edge", withoutCrds);
  await upgrade({ proxy: { replicas: 4 } });
  const { spec } = await kubectlGet("deployment/edge-proxy", inEdge);

  expect(await upgrade({ proxy: { ...disk(), autoscaling } })).toContain("run the same helm upgrade again");
  expect((await kubectlGet("deployment/edge-proxy", inEdge)).spec).toEqual(spec);
  expect(await replicas("statefulset")).toBe(4);
  await upgrade({ proxy: { ...disk(), autoscaling } });
  expect(await workloads()).toEqual(["Deployment", "StatefulSet"]);

  await markReady("statefulset", 4);
  await upgrade({ proxy: { ...disk(), autoscaling } });
  expect(await workloads()).toEqual(["StatefulSet"]);

  await upgrade();
  expect(await workloads()).toEqual(["Deployment", "StatefulSet"]);
  await markReady("deployment", 2);
  await upgrade();
  expect(await workloads()).toEqual(["Deployment"]);
});

test("a change to the claims is refused with the way to make it, and other changes are taken", async () => {
  const { upgrade } = release("edge", "edge", withoutCrds);
  await upgrade({ proxy: disk({ size: "1.1Gi" }) });

  await upgrade({ commonLabels: { team: "edge" }, proxy: { ...disk({ size: "1.1Gi" }), autoscaling } });
  await expect(upgrade({ proxy: disk({ size: "1.1Gi", storageClassName: "fast" }) })).rejects.toThrow("cannot change");
  await expect(upgrade({ proxy: disk({ size: "2Gi" }) })).rejects.toThrow("statefulset edge-proxy --cascade=orphan");

  const status = JSON.stringify({ status: { desiredReplicas: 6 } });
  await kubectl("patch", "hpa/edge-proxy", inEdge, "--subresource=status", "--type=merge", "--patch", status);
  await kubectl("delete", "statefulset/edge-proxy", inEdge);
  await upgrade({ proxy: { ...disk({ size: "2Gi" }), autoscaling } });
  expect(await replicas("statefulset")).toBe(6);
});

test("an upgrade from the last release with --reuse-values, which lacks every new default, changes nothing else", async () => {
  const { upgrade, upgradeTo } = release("edge", "edge", withoutCrds);
  const values = { service: { type: "NodePort" }, proxy: { cache: { disk: { enabled: true } } } };
  await upgradeTo(lastRelease.chart, values);
  const released = await manifest();

  await upgrade({}, "--reuse-values");
  const reused = await manifest();
  await upgrade(values);

  expect(reused).toEqual(await manifest());
  expect(Object.keys(reused)).toEqual(expect.arrayContaining(Object.keys(released)));
});
