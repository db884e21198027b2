import type { Candidate } from "./candidates.ts";
import { type Contents, contentsOf, joinContents } from "./contents.ts";
import { type Diagnostic, hasErrors } from "./diagnostic.ts";
import { type ConfigFile, type ParsedFile, parseFile } from "./parse.ts";
import { pause } from "./pause.ts";
import { type PublishedFiles, readPublished, separatePublished } from "./published.ts";

export interface FilesRead {
  /** With the last good version of each file that is broken. */
  readonly contents: Contents;
  readonly published: readonly Candidate[];
  /** Every error, and all else that is to be said of a file that changed. */
  readonly diagnostics: readonly Diagnostic[];
  /** How many files are not the operator's, and how many of those are broken. */
  readonly ordinaryFiles: number;
  readonly brokenFiles: number;
  /** Whether a broken file has no good version, so that nobody knows what it was meant to hold. */
  readonly incomplete: boolean;
}

interface KnownFile {
  readonly file: ConfigFile;
  readonly parsed: ParsedFile;
  readonly latest: Contents;
  readonly lastGood: Contents | undefined;
}

/** Parses files, and remembers them: one that has not changed costs a comparison. */
export class FileReader {
  #files = new Map<string, KnownFile>();
  #folders = new Map<string, { files: PublishedFiles; candidate: Candidate | undefined }>();

  async read(files: readonly ConfigFile[]): Promise<FilesRead> {
    const { published, others } = separatePublished(files);
    const earlier = this.#files;
    this.#files = new Map();
    for (const file of others) this.#files.set(file.name, await readFile(file, earlier.get(file.name)));

    const known = [...this.#files.values()];
    const broken = known.filter(({ latest, lastGood }) => latest !== lastGood);
    const news = known.filter((entry) => entry !== earlier.get(entry.file.name) || entry.latest !== entry.lastGood);
    return {
      contents: joinContents(known.map(({ latest, lastGood }) => lastGood ?? latest)),
      published: await this.#readFolders(published),
      diagnostics: news.flatMap(({ latest }) => latest.diagnostics),
      ordinaryFiles: known.length,
      brokenFiles: broken.length,
      incomplete: broken.some(({ lastGood }) => lastGood === undefined),
    };
  }

  async #readFolders(published: ReadonlyMap<string, PublishedFiles>): Promise<Candidate[]> {
    const earlier = this.#folders;
    this.#folders = new Map();
    for (const [folder, files] of published) {
      const known = earlier.get(folder);
      const same = known && (["metadata", "site", "secrets"] as const).every((p) => sameFile(known.files[p], files[p]));
      this.#folders.set(folder, same ? known : { files, candidate: await readPublished(folder, files) });
      await pause();
    }
    return [...this.#folders.values()].flatMap(({ candidate }) => candidate ?? []);
  }
}

async function readFile(file: ConfigFile, known: KnownFile | undefined): Promise<KnownFile> {
  if (known && sameFile(known.file, file)) return known;
  const parsed = await parseFile(file, known?.parsed);
  const latest = await contentsOf(parsed);
  return { file, parsed, latest, lastGood: hasErrors(latest.diagnostics) ? known?.lastGood : latest };
}

function sameFile(one: ConfigFile | undefined, other: ConfigFile | undefined): boolean {
  if (one?.fault !== other?.fault) return false;
  const [first, second] = [one?.content, other?.content];
  if (typeof first !== "object" || typeof second !== "object") return first === second;
  return Buffer.compare(first, second) === 0;
}
