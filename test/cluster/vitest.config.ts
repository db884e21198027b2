import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** After the API server's outage, Kubernetes' own controllers may back off for a minute, so that test goes last. */
class OutagesLast extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const rank = ({ moduleId }: TestSpecification) => `${Number(moduleId.endsWith("/outages.test.ts"))} ${moduleId}`;
    return files.toSorted((one, other) => rank(one).localeCompare(rank(other)));
  }
}

/** scripts/cluster/test starts what each project needs around it. */
export default defineConfig({
  root: fileURLToPath(new URL("../..", import.meta.url)),
  test: {
    fileParallelism: false,
    sequence: { sequencer: OutagesLast },
    reporters: ["verbose"],
    testTimeout: 240_000,
    hookTimeout: 240_000,
    expect: { poll: { timeout: 90_000, interval: 100 } },
    projects: [
      { extends: true, test: { name: "chart", include: ["test/cluster/chart/**/*.test.ts"] } },
      { extends: true, test: { name: "helm", include: ["test/cluster/helm/**/*.test.ts"] } },
      { extends: true, test: { name: "operator", include: ["test/cluster/operator/**/*.test.ts"] } },
      {
        extends: true,
        test: {
          name: "pods",
          // The examples' tests run here a second time, through kubectl. Two examples have tests of their own.
          include: ["test/cluster/pods/**/*.test.ts", "test/examples/*.test.ts"],
          exclude: ["test/examples/{hello,sidecar}.test.ts"],
          provide: { inCluster: true },
          globalSetup: ["test/cluster/pods/install.ts"],
          setupFiles: ["test/cluster/pods/report-failures.ts"],
        },
      },
    ],
  },
});
