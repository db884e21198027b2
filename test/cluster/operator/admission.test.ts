import { expect, onTestFinished, test } from "vitest";
import { decodeSecret, pods, secrets, services, webhookConfigurations } from "../../../kube/objects.ts";
import { renewCertificates } from "../../../operator/webhooks/certificates.ts";
import { apply, kubectl, kubectlGet } from "../kit/commands.ts";
import { admin, newNamespace } from "./api-server.ts";
import { configMapNames, newTenant, registerWebhooks, siteAnswering, startOperator } from "./kit.ts";

const name = "stagecache-operator";

async function startWithWebhooks() {
  const [fleet, tenant] = [await newNamespace("fleet"), await newTenant()];
  await tenant.site("early", { hosts: ["early.test"], typo: true });
  const flags = [await registerWebhooks(name), '--sidecar-container={"image": "stagecache:test"}'];
  const operator = await startOperator(fleet, flags);
  const admits = () => tenant.site("probe", siteAnswering(`${Math.random()}`, "probe.test")).then(() => true, String);
  await expect.poll(admits).toBe(true);
  const manifest = (kind: string, rest: string) =>
    `apiVersion: stagecache.io/v1alpha1\nkind: ${kind}\nmetadata: {name: shop, namespace: ${tenant.namespace}}\n${rest}`;
  return { fleet, tenant, operator, admits, manifest };
}

test("kubectl apply refuses a fault with its place, passes on warnings, and takes resources in any order", async () => {
  const { tenant, manifest } = await startWithWebhooks();
  const rule = (match: string) =>
    manifest("ProcessingStages", `spec: {client-request: [{match: "${match}", stage-metadata: {}}]}`);
  await expect(apply(rule("1 == req.uri.pth"))).rejects.toThrow(
    /spec\.client-request\[0\]\.match, column \d+: .*req\.uri\.path/,
  );
  await expect(apply(manifest("Site", "spec: {hosts: [a.test], sorce: a}"), "--validate=false")).rejects.toThrow(
    /sorce.*source/,
  );
  await expect(apply(manifest("Site", "spec: {hosts: [a.test]}\nsource: a"))).rejects.toThrow("indent it under spec");
  const withPort = manifest("Site", "spec: {hosts: ['a.test:80']}");
  await expect(apply(withPort, "--warnings-as-errors")).rejects.toThrow(/Warning: .*every scheme and port/);
  const transform = "{header-transform: {add: [{name: x-a, value: yes}]}}";
  const unquoted = (rest: string) =>
    manifest(
      "ProcessingStages",
      `spec: {client-response: [{stage-metadata: {response-transform: ${transform}}}]${rest}}`,
    );
  await expect(apply(unquoted(""), "--warnings-as-errors")).rejects.toThrow(/Warning: .*\.value: .*in quotes/);
  await expect(apply(unquoted(", typo: 1"))).rejects.toThrow(/Warning: .*in quotes.*denied/s);
  await apply(manifest("Site", "spec: {hosts: [a.test], source: not-yet, tls: {secretName: not-yet}}"));

  await kubectl("label", "site/early", "team=shop", "--namespace", tenant.namespace);
  await expect(tenant.site("early", { hosts: ["edited.test"], typo: true })).rejects.toThrow("typo");
});

