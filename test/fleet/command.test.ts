import { join } from "node:path";
import { expect, test } from "vitest";
import { host, sources, spawnProxy, stagecache, startEdge, temporaryDirectory, token } from "../kit/index.ts";
import { bodies, freeAddresses, keyFlags, startFleet, uri, versionedOrigin } from "./fleet.ts";

test("stagecache invalidate sends each kind of event, and its exit status tells the outcome", async () => {
  const { pods } = await startFleet(2, { config: sources(await versionedOrigin({ "surrogate-key": "red" })) });
  const env = { STAGECACHE_ADMIN: pods[0].adminAddress, STAGECACHE_TOKEN: token };
  const run = async (...args: string[]) => {
    await Promise.all([bodies(pods, "/a/1"), bodies(pods, "/b")]);
    return stagecache(["invalidate", ...args], { env });
  };

  expect(await run(uri("/b"))).toEqual({
    code: 0,
    stdout: "confirmed: 2 responses invalidated in 2 pods\n",
    stderr: "",
  });
  expect(
    JSON.parse((await run("--json", "--group", "blue", "--group", "red", `http://${host}`)).stdout).invalidated,
  ).toBe(4);
  expect((await run("--prefix", "--purge", uri("/a"))).stdout).toMatch(/^confirmed: 2 responses/);
  expect((await pods[1].get("/a/1")).cache).toBe("miss");

  await pods[1].stop(0);
  const admin = ["--admin", `http://${pods[0].adminAddress}/`, "--token-file", join(pods[0].directory, "tokens")];
  expect(await stagecache(["invalidate", ...admin, "--origin", `http://${host}`])).toMatchObject({
    code: 3,
    stdout: "accepted: 1 response invalidated in 1 pod; 1 pod will apply it when back\n",
  });
});

test("stagecache invalidate gives the cause of a failure in one line", async () => {
  const edge = await startEdge({ config: sources(await versionedOrigin()) });
  const [nobody] = await freeAddresses(1);
  const run = (admin: string, bearer: string) =>
    stagecache(["invalidate", "--admin", admin, "--token", bearer, uri("/")]);
  expect(await Promise.all([run(edge.adminAddress, "wrong"), run(nobody!, token)])).toMatchObject([
    { code: 1, stderr: `error: ${edge.adminAddress} answered 401 Unauthorized: the token is not known\n` },
    { code: 1, stderr: expect.stringMatching(/^error: .* nothing listens there.*\n$/) },
  ]);
});

test("a proxy refuses peer flags that cannot work", async () => {
  const config = sources(await versionedOrigin());
  const [peers] = (await freeAddresses(1)) as [string];
  const start = (...flags: string[]) => expect(startEdge({ config, flags })).rejects;
  await start("--shard").toThrow("--shard needs --peers");
  await start("--peers", peers).toThrow("--peers needs --peer-key-file");
  await start("--peers", "peers.test", ...(await keyFlags())).toThrow('"peers.test" is not HOST:PORT; give dns:NAME');
  await start("--peers", peers, ...(await keyFlags("\n"))).toThrow("the file holds no key");
  await start("--peers", peers, ...(await keyFlags(token))).toThrow("the peer key is also a client's token");
  await start("--token-file", join(await temporaryDirectory(), "absent")).toThrow("no such file");
});

test("only a proxy that has peers loads undici", async () => {
  const config = sources(await versionedOrigin());
  const isLoaded = "Symbol.for('undici.globalDispatcher.1') in globalThis";
  const probe = encodeURIComponent(`process.on("exit", () => console.log(${isLoaded}))`);
  const loads = async (flags: string[]) => {
    const pod = await spawnProxy({ config, flags, env: { NODE_OPTIONS: `--import=data:text/javascript,${probe}` } });
    await pod.get("/");
    pod.signal("SIGTERM");
    await pod.exited;
    return pod.output.stdout.trim();
  };
  const peers = ["--peers", ...(await freeAddresses(1)), ...(await keyFlags())];
  expect(await Promise.all([loads([]), loads(peers)])).toEqual(["false", "true"]);
});
