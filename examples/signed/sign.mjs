import { createHmac } from "node:crypto";

const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");

/**
 * A link to a playlist that opens its whole folder for four hours. Any JWT library can make the same token.
 * @param folder such as https://films.example.com/films/42, without a final slash
 * @param key a JWK of the Secret
 */
export function signedLink(folder, playlist, key) {
  const claims = {
    exp: Math.floor(Date.now() / 1000) + 4 * 3600,
    cdniuc: `regex:${folder.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&")}/.*`,
  };
  const input = `${encode({ alg: "HS256", kid: key.kid })}.${encode(claims)}`;
  const signature = createHmac("sha256", Buffer.from(key.k, "base64url")).update(input).digest("base64url");
  // In the path, the token is inherited by the playlist's relative links.
  return `${folder};URISigningPackage=${input}.${signature}/${playlist}`;
}
