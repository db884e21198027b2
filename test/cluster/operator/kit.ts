import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { connect } from "node:tls";
import { beforeAll, expect, onTestFinished } from "vitest";
import { parseAddress } from "../../../io/address.ts";
import { configMaps, type KubeObject, pods, webhookConfigurations } from "../../../kube/objects.ts";
import { parts, sites } from "../../../operator/resources.ts";
import { open, read } from "../../kit/client.ts";
import { freePort } from "../../kit/ports.ts";
import { kubectl } from "../kit/commands.ts";
import { render } from "../kit/render.ts";
import { admin, newNamespace } from "./api-server.ts";
import { kubeconfigOf } from "./roles.ts";

export const [stages, sources] = parts as [typeof sites, typeof sites];

beforeAll(async () => {
  await kubectl("apply", "--filename", "crds/");
  await kubectl("wait", "--for=condition=Established", "--filename", "crds/");
});

/** The real command. It is killed when the test ends. */
async function start(args: string[], startedWhen: string, env: object) {
  const child = spawn(process.execPath, ["dist/cli/main.js", ...args], { env: { ...process.env, ...env } });
  const exited = once(child, "exit");
  const logs: Record<string, string>[] = [];
  createInterface(child.stderr).on("line", (line) =>
    logs.push(line.startsWith("{") ? JSON.parse(line) : { msg: line }),
  );
  const stop = async (signal: NodeJS.Signals = "SIGKILL") => {
    child.kill(signal);
    return (await exited)[0];
  };
  onTestFinished(async ({ task }) => {
    await stop();
    if (task.result?.state === "fail") console.log(args[0], logs.slice(-30));
  });
  await expect.poll(() => child.exitCode !== null || logs.some(({ msg }) => msg === startedWhen)).toBe(true);
  expect(child.exitCode, "the exit code").toBeNull();
  const addresses = logs.find(({ msg }) => msg === startedWhen)!;
  const ask = async (path: string) => read(await open(addresses.adminListen!, "GET", path));
  await expect.poll(async () => (await ask("/readyz")).status, { interval: 20 }).toBe(200);

  /** The sum of the series whose line starts so. */
  const metric = async (start: string) => {
    const lines = (await ask("/metrics")).body.split("\n").filter((line) => line.startsWith(start));
    return lines.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
  };
  /** What happens `meanwhile` reaches the program all at once. */
  const frozen = async (meanwhile: () => Promise<void>) => {
    child.kill("SIGSTOP");
    await meanwhile().finally(() => child.kill("SIGCONT"));
  };
  return { addresses, logs, ask, metric, stop, frozen };
}

/** @param identity a restarted pod keeps it, and so need not wait for its own Lease to run out */
export async function startOperator(fleet: string, flags: string[] = [], identity = "operator-0", keepsRule?) {
  const className = flags.find((flag) => flag.startsWith("--class-name="))?.split("=")[1];
  const release = className ? `stagecache-${className}` : undefined;
  const env = { POD_NAME: identity, KUBECONFIG: await kubeconfigOf("operator", fleet, release, keepsRule) };
  return start(["operator", "--namespace", fleet, "--admin-listen=127.0.0.1:0", ...flags], "started", env);
}

/** Makes the webhook configurations as the chart does, without a `caBundle`. Gives the operator's flag for them. */
export async function registerWebhooks(name: string, className = "") {
  const [port, chart] = await Promise.all([freePort(), render({ className })]);
  const webhook = (path: string, rule: object, rest = {}) => ({
    name: `${path}.stagecache.io`,
    clientConfig: { url: `https://127.0.0.1:${port}/${path}` },
    admissionReviewVersions: ["v1"],
    sideEffects: "None",
    rules: [{ apiVersions: ["*"], ...rule }],
    ...rest,
  });
  const webhooks = [
    webhook("validate", { apiGroups: ["stagecache.io"], resources: ["*"], operations: ["CREATE", "UPDATE"] }),
    webhook(
      "inject",
      { apiGroups: [""], resources: ["pods"], operations: ["CREATE"] },
      { objectSelector: { matchLabels: { "stagecache.io/inject": "true" } } },
    ),
  ];
  for (const [index, kind] of webhookConfigurations.entries()) {
    const { matchConditions } = chart[`${kind.kind}/stagecache-operator`].webhooks[0];
    const created = await admin.create(kind, {
      metadata: { name },
      webhooks: [{ ...webhooks[index], matchConditions }],
    });
    onTestFinished(() => admin.delete(kind, created));
  }
  return `--webhook-listen=127.0.0.1:${port}`;
}

