import { createHash, createHmac, randomBytes } from "node:crypto";
import { rm } from "node:fs/promises";
import { join, posix } from "node:path";
import querystring from "node:querystring";
import fc from "fast-check";
import { CompactEncrypt, decodeJwt, exportJWK, generateKeyPair, jwtVerify, UnsecuredJWT } from "jose";
import { describe, expect, test } from "vitest";
import { admit, openExchange } from "../../metadata/admit.ts";
import { parseKeys } from "../../metadata/signing/keys.ts";
import { verifyToken } from "../../metadata/signing/rfc9246.ts";
import { type Grant, remembering } from "../../metadata/signing/verifier.ts";
import { errorsOf, load, request } from "../documents/kit.ts";
import { paths, startFleet } from "../fleet/fleet.ts";
import {
  token as debugToken,
  host,
  hostIndex,
  metadata,
  sources,
  spawnProxy,
  stagecache,
  stages,
  startOrigin,
  stoppedClock,
  temporaryDirectory,
} from "../kit/index.ts";
import { always, answer, rewrite, use, when } from "../stages/rules.ts";
import * as rfc from "./rfc9246-vectors.ts";
import { echo, key, keys, matching, newKey, only, sign, signing, signingEdge, withToken } from "./signing-kit.ts";

const everything = matching("/.*");
const cookie = (token: string) => ({ headers: { cookie: `URISigningPackage=${token}` } });
const tokenIn = ({ headers }) => /^URISigningPackage=([^;]+)/.exec(String(headers["set-cookie"]))?.[1] ?? "";
const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");

describe("the RFC's vectors", () => {
  async function atTheirTime() {
    const clock = stoppedClock();
    clock.advance({ ms: 1_646_800_000_000 - clock.now() });
    const made = await signingEdge({ file: { keys: [rfc.signingKey, rfc.encryptionKey] }, clock });
    const list = [sources(made.origin), signing({ audience: "dCDN LLC" })];
    await made.edge.reload(hostIndex({ "cdni.example": list }));
    const headers = { host: "cdni.example" };
    const get = (path, token) => made.edge.get(withToken(path, token), { headers });
    return { clock, get, verdict: (path, token) => made.verdict(withToken(path, token), { headers }) };
  }

  test("the simple token covers its one URI, until the very second of its exp", async () => {
    const { clock, verdict } = await atTheirTime();
    expect([await verdict("/foo/bar", rfc.tokens.simple), await verdict("/foo/baz", rfc.tokens.simple)]).toEqual([
      "ok",
      "uri",
    ]);
    clock.advance({ ms: 67_368_999 });
    expect(await verdict("/foo/bar", rfc.tokens.simple)).toBe("ok");
    clock.advance({ ms: 1 });
    expect(await verdict("/foo/bar", rfc.tokens.simple)).toBe("expired");
  });

  test("the complex token is refused for its jti, and without that for the client's address", async () => {
    const { verdict } = await atTheirTime();
    expect(await verdict("/foo/bar/123.png", rfc.tokens.complex)).toBe("nonce");
    const { jti: _, ...claims } = decodeJwt(rfc.tokens.complex);
    expect(await verdict("/foo/bar/123.png", await sign(claims, rfc.signingKey))).toBe("client-address");

    const settings = {
      keys: parseKeys(JSON.stringify({ keys: [rfc.signingKey, rfc.encryptionKey] })),
      issuers: [],
      audiences: ["dCDN LLC"],
      jwtHeader: undefined,
    };
    const { clients } = verifyToken(await sign(claims, rfc.signingKey), settings) as Grant;
    expect([clients?.has("2001:db8:ffff::1"), clients?.has("2001:db9::1")]).toEqual([true, false]);
  });

  test("the renewal token gets the claims of the renewed one, in a cookie for its path", async () => {
    const { clock, get, verdict } = await atTheirTime();
    const response = await get("/foo/bar/123.ts", rfc.tokens.renewal);
    expect(String(response.headers["set-cookie"])).toMatch(/; Path=\/foo\/bar; HttpOnly$/);
    const { d: _, ...publicKey } = rfc.signingKey;
    const { payload } = await jwtVerify(tokenIn(response), publicKey, { currentDate: new Date(clock.now()) });
    expect(payload).toEqual({ ...decodeJwt(rfc.tokens.renewed), exp: 1_646_800_030 });
    expect(await verdict("/foo/bar/124.ts", rfc.tokens.renewed)).toBe("ok");
  });
});

