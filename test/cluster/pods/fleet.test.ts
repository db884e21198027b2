import { request } from "node:https";
import { expect, onTestFinished, test } from "vitest";
import { parseAddress } from "../../../io/address.ts";
import { selfSigned } from "../../kit/certificate.ts";
import { read, startOrigin, sumOf } from "../../kit/index.ts";
import { apply, kubectl, kubectlGet, run } from "../kit/commands.ts";
import { echoPath } from "../kit/load.ts";
import { versionedSite } from "../kit/manifests.ts";
import { get, proxies, serviceAddress } from "../kit/release.ts";
import { deploy, exposeToPods } from "../kit/sites.ts";

const secureHost = "secure.example.test";

function tlsSecret({ cert, key }) {
  const metadata = { name: "secure", labels: { "stagecache.io/secret": "true" } };
  const stringData = { "tls.crt": cert, "tls.key": key };
  return JSON.stringify({ apiVersion: "v1", kind: "Secret", type: "kubernetes.io/tls", metadata, stringData });
}

function getTrusting(address, ca) {
  const options = { ...parseAddress(address), ca, path: "/a", headers: { host: secureHost }, agent: false };
  return new Promise((resolve, reject) => request(options, resolve).on("error", reject).end()).then(read);
}

test("port 443 serves a Site's certificate, and its renewal", async () => {
  const [first, renewed] = [await selfSigned(secureHost), await selfSigned(secureHost)];
  const site = versionedSite("secure", await exposeToPods(await startOrigin(echoPath)));
  await deploy(`${site.replace("spec: {hosts:", "spec: {tls: {secretName: secure}, hosts:")}---\n${tlsSecret(first)}`);
  const service = await serviceAddress("stagecache", { port: 443 });

  await expect.poll(() => getTrusting(service, first.cert)).toMatchObject({ status: 200, body: "/a" });
  await expect(getTrusting(service, renewed.cert)).rejects.toThrow(/certificate/);

  await apply(tlsSecret(renewed));
  await expect.poll(() => getTrusting(service, renewed.cert)).toMatchObject({ status: 200, body: "/a" });
});

test("a Site that names the fleet's Service as its origin is told why not", async () => {
  const manifests = versionedSite("inward", "stagecache-invalidation.stagecache.svc");
  await apply(manifests);
  onTestFinished(async () => void (await run("kubectl", ["delete", "-f", "-"], manifests)));

  await expect
    .poll(async () => (await kubectlGet("site/inward")).status.conditions)
    .toMatchObject([{ reason: "OriginNotAllowed", message: expect.stringContaining("the fleet itself") }]);
});

test("a Site that gives a proxy's own address does not reach its admin port", async () => {
  const fleet = await proxies();
  const manifests = versionedSite("inward", fleet[0].admin);
  const applyIn = async (namespace: string) => {
    onTestFinished(async () => void (await run("kubectl", ["delete", "-n", namespace, "-f", "-"], manifests)));
    await apply(manifests, "--namespace", namespace);
  };
  await applyIn("default");
  await expect
    .poll(async () => (await kubectlGet("site/inward")).status.conditions)
    .toMatchObject([{ reason: "OriginNotAllowed", message: expect.stringContaining('the namespace "stagecache"') }]);

  // The operator lets a Site use the pods of its own namespace, so this one meets the proxies' own guard.
  await applyIn("stagecache");

  // The fleet learns its own addresses from DNS, which may not yet list a pod that an earlier test has just made.
  for (const { address } of fleet) {
    await expect
      .poll(() => get(address, "http://inward.example.test/healthz"))
      .toMatchObject({
        status: 502,
        headers: { "proxy-status": expect.stringContaining("destination_ip_prohibited") },
      });
  }
});

test("the proxies can read no tenant's Secret, and the operator cannot change a Site", async () => {
  const can = (account, ...what) =>
    kubectl("auth", "can-i", `--as=system:serviceaccount:stagecache:stagecache-${account}`, ...what).catch(String);

  expect(await can("proxy", "list", "secrets", "--namespace=stagecache")).toBe("yes\n");
  expect(await can("proxy", "list", "secrets", "--namespace=default")).toMatch(/\nno$/);
  expect(await can("proxy", "patch", "configmaps", "--namespace=stagecache")).toMatch(/\nno$/);
  expect(await can("operator", "patch", "sites", "--namespace=default")).toMatch(/\nno$/);
});

test("the cache's size follows the memory limit", async () => {
  const { body } = await get((await proxies())[0].admin, "http://admin/metrics");

  expect(Math.floor(sumOf(body, "stagecache_store_limit_bytes", { tier: "memory" }) / 2 ** 20)).toBe(270);
});
