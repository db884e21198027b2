import { createCipheriv, createHash } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { connect } from "node:http2";
import { PassThrough, pipeline } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout as pause } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { ranged } from "../cache/fixtures.ts";
import { selfSigned } from "../kit/certificate.ts";
import { host, sources, startEdge, startOrigin, temporaryDirectory } from "../kit/index.ts";
import { KiB, MiB } from "./shelf.ts";

/** Each path has bytes of its own, so another object's bytes cannot pass for them. */
function bodyOf(path: string) {
  const key = createHash("md5").update(path).digest();
  return createCipheriv("aes-128-ctr", key, key).update(Buffer.alloc(Number(path.split("/")[2])));
}

async function readSlowly(body: AsyncIterable<Buffer>) {
  await pause(150);
  const chunks: Buffer[] = [];
  for await (const chunk of body) if (chunks.push(chunk) % 16 === 0) await pause(1);
  return Buffer.concat(chunks);
}

const step = fc.record({
  action: fc.constantFrom("get", "get", "slow", "slow", "range", "gzip", "http2", "upload", "leave", "purge"),
  manner: fc.constantFrom("sized", "sized", "chunked", "private"),
  size: fc.constantFrom(700, 10 * KiB, 10 * KiB, 100 * KiB, 100 * KiB, 600 * KiB, 5 * MiB),
  name: fc.nat(2),
});

test.each(["memory", "disk"])("under eviction, purges and slow readers, each byte from %s is right", async (tier) => {
  expect(process.env.STAGECACHE_CHECK_BUFFERS).toBe("1");
  const origin = await startOrigin((request) => {
    const { url } = request;
    if (request.method === "PUT") return { body: String(request.body === bodyOf(url).toString("hex")) };
    const policy = url.includes("private") ? "private" : "max-age=600";
    const headers = { "Cache-Control": policy, "Content-Type": "text/plain", ETag: '"1"' };
    if (!url.includes("chunked")) return ranged(request, bodyOf(url), headers);
    return { headers: { ...headers, "Transfer-Encoding": "chunked" }, body: bodyOf(url) };
  });
  const files = await temporaryDirectory(await selfSigned(host));
  const compress = {
    "generic-metadata-type": "MI.AllowCompress",
    "generic-metadata-value": { "allow-compress": true },
  };
  const edge = await startEdge({
    config: { metadata: [sources(origin), compress] },
    flags: [
      ...["--cache-memory=6Mi", "--slice-size=128Ki"],
      ...["--tls-listen=127.0.0.1:0", `--tls-cert=${files}/cert`, `--tls-key=${files}/key`],
      ...(tier === "disk" ? ["--cache-dir", await temporaryDirectory(), "--cache-disk=32Mi"] : []),
    ],
  });
  const session = connect(`https://${edge.tlsAddress}`, { rejectUnauthorized: false });
  onTestFinished(() => session.destroy());
  const decoded = async (response: IncomingMessage) => {
    const bytes = await readSlowly(response);
    return response.headers["content-encoding"] === "gzip" ? gunzipSync(bytes) : bytes;
  };
  let checked = 0;
  const check = (path: string, got: Buffer, wanted = bodyOf(path)) => {
    expect(got.equals(wanted), `${got.length} bytes of ${path}`).toBe(true);
    checked++;
  };

  const actions: Record<string, (path: string) => Promise<unknown>> = {
    get: async (path) => check(path, await buffer(await edge.open(path))),
    slow: async (path) => check(path, await readSlowly(await edge.open(path))),
    gzip: async (path) => check(path, await decoded(await edge.open(path, { headers: { "accept-encoding": "gzip" } }))),
    async http2(path) {
      // Node 26 reports a premature close to whoever begins to read a stream that has already come whole.
      const body = pipeline(session.request({ ":path": path, ":authority": host }), new PassThrough(), () => {});
      check(path, await readSlowly(body));
    },
    async range(path) {
      const response = await edge.open(path, { headers: { range: "bytes=500-" } });
      check(path, await readSlowly(response), bodyOf(path).subarray(response.statusCode === 206 ? 500 : 0));
    },
    async upload(path) {
      const target = `/upload/${100 * KiB}${path}`;
      expect((await edge.request("PUT", target, { body: bodyOf(target).toString("hex") })).body).toBe("true");
    },
    leave: async (path) => (await edge.open(path)).destroy(),
    purge: (path) => edge.invalidate({ type: "uri", selectors: [edge.uri(path)], purge: true }),
  };
  const steps = fc.sample(step, { seed: 3, numRuns: Number(process.env.STEPS ?? 400) }).values();
  const client = async () => {
    for (const { action, manner, size, name } of steps) await actions[action]!(`/${manner}/${size}/${name}`);
  };
  await Promise.all(Array.from({ length: 16 }, client));

  expect(checked).toBeGreaterThan(200);
  expect(await edge.metric("stagecache_store_evictions_total")).toBeGreaterThan(100);
  if (tier === "disk") expect(await edge.metric("stagecache_disk_reads_total")).toBeGreaterThan(10);
  expect(edge.logs.filter(({ level }) => level === "error")).toEqual([]);
  await expect.poll(() => edge.metric("stagecache_in_flight_bytes")).toBe(0);
});

test.each([MiB, 6 * MiB])(
  "while the budget is used up, objects of %i bytes still come whole from disk",
  async (size) => {
    const headers = { "Cache-Control": "max-age=600", ETag: '"1"' };
    const origin = await startOrigin((request, response) => {
      if (!request.url.startsWith("/stuck")) return ranged(request, bodyOf(request.url), headers);
      return void response.writeHead(200, { ...headers, "Content-Length": MiB }).write("x");
    });
    const flags = ["--cache-memory=4Mi", "--cache-dir", await temporaryDirectory()];
    const edge = await startEdge({ config: sources(origin), flags });
    const paths = Array.from({ length: size === MiB ? 8 : 2 }, (_, name) => `/sized/${size}/${name}`);
    for (const path of paths) await buffer(await edge.open(path));
    // Two fills that never end take the half of the memory that bytes in flight may have.
    const stuck = [await edge.open("/stuck/1"), await edge.open("/stuck/2")].map((fill) => fill.on("error", () => {}));

    const responses = await Promise.all(paths.map((path) => edge.open(path)));
    await expect.poll(() => edge.metric("stagecache_in_flight_refusals_total")).toBeGreaterThan(0);

    for (const [at, response] of responses.entries())
      expect((await buffer(response)).equals(bodyOf(paths[at]!))).toBe(true);
    expect(origin.requests).toHaveLength(paths.length + stuck.length);
    await origin.close();
    await expect.poll(() => edge.metric("stagecache_in_flight_bytes")).toBe(0);
  },
);
