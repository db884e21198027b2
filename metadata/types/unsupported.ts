const useUriSigning = "use MI.UriSigning, or have the origin check the token";
const belongsToRouter = "it is for a request router, which a proxy is not: remove it";

/** Types that other CDNs have and this one cannot enforce. Several restrict access, so none is skipped silently. */
const advice: Readonly<Record<string, string>> = {
  CATAuth: useUriSigning,
  RequestRouting: belongsToRouter,
  OcnSelection: belongsToRouter,
  CertificateMetadata: "name a Secret in the Site's tls.secretName, or start the proxy with --tls-cert",
  SecretCertificate: "secrets come from Kubernetes Secrets or --secrets-dir, which need no certificate",
  "QW.DiscoveryUrlSigning": useUriSigning,
  "QW.LocationAcl": "write it as MI.LocationACL",
  "QW.ClientConnectionControl": "write it as MI.ClientConnectionControl",
  "QW.HttpMethodsAcl": "answer 405 from a client-request rule that matches on req.method",
  "QW.HTTPtoHTTPSRedirect": "redirect from a client-request rule that matches req.scheme == 'http'",
  "QW.HttpRangeRequests": "ranges are always served: remove it",
  "QW.DebugHeaderRule": "use the Stagecache-Debug header, or add a header in a client-response rule",
  "QW.HdrXFwFor": "X-Forwarded-For is always sent, and an origin-request rule can change it",
};

/** What to do in place of a type that is known, but not supported. Undefined for any other name. */
export function adviceOnUnsupported(type: string): string | undefined {
  const name = type.toLowerCase().replace(/^mi\.(?:privatefeature\.qwilt\.)?/, "");
  return Object.entries(advice).find(([known]) => known.toLowerCase() === name)?.[1];
}