test.each(["ES256", "ES384", "RS256", "PS256", "EdDSA"])(
  "%s: a public key verifies, and is no HMAC secret",
  async (alg) => {
    const pair = await generateKeyPair(alg, { extractable: true });
    const [publicKey, privateKey] = [
      { ...(await exportJWK(pair.publicKey)), alg },
      { ...(await exportJWK(pair.privateKey)), alg },
    ];
    const { verdict } = await signingEdge({ file: { keys: [publicKey] } });
    const token = await sign(everything, privateKey);
    expect(await verdict(withToken("/a", token))).toBe("ok");
    const confused = { kty: "oct", alg: "HS256", k: publicKey.x ?? publicKey.n };
    expect(await verdict(withToken("/a", await sign(everything, confused)))).toBe("signature");
    expect(await verdict(withToken("/a", new UnsecuredJWT(everything).encode()))).toBe("signature");
    expect(await verdict(withToken("/a", token.slice(0, token.lastIndexOf(".") + 5)))).toBe("signature");
  },
);

test("each claim is checked", async () => {
  const secret = randomBytes(16);
  const encrypt = (text, alg = "dir", under = secret) =>
    new CompactEncrypt(Buffer.from(text)).setProtectedHeader({ alg, enc: "A128GCM" }).encrypt(under);
  const file = { keys: [key, { kty: "oct", use: "enc", k: secret.toString("base64url") }] };
  const { verdict, now } = await signingEdge({ list: [signing({ issuers: ["shop"], audience: ["edge"] })], file });
  const cases: [object, string][] = [
    [{ exp: now + 1, nbf: now, iat: now + 99, aud: ["other", "edge"], cdniv: 1, cdnicrit: "exp,cdniip", own: 1 }, "ok"],
    [{ iss: "other" }, "issuer"],
    [{ iss: undefined }, "issuer"],
    [{ aud: "other" }, "audience"],
    [{ exp: now }, "expired"],
    [{ exp: "never" }, "expired"],
    [{ nbf: now + 1 }, "not-yet-valid"],
    [{ sub: "alice" }, "subject"],
    [{ sub: await encrypt("alice") }, "ok"],
    [{ jti: "1" }, "nonce"],
    [{ cdniv: 2 }, "version"],
    [{ cdnicrit: "own", own: 1 }, "critical-claim"],
    [{ cdnistt: 1 }, "renewal"],
    [{ cdniets: 30 }, "renewal"],
    [{ cdnistt: 1, cdniets: 30, cdnistd: -1 }, "renewal"],
    [{ cdniip: await encrypt("127.0.0.0/8") }, "ok"],
    [{ cdniip: await encrypt("127.0.0.1", "A128KW") }, "ok"],
    [{ cdniip: await encrypt("192.0.2.1") }, "client-address"],
    [{ cdniip: await encrypt("127.0.0.1", "dir", randomBytes(16)) }, "client-address"],
    [{ cdniip: "127.0.0.1" }, "client-address"],
    [{ cdniuc: undefined }, "uri"],
    [{ cdniuc: "regex:(" }, "uri"],
    [{ cdniuc: "regex:/a" }, "uri"],
    [matching("/"), "uri"],
    [matching("/[[:lower:]]"), "ok"],
  ];
  for (const [claims, expected] of cases) {
    const input = `${encode({ alg: "HS256" })}.${encode({ iss: "shop", ...everything, ...claims })}`;
    const token = `${input}.${createHmac("sha256", Buffer.from(key.k, "base64url")).update(input).digest("base64url")}`;
    expect(await verdict(withToken("/a", token)), JSON.stringify(claims)).toBe(expected);
  }
  expect([await verdict("/a"), await verdict(withToken("/a", "x"))]).toEqual(["no-token", "malformed"]);
});

test.each([
  ["/a?usp=T", "/a"],
  ["/a?x=1&usp=T", "/a?x=1"],
  ["/a?usp=T&x=1", "/a?x=1"],
  ["/a;usp=T/b", "/a/b"],
  ["/a;usp=T?x=1", "/a?x=1"],
  ["/a;usp=T;v=1/b", "/a;v=1/b"],
  ["/a?usp=T&usp=other&xusp=1", "/a?xusp=1"],
  ["/a/b/..;usp=T/%63", "/a/c"],
])("package-attribute: %s is compared, and sent on, as %s", async (sent, bare) => {
  const { edge } = await signingEdge({ list: [signing({ "package-attribute": "usp" })] });
  expect(await edge.get(sent.replace("=T", `=${await sign(only(bare))}`))).toMatchObject({ status: 200, body: bare });
});

