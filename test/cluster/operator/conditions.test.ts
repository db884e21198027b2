import { expect, test } from "vitest";
import { encodeSecret, endpointSlices, secrets, services } from "../../../kube/objects.ts";
import { selfSignedFor } from "../../kit/certificate.ts";
import { kubectl } from "../kit/commands.ts";
import { admin, newNamespace } from "./api-server.ts";
import { newTenant, runPod, siteAnswering, startOperator, startProxy } from "./kit.ts";

const day = 86_400_000;

async function start() {
  const [fleet, tenant] = [await newNamespace("fleet"), await newTenant()];
  const operator = await startOperator(fleet);
  const condition = async (type: string) => (await tenant.status("shop"))?.conditions?.find((one) => one.type === type);
  /** Waits for the condition and its Event. Through all of these the Site stays Ready. */
  const shows = async (type: string, eventType: "Normal" | "Warning", reason: string, text = "") => {
    await expect.poll(() => condition(type)).toMatchObject({ reason, message: expect.stringContaining(text) });
    await expect.poll(tenant.events).toContainEqual(expect.stringMatching(`${eventType} +${reason} +site/shop`));
    expect(await condition("Ready")).toMatchObject({ status: "True" });
  };
  const putCertificate = (cert: string, key: string) =>
    admin.apply(secrets, {
      metadata: { namespace: tenant.namespace, name: "tls", labels: { "stagecache.io/secret": "true" } },
      type: "kubernetes.io/tls",
      data: encodeSecret({ "tls.crt": cert, "tls.key": key }),
    });
  return { fleet, tenant, operator, condition, shows, putCertificate };
}

test("a Site says that its origin's Service is missing, lacks the port or has no ready pod, until that is mended", async () => {
  const { tenant, operator, condition, shows } = await start();
  const metadata = { namespace: tenant.namespace, name: "app" };
  const origin = (endpoint: string) => tenant.source("shop", { sources: [{ endpoints: [endpoint, "example.test"] }] });
  const service = (port: number, annotations = {}) =>
    admin.apply(services, {
      metadata: { ...metadata, annotations },
      spec: { selector: { app: "a" }, ports: [{ port }] },
    });
  // This cluster has no controllers, so the test writes the slice.
  const slice = (...endpoints) => {
    const labels = {
      "kubernetes.io/service-name": "app",
      "endpointslice.kubernetes.io/managed-by": "endpointslice-controller.k8s.io",
    };
    return admin.apply(endpointSlices, { metadata: { ...metadata, labels }, addressType: "IPv4", endpoints });
  };
  await origin(`app.${tenant.namespace}.svc:8080`);
  await tenant.site("shop", { hosts: ["shop.test"], source: "shop" });
  await shows("OriginsReady", "Warning", "ServiceNotFound", `there is no Service ${tenant.namespace}/app`);
  expect(await kubectl("get", "sites", "-n", tenant.namespace)).toMatch(/True +Published .* ServiceNotFound/);
  const series = `stagecache_operator_site_condition{site="${tenant.namespace}/shop",type="OriginsReady"`;
  expect((await operator.ask("/metrics")).body).toContain(`${series},reason="ServiceNotFound"} 0`);
  await origin(`app.${tenant.namespace}:8080`);
  await shows("OriginsReady", "Warning", "ServiceNotFound", `the origin app.${tenant.namespace}:8080`);

  await service(80);
  await shows("OriginsReady", "Warning", "PortNotFound", "has no TCP port 8080, only 80");
  await slice();
  await service(8080);
  await shows("OriginsReady", "Warning", "NoReadyEndpoints", "no ready pod with the labels app=a");
  await slice({ addresses: ["10.244.0.5"], conditions: { ready: true } });
  await shows("OriginsReady", "Normal", "ServicesFound");
  await slice({ addresses: ["10.244.0.5"], conditions: { ready: false } });
  await shows("OriginsReady", "Warning", "NoReadyEndpoints");
  await service(8080, { "stagecache.io/allow-no-endpoints": "true" });
  await shows("OriginsReady", "Normal", "ServicesFound");
  expect((await operator.ask("/metrics")).body).not.toContain("ServiceNotFound");

  const alias = { type: "ExternalName", externalName: `gone.${tenant.namespace}.svc.cluster.local` };
  await admin.apply(services, { metadata: { ...metadata, name: "alias" }, spec: alias });
  await origin(`alias.${tenant.namespace}.svc`);
  await shows("OriginsReady", "Warning", "ServiceNotFound", `${tenant.namespace}/gone`);
  const headless = { clusterIP: "None", ports: [{ port: 80, targetPort: 3000 }] };
  await admin.apply(services, { metadata: { ...metadata, name: "gone" }, spec: headless });
  await shows("OriginsReady", "Warning", "PortNotFound", "the pods' own port, 3000");
  await origin("other.example.test");
  await expect.poll(() => condition("OriginsReady")).toBeUndefined();
});

