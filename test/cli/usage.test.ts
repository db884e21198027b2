import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseSize } from "../../cli/options.ts";
import { createProgram } from "../../cli/program.ts";
import { defaultCacheMemory } from "../../proxy/memory/plan.ts";
import { root, sources, spawnProxy, stagecache, startOrigin, temporaryDirectory } from "../kit/index.ts";

const anyPorts = ["--listen", "127.0.0.1:0", "--admin-listen", "127.0.0.1:0"];

test("--version gives the package's version", async () => {
  const { version } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  expect(await stagecache(["--version"])).toEqual({ code: 0, stdout: `${version}\n`, stderr: "" });
});

test.each(createProgram().commands.map((command) => command.name()))(
  "%s --help has examples, and no colour in a pipe",
  async (name) => {
    const { code, stdout } = await stagecache([name, "--help"]);
    expect(code).toBe(0);
    expect(stdout).toMatch(new RegExp(`Examples?:[^]*stagecache ${name}`));
    expect(stdout).not.toContain("\u001b");
  },
);

test.each([
  [["--cache-memory", "1GB"], 2, /--cache-memory.*256Mi/],
  [["--listen", "8080"], 2, /--listen.*HOST:PORT/],
  [["--config", "missing.yaml"], 1, /missing\.yaml/],
  [["--config", "broken.yaml"], 1, /broken\.yaml:1/],
  [["--token-file", "missing"], 1, /missing/],
  [["--trusted-proxies", "10.0.0.0/33"], 1, /10\.0\.0\.0\/33/],
  [["--tls-cert", "site.json"], 1, /--tls-key/],
  [["--peers", "127.0.0.1:1"], 1, /--peer-key-file/],
])("proxy %j ends with code %i and one line", async (flags, code, cause) => {
  const site = JSON.stringify(sources(await startOrigin()));
  const cwd = await temporaryDirectory({ "site.json": site, "broken.yaml": "hosts: 7" });
  const result = await stagecache(["proxy", "--config", "site.json", "--log-level", "warn", ...anyPorts, ...flags], {
    cwd,
  });
  expect(result).toMatchObject({ code, stderr: expect.stringMatching(cause) });
  expect(result.stderr.trimEnd().split("\n")).toHaveLength(1);
});

test.each(["--listen", "--admin-listen"])("a busy port for %s is named", async (flag) => {
  const origin = await startOrigin();
  await expect(spawnProxy({ config: sources(origin), flags: [flag, origin.endpoint] })).rejects.toThrow(
    `error: cannot listen on ${origin.endpoint}: the port is in use`,
  );
});

test.each([
  ["true", "hit"],
  ["false", "miss"],
])("STAGECACHE_STORE_SET_COOKIE=%s means what it says", async (value, cache) => {
  const origin = await startOrigin({ headers: { "cache-control": "max-age=60", "set-cookie": "a=1" } });
  const proxy = await spawnProxy({ config: sources(origin), env: { STAGECACHE_STORE_SET_COOKIE: value } });
  await proxy.get("/");
  expect(await proxy.get("/")).toMatchObject({ cache });
});

test("sizes are Kubernetes quantities, and the default cache follows the container's limit", () => {
  expect(["512", "1k", "1Ki", "1.5Gi", "2G", "1e6"].map(parseSize)).toEqual([512, 1000, 1024, 1.5 * 2 ** 30, 2e9, 1e6]);
  const mebibytes = (limit?: number) => Math.round(defaultCacheMemory(limit) / 2 ** 20);
  expect([undefined, 0, 2 ** 64, 128 * 2 ** 20, 2 ** 30].map(mebibytes)).toEqual([256, 256, 256, 16, 665]);
});
