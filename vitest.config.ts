import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    exclude: ["**/node_modules/**", "dist/**", "test/{cluster,browser,package,programs}/**"],
    env: {
      // Released buffers are overwritten, so that a missing `retain` fails a test. See http/buffers.ts.
      STAGECACHE_CHECK_BUFFERS: "1",
      // These tests trust only their own certificates, and each of their processes would read this file as it starts.
      NODE_EXTRA_CA_CERTS: "",
    },
    globalSetup: "test/kit/build.ts",
    // Tests mostly wait, so there are more workers than cores.
    maxWorkers: availableParallelism() + 2,
    // Generous: tests wait for conditions, so a limit is only reached by a failure.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
  },
});