test("viewers share one object, each hit is checked, and no token reaches the origin", async () => {
  const { edge, origin, now } = await signingEdge();
  const [first, second] = [await sign({ ...everything, exp: now + 10 }), await sign(only("/a"))];
  const headers = {
    cookie: `a=1; URISigningPackage=${first}; b=2`,
    referer: `http://${host}/p;URISigningPackage=${first}/?URISigningPackage=${first}&q`,
  };
  expect(await edge.get("/a", { headers })).toMatchObject({ status: 200, cache: "miss" });
  expect(await edge.get(withToken("/a", second))).toMatchObject({ cache: "hit" });
  expect(await edge.get(`/a;URISigningPackage=${first}`)).toMatchObject({ cache: "hit" });
  edge.clock.advance({ seconds: 10 });
  expect(await edge.get(withToken("/a", first))).toMatchObject({
    status: 403,
    body: "403 Forbidden\n",
    headers: { "cache-control": "no-store" },
  });
  expect(origin.requests).toMatchObject([
    { url: "/a", headers: { cookie: "a=1; b=2", referer: `http://${host}/p/?q` } },
  ]);
  await edge.invalidate({ type: "uri", selectors: [edge.uri("/a")], purge: true });
  expect(await edge.get(withToken("/a", second))).toMatchObject({ cache: "miss" });
});

test("CMCD that names the next object by a signed URL does not reach the origin, and other CMCD does", async () => {
  const { edge, origin } = await signingEdge();
  const token = await sign(everything);
  const next = withToken("next.ts", token);
  const versions = [`nor="${encodeURIComponent(next)}"`, `nor=("${next}"),v=2`];
  for (const [at, cmcd] of versions.entries()) {
    await edge.get(withToken(`/${at}`, token), { headers: { "cmcd-request": cmcd, "cmcd-session": 'sid="a"' } });
    await edge.request("POST", withToken(`/${at}?q&CMCD=${encodeURIComponent(cmcd)}`, token));
  }
  await edge.get(withToken("/plain", token), { headers: { "cmcd-request": 'nor="next.ts"' } });

  expect(JSON.stringify(origin.requests.map(({ url, headers }) => [url, headers]))).not.toContain(token);
  expect(origin.requests.map(({ url }) => url)).toEqual(["/0", "/0?q", "/1", "/1?q", "/plain"]);
  expect(origin.requests[0].headers["cmcd-session"]).toBe('sid="a"');
  expect(origin.requests[4].headers["cmcd-request"]).toBe('nor="next.ts"');
});

test("no token is in the access log", async () => {
  const secrets = await temporaryDirectory({ "signing/keys": JSON.stringify({ keys: [key] }) });
  const config = [sources(await startOrigin()), signing()];
  const proxy = await spawnProxy({ config, flags: ["--secrets-dir", secrets, "--access-log", "json"] });
  const token = await sign(everything);
  const path = `/a;URISigningPackage=${token}/b`;
  expect((await proxy.get(path, { headers: { referer: proxy.uri(path) } })).status).toBe(200);
  // A client that escapes the separators is refused, but its token is still good.
  expect((await proxy.get(`/c%3BURISigningPackage%3D${token}/d`)).status).toBe(403);
  await expect.poll(() => proxy.output.stdout).toContain("/c%3BURISigningPackage%3D-/d");
  expect(proxy.output.stdout).toContain("/a;URISigningPackage=-/b");
  expect(JSON.stringify([proxy.output, await proxy.status()])).not.toContain(token.split(".")[2]);
});

test("a signed URL purges its object, or the reply says why not, and the status page shows no token", async () => {
  const purging = metadata("Stagecache.PurgeMethods", { "allow-from": "127.0.0.1" });
  const { edge } = await signingEdge({ list: [signing(), purging] });
  const token = await sign(everything);
  const trigger = (references: object) =>
    edge.admin("POST", "/triggers", {
      headers: { authorization: `Bearer ${debugToken}` },
      body: JSON.stringify({ trigger: { type: "purge", ...references }, "cdn-path": ["AS64496:1"] }),
    });

  for (const target of [`/a;URISigningPackage=${token}/b`, withToken("/a/b", token)]) {
    await edge.get(target);
    await edge.request("PURGE", target);
    expect((await edge.get(target)).cache).toBe("miss");
    await trigger({ "content.urls": [edge.uri(target)] });
    expect((await edge.get(target)).cache).toBe("miss");
    const { json } = await edge.invalidate({ type: "uri", selectors: [edge.uri(target)] });
    expect(json.notes).toEqual([expect.stringContaining("without its token")]);
    await trigger({ "content.patterns": [{ pattern: edge.uri(`${target}*`) }] });
  }
  expect(JSON.stringify(await edge.status())).not.toContain(token.split(".")[1]!.slice(0, 20));
});

