import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { follow, steps } from "../../docs/guide.ts";
import { kubectl } from "../kit/commands.ts";
import { pods } from "../kit/release.ts";

// Each guide's commands as they are printed, from top to bottom.

const timeoutMs = 180_000;

/** Does what the guide's last step does, in case it was not reached. */
const removeAfterwards = (...what: string[]) =>
  onTestFinished(async () => void (await kubectl("delete", "--ignore-not-found", "--wait=false", ...what)));

beforeAll(async () => {
  // A reader's cluster has no pod that an earlier test has left ending, and that port-forward could pick.
  const ending = async () =>
    (await pods("app.kubernetes.io/component=proxy")).filter(({ metadata }) => metadata.deletionTimestamp);
  await vi.waitFor(async () => expect(await ending()).toEqual([]), { interval: 500, timeout: timeoutMs });
});

test("the guide to a sidecar works as printed", async () => {
  removeAfterwards("--filename=examples/sidecar");
  await expect.poll(() => pods("app=catalog", "default"), { interval: 500 }).toEqual([]);

  await follow(steps("sidecar"), timeoutMs);
});

test("the guide to failover works as printed", async () => {
  removeAfterwards("namespace/regions");

  await follow(steps("failover"), timeoutMs);
});

test("the guide to a web application works as printed", async () => {
  removeAfterwards("--filename=examples/shop");

  await follow(steps("web-application"), timeoutMs);
});
