import { decodeSecret, type Secret } from "../../kube/objects.ts";
import { certificateFault } from "../../metadata/compile/certificate.ts";
import type { Site } from "../../metadata/site.ts";

export type SiteCertificate =
  | { readonly kind: "usable"; readonly tls: Site["tls"] }
  /** A placeholder, which an issuer is expected to fill. */
  | { readonly kind: "empty" }
  | { readonly kind: "unusable"; readonly cause: string };

/** Reads a Site's `tls.secretName`. It is tried here, so that a bad renewal never reaches the fleet. */
export function readCertificate(secret: Secret): SiteCertificate {
  if (secret.type !== "kubernetes.io/tls") return { kind: "unusable", cause: "is not of the type kubernetes.io/tls" };
  const { "tls.crt": certificate, "tls.key": key } = decodeSecret(secret);
  if (!certificate) return { kind: "empty" };
  if (!key) return { kind: "unusable", cause: "has an empty tls.key" };
  const fault = certificateFault(certificate, key);
  if (fault !== undefined) return { kind: "unusable", cause: `holds no certificate with its key (${fault})` };
  return { kind: "usable", tls: { certificate, key } };
}