test("a token for a folder does not cover a way out of it that only a servlet container sees", async () => {
  const { verdict } = await signingEdge();
  const token = await sign(matching("/film/.*"));
  const paths = ["/film/a;v=1/b..;c", "/film/..;/other", "/film/%2e%2e;a=1/other", "/film/a%2F..;/..;/other"];
  const verdicts = [];
  for (const path of paths) verdicts.push(await verdict(withToken(path, token)));
  expect(verdicts).toEqual(["ok", "uri", "uri", "uri"]);
});

test("paths are matched without the token, also as a lax origin reads them", async () => {
  const closed = metadata("MI.LocationACL", { locations: [] });
  const { edge, verdict } = await signingEdge({ list: [], paths: { "/admin/*": [closed], "/paid/*": [signing()] } });
  const token = await sign(everything);
  for (const path of ["/admin;T/x", "/free/..;T/admin/x", "/free/..;T%2Fadmin/x", "/free/%2F..;T/admin"]) {
    const { status, body } = await edge.get(path.replace(";T", `;URISigningPackage=${token}`));
    expect(status === 403 || body === "/x", path).toBe(true);
  }
  expect([await verdict("//paid/x"), await verdict(withToken("//paid/x", token))]).toEqual(["no-token", "ok"]);
  expect((await edge.get(withToken("/free", "anything"))).body).toBe("/free");
});

test("the token is for the URI that the client sent, not for what a rule makes of it", async () => {
  const { verdict } = await signingEdge({
    list: [signing(), stages({ "client-request": [always(rewrite("'/v2' . req.uri"))] })],
  });
  expect(await verdict(withToken("/a", await sign(only("/a"))))).toBe("ok");
  expect(await verdict(withToken("/a", await sign(only("/v2/a"))))).toBe("uri");
});

test("a redirect is not followed to what the token does not cover", async () => {
  const reply = ({ url }) => (url === "/a" ? { status: 302, headers: { location: "/b" } } : { body: "other" });
  const { verdict } = await signingEdge({ reply });
  expect(await verdict(withToken("/a", await sign(only("/a"))))).toBe(302);
});

test("a rule can require a token, also for its own answer, or waive it", async () => {
  const rules = [
    when("req.uri.path == '/said'", { ...use(signing()), ...answer({ "response-status": 200 }) }),
    when("req.uri.path == '/ruled'", use(signing())),
    when("req.h.x-office != nil", use(signing({ enforce: false }))),
  ];
  const { verdict } = await signingEdge({
    list: [stages({ "client-request": rules })],
    paths: { "/paid": [signing()] },
  });
  const token = await sign(everything);
  for (const path of ["/said", "/ruled", "/paid"]) {
    expect([await verdict(path), await verdict(withToken(path, token))], path).toEqual(["no-token", "ok"]);
  }
  expect(await verdict("/paid", { headers: { "x-office": "yes" } })).toBe("ok");
});

test("a player's CMCD and _HLS_ parameters do not spoil a match, and any other does", async () => {
  const { verdict } = await signingEdge();
  const signed = withToken("/a.m3u8?v=1", await sign(only("/a.m3u8?v=1")));
  expect(await verdict(`${signed}&CMCD=br%3D3200&_HLS_msn=8&_HLS_part=1`)).toBe("ok");
  expect(await verdict(`${signed}&CMCDx=1`)).toBe("uri");
});

test("a renewed token goes to its own viewer alone, and outlives the link", async () => {
  const { edge, verdict, now } = await signingEdge();
  const first = await sign({ ...matching("/films/.*"), exp: now + 5, cdnistt: 1, cdniets: 30, cdnistd: 2 });
  const renewed = tokenIn(await edge.get(withToken("/films/1/a", first)));
  const other = await edge.get(withToken("/films/1/a", await sign(everything)));
  expect([other.cache, other.headers["set-cookie"]]).toEqual(["hit", undefined]);
  for (const path of ["/films/a;Domain=test/b", "/other"])
    expect((await edge.get(withToken(path, first))).headers["set-cookie"]).toBeUndefined();

  edge.clock.advance({ seconds: 20 });
  const hit = await edge.get(withToken("/films/1/a", first), cookie(renewed));
  expect([hit.cache, decodeJwt(tokenIn(hit)).exp]).toEqual(["hit", now + 50]);
  edge.clock.advance({ seconds: 10 });
  expect([await verdict("/films/1/a", cookie(renewed)), await verdict("/films/1/a", cookie(tokenIn(hit)))]).toEqual([
    "expired",
    "ok",
  ]);
});

