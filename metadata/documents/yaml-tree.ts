import { Composer, type CST, type Document, isSeq, Lexer, Parser, YAMLParseError } from "yaml";
import { ParseError } from "./diagnostic.ts";
import { limits, tooDeep } from "./limits.ts";
import { pause } from "./pause.ts";

// The library's own search for repeated keys is quadratic.
const options = { merge: true, uniqueKeys: false, resolveKnownTags: false, schema: "core", logLevel: "error" } as const;
const lexemesPerStep = 1000;
const entriesPerStep = 20;

/** The tree of one YAML document that `treeInSteps` has accepted. */
export function treeOf(text: string): Document {
  return compose(new Parser().parse(text));
}

/** Builds the tree with pauses: in one go, a thousand hosts would hold up requests for a second. */
export async function treeInSteps(text: string): Promise<Document> {
  const tokens = await tokenise(text);
  const root = tokens.find((token) => token.type === "document");
  // Each long list keeps its last entries, because the library measures the next key from their end.
  const lists = [...longLists(root?.value, [])].map(({ list, path }) => {
    return { list, path, takenOut: list.items.splice(0, list.items.length - entriesPerStep) };
  });
  const tree = compose(tokens);
  for (const { list, path, takenOut } of lists) {
    const whole = tree.getIn(path, true);
    // Under a key such as `1` or `<<`, which is not the text that it is written as.
    if (!isSeq(whole)) return treeOf(text);
    const last = whole.items.splice(0);
    for (let at = 0; at < takenOut.length; at += entriesPerStep) {
      await pause();
      const value = { ...list, items: takenOut.slice(at, at + entriesPerStep) };
      const part = compose([{ type: "document", offset: list.offset, start: [], value }]);
      if (isSeq(part.contents)) whole.items.push(...part.contents.items);
      for (const error of part.errors) tree.errors.push(error);
      for (const warning of part.warnings) tree.warnings.push(warning);
    }
    whole.items.push(...last);
  }
  if (lists.length > 0) tree.errors.sort((a, b) => a.pos[0] - b.pos[0]);
  return tree;
}

async function tokenise(text: string): Promise<CST.Token[]> {
  const parser = new Parser();
  const tokens: CST.Token[] = [];
  let count = 0;
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) tokens.push(token);
    // Composing recurses, and V8 ends the process if the stack runs out while it compiles a regular expression.
    // Besides the open collections, the parser's stack holds the document and a scalar.
    if (parser.stack.length > limits.nesting + 2) throw new ParseError(tooDeep, parser.offset - lexeme.length);
    if (++count % lexemesPerStep === 0) await pause();
  }
  return tokens.concat([...parser.end()]);
}

/** Where many hosts or resources stand: at the root, or under one or two keys. */
function* longLists(
  token: CST.Token | undefined,
  path: readonly string[],
): Generator<{ list: CST.BlockSequence; path: readonly string[] }> {
  if (token?.type === "block-seq" && token.items.length > entriesPerStep) yield { list: token, path };
  if (token?.type !== "block-map" || path.length === 2) return;
  for (const { key, value } of token.items) if (key?.type === "scalar") yield* longLists(value, [...path, key.source]);
}

function compose(tokens: Iterable<CST.Token>): Document {
  const [first, second] = new Composer(options).compose(tokens, true);
  const tree = first as Document;
  if (second) tree.errors.push(new YAMLParseError([second.range[0], second.range[1]], "MULTIPLE_DOCS", ""));
  return tree;
}
