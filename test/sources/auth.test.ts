import { createHash, createHmac } from "node:crypto";
import { rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { SignatureV4 } from "@smithy/signature-v4";
import { expect, onTestFinished, test, vi } from "vitest";
import { errorsOf, load } from "../documents/kit.ts";
import {
  refusedEndpoint,
  replaceFile,
  sources,
  spawnProxy,
  stages,
  startEdge,
  startOrigin,
  stoppedClock,
  temporaryDirectory,
} from "../kit/index.ts";

const credentials = { accessKeyId: "AKIDTEST", secretAccessKey: "a/test+key" };

const sha256 = (text) => createHash("sha256").update(text).digest("hex");

class Sha256 {
  #hash;
  constructor(key?) {
    this.#hash = key ? createHmac("sha256", key) : createHash("sha256");
  }
  update = (data) => void this.#hash.update(data);
  digest = async () => this.#hash.digest();
  reset() {}
}

const errorXml = (code) => `<?xml version="1.0" encoding="UTF-8"?>\n<Error><Code>${code}</Code></Error>`;

/** Checks signatures with the AWS SDK's signer. Like S3, it decodes the key that it got, and encodes it anew to sign. */
function verifier({ service = "s3", keys = () => credentials, signedHost = undefined as string | undefined } = {}) {
  const isS3 = service.startsWith("s3");
  const options = {
    credentials: async () => keys(),
    region: "eu-west-1",
    service,
    sha256: Sha256,
    uriEscapePath: !isS3,
    applyChecksum: false,
  };
  return startOrigin(async ({ method, url, headers, body }) => {
    const [path = "", search] = url.split("?");
    const key = decodeURIComponent(path.replaceAll("+", " "));
    const canonical = encodeURIComponent(key)
      .replaceAll("%2F", "/")
      .replace(/[!'()*]/g, (char) => `%${Buffer.from(char).toString("hex").toUpperCase()}`);
    const listed = /SignedHeaders=([^,]+)/.exec(headers.authorization ?? "")?.[1]?.split(";") ?? [];
    const names = [...listed, ...Object.keys(headers).filter((name) => name.startsWith("x-amz-"))];
    const covered = {
      ...Object.fromEntries(names.map((name) => [name, headers[name]])),
      host: signedHost ?? headers.host,
    };
    const query = Object.fromEntries(new URLSearchParams(search));
    const signingDate = new Date(`${headers["x-amz-date"]}`.replace(/(....)(..)(..T..)(..)/, "$1-$2-$3:$4:"));
    const request = {
      method,
      protocol: "http:",
      hostname: "",
      path: isS3 ? canonical : path,
      query,
      headers: covered,
      body,
    };
    const signer = new SignatureV4(options);
    const expected = (await signer.sign(request, { signingDate })).headers.authorization;
    return expected === headers.authorization
      ? { body: key }
      : { status: 403, body: errorXml("SignatureDoesNotMatch") };
  });
}

function signing(endpoint, value = {}, more = {}) {
  const key = {
    "access-key-id": credentials.accessKeyId,
    "secret-access-key": { "secret-value": credentials.secretAccessKey },
  };
  const auth = { "auth-type": "MI.AWSv4Auth", "auth-value": { ...key, "aws-region": "eu-west-1", ...value } };
  return { endpoints: [endpoint], "acquisition-auth": auth, ...more };
}

const keys = {
  "/a%20b.txt": "/a b.txt",
  "/a+b.txt": "/a+b.txt",
  "/a%2Bb.txt": "/a+b.txt",
  "/100%25.txt": "/100%.txt",
  "/100%.txt": "/100%.txt",
  "/%2520": "/%20",
  "/year=2026/a%3Db": "/year=2026/a=b",
  "/caf%C3%A9/%e6%97%a5": "/café/日",
  "/a//b%2Fc/": "/a//b/c/",
  "/(it's)*!$&,;:@[]": "/(it's)*!$&,;:@[]",
};

test("access-key-id, secret-access-key, aws-region: awkward keys verify, after a rewrite and a failover too", async () => {
  const bucket = await verifier();
  const rewrite = { "request-transform": { uri: "'/v+1' . req.uri.path", "uri-is-expression": true } };
  const list = sources(signing(await refusedEndpoint()), signing(bucket.endpoint, {}, { webroot: "/bücket" }));
  const edge = await startEdge({ config: [list, stages({ "origin-request": [{ "stage-metadata": rewrite }] })] });
  for (const [path, key] of Object.entries(keys)) {
    expect(await edge.get(path), path).toMatchObject({ status: 200, body: `/bücket/v+1${key}` });
  }
  expect(bucket.requests[0]?.headers.host).toBe(bucket.endpoint);

  await edge.reload([sources(signing(bucket.endpoint, { "secret-access-key": "another key" }))]);
  expect((await edge.get("/a")).status).toBe(403);
});

test("host-name: the signature is for that host", async () => {
  const bucket = await verifier({ signedHost: "bucket.test" });
  const edge = await startEdge({ config: [sources(signing(bucket.endpoint, { "host-name": "bucket.test" }))] });
  expect((await edge.get("/a")).status).toBe(200);
});

test("aws-service: for another service, the query and the body are signed", async () => {
  const api = await verifier({ service: "execute-api" });
  const edge = await startEdge({ config: [sources(signing(api.endpoint, { "aws-service": "execute-api" }))] });
  expect((await edge.request("POST", "/a%20b?z=1&a=x+y%2B&b=100%", { body: "order" })).status).toBe(200);
  expect(api.requests[0]?.body).toBe("order");
  const large = await edge.request("POST", "/", { body: Buffer.alloc((1 << 20) + 1) });
  expect(large).toMatchObject({ status: 413, body: expect.stringContaining("1 MiB") });
});

test("a visitor can only read a bucket's objects", async () => {
  const bucket = await verifier();
  const add = [{ name: "x-amz-request-payer", value: "requester" }];
  const rule = { "stage-metadata": { "request-transform": { "header-transform": { add } } } };
  const edge = await startEdge({ config: [sources(signing(bucket.endpoint)), stages({ "origin-request": [rule] })] });
  expect(await edge.request("DELETE", "/a")).toMatchObject({ status: 405, headers: { allow: "GET, HEAD" } });
  for (const path of ["/", "/?list-type=2", "//", "/%2F", "/%FF"]) expect((await edge.get(path)).status).toBe(404);

  const headers = { "x-amz-copy-source": "/theirs", "x-amz-date": "theirs", authorization: "theirs" };
  expect((await edge.get("/a?acl", { headers })).status).toBe(200);
  expect(bucket.requests).toMatchObject([{ url: "/a", headers: { "x-amz-request-payer": "requester" } }]);
  expect(bucket.requests[0]?.rawHeaders.join()).not.toContain("theirs");
});

test("allow-methods, allow-query-parameters, allow-headers, allow-listing: each lets more through", async () => {
  const bucket = await verifier();
  const allowed = {
    "allow-methods": ["put"],
    "allow-query-parameters": ["prefix"],
    "allow-headers": ["X-Amz-Meta-Owner"],
    "allow-listing": true,
  };
  const edge = await startEdge({ config: [sources(signing(bucket.endpoint, allowed))] });
  expect((await edge.get("/?acl&prefix=a+b")).status).toBe(200);
  expect((await edge.request("PUT", "/a", { body: "new", headers: { "x-amz-meta-owner": "me" } })).status).toBe(200);
  expect(bucket.requests).toMatchObject([
    { url: "/?prefix=a%20b" },
    { body: "new", headers: { "x-amz-meta-owner": "me" } },
  ]);
});

test.each(["s3-object-lambda", "s3-outposts"])("%s is guarded and signed as S3 is", async (service) => {
  const bucket = await verifier({ service });
  const edge = await startEdge({ config: [sources(signing(bucket.endpoint, { "aws-service": service }))] });
  expect((await edge.request("DELETE", "/a")).status).toBe(405);
  expect(await edge.get("/a%20b//c?acl")).toMatchObject({ status: 200, body: "/a b//c" });
  expect(bucket.requests).toMatchObject([{ url: "/a%20b//c", headers: { "x-amz-content-sha256": sha256("") } }]);
});

test("a request that is kept from the bucket gets the proxy's own error, with no Cache-Status", async () => {
  const edge = await startEdge({ config: [sources(signing((await verifier()).endpoint))] });
  expect([await edge.get("/"), await edge.request("DELETE", "/a")]).toMatchObject(
    [404, 405].map((status) => ({ status, cache: "none", headers: { "proxy-status": expect.any(String) } })),
  );
});

test("aoss gets the hash of the body, and no signed request says for which host it was forwarded", async () => {
  const api = await verifier({ service: "aoss" });
  const edge = await startEdge({ config: [sources(signing(api.endpoint, { "aws-service": "aoss" }))] });
  const headers = { "x-forwarded-port": "81", "x-forwarded-prefix": "/other" };
  expect((await edge.request("POST", "/_search", { body: "{}", headers })).status).toBe(200);
  expect(api.requests[0]?.headers["x-amz-content-sha256"]).toBe(sha256("{}"));
  expect(api.requests[0]?.rawHeaders.join()).not.toMatch(/x-forwarded-(host|port|prefix)/i);
});

test.each([
  ["origin-request", "replace"],
  ["origin-request", "add"],
  ["client-request", "replace"],
])("a rule's x-amz header is sent, whatever a visitor sends under that name (%s, %s)", async (stage, verb) => {
  const bucket = await verifier();
  const name = "x-amz-expected-bucket-owner";
  const rule = { "stage-metadata": { "request-transform": { headers: { [verb]: [{ name, value: "111" }] } } } };
  const edge = await startEdge({ config: [sources(signing(bucket.endpoint)), stages({ [stage]: [rule] })] });
  for (const value of ["222", "111"]) await edge.get(`/${value}`, { headers: { [name]: value } });
  expect(bucket.requests.map(({ headers }) => headers[name])).toEqual(["111", "111"]);
});

test("a refused signature is counted and logged at a bounded rate, and a denial is not", async () => {
  const bucket = await startOrigin(({ url }) => ({
    status: url === "/ExpiredToken" ? 400 : 403,
    body: errorXml(url.slice(1)),
  }));
  const edge = await startEdge({ config: [sources(signing(bucket.endpoint))] });
  const errors = (code) => edge.metric("stagecache_origin_signature_errors_total", { code });
  expect(await edge.get("/ExpiredToken")).toMatchObject({ status: 400, body: errorXml("ExpiredToken") });
  await edge.get("/AccessDenied");
  await Promise.all(Array.from({ length: 40 }, () => edge.get("/SignatureDoesNotMatch")));
  expect([await errors("ExpiredToken"), await errors("AccessDenied"), await errors("SignatureDoesNotMatch")]).toEqual([
    1,
    undefined,
    40,
  ]);
  expect(await edge.metric("stagecache_origin_attempts_total", { outcome: "success" })).toBe(1);
  const lines = edge.logs.filter(({ msg }) => msg === "the origin refused the signature");
  expect(lines[0]).toMatchObject({ level: "error", endpoint: bucket.endpoint, code: "ExpiredToken" });
  expect(lines.length).toBeLessThan(40);
});

test("session-token: it and the key's ID come from the Secret, and rotate with it", async () => {
  let key = { accessKeyId: "ASIAONE", secretAccessKey: "one", sessionToken: "token-one" };
  const secrets = await temporaryDirectory(
    Object.fromEntries(Object.entries(key).map(([name, value]) => [`aws/${name}`, value])),
  );
  const bucket = await verifier({ keys: () => key });
  const from = (name) => ({ "secret-store-id": "aws", "secret-path": name });
  const value = {
    "access-key-id": from("accessKeyId"),
    "secret-access-key": from("secretAccessKey"),
    "session-token": from("sessionToken"),
  };
  const edge = await startEdge({
    config: [sources(signing(bucket.endpoint, value))],
    flags: ["--secrets-dir", secrets],
  });
  expect((await edge.get("/a")).status).toBe(200);
  expect(bucket.requests[0]?.headers["x-amz-security-token"]).toBe("token-one");

  key = { accessKeyId: "ASIATWO", secretAccessKey: "two", sessionToken: "token-two" };
  for (const [name, text] of Object.entries(key)) await replaceFile(join(secrets, "aws", name), text);
  await expect.poll(async () => (await edge.get("/a")).status).toBe(200);
  expect(JSON.stringify([edge.logs, await edge.status()])).not.toContain("token-");
});

const podIdentity = { "use-pod-identity": true, "access-key-id": undefined, "secret-access-key": undefined };
const nthKey = (nth) => ({ accessKeyId: `ASIA${nth}`, secretAccessKey: `secret${nth}`, sessionToken: `token${nth}` });

/** Replaces every AWS setting of the environment. What stands for the instance metadata service must get no request. */
async function inEnvironment(variables) {
  const instanceMetadata = await startOrigin({ status: 404 });
  for (const name of Object.keys(process.env)) if (name.startsWith("AWS_")) vi.stubEnv(name, undefined);
  const all = {
    AWS_EC2_METADATA_SERVICE_ENDPOINT: `http://${instanceMetadata.endpoint}`,
    AWS_DEFAULTS_MODE: "auto",
    ...variables,
  };
  for (const name of Object.keys(all)) vi.stubEnv(name, all[name]);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    expect(instanceMetadata.requests).toEqual([]);
  });
}

const providers = {
  "web identity": {
    environment: (url, file) => ({
      AWS_ENDPOINT_URL_STS: url,
      AWS_WEB_IDENTITY_TOKEN_FILE: file,
      AWS_ROLE_ARN: "arn:aws:iam::111122223333:role/edge",
    }),
    body: (fields) => {
      const { Token: SessionToken, ...rest } = fields;
      const xml = Object.entries({ ...rest, SessionToken }).map(([name, value]) => `<${name}>${value}</${name}>`);
      const result = `<AssumeRoleWithWebIdentityResult><Credentials>${xml.join("")}</Credentials></AssumeRoleWithWebIdentityResult>`;
      return `<AssumeRoleWithWebIdentityResponse>${result}</AssumeRoleWithWebIdentityResponse>`;
    },
  },
  "the container endpoint": {
    environment: (url, file) => ({
      AWS_CONTAINER_CREDENTIALS_FULL_URI: `${url}/v1`,
      AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE: file,
    }),
    body: JSON.stringify,
  },
};

test.each(Object.entries(providers))(
  "use-pod-identity: by %s, renewed in time, and kept while that fails",
  async (_, { environment, body }) => {
    const clock = stoppedClock();
    let issued = 0;
    let failing = false;
    const provider = await startOrigin(() => {
      if (failing) return { status: 403 };
      const { accessKeyId, secretAccessKey, sessionToken } = nthKey(++issued);
      const Expiration = new Date(clock.now() + 3_600_000).toISOString();
      return {
        body: body({ AccessKeyId: accessKeyId, SecretAccessKey: secretAccessKey, Token: sessionToken, Expiration }),
      };
    });
    await inEnvironment(
      environment(`http://${provider.endpoint}`, join(await temporaryDirectory({ jwt: "pod-jwt" }), "jwt")),
    );
    const [bucket, backup] = [await verifier({ keys: () => nthKey(issued) }), await startOrigin({ body: "backup" })];
    const edge = await startEdge({ config: [sources(signing(bucket.endpoint, podIdentity), backup)], clock });
    const bodies = async () =>
      (await Promise.all([edge.get("/a"), edge.get("/b")])).map((answer) => answer.body).join();
    expect([await bodies(), issued]).toEqual(["/a,/b", 1]);
    expect(JSON.stringify(provider.requests)).toContain("pod-jwt");

    clock.advance({ seconds: 1900 });
    await expect
      .poll(async () => [await bodies(), bucket.requests.at(-1)?.headers["x-amz-security-token"]])
      .toEqual(["/a,/b", "token2"]);

    failing = true;
    clock.advance({ seconds: 3000 });
    expect(await bodies()).toBe("/a,/b");
    clock.advance({ seconds: 600 });
    expect(await bodies()).toBe("backup,backup");
    expect(await edge.metric("stagecache_origin_attempts_total", { outcome: "no-credentials" })).toBe(2);

    failing = false;
    clock.advance({ seconds: 2 });
    expect(await bodies()).toBe("/a,/b");
    expect(JSON.stringify(edge.logs)).not.toMatch(/secret\d|token\d|pod-jwt/);
  },
);

test.each(Object.entries(providers))(
  "the built command can load the provider for %s",
  async (_, { environment, body }) => {
    const Expiration = new Date(Date.now() + 3_600_000).toISOString();
    const provider = await startOrigin({
      body: body({ AccessKeyId: "ASIA1", SecretAccessKey: "secret1", Token: "token1", Expiration }),
    });
    await inEnvironment(
      environment(`http://${provider.endpoint}`, join(await temporaryDirectory({ jwt: "pod-jwt" }), "jwt")),
    );
    const bucket = await verifier({ keys: () => nthKey(1) });
    const proxy = await spawnProxy({ config: [sources(signing(bucket.endpoint, podIdentity))] });
    expect((await proxy.get("/a")).status).toBe(200);
  },
);

test("a pod with no identity says so, and sends nothing unsigned", async () => {
  await inEnvironment({});
  const bucket = await verifier();
  const edge = await startEdge({ config: [sources(signing(bucket.endpoint, podIdentity))] });
  expect([(await edge.get("/a")).status, bucket.requests]).toEqual([502, []]);
  expect(edge.logs).toContainEqual(
    expect.objectContaining({ level: "error", cause: expect.stringContaining("no identity") }),
  );
});

test.each([
  ["exclude each other", { "use-pod-identity": true }],
  ['"secret-access-key" is missing', { "secret-access-key": undefined }],
])("refused: %s", async (message, value) => {
  const loaded = await load({ "site.json": [sources(signing("bucket.test", value))] });
  expect(errorsOf(loaded)).toMatchObject([{ message: expect.stringContaining(message) }]);
});

test("acquisition-auth, header-name, header-value: the secret goes to its source alone, and may rotate", async () => {
  const secrets = await temporaryDirectory({ "vault/keys.origin": "first-secret\n" });
  const [first, backup] = [await startOrigin({ status: 503 }), await startOrigin()];
  const value = {
    "header-name": "X-Key",
    "header-value": { "secret-store-id": "vault", "secret-path": "/keys/origin" },
  };
  const auth = { "auth-type": "MI.HeaderAuth", "auth-value": value };
  const source = { endpoints: [first.endpoint], "failover-errors": [503], "acquisition-auth": auth };
  const edge = await startEdge({ config: [sources(source, backup)], flags: ["--secrets-dir", secrets] });
  const sent = async () => {
    await edge.get("/", { headers: { "x-key": "forged" } });
    return first.requests.at(-1)?.headers["x-key"];
  };
  expect(await sent()).toBe("first-secret");

  await writeFile(join(secrets, "new"), "other-secret");
  await rename(join(secrets, "new"), join(secrets, "vault/keys.origin"));
  await expect.poll(sent).toBe("other-secret");
  expect(JSON.stringify([backup.requests, edge.logs, await edge.status()])).not.toMatch(/(first|other)-secret/);
});

test("a TRACE, which the origin echoes, carries no credential", async () => {
  const origin = await startOrigin(({ rawHeaders }) => ({ body: rawHeaders.join() }));
  const auth = { "auth-type": "MI.HeaderAuth", "auth-value": { "header-name": "X-Key", "header-value": "sesame" } };
  const edge = await startEdge({ config: [sources({ endpoints: [origin.endpoint], "acquisition-auth": auth })] });
  expect((await edge.get("/")).body).toContain("sesame");
  expect(await edge.request("TRACE", "/")).toMatchObject({ status: 200, body: expect.not.stringContaining("sesame") });
});
