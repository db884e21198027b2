import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

export const common = {
  // Released buffers are overwritten, so that a missing `retain` fails a test. See http/buffers.ts.
  env: { STAGECACHE_CHECK_BUFFERS: "1" },
  // Tests mostly wait, so there are more workers than cores.
  maxWorkers: availableParallelism() + 2,
  // Generous: tests wait for conditions, so a limit is only reached by a failure.
  testTimeout: 60_000,
  hookTimeout: 60_000,
  expect: { poll: { timeout: 30_000, interval: 20 } },
};

/** Files that get a process of their own. The others share theirs, which saves a quarter of the time. */
const isolated = [
  // They change or measure what a whole process shares: timers, the environment, prototypes or memory.
  "http/buffers.test.ts",
  "io/{log,transient-map,watch-files}.test.ts",
  "test/cache/public-suite.test.ts",
  "test/docs/guides.test.ts",
  "test/documents/links.test.ts",
  "test/proxy/connections.test.ts",
  "test/sources/{auth,http2,silence}.test.ts",
  "test/store/{disk-faults,memory,recycling}.test.ts",
  // They take longest, and this project starts first.
  "test/fleet/faults.test.ts",
  "test/store/crash.test.ts",
];
const elsewhere = ["**/node_modules/**", "dist/**", "test/{cluster,browser,package,programs}/**"];

// These tests trust only their own certificates, and each of their processes would read that file as it starts.
const offline = { ...common, env: { ...common.env, NODE_EXTRA_CA_CERTS: "" } };

export default defineConfig({
  test: {
    globalSetup: "test/kit/build.ts",
    projects: [
      { test: { ...offline, name: "isolated", include: isolated } },
      { test: { ...offline, name: "shared", exclude: [...elsewhere, ...isolated], isolate: false } },
    ],
  },
});
