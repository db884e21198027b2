import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { defineConfig } from "vitest/config";
import { common } from "../vitest.config.ts";

/** Where scripts/install-programs puts those that come from conda-forge. */
const programs = join(homedir(), ".cache/stagecache-programs/bin");

/** For the tests that need more than Node: Chromium, other programs, or git and the npm registry. */
export default defineConfig({
  test: {
    ...common,
    globalSetup: "test/kit/build.ts",
    include: ["test/{browser,package,programs}/**/*.test.ts"],
    env: { ...common.env, PATH: process.env.PATH + delimiter + programs },
  },
});
