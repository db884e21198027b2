import { KeyObject, webcrypto } from "node:crypto";
import * as x509 from "@peculiar/x509";

/** A self-signed certificate for these names or addresses, as PEM. A client trusts it by `ca: cert`. */
export const selfSigned = (...names: string[]) => selfSignedFor(names);

export async function selfSignedFor(names: string[], validity: { notBefore?: Date; notAfter?: Date } = {}) {
  const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
  const altNames = names.map((value) => ({ type: /^[\d.]+$/.test(value) ? ("ip" as const) : ("dns" as const), value }));
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: `CN=${names[0]}`,
    notBefore: new Date(Date.now() - 60_000),
    ...validity,
    keys,
    signingAlgorithm: algorithm,
    extensions: [new x509.SubjectAlternativeNameExtension(altNames)],
  });
  const key = KeyObject.from(keys.privateKey).export({ type: "pkcs8", format: "pem" }) as string;
  return { cert: certificate.toString("pem"), key };
}
