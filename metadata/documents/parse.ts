import { Cursor, setProvenance } from "./cursor.ts";
import { decode } from "./decode.ts";
import { type Diagnostic, ParseError, type Position } from "./diagnostic.ts";
import { parseJson } from "./json.ts";
import { pause } from "./pause.ts";
import type { Syntax } from "./syntax.ts";

export interface ConfigFile {
  readonly name: string;
  readonly content: Uint8Array | string;
  /** Why it could not be read, if so. Such a file is broken like any other, and harms no other. */
  readonly fault?: string;
}

export interface ParsedFile {
  /** Those that could be read, without the empty ones. */
  readonly documents: readonly Cursor[];
  readonly diagnostics: readonly Diagnostic[];
  /** Each document by its text, so that an edit of one does not parse the others again. */
  readonly syntaxes: ReadonlyMap<string, Syntax>;
}

interface Chunk {
  readonly text: string;
  readonly firstLine: number;
}

/** Reads a JSON file, or a YAML file of any number of documents. */
export async function parseFile({ name, content, fault }: ConfigFile, earlier?: ParsedFile): Promise<ParsedFile> {
  const documents: Cursor[] = [];
  const diagnostics: Diagnostic[] = [];
  const syntaxes = new Map<string, Syntax>();
  const refuse = (error: unknown, place: (offset?: number) => Position | undefined): void => {
    if (!(error instanceof ParseError)) throw error;
    diagnostics.push({ severity: "error", file: name, ...place(error.offset), message: error.message, fix: error.fix });
  };

  let chunks: Chunk[] = [];
  try {
    if (fault !== undefined) throw new ParseError(`cannot read the file: ${fault}`);
    chunks = splitDocuments(decode(content));
  } catch (error) {
    refuse(error, () => undefined);
  }
  for (const chunk of chunks) {
    const place = positions(chunk);
    try {
      const syntax = earlier?.syntaxes.get(chunk.text) ?? (await parseChunk(chunk.text, name));
      syntaxes.set(chunk.text, syntax);
      for (const { offset, message } of syntax.warnings) {
        diagnostics.push({ severity: "warning", file: name, ...place(offset), message });
      }
      if (syntax.value === null) continue;
      documents.push(rootOf(syntax.value, name, (path) => place(syntax.offsetOf(path))));
    } catch (error) {
      refuse(error, place);
    }
    await pause();
  }
  if (documents.length === 0 && diagnostics.length === 0) {
    diagnostics.push({ severity: "error", file: name, message: "the file is empty" });
  }
  return { documents, diagnostics, syntaxes };
}

function rootOf(value: unknown, file: string, positionOf: Cursor["provenance"]["positionOf"]): Cursor {
  // A document that was parsed earlier may stand on other lines now.
  return new Cursor(setProvenance(value, { file, path: [], positionOf }), { file, path: [], positionOf });
}

async function parseChunk(text: string, name: string): Promise<Syntax> {
  const asYaml = async (): Promise<Syntax> => (await import("./yaml.ts")).parseYaml(text);
  if (!/^\s*(?:[{[]|\/[/*])/.test(text)) return asYaml();
  try {
    return parseJson(text);
  } catch (fault) {
    // YAML would read some broken JSON as something else, so it gets a turn only where its flow style may be meant.
    const looksLikeJson = /^[\s[]*\{\s*"/.test(text);
    if (/\.json$/i.test(name) || (looksLikeJson && !/\.ya?ml$/i.test(name))) throw fault;
    return asYaml().catch((error) => Promise.reject(looksLikeJson ? fault : error));
  }
}

/** Cuts at each `---` that starts a line, which in YAML can be nothing but the start of a document. */
function splitDocuments(text: string): Chunk[] {
  let firstLine = 1;
  return text
    .replace(/(?<![^\n])%YAML [\d.]+ *(?=\n)/g, "")
    .split(/(?<=\n)(?=---(?:\s|$))/)
    .map((part) => {
      const chunk = { text: part, firstLine };
      for (let at = part.indexOf("\n"); at !== -1; at = part.indexOf("\n", at + 1)) firstLine++;
      return chunk;
    });
}

function positions({ text, firstLine }: Chunk): (offset?: number) => Position | undefined {
  let starts: number[] | undefined;
  return (offset) => {
    if (offset === undefined) return undefined;
    starts ??= [0, ...Array.from(text.matchAll(/\n/g), ({ index }) => index + 1)];
    let [low, high] = [0, starts.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if ((starts[middle] as number) <= offset) low = middle;
      else high = middle - 1;
    }
    return { line: firstLine + low, column: offset - (starts[low] as number) + 1 };
  };
}
