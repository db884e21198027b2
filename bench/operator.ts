// The operator at size, as a process beside a real API server and one proxy. Run by `npm run bench:operator`.
// Arguments: the numbers of Sites (100 1000).
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { availableParallelism, loadavg } from "node:os";
import { setTimeout as pause } from "node:timers/promises";
import { apply, kubectl } from "../test/cluster/kit/commands.ts";
import { versionedSite } from "../test/cluster/kit/manifests.ts";
import { get } from "../test/cluster/kit/release.ts";
import { selfSigned } from "../test/kit/certificate.ts";

/** Longer than a watch lasts, so that a write which follows its renewal would be seen. */
const restMs = 45_000;
// The cluster has a network of its own, so these are free.
const [operatorAdmin, proxyAdmin] = ["127.0.0.1:9091", "127.0.0.1:9090"];

function start(...args: string[]): ChildProcess {
  // The heap that the chart gives it by default.
  const env = { ...process.env, POD_NAME: "operator-0", NODE_OPTIONS: "--max-old-space-size=512" };
  return spawn(process.execPath, ["dist/cli/main.js", ...args, "--log-level=error"], { env, stdio: "inherit" });
}

async function stop(child: ChildProcess): Promise<void> {
  child.kill();
  await once(child, "exit");
}

function sum(metrics: string, series: RegExp): number {
  const lines = metrics.split("\n").filter((line) => series.test(line));
  return lines.reduce((total, line) => total + Number(line.split(" ").at(-1)), 0);
}

async function operatorMetrics(): Promise<string> {
  return (await get(operatorAdmin, "http://admin/metrics").catch(() => ({ body: "" }))).body;
}

/** As the API server counts them, so that one which changes nothing counts too. Leases are renewed by design. */
async function writes(): Promise<number> {
  const kinds = "configmaps|secrets|services|pods|events|sites|processingstages|sourcemetadataextendeds";
  const series = new RegExp(`^apiserver_request_total\\{.*resource="(${kinds})".*verb="(APPLY|PATCH|POST|PUT|DELETE)"`);
  return sum(await kubectl("get", "--raw=/metrics"), series);
}

/** Each Site has a source, stages and a Service of its own, and one in ten a certificate. */
async function manifestsOf(index: number, namespace: string): Promise<string> {
  const name = `site-${index}`;
  const site = versionedSite(name, `${name}.${namespace}.svc`);
  const service = { apiVersion: "v1", kind: "Service", metadata: { name }, spec: { ports: [{ port: 80 }] } };
  if (index % 10 > 0) return `${site}---\n${JSON.stringify(service)}\n`;
  const { cert, key } = await selfSigned(`${name}.example.test`);
  const metadata = { name, labels: { "stagecache.io/secret": "true" } };
  const stringData = { "tls.crt": cert, "tls.key": key };
  const secret = { apiVersion: "v1", kind: "Secret", type: "kubernetes.io/tls", metadata, stringData };
  const secure = site.replace("spec: {hosts:", `spec: {tls: {secretName: ${name}}, hosts:`);
  return [secure, JSON.stringify(service), JSON.stringify(secret), ""].join("\n---\n");
}

/** Starts an operator. Gives the seconds until every Site is ready, loaded by the proxy, and has no work waiting. */
async function converge(sites: number): Promise<{ operator: ChildProcess; seconds: number }> {
  const began = performance.now();
  const operator = start("operator", "--namespace=fleet", `--admin-listen=${operatorAdmin}`);
  while (operator.exitCode === null && performance.now() - began < 600_000) {
    await pause(500);
    const metrics = await operatorMetrics();
    if (sum(metrics, /^stagecache_operator_sites\{ready="true"/) < sites) continue;
    if (sum(metrics, /^stagecache_operator_queue_depth/) > 0) continue;
    const seconds = Math.round((performance.now() - began) / 100) / 10;
    const loaded = await kubectl("get", "sites", "--output=jsonpath={.items[*].status.proxies.loaded}");
    if (loaded === Array(sites).fill(1).join(" ")) return { operator, seconds };
  }
  throw new Error(`${sites} Sites did not converge`);
}

function mebibytes({ pid }: ChildProcess, field: "VmRSS" | "VmHWM"): number {
  const kibibytes = new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1];
  return Math.round(Number(kibibytes) / 1024);
}

async function measure(sites: number): Promise<Record<string, number>> {
  const manifests = await Promise.all(Array.from({ length: sites }, (_, index) => manifestsOf(index, "default")));
  await apply(manifests.join("---\n"), "--server-side");
  const cpuSeconds = async (): Promise<number> => sum(await operatorMetrics(), /^process_cpu_seconds_total/);

  const atStart = await writes();
  const first = await converge(sites);
  const [converged, cpuConverged, load] = [await writes(), await cpuSeconds(), loadavg()[0] ?? 0];
  await pause(restMs);
  const [rested, cpuRested] = [await writes(), await cpuSeconds()];
  const memory = { "peak MiB": mebibytes(first.operator, "VmHWM"), "MiB at rest": mebibytes(first.operator, "VmRSS") };
  await stop(first.operator);

  const second = await converge(sites);
  const restarted = await writes();
  await stop(second.operator);
  return {
    sites,
    "converge s": first.seconds,
    "its CPU s": Math.round(cpuConverged * 10) / 10,
    "writes a Site": Math.round(((converged - atStart) / sites) * 10) / 10,
    ...memory,
    "CPU % at rest": Math.round(((cpuRested - cpuConverged) / restMs) * 1e6) / 10,
    "writes at rest": rested - converged,
    "restart s": second.seconds,
    "writes at restart": restarted - rested,
    "load average": Math.round(load * 10) / 10,
  };
}

async function removeSites(): Promise<void> {
  const collections = ["sites", "processingstages", "sourcemetadataextendeds"].map(
    (plural) => `/apis/stagecache.io/v1alpha1/namespaces/default/${plural}`,
  );
  for (const path of [...collections, "/api/v1/namespaces/fleet/configmaps", "/api/v1/namespaces/fleet/secrets"]) {
    await kubectl("delete", `--raw=${path}`);
  }
}

await kubectl("apply", "--filename=crds/");
await kubectl("wait", "--for=condition=Established", "--filename=crds/");
await kubectl("create", "namespace", "fleet");
await kubectl("create", "serviceaccount", "default", "--namespace=fleet");
// There is no kubelet: the pod stands for the proxy that is started here.
await kubectl("run", "proxy", "--namespace=fleet", "--image=stagecache", "--labels=app.kubernetes.io/component=proxy");
const running = JSON.stringify({ status: { phase: "Running", podIP: "127.0.0.1" } });
await kubectl("patch", "pod/proxy", "--namespace=fleet", "--subresource=status", `--patch=${running}`);
const proxy = start("proxy", "--watch-configmaps=fleet", `--admin-listen=${proxyAdmin}`);

const rows = [];
for (const sites of process.argv.length > 2 ? process.argv.slice(2).map(Number) : [100, 1000]) {
  await removeSites();
  rows.push(await measure(sites));
}
await stop(proxy);
console.log(`Node ${process.versions.node}, ${availableParallelism()} cores`);
console.table(rows);
process.exitCode = rows.every((row) => row["writes at rest"] === 0 && row["writes at restart"] === 0) ? 0 : 1;
