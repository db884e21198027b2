import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { root } from "../kit/process.ts";

/** Release 0.1.0. */
const commit = "f4e527a";

/** The command of the last release. It is built from git's history the first time, and kept under ~/.cache. */
export function releasedCommand() {
  const cache = join(homedir(), ".cache/stagecache-releases");
  const built = join(cache, commit);
  if (!existsSync(built)) {
    mkdirSync(cache, { recursive: true });
    const cwd = mkdtempSync(`${built}-`);
    execFileSync("git", ["archive", "--output", join(cwd, "source.tar"), commit], { cwd: root });
    execFileSync("tar", ["-xf", "source.tar"], { cwd });
    // Its `prepare` script builds it.
    execFileSync("npm", ["ci", "--include=dev", "--no-audit", "--no-fund"], { cwd });
    renameSync(cwd, built);
  }
  return join(built, "dist/cli/main.js");
}
