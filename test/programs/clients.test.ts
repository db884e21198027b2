import { execFile, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { createServer as createHttpServer } from "node:http";
import { createServer as createHttpsServer } from "node:https";
import { createServer } from "node:net";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { formatAddress, listen, parseAddress } from "../../io/address.ts";
import { selfSigned } from "../kit/certificate.ts";
import { gate, sources, spawnProxy, startOrigin, temporaryDirectory } from "../kit/index.ts";
import { tlsPort } from "../proxy/wire.ts";

/** Runs a program, with no proxy or Git setting of the machine's, and gives its output. */
async function run(program: string, args: string[], cwd?: string) {
  const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1" };
  return (await promisify(execFile)(program, args, { cwd, env, maxBuffer: 1 << 26 })).stdout;
}

async function serve(server) {
  onTestFinished(() => void server.close());
  return formatAddress(await listen(server, { host: "127.0.0.1", port: 0 }));
}

const cacheable = { "cache-control": "max-age=600" };

test.each(["--http1.0", "--http1.1", "--http2"])(
  "curl %s downloads and uploads, with TLS and without",
  async (version) => {
    const file = randomBytes(3 << 20).toString("hex");
    const origin = await startOrigin(({ method, body }) =>
      method === "GET" ? { headers: cacheable, body: file } : { body },
    );
    const tls = await tlsPort();
    const proxy = await spawnProxy({ config: sources(origin), flags: tls.flags });
    const path = join(await temporaryDirectory({ file }), "file");
    const curl = (...args: string[]) => run("curl", ["-sSf", version, "--cacert", tls.pem, ...args]);

    // Without TLS, --http2 offers an upgrade to h2c.
    for (const url of [`http://${proxy.address}/a`, `https://localhost:${parseAddress(proxy.tlsAddress).port}/a`]) {
      const alpn = version === "--http1.0" ? ["--no-alpn"] : [];
      expect((await curl(...alpn, url, url)) === file + file).toBe(true);
      expect(await curl(...alpn, "--range", "4000000-4000009", url)).toBe(file.slice(4_000_000, 4_000_010));
      expect((await curl(...alpn, "--data-binary", `@${path}`, url)) === file).toBe(true);
    }
  },
);

test("curl names its address by the PROXY protocol, before TLS", async () => {
  const origin = await startOrigin({ body: "hello" });
  const tls = await tlsPort();
  const flags = [...tls.flags, "--proxy-protocol", "--trusted-proxies", "127.0.0.1"];
  const proxy = await spawnProxy({ config: sources(origin), flags });
  const url = `https://localhost:${parseAddress(proxy.tlsAddress).port}/`;
  expect(await run("curl", ["-sSf", "--haproxy-protocol", "--cacert", tls.pem, url])).toBe("hello");
});

test.each([
  ["HTTP/2", []],
  ["pipelined HTTP/1.1", ["--h1"]],
])("h2load gets every answer over %s", async (_, args) => {
  const origin = await startOrigin(({ url }) => ({
    headers: url === "/private" ? {} : cacheable,
    body: Buffer.alloc(url === "/large" ? 200_000 : 1000),
  }));
  const proxy = await spawnProxy({ config: sources(origin), flags: (await tlsPort()).flags });
  const urls = ["/small", "/large", "/private"].map((path) => `https://${proxy.tlsAddress}${path}`);
  const report = await run("h2load", [...args, "-n", "1200", "-c", "4", "-m", "20", ...urls]);
  expect(report).toContain("1200 succeeded, 0 failed");
  expect(report).toContain(`(${400 * 202_000}) data`);
});

const testPattern = ["-v", "error", "-f", "lavfi", "-i", "testsrc=duration=4:size=160x120:rate=10", "-g", "10"];

test.each(["0", "1"])("ffmpeg publishes HLS by PUT (persistent: %s), and plays it back", async (persistent) => {
  const files = new Map<string, Buffer>();
  const origin = createHttpServer(async (request, response) => {
    const { method, url = "" } = request;
    const body = await buffer(request);
    if (method === "PUT") files.set(url, body);
    response.writeHead(files.has(url) ? 200 : 404).end(method === "GET" ? files.get(url) : undefined);
  });
  const proxy = await spawnProxy({ config: sources({ endpoints: [await serve(origin)] }) });
  const url = `http://${proxy.address}/live.m3u8`;

  const hls = ["-f", "hls", "-hls_time", "1", "-hls_playlist_type", "vod", "-http_persistent", persistent];
  await run("ffmpeg", [...testPattern, ...hls, "-method", "PUT", url]);
  await expect.poll(() => files.size).toBe(5);

  const frames = await run("ffmpeg", ["-v", "error", "-i", url, "-f", "framemd5", "-"]);
  expect(frames.match(/^0,/gm)).toHaveLength(40);
});

test("ffmpeg's PUT arrives, though ffmpeg has gone before the origin's TLS handshake is over", async () => {
  const { cert, key } = await selfSigned("127.0.0.1");
  let uploaded: Buffer | undefined;
  const origin = createHttpsServer({ cert, key }, async (request, response) => {
    uploaded = await buffer(request);
    response.end();
  });
  const handshake = gate();
  const front = createServer({ pauseOnConnect: true }, (socket) =>
    handshake.opened.then(() => origin.emit("connection", socket)),
  );
  const directory = await temporaryDirectory({ ca: cert });
  const proxy = await spawnProxy({
    config: sources({ endpoints: [await serve(front)], protocol: "https/1.1", "timeout-ms": 60_000 }),
    flags: ["--origin-ca", join(directory, "ca")],
  });

  const segment = [...testPattern, "-t", "1", "-f", "mpegts"];
  await run("ffmpeg", [...segment, join(directory, "a.ts")]);
  await run("ffmpeg", [...segment, "-method", "PUT", `http://${proxy.address}/a.ts`]);
  await expect.poll(() => proxy.metric("stagecache_requests_total", { code: "499" })).toBe(1);
  handshake.open();
  await expect.poll(() => uploaded).toEqual(await readFile(join(directory, "a.ts")));
});

/** Git's own server, as a CGI program. */
function gitServer(root: string) {
  return createHttpServer(async (request, response) => {
    const [PATH_INFO, QUERY_STRING] = (request.url as string).split("?");
    const env = {
      ...{ PATH: process.env.PATH, GIT_PROJECT_ROOT: root, GIT_HTTP_EXPORT_ALL: "1", REMOTE_USER: "ada" },
      ...{ PATH_INFO, QUERY_STRING, REQUEST_METHOD: request.method, CONTENT_TYPE: request.headers["content-type"] },
      ...{ HTTP_CONTENT_ENCODING: request.headers["content-encoding"], GIT_PROTOCOL: request.headers["git-protocol"] },
    };
    const backend = spawn("git", ["http-backend"], { env });
    request.pipe(backend.stdin);
    const output = await buffer(backend.stdout);
    const end = output.indexOf("\r\n\r\n");
    const fields = output.toString("latin1", 0, end).split("\r\n");
    response
      .writeHead(
        200,
        fields.flatMap((line) => line.split(": ")),
      )
      .end(output.subarray(end + 4));
  });
}

test("git pushes a large commit, and clones it", async () => {
  const directory = await temporaryDirectory();
  const git = (...args: string[]) =>
    run("git", ["-c", "user.name=Ada", "-c", "user.email=ada@example.test", ...args], directory);
  const proxy = await spawnProxy({ config: sources({ endpoints: [await serve(gitServer(directory))] }) });
  const url = `http://${proxy.address}/project.git`;
  await git("init", "--bare", "--initial-branch=main", "project.git");
  await git("init", "--initial-branch=main", "work");
  // Past 1 MiB, git sends its pack in chunks.
  const contents = randomBytes(5 << 20);
  await writeFile(join(directory, "work/file"), contents);
  await git("-C", "work", "add", "file");
  await git("-C", "work", "commit", "-m", "Add a file");

  await git("-C", "work", "push", url, "main");
  await git("clone", url, "copy");
  expect((await readFile(join(directory, "copy/file"))).equals(contents)).toBe(true);
});
