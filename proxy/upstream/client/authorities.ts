import { X509Certificate } from "node:crypto";
import { messageOf, UserError } from "../../../io/errors.ts";
import type { Log } from "../../../io/log.ts";
import { readText } from "../../../io/read-text.ts";
import { type FileWatch, watchFiles } from "../../../io/watch-files.ts";

/** Gives `trust` the certificates in the file of `--origin-ca`, at once and whenever they change. */
export async function followAuthorities(file: string, trust: (pem: string) => void, log: Log): Promise<FileWatch> {
  let trusted: string | undefined;
  const load = async (): Promise<void> => {
    const pem = certificatesIn(await readText(file), file);
    if (pem !== trusted) trust(pem);
    trusted = pem;
  };
  const watch = await watchFiles([file], () =>
    load().catch((error) => log.error({ cause: messageOf(error) }, "authorities refused: the last good ones stay")),
  );
  await load();
  return watch;
}

// Node would stop at what it cannot read, and handshakes would then fail for no visible reason.
function certificatesIn(text: string, file: string): string {
  const blocks = text.split(/(?=-----BEGIN )/).filter((block) => /^-----BEGIN [A-Z0-9 ]*CERTIFICATE-/.test(block));
  if (blocks.length === 0) throw new UserError(`--origin-ca: ${file} holds no certificate in PEM`);
  const certificates = blocks.map((block, index) => {
    try {
      return new X509Certificate(block).toString();
    } catch {
      throw new UserError(`--origin-ca: certificate ${index + 1} of ${file} cannot be read`);
    }
  });
  return certificates.join("");
}
