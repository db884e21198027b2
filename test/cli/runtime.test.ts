import { spawn } from "node:child_process";
import { openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { prepare } from "../kit/edge.ts";
import { sources, spawnProxy, startOrigin } from "../kit/index.ts";
import { root } from "../kit/process.ts";

const wordsOf = (pid, file) => readFileSync(`/proc/${pid}/${file}`, "latin1").split("\0");
const semiSpaceFlags = (pid) => wordsOf(pid, "cmdline").filter((word) => word.includes("semi-space"));

describe.runIf(process.platform === "linux" && "execve" in process)("the proxy's young generation", () => {
  test.each([
    ["16Mi", 2],
    ["256Mi", 8],
  ])("follows a cache of %s, in the process that was started", async (size, mebibytes) => {
    const proxy = await spawnProxy({ config: sources(await startOrigin()), flags: ["--cache-memory", size] });
    expect(semiSpaceFlags(proxy.pid)).toEqual([`--max-semi-space-size=${mebibytes}`]);
    expect(wordsOf(proxy.pid, "environ")).toContain("MALLOC_MMAP_THRESHOLD_=131072");
    expect((await proxy.get("/")).status).toBe(200);
    proxy.signal("SIGTERM");
    expect(await proxy.exited).toBe(0);
  });

  test("is left as the user has set it", async () => {
    const env = { NODE_OPTIONS: "--max-semi-space-size=32" };
    const proxy = await spawnProxy({ config: sources(await startOrigin()), env });
    expect(semiSpaceFlags(proxy.pid)).toEqual([]);
  });

  test("is left alone where a file is passed as a descriptor", async () => {
    const { args, directory } = await prepare({ config: sources(await startOrigin()) });
    const command = [join(root, "dist/cli/main.js"), "proxy", ...args, "--token-file", "/dev/fd/3"];
    const stdio = ["ignore", "ignore", "pipe", openSync(join(directory, "tokens"), "r")];
    const child = spawn(process.execPath, command, { stdio });
    onTestFinished(() => void child.kill("SIGKILL"));
    let log = "";
    child.stderr.on("data", (chunk) => {
      log += chunk;
    });
    await expect.poll(() => log).toContain('"listening"');
    expect(semiSpaceFlags(child.pid)).toEqual([]);
  });
});
