import { expect, test } from "vitest";
import { endpointSlices, services } from "../../../kube/objects.ts";
import { kubectl } from "../kit/commands.ts";
import { admin, newNamespace } from "./api-server.ts";
import { configMapNames, newTenant, runPod, startOperator } from "./kit.ts";

// No proxy runs here, and these pods are none of the fleet's, so nothing dials their addresses.

async function start(...flags: string[]) {
  const [fleet, tenant] = [await newNamespace("fleet"), await newTenant()];
  await startOperator(fleet, flags);
  const siteFor = async (name: string, endpoint: string) => {
    await tenant.source(name, { sources: [{ endpoints: [endpoint] }] });
    await tenant.site(name, { hosts: [`${name}.test`], source: name });
  };
  return { fleet, tenant, siteFor };
}

test("a Site is withdrawn while its origin is another namespace's pod, however it is named", async () => {
  const neighbour = await newNamespace();
  const { fleet, tenant, siteFor } = await start();
  const metadata = { namespace: tenant.namespace, name: "manual", labels: { "kubernetes.io/service-name": "manual" } };
  const pointAt = (address: string) =>
    admin.apply(endpointSlices, { metadata, addressType: "IPv4", endpoints: [{ addresses: [address] }] });
  await admin.create(services, { metadata, spec: { ports: [{ port: 80 }] } });
  await pointAt("10.244.7.1");
  const origins = {
    address: "10.244.7.1",
    "pod-name": `10-244-7-1.${tenant.namespace}.pod.cluster.local`,
    "own-service": `manual.${tenant.namespace}.svc`,
  };
  const allBecome = (reason: string) => Promise.all(Object.keys(origins).map((name) => tenant.becomes(name, reason)));
  for (const [name, endpoint] of Object.entries(origins)) await siteFor(name, endpoint);
  await allBecome("Published");

  await runPod(neighbour, "db", {}, "10.244.7.1:80");
  await allBecome("OriginNotAllowed");
  expect((await tenant.ready("address"))?.message).toContain(`is in the namespace "${neighbour}"`);
  expect(await configMapNames(fleet)).toEqual([]);

  await pointAt("10.244.7.2");
  await tenant.becomes("own-service", "Published");
  await pointAt("10.244.7.1");
  await tenant.becomes("own-service", "OriginNotAllowed");

  const ended = JSON.stringify({ status: { phase: "Succeeded" } });
  await kubectl("patch", "pod/db", "--namespace", neighbour, "--subresource=status", "--patch", ended);
  await allBecome("Published");
});

test("a Site may use its own namespace's pods, and those of an allowed one", async () => {
  const [shared, other] = [await newNamespace("shared"), await newNamespace()];
  const { tenant, siteFor } = await start(`--allow-origin-namespaces=${shared}`);
  const outcomes = [
    [tenant.namespace, "Published"],
    [shared, "Published"],
    [other, "OriginNotAllowed"],
  ];
  for (const [index, [namespace]] of outcomes.entries())
    await runPod(namespace!, "app", {}, `10.244.8.${index + 1}:80`);
  for (const [index, [, reason]] of outcomes.entries()) {
    await siteFor(`site-${index}`, `10.244.8.${index + 1}`);
    await tenant.becomes(`site-${index}`, reason!);
  }
});
