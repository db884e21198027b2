// Bundles the command into dist/cli. Loading hundreds of separate modules took half of a proxy's start.
import { cpSync, rmSync } from "node:fs";
import { build } from "esbuild";

const outdir = "dist/cli";

rmSync("dist", { recursive: true, force: true });
await build({
  entryPoints: ["cli/main.ts"],
  outdir,
  bundle: true,
  // What a command imports lazily stays in a file of its own.
  splitting: true,
  platform: "node",
  format: "esm",
  target: "node20",
  // Large, and loaded only by the operator, with a kubeconfig, or for a pod's AWS identity.
  external: ["@kubernetes/client-node", "@peculiar/x509", "@aws-sdk/*"],
  // CommonJS packages call `require` for Node's own modules.
  banner: {
    js: 'import * as nodeModule from "node:module"; const require = nodeModule.createRequire(import.meta.url);',
  },
  logLevel: "warning",
});
cpSync("proxy/admin/page", `${outdir}/page`, { recursive: true });