export async function startProxy(fleet: string, ...flags: string[]) {
  const args = ["proxy", "--watch-configmaps", fleet, "--listen=127.0.0.1:0", "--admin-listen=127.0.0.1:0", ...flags];
  const proxy = await start(args, "listening", { KUBECONFIG: await kubeconfigOf("proxy", fleet) });
  const get = async (host: string, path = "/") =>
    read(await open(proxy.addresses.listen!, "GET", path, { headers: { host } }));
  const body = async (host: string) => {
    const answer = await get(host);
    return answer.status === 200 ? answer.body : answer.status;
  };
  const certificateFor = async (servername: string) => {
    const socket = connect({ ...parseAddress(proxy.addresses.tlsListen!), servername, rejectUnauthorized: false });
    await once(socket, "secureConnect").catch(() => {});
    const certificate = socket.getPeerX509Certificate()?.toString();
    socket.destroy();
    return certificate;
  };
  return { ...proxy, get, body, certificateFor };
}

/** A namespace whose resources go when the test ends, for the next test's operator watches the whole cluster. */
export async function newTenant() {
  const namespace = await newNamespace("tenant");
  onTestFinished(async () => {
    for (const kind of [sites, ...parts, configMaps]) {
      const root = kind === configMaps ? "api" : "apis";
      await admin.connection.json({
        method: "DELETE",
        path: `/${root}/${kind.apiVersion}/namespaces/${namespace}/${kind.plural}`,
      });
    }
  });
  const put = (kind: typeof sites) => (name: string, spec: object) =>
    admin.apply(kind, { metadata: { namespace, name }, spec });
  const status = async (name: string, kind = sites) => (await admin.get(kind, { namespace, name }))?.status;
  /** The Ready condition, once it is about the latest generation. */
  const ready = async (name: string, kind = sites) => {
    const resource = await admin.get(kind, { namespace, name });
    return resource?.status?.conditions?.find(
      (condition) => condition.observedGeneration === resource.metadata.generation,
    );
  };
  return {
    namespace,
    site: put(sites),
    stages: put(stages),
    source: put(sources),
    status,
    ready,
    becomes: (name: string, reason: string, kind = sites) =>
      expect.poll(() => ready(name, kind)).toMatchObject({ reason }),
    delete: async (name: string) => admin.delete(sites, (await admin.get(sites, { namespace, name }))!),
    events: async () => (await kubectl("get", "events", "--namespace", namespace, "--no-headers")).split("\n"),
  };
}

/** The spec of a ProcessingStages that answers every request with this text. */
export const answering = (body: string) => ({
  "client-request": [{ "stage-metadata": { "response-transform": { synthetic: { "response-status": 200, body } } } }],
});

/** The spec of a Site that does so by itself. */
export const siteAnswering = (body: string, ...hosts: string[]) => ({
  hosts,
  metadata: [{ "generic-metadata-type": "MI.ProcessingStages", "generic-metadata-value": answering(body) }],
});

export async function configMapNames(namespace: string) {
  const path = `/api/v1/namespaces/${namespace}/configmaps`;
  const { items } = await admin.connection.json<{ items: KubeObject[] }>({ method: "GET", path });
  return items.map(({ metadata }) => metadata.name);
}

/** This cluster has no kubelet, so a test says itself that a pod runs: here, on this port. */
export async function runPod(namespace: string, name: string, labels: Record<string, string>, adminAddress: string) {
  await kubectl("create", "serviceaccount", "default", "--namespace", namespace).catch(() => {});
  const [podIP, port] = adminAddress.split(":");
  const ports = [{ name: "admin", containerPort: Number(port) }];
  const spec = { containers: [{ name: "proxy", image: "stagecache", ports }] };
  const pod = await admin.create(pods, { metadata: { namespace, name, labels }, spec });
  const running = JSON.stringify({ status: { phase: "Running", podIP } });
  await kubectl("patch", "pod", name, "--namespace", namespace, "--subresource=status", "--patch", running);
  onTestFinished(() => admin.delete(pods, pod));
  return pod;
}
