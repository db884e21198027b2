import { X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { certificateOf, type Publication } from "../../publish/publication.ts";
import { clip, type Observation } from "../status.ts";

/** Times are in milliseconds since 1970. */
export interface CertificateSummary {
  readonly notBefore: number;
  readonly notAfter: number;
  /** When a renewal is overdue. cert-manager renews with a third of the lifetime left. */
  readonly warnAt: number;
  readonly names: string;
  readonly uncoveredHosts: readonly string[];
}

const longestWarningMs = 14 * 86_400_000;
const summaries = new WeakMap<Publication, CertificateSummary | undefined>();

/** Of the certificate that is served for a Site, if any is. */
export function summariseCertificate(publication: Publication): CertificateSummary | undefined {
  if (!summaries.has(publication)) {
    const pem = certificateOf(publication)?.certificate;
    summaries.set(publication, pem === undefined ? undefined : summarise(pem, publication.hosts));
  }
  return summaries.get(publication);
}

/** @param missing why the Secret of `tls.secretName` gives no certificate yet */
export function certificateCondition(
  served: CertificateSummary | undefined,
  missing: string | undefined,
  now: number,
): Observation | undefined {
  const type = "CertificateReady";
  const unready = (reason: string, message: string): Observation => ({ type, status: "False", reason, message });
  if (missing !== undefined) {
    const meanwhile = served ? "HTTPS keeps the last certificate" : "The Site is served over HTTP";
    return unready("WaitingForCertificate", `${meanwhile} while it waits: ${missing}`);
  }
  if (!served) return undefined;
  const { notBefore, notAfter, warnAt, names, uncoveredHosts } = served;
  const [from, until] = [notBefore, notAfter].map((time) => new Date(time).toISOString().replace(".000", ""));
  if (now >= notAfter) return unready("CertificateExpired", `The certificate expired at ${until}.`);
  if (now < notBefore) return unready("CertificateNotYetValid", `The certificate is not valid before ${from}.`);
  if (uncoveredHosts.length > 0) {
    const hosts = clip(uncoveredHosts.join(", "), 1000);
    return unready("CertificateNameMismatch", `The certificate does not cover ${hosts}. Its names: ${names}.`);
  }
  const reason = now >= warnAt ? "CertificateExpiring" : "CertificateValid";
  return { type, status: "True", reason, message: `The certificate expires at ${until}.` };
}

/** When the passing of time alone will next change the condition. */
export function nextChange({ notBefore, warnAt, notAfter }: CertificateSummary, now: number): number | undefined {
  return [notBefore, warnAt, notAfter].find((time) => time > now);
}

function summarise(pem: string, hosts: readonly string[]): CertificateSummary | undefined {
  let certificate: X509Certificate;
  try {
    certificate = new X509Certificate(pem);
  } catch {
    // Somebody has edited the published Secret while no operator ran.
    return undefined;
  }
  const [notBefore, notAfter] = [Date.parse(certificate.validFrom), Date.parse(certificate.validTo)];
  return {
    notBefore,
    notAfter,
    warnAt: notAfter - Math.min(longestWarningMs, (notAfter - notBefore) / 5),
    names: clip(certificate.subjectAltName ?? "none (clients ignore the common name)", 1000),
    uncoveredHosts: hosts.filter((host) => host !== "*" && !covers(certificate, host)),
  };
}

function covers(certificate: X509Certificate, host: string): boolean {
  const address = host.replace(/^\[|\]$/g, "");
  if (isIP(address)) return certificate.checkIP(address) !== undefined;
  // Only a wildcard would cover this stand-in for a wildcard.
  const name = host.replace(/^\*/, "any-name-at-all");
  return certificate.checkHost(name, { subject: "never", partialWildcards: false }) !== undefined;
}
