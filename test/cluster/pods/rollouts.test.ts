import { cp, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { open, read } from "../../kit/client.ts";
import { temporaryDirectory } from "../../kit/files.ts";
import { gate, startOrigin } from "../../kit/origin.ts";
import { helm, kubectl, kubectlGet } from "../kit/commands.ts";
import { echoPath, steadyLoad, untilGone } from "../kit/load.ts";
import { versionedSite } from "../kit/manifests.ts";
import {
  chart,
  get,
  inRelease,
  install,
  proxies,
  proxiesServing,
  serviceAddress,
  token,
  uninstall,
} from "../kit/release.ts";
import { deploy, exposeToPods } from "../kit/sites.ts";

const site = "http://busy.example.test";

async function loadedSite(behaviour = echoPath) {
  await deploy(versionedSite("busy", await exposeToPods(await startOrigin(behaviour))));
  const load = steadyLoad(await serviceAddress("stagecache"), site);
  await load.carryOn(50);
  return load;
}

test("a rolling restart under load loses no request, and lets a download finish", async () => {
  const rest = gate();
  const load = await loadedSite((request, response) => {
    if (request.url !== "/film") return echoPath(request);
    response.write("first half, ");
    // A slow rollout must not run into the origin's read timeout.
    const trickle = setInterval(() => response.write("."), 1000);
    response.on("close", () => clearInterval(trickle));
    rest.opened.then(() => {
      clearInterval(trickle);
      response.end("second half");
    });
  });
  const old = await proxies();
  const download = await open(old[0].address, "GET", "/film", { headers: { host: "busy.example.test" } });

  await kubectl("rollout", "restart", ...inRelease, "deployment/stagecache-proxy");
  await expect.poll(() => get(old[0].admin, "http://admin/readyz")).toMatchObject({ status: 503 });
  rest.open();

  expect(await read(download)).toMatchObject({
    complete: true,
    body: expect.stringMatching(/^first half, \.*second half$/),
  });
  await untilGone(old.map(({ name }) => name));
  await load.expectNoLoss();
});

/** The chart as a later release might have it, with one more short name for a Site. */
async function laterChart() {
  const copy = await temporaryDirectory();
  await cp(chart, copy, { recursive: true });
  const definition = join(copy, "generated/crds/sites.yaml");
  await writeFile(definition, (await readFile(definition, "utf8")).replace(/^( *- )scsite$/m, "$&\n$1later"));
  return copy;
}

test("helm upgrade and rollback under load lose no request, carry the definitions and keep the secrets", async () => {
  const secrets = async () => {
    const { webhooks } = await kubectlGet("validatingwebhookconfiguration/stagecache-operator");
    const { data } = await kubectlGet("secret/stagecache-peer-key", ...inRelease);
    return [await token(), data.key, webhooks[0].clientConfig.caBundle];
  };
  const shortNames = async () => (await kubectlGet("crd/sites.stagecache.io")).spec.names.shortNames;
  const load = await loadedSite();
  const before = await secrets();
  expect(before).not.toContain(undefined);

  const first = await proxies();
  await install({
    source: await laterChart(),
    values: ["proxy.shard=true", "proxy.cache.disk.enabled=true", "logLevel=warn"],
  });
  await untilGone(first.map(({ name }) => name));
  expect(await secrets()).toEqual(before);
  expect(await shortNames()).toContain("later");

  const second = await proxies();
  const { body: metrics } = await get(second[0].admin, "http://admin/metrics");
  expect(metrics).toMatch(/^stagecache_shard_fetches_total\{result="peer"\} [1-9]/m);

  await helm("rollback", "stagecache", ...inRelease, "--wait");
  await untilGone(second.map(({ name }) => name));
  expect(await secrets()).toEqual(before);
  expect(await shortNames()).not.toContain("later");
  await load.expectNoLoss();
});

test("helm uninstall keeps users' resources, and the next install serves them", async () => {
  await deploy(versionedSite("kept", await exposeToPods(await startOrigin(echoPath))));

  await uninstall();
  expect(await kubectl("get", "validatingwebhookconfigurations,mutatingwebhookconfigurations")).not.toContain(
    "stagecache",
  );
  expect((await kubectl("get", "stagecache", "--output=name")).match(/\/kept$/gm)).toHaveLength(3);

  await install();
  expect(await proxiesServing("default/kept")).toBe(3);
  const service = await serviceAddress("stagecache");
  await expect.poll(() => get(service, "http://kept.example.test/a")).toMatchObject({ status: 200, body: "/a" });
});
