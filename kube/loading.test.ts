import { build } from "esbuild";
import { expect, test } from "vitest";

async function importsOfLibrary(entry: string) {
  const options = { bundle: true, write: false, metafile: true, packages: "external", platform: "node" } as const;
  const { metafile } = await build({ ...options, entryPoints: [entry], format: "esm" });
  return Object.values(metafile.outputs)
    .flatMap(({ imports }) => imports)
    .filter(({ path }) => path === "@kubernetes/client-node")
    .map(({ kind }) => kind);
}

test("a proxy loads the Kubernetes library only on demand, which is when it has a kubeconfig", async () => {
  expect(await importsOfLibrary("cli/proxy.ts")).toEqual(["dynamic-import"]);
  expect(await importsOfLibrary("operator/operator.ts")).toContain("import-statement");
});
