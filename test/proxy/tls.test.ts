import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { connect as connectHttp2 } from "node:http2";
import { Agent, get } from "node:https";
import { connect as connectTcp } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { connect } from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { stringify } from "yaml";
import { parseAddress } from "../../io/address.ts";
import { selfSigned } from "../kit/certificate.ts";
import { read, replaceFile, sources, spawnProxy, startEdge, startOrigin, temporaryDirectory } from "../kit/index.ts";

const flags = ["--tls-listen", "127.0.0.1:0"];

function manifests(origin, certificates: Record<string, { cert: string; key: string }>) {
  const documents = Object.entries(certificates).flatMap(([name, { cert, key }]) => [
    {
      apiVersion: "stagecache.io/v1alpha1",
      kind: "Site",
      metadata: { name },
      spec: { hosts: [`${name}.test`], metadata: [sources(origin)], tls: { secretName: name } },
    },
    {
      apiVersion: "v1",
      kind: "Secret",
      type: "kubernetes.io/tls",
      metadata: { name, labels: { "stagecache.io/secret": "true" } },
      stringData: { "tls.crt": cert, "tls.key": key },
    },
  ]);
  return documents.map((document) => stringify(document)).join("---\n");
}

async function https(edge, servername: string, ca: string, host = servername) {
  const request = get({ ...parseAddress(edge.tlsAddress), servername, ca, headers: { host }, agent: new Agent() });
  return read((await once(request, "response"))[0]);
}

async function http2Edge(origin, more: string[] = []) {
  const certificate = await selfSigned("shop.test");
  const edge = await startEdge({ config: manifests(origin, { shop: certificate }), flags: [...flags, ...more] });
  const options = {
    ...parseAddress(edge.tlsAddress),
    servername: "shop.test",
    ca: certificate.cert,
    ALPNProtocols: ["h2"],
  };
  const session = connectHttp2("https://shop.test", { createConnection: () => connect(options) }).on("error", () => {});
  onTestFinished(() => session.destroy());
  return { edge, session };
}

test("each Site has its own certificate, for its own hosts only, and a renewal is picked up", async () => {
  const origin = await startOrigin(({ headers }) => ({ body: headers["x-forwarded-proto"] }));
  const [shop, blog, renewed] = await Promise.all([
    selfSigned("shop.test", "blog.test"),
    selfSigned("blog.test"),
    selfSigned("shop.test"),
  ]);
  const edge = await startEdge({ config: manifests(origin, { shop, blog }), flags });

  expect(await https(edge, "shop.test", shop.cert)).toMatchObject({ status: 200, body: "https" });
  expect(await https(edge, "blog.test", blog.cert)).toMatchObject({ status: 200 });
  expect(await https(edge, "shop.test", shop.cert, "blog.test")).toMatchObject({ status: 421 });
  await expect(https(edge, "other.test", shop.cert)).rejects.toThrow(/handshake failure/);

  await edge.reload(manifests(origin, { shop: renewed, blog }));
  expect(await https(edge, "shop.test", renewed.cert)).toMatchObject({ status: 200 });
});

test("a renewal that is broken leaves the working certificate in force", async () => {
  const origin = await startOrigin();
  const [shop, other] = await Promise.all([selfSigned("shop.test"), selfSigned("shop.test")]);
  const ofAnotherType = generateKeyPairSync("ed25519").privateKey.export({ type: "pkcs8", format: "pem" });
  const edge = await startEdge({ config: manifests(origin, { shop }), flags });

  for (const key of ["not a key", "", other.key, String(ofAnotherType)]) {
    await edge.reload(manifests(origin, { shop: { cert: shop.cert, key } }));
    expect(await edge.metric("stagecache_config_broken")).toBe(1);
    expect(await https(edge, "shop.test", shop.cert)).toMatchObject({ status: 200 });
  }
});

test("--tls-cert serves the hosts whose Site has no certificate, and follows its files", async () => {
  const [first, second] = await Promise.all([selfSigned("a.test"), selfSigned("a.test")]);
  const pem = join(await temporaryDirectory({ pem: `${first.cert}\n${first.key}` }), "pem");
  const edge = await startEdge({
    config: sources(await startOrigin()),
    flags: [...flags, "--tls-cert", pem, "--tls-key", pem],
  });
  expect(await https(edge, "a.test", first.cert)).toMatchObject({ status: 200 });

  await replaceFile(pem, "not a certificate");
  await expect.poll(() => edge.logs.some(({ msg }) => msg.startsWith("certificate refused"))).toBe(true);
  expect(await https(edge, "a.test", first.cert)).toMatchObject({ status: 200 });

  await replaceFile(pem, `${second.cert}\n${second.key}`);
  await expect.poll(() => https(edge, "a.test", second.cert)).toMatchObject({ status: 200 });
});