test("the webhooks go on working when their certificate is due, deleted, or dropped from the configuration", async () => {
  const { fleet, operator, admits } = await startWithWebhooks();
  const where = { namespace: fleet, name: `${name}-webhook` };
  const stored = async () => decodeSecret(await admin.get(secrets, where));

  const aged = await renewCertificates({}, [`${name}.${fleet}.svc`, "127.0.0.1"], Date.now() - 130 * 86_400_000);
  await admin.patch(secrets, where, { stringData: aged });
  await expect.poll(stored).toMatchObject({ "tls.crt": aged["next.crt"] });
  await expect.poll(admits).toBe(true);

  await admin.delete(secrets, (await admin.get(secrets, where))!);
  await expect.poll(stored).toHaveProperty(["tls.crt"]);
  const [validating] = webhookConfigurations;
  await admin.patch(
    validating!,
    { name },
    { webhooks: [{ name: "validate.stagecache.io", clientConfig: { caBundle: null } }] },
  );
  const bundle = async () => atob((await admin.get(validating!, { name }))?.webhooks?.[0]?.clientConfig.caBundle ?? "");
  await expect.poll(bundle).toBe((await stored())["ca.crt"]);
  await expect.poll(admits).toBe(true);
  expect(await operator.metric("stagecache_operator_certificate_expiry")).toBeGreaterThan(
    Date.now() / 1000 + 350 * 86_400,
  );
});

test("a pod gets a restricted sidecar, its Site gets peers and a lasting token, and an edit touches the pod", async () => {
  const { tenant } = await startWithWebhooks();
  const { namespace } = tenant;
  await kubectl("label", "namespace", namespace, "pod-security.kubernetes.io/enforce=restricted");
  await kubectl("create", "serviceaccount", "default", "--namespace", namespace);
  await apply(`
    apiVersion: v1
    kind: Pod
    metadata:
      {name: web, namespace: ${namespace}, labels: {stagecache.io/inject: "true"},
       annotations: {stagecache.io/site: web, stagecache.io/port: "8000"}}
    spec:
      containers:
        - name: app
          image: app
          securityContext:
            {runAsNonRoot: true, allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}, seccompProfile: {type: RuntimeDefault}}`);
  const pod = await kubectlGet("pod/web", "--namespace", namespace);
  onTestFinished(() => admin.delete(pods, pod));
  const ports = [{ name: "stagecache", containerPort: 8000 }, { containerPort: 19090 }];
  expect(pod.spec.initContainers).toMatchObject([{ image: "stagecache:test", restartPolicy: "Always", ports }]);

  const peers = { namespace, name: "web-stagecache" };
  const publish = async (body: string) => {
    const annotations = async () => (await admin.get(pods, pod.metadata))?.metadata.annotations;
    const before = await annotations();
    await tenant.site("web", { ...siteAnswering(body, "*"), mode: "sidecar" });
    await expect.poll(annotations).not.toEqual(before);
    return decodeSecret(await admin.get(secrets, peers));
  };
  const keys = await publish("one");
  expect(keys).toEqual({
    token: expect.stringMatching(/^\w{48}$/),
    "peer-key": expect.not.stringContaining(keys.token!),
  });
  expect(await publish("two")).toEqual(keys);
  expect((await admin.get(services, peers))?.spec).toMatchObject({ clusterIP: "None", selector: pod.metadata.labels });

  await tenant.site("web", siteAnswering("three", "web.test"));
  await tenant.becomes("web", "Published");
  expect(
    [await configMapNames(namespace), await admin.get(services, peers), await admin.get(secrets, peers)].flat(),
  ).toEqual([undefined, undefined]);
});

test("an object of the user's that has a name we want is neither overwritten nor deleted", async () => {
  const [fleet, tenant] = [await newNamespace("fleet"), await newTenant()];
  await kubectl(
    "create",
    "secret",
    "generic",
    "web-stagecache",
    "--from-literal=mine=1",
    "--namespace",
    tenant.namespace,
  );
  const theirs = () => admin.get(secrets, { namespace: tenant.namespace, name: "web-stagecache" });
  const before = await theirs();
  await tenant.site("web", { ...siteAnswering("web", "web.test"), mode: "sidecar" });
  await startOperator(fleet);
  await tenant.becomes("web", "PublishFailed");
  expect((await tenant.ready("web"))?.message).toContain("was not made by stagecache");

  await tenant.site("web", siteAnswering("web", "web.test"));
  await tenant.becomes("web", "Published");
  expect(await theirs()).toEqual(before);
});
