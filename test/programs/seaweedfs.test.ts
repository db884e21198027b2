import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import aws4 from "aws4";
import { expect, onTestFinished, test } from "vitest";
import { freePort, root, startEdge, temporaryDirectory } from "../kit/index.ts";

const admin = { accessKeyId: "ADMIN", secretAccessKey: "admin-secret" };
// As examples/s3 has them.
const reader = { accessKeyId: "YOURACCESSKEYID", secretAccessKey: "replace-with-your-secret-access-key" };

const identity = (name, { accessKeyId, secretAccessKey }, actions) => ({
  name,
  credentials: [{ accessKey: accessKeyId, secretKey: secretAccessKey }],
  actions,
});

/** A SeaweedFS on loopback that refuses whatever is not signed. */
async function startSeaweedFs() {
  const identities = [identity("admin", admin, ["Admin", "Read", "Write"]), identity("edge", reader, ["Read"])];
  const directory = await temporaryDirectory({ "s3.json": JSON.stringify({ identities }) });
  const ports: Record<string, number> = {};
  for (const part of ["master", "volume", "filer", "s3"]) {
    ports[`${part}.port`] = await freePort();
    ports[`${part}.port.grpc`] = await freePort();
  }
  const flags = {
    ...ports,
    dir: directory,
    ip: "127.0.0.1",
    "ip.bind": "127.0.0.1",
    "master.telemetry": false,
    "master.electionTimeout": "1s",
    "master.volumeSizeLimitMB": 32,
    "volume.minFreeSpace": 0,
    "filer.localSocket": join(directory, "filer.sock"),
    s3: true,
    "s3.config": join(directory, "s3.json"),
    "s3.localSocket": join(directory, "s3.sock"),
    "s3.port.iceberg": 0,
  };
  const args = ["-logtostderr", "server", ...Object.entries(flags).map(([name, value]) => `-${name}=${value}`)];
  const weed = spawn("weed", args, { cwd: directory, stdio: "ignore" });
  await once(weed, "spawn");
  const closed = once(weed, "close");
  onTestFinished(async () => {
    weed.kill("SIGKILL");
    await closed;
  });

  const host = `127.0.0.1:${ports["s3.port"]}`;
  const put = async (key: string, body = "") => {
    const path = `/${key.split("/").map(encodeURIComponent).join("/")}`;
    const request = { host, method: "PUT", path, body, service: "s3", region: "eu-west-1" };
    const { headers } = aws4.sign({ ...request, headers: { "Content-Type": "text/plain" } }, admin);
    return (await fetch(`http://${host}${path}`, { method: "PUT", headers: headers as Record<string, string>, body }))
      .status;
  };
  await expect.poll(() => put("site"), { timeout: 90_000 }).toBeOneOf([200, 409]);
  await expect.poll(() => put("site/ready", "yes"), { timeout: 60_000 }).toBe(200);
  return { host, put };
}

const keys = {
  "/a%20b.txt": "a b.txt",
  "/a+b.txt": "a+b.txt",
  "/c%2Bd.txt": "c+d.txt",
  "/100%25.txt": "100%.txt",
  "/caf%C3%A9/%C3%BCber%20(1).txt": "café/über (1).txt",
};

test("the S3 example serves a SeaweedFS bucket, whole and by range", { timeout: 180_000 }, async () => {
  const { host, put } = await startSeaweedFs();
  const contentOf = (key: string) => encodeURIComponent(key).repeat(20_000);
  for (const key of Object.values(keys)) expect(await put(`site/public/${key}`, contentOf(key)), key).toBe(200);
  expect((await fetch(`http://${host}/site/public/a%20b.txt`)).status).toBe(403);

  const config = (await readFile(join(root, "examples/s3/site.yaml"), "utf8"))
    .replace("https/1.1", "http/1.1")
    .replace("your-bucket.s3.eu-west-1.amazonaws.com", `"${host}"`)
    .replace("webroot: /public", "webroot: /site/public");
  const headers = { host: "static.example.com", "x-forwarded-port": "8443" };
  const [whole, ranged] = [await startEdge({ config }), await startEdge({ config })];
  for (const [path, key] of Object.entries(keys)) {
    const { status, body } = await whole.get(path, { headers });
    expect([status, body === contentOf(key)], path).toEqual([200, true]);
    const part = await ranged.get(path, { headers: { ...headers, range: "bytes=100000-100019" } });
    expect(part, path).toMatchObject({ status: 206, body: contentOf(key).slice(100_000, 100_020) });
  }
  expect(await whole.get("/missing", { headers })).toMatchObject({ status: 404, body: "Not found" });
  expect(await whole.metric("stagecache_origin_signature_errors_total")).toBeUndefined();

  await whole.reload(config.replace(reader.secretAccessKey, "a-wrong-key"));
  await whole.get("/other", { headers });
  expect(await whole.metric("stagecache_origin_signature_errors_total", { code: "SignatureDoesNotMatch" })).toBe(1);
});