test("a Site says that its certificate is for another name, not yet valid, near its end or past it", async () => {
  const { tenant, operator, condition, shows, putCertificate } = await start();
  const issue = async (names: string[], fromMs: number, untilMs: number) => {
    const [notBefore, notAfter] = [new Date(Date.now() + fromMs), new Date(Date.now() + untilMs)];
    const { cert, key } = await selfSignedFor(names, { notBefore, notAfter });
    await putCertificate(cert, key);
    return Math.floor(notAfter.getTime() / 1000);
  };
  const hosts = ["shop.test", "*.shop.test"];
  await issue(["shop.test", "www.shop.test"], -day, 89 * day);
  await tenant.site("shop", { ...siteAnswering("shop", ...hosts), tls: { secretName: "tls" } });
  await shows(
    "CertificateReady",
    "Warning",
    "CertificateNameMismatch",
    "does not cover *.shop.test. Its names: DNS:shop",
  );
  await issue(hosts, day, 89 * day);
  await shows("CertificateReady", "Warning", "CertificateNotYetValid");
  const expiry = await issue(hosts, -day, 5 * day);
  await shows("CertificateReady", "Normal", "CertificateValid");
  expect(await operator.metric("stagecache_operator_site_certificate_expiry_timestamp_seconds{")).toBe(expiry);
  await issue(hosts, -80 * day, 10 * day);
  await shows("CertificateReady", "Warning", "CertificateExpiring");

  // Nothing is edited when this one ends.
  await issue(hosts, -day, 5000);
  await shows("CertificateReady", "Warning", "CertificateExpired");

  await tenant.site("shop", siteAnswering("shop", ...hosts));
  await expect.poll(() => condition("CertificateReady")).toBeUndefined();
  expect((await operator.ask("/metrics")).body).not.toContain("expiry_timestamp_seconds{site");
});

test("a Site that waits for its certificate is served, and keeps the one that it has across edits and restarts", async () => {
  const { fleet, tenant, operator, shows, putCertificate } = await start();
  const proxy = await startProxy(fleet, "--tls-listen=127.0.0.1:0");
  await tenant.site("shop", { ...siteAnswering("one", "shop.test"), tls: { secretName: "tls" } });
  await shows("CertificateReady", "Warning", "WaitingForCertificate", "is served over HTTP while it waits");
  await expect.poll(() => proxy.body("shop.test")).toBe("one");
  await putCertificate("", "");
  await shows("CertificateReady", "Warning", "WaitingForCertificate", "has an empty tls.crt");

  const { cert, key } = await selfSignedFor(["shop.test"]);
  const secret = await putCertificate(cert, key);
  await shows("CertificateReady", "Normal", "CertificateValid");
  await admin.delete(secrets, secret);
  await shows("CertificateReady", "Warning", "WaitingForCertificate", "HTTPS keeps the last certificate");

  await operator.stop();
  const restarted = await startOperator(fleet);
  await expect.poll(() => restarted.metric("stagecache_operator_reconciles_total")).toBeGreaterThan(0);
  expect(await restarted.metric('stagecache_operator_writes_total{kind="S')).toBe(0);
  await tenant.site("shop", { ...siteAnswering("two", "shop.test", "new.test"), tls: { secretName: "next" } });
  await expect.poll(() => proxy.body("new.test")).toBe("two");
  await expect.poll(async () => (await proxy.certificateFor("shop.test"))?.trim()).toBe(cert.trim());
});

test("a Site says when it and its pods do not fit together, and a warning is an Event", async () => {
  const { tenant, shows, putCertificate } = await start();
  await tenant.site("shop", { ...siteAnswering("shop", "shop.test:80"), mode: "sidecar" });
  await shows("SidecarsReady", "Warning", "NoPods", "stagecache.io/site: shop");
  await expect
    .poll(tenant.events)
    .toContainEqual(expect.stringMatching(/ConfigurationWarning .*every scheme and port/));
  await runPod(
    tenant.namespace,
    "web",
    { "stagecache.io/inject": "true", "stagecache.io/site": "shop" },
    "127.0.0.1:1",
  );
  await shows("SidecarsReady", "Normal", "PodsFound");

  const { cert, key } = await selfSignedFor(["shop.test"]);
  await putCertificate(cert, key);
  await tenant.site("shop", { ...siteAnswering("shop", "shop.test"), mode: "sidecar", tls: { secretName: "tls" } });
  await shows("SidecarsReady", "Warning", "NoTlsPort", "stagecache.io/tls-port");
  await tenant.site("shop", siteAnswering("shop", "shop.test"));
  await shows("SidecarsReady", "Warning", "NotASidecarSite");
});

test("an operator whose role does not cover EndpointSlices still publishes", async () => {
  const [fleet, tenant] = [await newNamespace("fleet"), await newTenant()];
  const operator = await startOperator(fleet, [], "operator-0", (rule) => !rule.resources.includes("endpointslices"));
  await tenant.site("shop", siteAnswering("shop", "shop.test"));
  await tenant.becomes("shop", "Published");
  expect(operator.logs).toContainEqual(expect.objectContaining({ kind: "EndpointSlice", msg: "watch failed" }));
});
