import { createServer } from "node:net";
import { expect, onTestFinished } from "vitest";
import { formatAddress, listen } from "../../../io/address.ts";
import type { Origin } from "../../kit/origin.ts";
import { apply, kubectl, run } from "./commands.ts";
import { addressTowardsPods, proxies, proxiesServing } from "./release.ts";

/** Lets pods reach an origin of the test's, and gives the endpoint that they must use. */
export async function exposeToPods(origin: Origin) {
  const door = createServer((socket) => origin.server.emit("connection", socket));
  origin.server.once("close", () => door.close());
  onTestFinished(() => void door.close());
  return formatAddress(await listen(door, { host: await addressTowardsPods(), port: 0 }));
}

/** Applies manifests for the length of the test, and waits until the fleet serves each Site among them. */
export async function deploy(manifests: string, fleetNamespace = "stagecache") {
  const applied = (await apply(manifests, "--output=name")).split("\n");
  const sites = applied.filter((name) => name.startsWith("site."));
  const serving = () =>
    Promise.all(sites.map((site) => proxiesServing(`default/${site.split("/")[1]}`, fleetNamespace)));
  onTestFinished(async () => {
    await run("kubectl", ["delete", "--ignore-not-found", "--wait=false", "-f", "-"], manifests);
    await expect.poll(serving).toEqual(sites.map(() => 0));
  });
  await kubectl("wait", "--for=condition=Ready", "--timeout=60s", ...sites);
  const { length } = await proxies(fleetNamespace);
  await expect.poll(serving).toEqual(sites.map(() => length));
}
