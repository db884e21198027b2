import { generateKeyPairSync } from "node:crypto";
import { parseKeys } from "../../metadata/signing/keys.ts";
import { signUrl } from "../../metadata/signing/sign.ts";

const metadata = (type: string, value: object): object => ({
  "generic-metadata-type": type,
  "generic-metadata-value": value,
});

const respond = (expression: string, status: number): object => ({
  match: { expression },
  "stage-metadata": { "response-transform": { synthetic: { "response-status": status } } },
});

const edit = (side: "request" | "response", headers: object, expression?: string): object => ({
  ...(expression && { match: { expression } }),
  "stage-metadata": { [`${side}-transform`]: { "header-transform": headers } },
});

/** What a typical site has: five guards that do not match, and five header edits, of which four apply. */
const tenRules = {
  "client-request": [
    respond("req.h.user-agent ~= '(?i)badbot|scraper'", 403),
    respond("req.uri.path *= '/admin/*' and not (req.clientip ipmatch '10.0.0.0/8')", 403),
    respond("req.method == 'TRACE'", 405),
    respond("req.uri.path ~= '\\.(bak|sql)$'", 404),
    respond("req.uri.query.debug == '1'", 400),
    edit("request", { delete: ["cookie"] }, "req.uri.path *= '/1k/*'"),
  ],
  "client-response": [
    edit("response", { delete: ["server", "x-powered-by"] }),
    edit("response", { add: [{ name: "Strict-Transport-Security", value: "max-age=31536000" }] }),
    edit("response", { replace: [{ name: "Cache-Control", value: "no-store" }] }, "resp.status >= 400"),
    edit("response", { add: [{ name: "X-Served-For", value: "lower(req.h.host)", "value-is-expression": true }] }),
  ],
};

const keys = JSON.stringify({
  keys: [{ ...generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({ format: "jwk" }), kid: "bench" }],
});

/** A path with a token for a pattern, as a player has one. */
export function signedPath(host: string, path: string): string {
  const regex = `http://${host}/.*`;
  return signUrl(`http://${host}${path}`, parseKeys(keys), { now: Date.now(), expires: 86_400, regex }).slice(
    `http://${host}`.length,
  );
}

export function signedSiteFile(host: string, originPort: number): string {
  return hostIndex(host, originPort, [metadata("MI.UriSigning", { keys })]);
}

export function siteFile(host: string, originPort: number, rules: boolean): string {
  return hostIndex(host, originPort, rules ? [metadata("MI.ProcessingStages", tenRules)] : []);
}

function hostIndex(host: string, originPort: number, list: readonly object[]): string {
  const source = metadata("MI.SourceMetadataExtended", { sources: [{ endpoints: [`127.0.0.1:${originPort}`] }] });
  return JSON.stringify({ hosts: [{ host, "host-metadata": { metadata: [source, ...list] } }] });
}