test("jwt-header: it stands before a token that has none, as text or as an object", async () => {
  const [header, ...rest] = (await sign(everything)).split(".");
  for (const written of [header, { alg: "HS256", kid: "one" }]) {
    const { verdict } = await signingEdge({ list: [signing({ "jwt-header": written })] });
    expect(await verdict(withToken("/a", rest.join(".")))).toBe("ok");
  }
});

const method = (value = {}) => ({ "auth-type": "MI.UriSigning", "auth-value": { keys, ...value } });

test.each([
  metadata("MI.DeliveryAuthorization", {
    "delivery-auth-methods": [method({ "package-attribute": "other" }), method()],
  }),
  metadata("MI.DeliveryAuthorization", { "delivery-auth-methods": [signing()] }),
  metadata("MI.ClientAuthMetadata", { "delivery-auth": method() }),
  metadata("MI.ClientAuthMetadata", { "delivery-auth": metadata("MI.Auth", method()) }),
])("it works under $generic-metadata-type (%#)", async (object) => {
  const { verdict } = await signingEdge({ list: [object] });
  expect([await verdict("/a"), await verdict(withToken("/a", await sign(everything)))]).toEqual(["no-token", "ok"]);
});

test("what cannot be enforced is refused at load, or ignored if it is not mandatory", async () => {
  const cat = { "auth-type": "MI.CATAuth", "auth-value": { tokens: [] } };
  const objects = [
    metadata("MI.UriSigning", {}),
    metadata("QW.QwiltUrlsigning", { keySet: 7 }),
    metadata("MI.ClientAuthMetadata", { "delivery-auth": cat }),
    metadata("MI.DeliveryAuthorization", { "delivery-auth-methods": [{ ...method(), "auth-value": {} }] }),
  ];
  const errors = async (...list) => errorsOf(await load({ "a.json": list }, "check")).map(({ message }) => message);
  for (const object of objects) {
    expect(await errors(object)).toEqual([expect.stringMatching(/"keys"|not supported/)]);
    expect(await errors({ ...object, "mandatory-to-enforce": false })).toEqual([]);
  }
  expect(await errors(stages({ "origin-request": [always(use(signing()))] }))).toEqual([
    expect.stringContaining("origin-request stage"),
  ]);
  expect(await errors(signing(), metadata("MI.ClientAuthMetadata", {}))).toEqual([expect.stringContaining("one list")]);
  expect(await errors(signing({ keys: '{"keys": "sesame"' }))).toEqual([
    expect.stringMatching(/broken.*not valid JSON, at line 1$/),
  ]);
});

describe("keys", () => {
  test("a withdrawn key stops a token that was seen before, even while the configuration is broken", async () => {
    const { edge, verdict, setKeys, config } = await signingEdge();
    const next = newKey("two");
    const [old, fresh] = [withToken("/a", await sign(everything)), withToken("/a", await sign(everything, next))];
    expect([await verdict(old), await verdict(fresh)]).toEqual(["ok", "signature"]);
    await setKeys({ keys: [key, next] });
    await expect.poll(() => verdict(fresh)).toBe("ok");
    expect(await verdict(old)).toBe("ok");
    await edge.reload(JSON.stringify(config).replace("MI.UriSigning", "MI.UriSinging"));
    await setKeys({ keys: [next] });
    await expect.poll(() => verdict(old)).toBe("signature");
  });

  test.each(["", "{", '{"keys": []}', undefined])(
    "with %j for keys, what they guard is refused and the rest served",
    async (text) => {
      const { edge, verdict, setKeys, keyFile } = await signingEdge({ list: [], paths: { "/paid": [signing()] } });
      const paid = withToken("/paid", await sign(everything));
      expect(await verdict(paid)).toBe("ok");
      await (text === undefined ? rm(keyFile) : setKeys(text));
      await expect.poll(() => verdict(paid)).toBe("no-keys");
      expect(await verdict("/free")).toBe("ok");
      expect(JSON.stringify(edge.logs.filter(({ level }) => level === "warn"))).toMatch(
        /every request that .* is refused/,
      );
      await setKeys({ keys: [key] });
      await expect.poll(() => verdict(paid)).toBe("ok");
    },
  );

  test("Traffic Server's file keeps issuers apart, and gives the audience, the renewal key and the directives", async () => {
    const [ours, theirs] = [newKey("ours"), newKey("theirs")];
    const directives = [
      { auth: "deny", uri: "regex:.*/public/secret" },
      { auth: "allow", uri: "uri-regex:https?://[^/]*/public/" },
    ];
    const file = {
      Edge: { keys: [ours], renewal_kid: "ours", id: "cdn", strip_token: false, auth_directives: directives },
      Shop: { keys: [theirs] },
    };
    const { edge, verdict } = await signingEdge({ file });
    const by = async (iss, jwk, more = {}) =>
      withToken("/a", await sign({ ...everything, iss, aud: "cdn", ...more }, jwk));
    expect(await verdict(await by("Shop", theirs))).toBe("ok");
    expect([await verdict(await by("Edge", theirs)), await verdict(await by("Nobody", theirs))]).toEqual([
      "signature",
      "issuer",
    ]);
    expect([await verdict("/public/a"), await verdict("/public/secret.txt")]).toEqual(["ok", "no-token"]);
    const renewed = tokenIn(await edge.get(await by("Shop", theirs, { cdnistt: 1, cdniets: 600 })));
    expect((await jwtVerify(renewed, ours)).payload.iss).toBe("Edge");
  });

  test("good tokens are remembered within a bound, and forged ones push none out", () => {
    const checked: string[] = [];
    const verify = remembering((token) => {
      checked.push(token);
      return token.startsWith("good") ? ({} as Grant) : "signature";
    })!;
    const timesChecked = () => checked.filter((token) => token === "good").length;
    const flood = (kind) => {
      for (let nth = 0; nth < 30_000; nth++) verify(`${kind}${nth}`);
      verify("good");
    };
    verify("good");
    flood("forged");
    expect(timesChecked()).toBe(1);
    flood("good");
    expect(timesChecked()).toBe(2);
  });
});

