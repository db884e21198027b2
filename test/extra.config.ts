import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { defineConfig } from "vitest/config";
import base from "../vitest.config.ts";

/** Where scripts/install-programs puts those that come from conda-forge. */
const programs = join(homedir(), ".cache/stagecache-programs/bin");

/** For the tests that need more than Node: Chromium, other programs, or git and the npm registry. */
export default defineConfig({
  test: {
    ...base.test,
    exclude: [],
    include: ["test/{browser,package,programs}/**/*.test.ts"],
    env: {
      ...base.test?.env,
      NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS,
      PATH: process.env.PATH + delimiter + programs,
    },
  },
});
