import { onTestFinished } from "vitest";
import { helm, run } from "../kit/commands.ts";
import { chart } from "../kit/release.ts";

// No controller runs here, so a test does by hand what the autoscaler or the kubelet would.

/** A release that ends with the test. With no operator to answer, its validating webhook is passed over. */
export function release(name: string, namespace: string, ...always: string[]) {
  const place = [name, "--namespace", namespace];
  onTestFinished(async () => void (await helm("uninstall", ...place, "--ignore-not-found")));
  const upgradeTo = (source: string, values: object = {}, ...flags: string[]) =>
    run(
      "helm",
      ["upgrade", "--install", ...place, source, "--create-namespace", "--values=-", ...always, ...flags],
      JSON.stringify(values),
    );
  return { upgradeTo, upgrade: (values: object = {}, ...flags: string[]) => upgradeTo(chart, values, ...flags) };
}

export const withoutCrds = "--set=crds.install=false";