describe("Qwilt's tokens", () => {
  const secret = "abdabcabcd";
  const file = { keys: [{ kty: "oct", kid: "0", k: Buffer.from(secret).toString("base64url") }] };
  const md5 = (text) => createHash("md5").update(text).digest("hex");
  const qwilt = (value) => [metadata("MI.PrivateFeature.Qwilt.QW.QwiltUrlsigning", { keys, keySet: 12, ...value })];

  /** Its payload keeps its padding, as that of Qwilt's signer may. */
  function qsig(claims) {
    const payload = Buffer.from(JSON.stringify(claims)).toString("base64").replaceAll("+", "-").replaceAll("/", "_");
    return `${payload}.${createHmac("sha256", secret).update(`eyJhbGciOiJIUzI1NiJ9.${payload}`).digest("base64url")}`;
  }

  test("in the first segment, each type covers what it says", async () => {
    const { edge, verdict, now } = await signingEdge({
      list: qwilt({ "insertion-method": "first-path-segment" }),
      file,
    });
    const target = "/videos/m1/a.ts?x=1";
    const cases: [object, string, string][] = [
      [{ typ: "all", hsh: md5(target) }, "ok", "uri"],
      [{ typ: "sgn", cnt: 2, hsh: md5("/videos/m1") }, "ok", "uri"],
      [{ typ: "sgn", cnt: 1, off: 1, hsh: md5("/m1"), cip: "127.0.0.1" }, "ok", "uri"],
      [{ typ: "rgh", rgx: "^/(\\w+)/(\\w+)/", rgb: "$2-$1", hsh: md5("m1-videos") }, "ok", "uri"],
      [{ typ: "rgm", rgx: "/m1/" }, "ok", "uri"],
      [{ typ: "cfg-rgh", hsh: md5("") }, "uri", "uri"],
      [{ typ: "rgm", rgx: "/", exp: now }, "expired", "expired"],
      [{ typ: "rgm", rgx: "/", kid: 1 }, "signature", "signature"],
      [{ typ: "rgm", rgx: "/", cip: "192.0.2.1" }, "client-address", "client-address"],
    ];
    for (const [claims, ...expected] of cases) {
      const signed = `/qsig=${qsig({ exp: now + 60, ...claims })}${target}`;
      expect([await verdict(signed), await verdict(signed.replace("/m1/", "/m10/"))], JSON.stringify(claims)).toEqual(
        expected,
      );
    }
    expect(await edge.get(`/qsig=${qsig({ typ: "rgm", rgx: "/" })}${target}`)).toMatchObject({
      cache: "hit",
      body: target,
    });
  });

  test("as a parameter, with its padding escaped or not", async () => {
    const { edge, verdict } = await signingEdge({ list: qwilt({ "insertion-method": "uri-param" }), file });
    const token = qsig({ typ: "all", kid: 0, hsh: md5("/a?x=1"), p: "a" });
    expect(token).toContain("=");
    for (const written of [token, encodeURIComponent(token)])
      expect((await edge.get(`/a?x=1&qsig=${written}`)).body).toBe("/a?x=1");
    expect(await verdict(`/qsig=${token}/a?x=1`)).toBe("no-token");
  });
});

