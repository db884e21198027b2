import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { host, sources, startEdge, startOrigin, temporaryDirectory } from "../kit/index.ts";
import { tlsOrigin } from "./origins.ts";

async function trusting(origin, source) {
  const ca = join(await temporaryDirectory({ "ca.pem": origin.certificate }), "ca.pem");
  return startEdge({ config: [sources({ protocol: "https/1.1", ...source })], flags: ["--origin-ca", ca] });
}

test.each([
  ["protocol: the endpoint's name, never the client's Host", "localhost", {}, `localhost ${host}`],
  ["origin-host", "inner.test", { "origin-host": "inner.test:8443" }, "inner.test inner.test:8443"],
  ["sni-host", "tls.test", { "origin-host": "inner.test", "sni-host": "tls.test" }, "tls.test inner.test"],
])("%s is sent in the handshake and verified", async (_, name, settings, seen) => {
  const origin = await tlsOrigin(name);
  const edge = await trusting(origin, { endpoints: [`localhost:${origin.port}`], ...settings });
  expect((await edge.get("/")).body).toBe(seen);
  expect((await edge.get("/")).body).toBe(seen);
  expect(origin.sockets).toHaveLength(1);
});

test("an address is verified, and not sent", async () => {
  const origin = await tlsOrigin("127.0.0.1");
  const edge = await trusting(origin, { endpoints: [origin.endpoint] });
  expect((await edge.get("/")).body).toBe(`false ${host}`);
});

test("a certificate for another name is refused, also once a connection under that name exists", async () => {
  const origin = await tlsOrigin(host);
  const edge = await trusting(origin, { endpoints: [origin.endpoint], "sni-host": host });
  expect((await edge.get("/")).status).toBe(200);
  await edge.reload([sources({ protocol: "https/1.1", endpoints: [origin.endpoint] })]);
  expect(await edge.get("/")).toMatchObject({
    status: 502,
    headers: { "proxy-status": "stagecache; error=tls_certificate_error" },
  });
  expect(edge.logs).toContainEqual(
    expect.objectContaining({ level: "warn", cause: `the certificate is not for 127.0.0.1, but for DNS:${host}` }),
  );
});

test("an unknown authority and a port that speaks no TLS fail over", async () => {
  const endpoints = [(await tlsOrigin("127.0.0.1")).endpoint, (await startOrigin()).endpoint];
  const edge = await startEdge({
    config: [sources({ protocol: "https/1.1", endpoints }, await startOrigin({ body: "backup" }))],
  });
  expect((await edge.get("/")).body).toBe("backup");
  for (const outcome of ["bad-certificate", "tls-error"]) {
    expect(await edge.metric("stagecache_origin_attempts_total", { outcome })).toBe(1);
  }
});

test("--origin-ca follows its file, for open connections too, and keeps the last good one", async () => {
  const [old, renewed] = [await tlsOrigin("127.0.0.1"), await tlsOrigin("localhost")];
  const ca = join(await temporaryDirectory({ "ca.pem": old.certificate }), "ca.pem");
  const list = [old.endpoint, `localhost:${renewed.port}`].map((one) => ({ protocol: "https/1.1", endpoints: [one] }));
  const edge = await startEdge({ config: [sources(...list)], flags: ["--origin-ca", ca] });
  const answer = async () => (await edge.get("/")).body;
  expect(await answer()).toBe(`false ${host}`);

  await writeFile(ca, `# renewed\n${renewed.certificate}\n`);
  await expect.poll(answer).toBe(`localhost ${host}`);

  await writeFile(ca, `${old.certificate}\n${renewed.certificate.slice(0, 200)}`);
  await expect.poll(() => JSON.stringify(edge.logs)).toContain(`certificate 2 of ${ca} cannot be read`);
  expect(await answer()).toBe(`localhost ${host}`);
});
