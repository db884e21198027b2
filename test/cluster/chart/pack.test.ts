import { readdir, readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { temporaryDirectory } from "../../kit/files.ts";
import { helm, run } from "../kit/commands.ts";

const image = "registry.example.com/owner/edge";

test("a release's chart names the release's image, and lies beside the package", async () => {
  const { version } = JSON.parse(await readFile("package.json", "utf8"));
  const out = await temporaryDirectory();

  await run("scripts/pack", [version, image, out]);

  expect(await readdir(out)).toEqual([`stagecache-${version}.tgz`, `stagecache-chart-${version}.tgz`]);
  expect(await helm("template", `${out}/stagecache-chart-${version}.tgz`)).toContain(`image: "${image}:${version}"`);
  expect(await run("tar", ["-tzf", `${out}/stagecache-${version}.tgz`])).toContain("package/dist/cli/main.js");
});

test("a tag that is not the package's version is refused", async () => {
  await expect(run("scripts/pack", ["0.0.1", image, await temporaryDirectory()])).rejects.toThrow("package.json says");
});
