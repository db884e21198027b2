import { afterEach, expect, test } from "vitest";
import { helm, kubectl, kubectlGet } from "../kit/commands.ts";
import { lastRelease } from "../kit/release.ts";
import { release, withoutCrds } from "./kit.ts";

const crdOwner = async () =>
  (await kubectlGet("crd/sites.stagecache.io")).metadata.annotations["meta.helm.sh/release-name"];

afterEach(async () => {
  const names = ["sites", "processingstages", "sourcemetadataextendeds"].map((name) => `${name}.stagecache.io`);
  await kubectl("delete", "crd", "--ignore-not-found", "--wait=false", ...names);
  // The API server can leave a definition terminating until its next update. No resources exist, so nothing is skipped.
  const finish = ["--type=merge", '--patch={"metadata": {"finalizers": null}}'];
  await kubectl("patch", "crd", ...names, ...finish).catch(() => {});
  await expect.poll(() => kubectl("get", "crd", "--ignore-not-found", "--output=name", ...names)).toBe("");
});

test("a second release is refused, with the reason, until it has a class and a name of its own", async () => {
  await release("public", "one").upgrade();
  const second = release("private", "two");

  await expect(second.upgrade()).rejects.toThrow(
    "the release public in the namespace one already serves the Sites that have no className",
  );
  await expect(release("public", "two").upgrade({ className: "b" })).rejects.toThrow("or a fullnameOverride");
  expect(await second.upgrade({ className: "a" })).toContain("definitions belong to the release one/public");

  await expect(release("third", "three").upgrade({ className: "a" })).rejects.toThrow(
    "the release private in the namespace two already serves the Sites of the class a",
  );
  await expect(second.upgrade({ className: "" })).rejects.toThrow("already serves the Sites");
});

test("the definitions pass to the second release once the first is gone", async () => {
  const second = release("private", "two");
  await release("public", "one").upgrade();
  await second.upgrade({ className: "a" });
  expect(await crdOwner()).toBe("public");

  await helm("uninstall", "public", "--namespace=one");
  await second.upgrade({ className: "a" }, "--take-ownership");

  expect(await crdOwner()).toBe("private");
});

test("a release that knows no classes must be upgraded before another joins it", async () => {
  const [first, second] = [release("public", "one", withoutCrds), release("private", "two", withoutCrds)];
  await first.upgradeTo(lastRelease.chart);

  await expect(second.upgrade()).rejects.toThrow("already serves the Sites");
  await expect(second.upgrade({ className: "a" })).rejects.toThrow("too old to know className");

  await first.upgrade();
  await second.upgrade({ className: "a" });
});

test("two releases that were installed side by side before there were classes can both be upgraded", async () => {
  const releases = [release("public", "one", withoutCrds), release("private", "two", withoutCrds)];
  for (const old of releases) await old.upgradeTo(lastRelease.chart);

  for (const old of releases) expect(await old.upgrade()).toContain("has been upgraded");
});