test("HTTP/2 serves misses, hits and uploads, and the origin sees plain HTTP/1.1 fields", async () => {
  const headers = ["cache-control", "max-age=60", "content-language", "en", "content-language", "sv"];
  const origin = await startOrigin(({ body }) => ({ headers, body: body || "page" }));
  const { session } = await http2Edge(origin);
  const send = async (fields, body?: string) => {
    const stream = session.request(fields).end(body);
    return { ...(await once(stream, "response"))[0], body: await text(stream) };
  };

  expect(await send({ ":path": "/a", cookie: ["a=1", "b=2"] })).toMatchObject({
    body: "page",
    "content-language": "en, sv",
  });
  expect(await send({ ":path": "/a" })).toMatchObject({ body: "page", "cache-status": expect.stringContaining("hit") });
  expect(await send({ ":path": "/a", ":method": "HEAD" })).toMatchObject({ body: "", "content-length": "4" });
  expect(await send({ ":path": "/b", ":method": "POST" }, "upload")).toMatchObject({ body: "upload" });
  expect(origin.requests[0]?.headers).toMatchObject({ host: "shop.test", cookie: "a=1; b=2", via: "2 stagecache" });
});

test("HTTP/2 meets Expect, and refuses a method that the origin would get in another case", async () => {
  const origin = await startOrigin(({ body }) => ({ status: body === "odd" ? 999 : 200, body }));
  const { session } = await http2Edge(origin);
  const statusOf = async (stream) => (await once(stream.resume(), "response"))[0][":status"];

  expect(await statusOf(session.request({ ":method": "delete" }).end())).toBe(400);
  expect(origin.requests).toEqual([]);
  const upload = session.request({ ":method": "PUT", expect: "100-continue" });
  await once(upload, "continue");
  expect(await statusOf(upload.end("asked for"))).toBe(200);
  expect(await statusOf(session.request({ ":method": "PUT" }).end("odd"))).toBe(502);
});

test("a client that never begins its handshake does not keep the process from ending", async () => {
  const proxy = await spawnProxy({ config: { hosts: [] }, flags: [...flags, "--client-timeout", "3600"] });
  await once(connectTcp(parseAddress(proxy.tlsAddress)).resume(), "connect");
  await proxy.status();
  proxy.signal("SIGTERM");
  expect(await proxy.exited).toBe(0);
});

test("a client that closes before its handshake is over is not counted any longer", async () => {
  const edge = await startEdge({ config: { hosts: [] }, flags });
  const client = connectTcp(parseAddress(edge.tlsAddress)).resume();
  await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(1);
  client.end();
  await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(0);
});

test("in HTTP/2 a cut body resets its stream, and a reset stream is closed at the origin", async () => {
  let latest;
  const origin = await startOrigin((_request, response) => {
    latest = response;
    response.write("half");
  });
  const { session } = await http2Edge(origin);

  const cut = session.request({ ":path": "/cut", ":method": "POST" }).end();
  await once(cut, "data");
  latest.destroy();
  await expect(text(cut)).rejects.toThrow(/INTERNAL_ERROR/);

  const abandoned = session.request({ ":path": "/endless" });
  await once(abandoned, "data");
  abandoned.destroy();
  await expect.poll(origin.connections).toBe(0);
});

test("in HTTP/2 an upload that the client resets is not passed off as whole", async () => {
  const origin = await startOrigin();
  const { session } = await http2Edge(origin);
  const upload = session.request({ ":path": "/", ":method": "POST" }).on("error", () => {});
  upload.write(Buffer.alloc(2 << 20));
  await expect.poll(() => origin.requests.length).toBe(1);
  upload.destroy();
  await expect.poll(origin.connections).toBe(0);
  expect(origin.requests[0]?.body.length).toBe(0);
});

test("an HTTP/2 stream that is not read is reset, and then the idle session is closed", async () => {
  const origin = await startOrigin({ body: Buffer.alloc(4 << 20) });
  const { edge, session } = await http2Edge(origin, ["--client-timeout", "1"]);
  await once(
    session.request({ ":path": "/" }).on("error", () => {}),
    "response",
  );
  await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(0);
});

test.each([500_000, 8 << 20])("a reset with no error, in a body of %i bytes, ends the request", async (size) => {
  const origin = await startOrigin({ headers: { "Cache-Control": "max-age=60" }, body: Buffer.alloc(size) });
  const { edge, session } = await http2Edge(origin, ["--client-timeout", "3600"]);
  await text(session.request({ ":path": "/" }));
  const stream = session.request({ ":path": "/" }).on("error", () => {});
  await once(stream, "response");
  stream.close();
  await new Promise((answered) => session.ping(answered));
  stream.resume();
  // A drain waits for each request that is still open.
  await edge.stop(10_000);
  expect(edge.logs.at(-1)).toMatchObject({ msg: "stopped", connectionsCut: 0 });
});
