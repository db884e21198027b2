import { createHash, randomBytes } from "node:crypto";
import { join } from "node:path";
import { SignJWT } from "jose";
import {
  host,
  metadata,
  type OriginReply,
  replaceFile,
  sources,
  startEdge,
  startOrigin,
  temporaryDirectory,
} from "../kit/index.ts";
import { hostWithPaths } from "../stages/rules.ts";

export const newKey = (kid: string) => ({ kty: "oct", alg: "HS256", kid, k: randomBytes(32).toString("base64url") });
export const key = newKey("one");
export const keys = { "secret-store-id": "signing", "secret-path": "keys" };
export const signing = (value = {}) => metadata("MI.UriSigning", { keys, ...value });

export const only = (target: string) => ({
  cdniuc: `hash:sha-256;${createHash("sha256").update(`http://${host}${target}`).digest("base64url")}`,
});
export const matching = (pattern: string) => ({ cdniuc: `regex:http://${host.replaceAll(".", "\\.")}${pattern}` });

/** Made by jose, which shares no code with the proxy. */
export const sign = (claims, jwk: { alg: string; kid?: string } = key) =>
  new SignJWT(claims).setProtectedHeader({ alg: jwk.alg, kid: jwk.kid }).sign(jwk);

export const withToken = (target: string, token: string) =>
  `${target}${target.includes("?") ? "&" : "?"}URISigningPackage=${token}`;

export const echo: OriginReply = ({ url }) => ({ headers: { "cache-control": "max-age=600" }, body: url });

/** An edge with a key file, before an origin that answers with the target that it was asked for. */
export async function signingEdge({
  list = [signing()] as unknown[],
  paths = {},
  file = { keys: [key] } as unknown,
  reply = echo,
  ...rest
} = {}) {
  const secrets = await temporaryDirectory({ "signing/keys": JSON.stringify(file) });
  const origin = await startOrigin(reply);
  const config = hostWithPaths([sources(origin), ...list], paths);
  const edge = await startEdge({ config, flags: ["--secrets-dir", secrets], ...rest });
  const refusals = async () =>
    (await edge.admin("GET", "/metrics")).body.match(/^stagecache_uri_signing_refusals_total\{.*/gm) ?? [];

  /** `ok`, or the reason under which the metric counted the 403. */
  async function verdict(target: string, options = {}) {
    const before: string[] = await refusals();
    const { status } = await edge.get(target, options);
    if (status !== 403) return status === 200 ? "ok" : status;
    return /reason="(.*?)"/.exec((await refusals()).find((line) => !before.includes(line)) ?? "")?.[1];
  }

  const keyFile = join(secrets, "signing/keys");
  const setKeys = (value) => replaceFile(keyFile, typeof value === "string" ? value : JSON.stringify(value));
  return { edge, origin, config, secrets, keyFile, verdict, setKeys, now: edge.clock.now() / 1000 };
}
