import { basename, dirname } from "node:path";
import { publishedKeys, readSecretsFile, readSiteFile } from "../resources/publication.ts";
import type { Candidate } from "./candidates.ts";
import { type Diagnostic, hasErrors } from "./diagnostic.ts";
import { type ConfigFile, parseFile } from "./parse.ts";

/** The files of one Site's ConfigMap and Secret. */
export type PublishedFiles = { [Part in keyof typeof publishedKeys]?: ConfigFile };

const parts = new Map(
  Object.entries(publishedKeys).map(([part, key]) => [key as string, part as keyof PublishedFiles]),
);

/** Sets apart the folders that hold what the operator published. */
export function separatePublished(files: readonly ConfigFile[]): {
  published: Map<string, PublishedFiles>;
  others: ConfigFile[];
} {
  const folders = new Map<string, PublishedFiles>();
  for (const file of files) {
    const part = parts.get(basename(file.name));
    if (part) folders.set(dirname(file.name), { ...folders.get(dirname(file.name)), [part]: file });
  }
  const published = new Map([...folders].filter(([, folder]) => isPublished(folder)));
  const others = files.filter(({ name }) => !parts.has(basename(name)) || !published.has(dirname(name)));
  return { published, others };
}

// A user may well call a file of their own site.json. Ours start with their version.
function isPublished({ site, secrets }: PublishedFiles): boolean {
  return [site, secrets].some((file) => file !== undefined && /^\s*\{[^{[]*"version"\s*:/.test(textOf(file)));
}

function textOf({ content }: ConfigFile): string {
  return typeof content === "string" ? content : new TextDecoder().decode(content);
}

/** Undefined for a Secret whose ConfigMap has not come yet. */
export async function readPublished(folder: string, files: PublishedFiles): Promise<Candidate | undefined> {
  if (!files.site && !files.metadata) return undefined;
  const refuse = (message: string): Candidate => ({
    key: folder,
    diagnostics: [{ severity: "error", file: folder, message }],
  });
  if (!files.site || !files.metadata) return refuse("a published Site needs both metadata.json and site.json");
  const described = readSiteFile(textOf(files.site));
  if (described === undefined) return refuse("site.json is damaged, or was written by a newer release of the operator");
  const { documents, diagnostics } = await parseFile(files.metadata);
  if (hasErrors(diagnostics)) return { key: folder, diagnostics };

  const { namespace, name, uid, generation, revision, secretsRevision } = described;
  const found = secretsRevision && files.secrets ? readSecretsFile(textOf(files.secrets)) : undefined;
  // The Secret of an earlier Site of this name is not this one's.
  const kept = found?.uid === uid ? found : undefined;
  const complete = kept?.revision === secretsRevision;
  const waiting: Diagnostic = {
    severity: "note",
    file: folder,
    message: "the Secret of this revision has not come yet",
  };
  const resource = { namespace, name, uid, generation, ...(complete && { revision }) };
  return {
    key: folder,
    document: {
      label: `${namespace}/${name}`,
      id: uid,
      resource,
      tls: kept?.tls,
      hostIndex: documents[0]?.value ?? {},
    },
    secret: (storeId, key) => kept?.secrets.find((use) => use.storeId === storeId && use.key === key)?.value,
    diagnostics,
    waiting: complete ? undefined : waiting,
  };
}
