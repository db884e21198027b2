// npm run bench:overload [-- FACTOR... --only PATTERN]
// The loads of overload.ts against one pod with the chart's memory limit, at each FACTOR times their usual size.
import { setTimeout as pause } from "node:timers/promises";
import { parseArgs } from "node:util";
import { parseAddress } from "../../io/address.ts";
import { messageOf } from "../../io/errors.ts";
import { processLimits } from "../../io/limits.ts";
import { apply, kubectl } from "../../test/cluster/kit/commands.ts";
import { versionedSite } from "../../test/cluster/kit/manifests.ts";
import { addressTowardsPods, inRelease, install, proxies, token } from "../../test/cluster/kit/release.ts";
import { EdgeClient } from "./client.ts";
import { startOrigin } from "./origin.ts";
import { endure, fillCache, overloads } from "./overload.ts";

const { values, positionals } = parseArgs({
  options: { only: { type: "string", default: "" } },
  allowPositionals: true,
});
const factors = positionals.length > 0 ? positionals.map(Number) : [1];
// This process holds both ends of each request: the client's and the origin's.
const mostClients = Math.floor(((processLimits().files ?? 65_536) - 1000) / 2);

await install({ values: ["proxy.replicas=1", "proxy.cache.disk.enabled=true", "proxy.cache.disk.size=2Gi"] });
const [pod] = await proxies();
if (!pod) throw new Error("the release has no proxy");
const origin = await startOrigin(await addressTowardsPods());
const compress = "{generic-metadata-type: MI.AllowCompress, generic-metadata-value: {allow-compress: true}}";
await apply(versionedSite("edge", origin.endpoint).replace("stages: edge", `metadata: [${compress}]`));
await kubectl("wait", "--for=jsonpath={.status.proxies.loaded}=1", "--timeout=60s", "site/edge");
const edge = new EdgeClient(parseAddress(pod.address), pod.admin, await token());

/** It waits for a pod that is restarting, which Kubernetes reports only seconds later. */
async function startTime(): Promise<number> {
  for (const deadline = Date.now() + 120_000; Date.now() < deadline; await pause(1000)) {
    const time = await edge.metric("process_start_time_seconds").catch(() => undefined);
    if (time) return time;
  }
  throw new Error("the pod has not come back");
}

/** Since the last call. */
async function peakMebibytes(name: string): Promise<number> {
  const status = await kubectl(
    "exec",
    ...inRelease,
    name,
    "--",
    "sh",
    "-c",
    "cat /proc/1/status; echo 5 >/proc/1/clear_refs",
  );
  return Math.round(Number(/VmHWM:\s+(\d+)/.exec(status)?.[1]) / 1024);
}

await fillCache(edge);
let met = true;
for (const factor of factors) {
  for (const [name, overload] of Object.entries(overloads((count) => Math.min(count * factor, mostClients)))) {
    if (overload.options?.node || !new RegExp(values.only).test(name)) continue;
    const before = await startTime();
    const remark = await endure(overload, edge, origin).then(
      (outcome) => outcome.remark,
      (error) => `FAILED: ${messageOf(error)}`,
    );
    const fate = (await startTime()) > before ? "RESTARTED" : `peak RSS ${await peakMebibytes(pod.name)} MiB`;
    console.log(`${name}: ${fate}${remark ? `; ${remark}` : ""}`);
    met &&= fate !== "RESTARTED" && !remark?.startsWith("FAILED");
  }
}
console.log(`The goal, no restart and every hit and invalidation answered, is ${met ? "met" : "missed"}.`);
process.exit(met ? 0 : 1);