test("no change to a token or its URL gets what the token does not cover", async () => {
  // Like many origins, this one decodes the path, merges slashes and resolves dot segments.
  const laxly = (url) => posix.normalize(querystring.unescape(url.split("?")[0]).replaceAll("\\", "/"));
  const { edge } = await signingEdge({
    reply: ({ url }) => ({ headers: { "cache-control": "max-age=600" }, body: laxly(url) }),
  });
  const token = await sign(matching("/films/1/[^?]*"));
  const [header, payload, signature] = token.split(".");
  const wider = encode(everything);
  const forged = [
    `${header}.${wider}.${signature}`,
    `${encode({ alg: "none" })}.${wider}.`,
    `${encode({ alg: "HS512", kid: "one" })}.${payload}.${signature}`,
    await sign(everything, { ...key, alg: "HS512" }),
    await sign(everything, newKey("one")),
  ];
  const pieces = [
    ...[
      "/",
      "//",
      "/..",
      "/../2",
      "/../../films/2",
      "/%2e%2e/2",
      "/..%2f2",
      "/.%2E;x/2",
      "\\..\\2",
      "%5c..%5c2",
      "%00",
      "%",
      "%25",
      ";",
      "?",
      "&",
      "=",
      "0",
      "%31",
    ],
    ...[token, ...forged].flatMap((other) => [
      `;URISigningPackage=${other}`,
      `/..;URISigningPackage=${other}/2`,
      `?URISigningPackage=${other}&`,
    ]),
  ];
  const links = fc.constantFrom(
    "/films/1;URISigningPackage=T/hd/part/a.ts",
    "/films/1/hd/part/a.ts?URISigningPackage=T",
    "/films/2/a?URISigningPackage=T",
  );
  const inUrl = fc.tuple(links, fc.nat(999), fc.nat(1), fc.constantFrom(...pieces)).map(([link, place, cut, piece]) => {
    const at = 1 + (place % link.length);
    return { target: (link.slice(0, at) + piece + link.slice(at + cut)).replace("=T", `=${token}`), mayPass: true };
  });
  const changed = fc
    .tuple(fc.nat(token.length - 1), fc.constantFrom(..."Aaz09_-.~"))
    .map(([at, char]) => token.slice(0, at) + char + token.slice(at + 1));
  const inToken = fc
    .tuple(links, fc.oneof(changed, fc.constantFrom(...forged)))
    .map(([link, other]) => ({ target: link.replace("=T", `=${other}`), mayPass: other === token }));

  let passed = 0;
  await fc.assert(
    fc.asyncProperty(fc.oneof(inUrl, inUrl, inToken), async ({ target, mayPass }) => {
      const { status, body } = await edge.get(target);
      if (status !== 200) return void expect([400, 403]).toContain(status);
      passed++;
      expect([mayPass, body]).toEqual([true, expect.stringMatching(/^\/films\/1\//)]);
    }),
    { seed: 9246, numRuns: 1000, unbiased: true },
  );
  expect(passed).toBeGreaterThan(20);
});

test("a request that is made on another's behalf gets only what that one's token covers", async () => {
  const file = JSON.stringify({ keys: [key] });
  const { snapshot } = await load({ "a.json": [signing({ keys: file })] });
  const open = (path, carried?) =>
    openExchange(snapshot.route(request(host, path))!, request(host, path), 0, undefined, carried);
  const { tokens } = open(`/films/1;URISigningPackage=${await sign(matching("/films/1/.*"))}/a`);
  expect([admit(open("/films/1/b", tokens)), admit(open("/films/2/b", tokens))?.status]).toEqual([undefined, 403]);
});

describe("the commands", () => {
  test("sign makes URLs that the proxy takes, and that jose verifies", async () => {
    const file = { keys: [key, rfc.encryptionKey] };
    const { edge, verdict, keyFile } = await signingEdge({ file });
    const signed = async (path, ...flags) => {
      const { stdout } = await stagecache(["sign", "--keys", keyFile, ...flags, `HTTP://WWW.example.test:80${path}`]);
      return stdout.trim().replace(edge.uri(""), "");
    };
    const [one, folder, top, elsewhere] = await Promise.all([
      signed("/é/%7e?q=a b&r=%2f", "--expires", "90s"),
      signed("/a+b/index.m3u8", "--folder", "--renew", "5m", "--client-ip", "127.0.0.0/8"),
      signed("/index.m3u8", "--folder"),
      signed("/a", "--client-ip", "192.0.2.1"),
    ]);
    const { payload } = await jwtVerify(one.split("URISigningPackage=")[1]!, key);
    expect(Math.abs(payload.exp! - Date.now() / 1000 - 60)).toBeLessThan(32);
    expect([await verdict(one), await verdict(one.replace("q=", "Q=")), await verdict(elsewhere)]).toEqual([
      "ok",
      "uri",
      "client-address",
    ]);
    expect(String((await edge.get(folder.replace("index.m3u8", "hd/1.ts"))).headers["set-cookie"])).toContain(
      "Path=/a+b;",
    );
    expect([await verdict(folder.replace("a+b", "aab")), (await edge.get(top)).body]).toEqual(["uri", "/index.m3u8"]);
  });

  test.each(["/index.m3u8", "/42/index.m3u8", "/films/42/index.m3u8"])(
    "the link to %s with --folder and --renew lies within the path of its cookie, and so outlives its token",
    async (path) => {
      const { edge, verdict, keyFile } = await signingEdge();
      const flags = ["--folder", "--expires", "1m", "--renew", "1h"];
      const { stdout } = await stagecache(["sign", "--keys", keyFile, ...flags, edge.uri(path)]);
      const segment = new URL("hd/1.ts", stdout.trim()).pathname;
      const first = await edge.get(segment);
      const [, cookie, cookiePath] = /^(.*?); Path=([^;]*)/.exec(String(first.headers["set-cookie"]))!;
      expect(first.body).toBe(path.replace("index.m3u8", "hd/1.ts"));

      edge.clock.advance({ seconds: 600 });
      // RFC 6265 §5.1.4: a client sends the cookie only where a slash follows its Path.
      const headers = segment.startsWith(cookiePath!.replace(/\/?$/, "/")) ? { cookie } : {};
      expect([await verdict(segment), await verdict(segment, { headers })]).toEqual(["expired", "ok"]);
    },
  );

  test.each([
    [{ keys: [{ ...rfc.signingKey, d: undefined }] }, ["http://a.test/"], "no secret or private key"],
    [{ keys: [key] }, ["a.test/b"], "not an http or https URL"],
    [{ keys: [key] }, ["--regex", "/b", "http://a.test/b"], "does not match all of http://a.test/b"],
    [{ keys: [key] }, ["--expires", "soon", "http://a.test/"], "Give a duration"],
    [[key], ["http://a.test/"], "not a JSON object"],
  ])("sign says what is wrong (%#)", async (file, args, cause) => {
    const directory = await temporaryDirectory({ keys: JSON.stringify(file) });
    const { code, stdout, stderr } = await stagecache(["sign", "--keys", join(directory, "keys"), ...args]);
    expect([code !== 0, stdout, stderr]).toEqual([true, "", expect.stringContaining(cause)]);
  });

  test("sign reads keys as PowerShell saves them, and finds a slip in them without quoting it", async () => {
    const text = JSON.stringify({ keys: [key] }, null, 2);
    const directory = await temporaryDirectory({
      utf16: Buffer.from(`\ufeff${text}`, "utf16le"),
      comma: text.replace(`"${key.k}"`, "$&,"),
      empty: "",
    });
    const signWith = (name: string) => stagecache(["sign", "--keys", join(directory, name), "http://a.test/"]);

    expect(await signWith("utf16")).toMatchObject({ code: 0, stdout: expect.stringContaining("?URISigningPackage=") });
    expect((await signWith("comma")).stderr).toMatch(/: it is not valid JSON, at line 8\n$/);
    expect((await signWith("empty")).stderr).toContain("it is empty");
  });

  test("explain and the live trace say which check failed, and show no token", async () => {
    const { edge, secrets, now } = await signingEdge();
    const token = await sign({ ...everything, exp: now - 1 });
    const { stdout } = await stagecache([
      "explain",
      "--config",
      edge.configFile,
      "--secrets-dir",
      secrets,
      edge.uri(withToken("/a", token)),
    ]);
    const traced = await edge.get(withToken("/a", token), { headers: { "stagecache-debug": debugToken } });
    for (const text of [stdout, JSON.stringify(traced.headers)]) {
      expect(text).toContain("MI.UriSigning refuses: the token has expired");
      expect(text).not.toContain(token);
    }
  });
});

test("under --shard the owner serves a peer for the viewer's token, and the origin sees none", async () => {
  const origin = await startOrigin(echo);
  const config = [sources(origin), signing({ keys: JSON.stringify({ keys: [key] }) })];
  const { pods } = await startFleet(2, { config, flags: ["--shard"] });
  const token = await sign(everything);
  for (const path of paths(20)) {
    expect((await pods[0].get(withToken(path, token))).body).toBe(path);
    expect((await pods[1].get(path, cookie(token))).body).toBe(path);
    expect([(await pods[0].get(path)).status, (await pods[1].get(path)).status]).toEqual([403, 403]);
  }
  expect(origin.requests.map(({ url, headers }) => url + (headers.cookie ?? ""))).toEqual(paths(20));
});
