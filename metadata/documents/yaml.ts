import { type Document, isAlias, isMap, isNode, isPair, isScalar, isSeq, type YAMLError } from "yaml";
import { type FieldPath, quote } from "../schema/reader.ts";
import { ParseError } from "./diagnostic.ts";
import { limits, tooDeep } from "./limits.ts";
import { pause } from "./pause.ts";
import { numberOrText, type Syntax } from "./syntax.ts";
import { treeInSteps, treeOf } from "./yaml-tree.ts";

/** Parses one YAML document. */
export async function parseYaml(text: string): Promise<Syntax> {
  const document = await treeInSteps(text);
  const fault = document.errors[0] ?? document.warnings.find(({ code }) => code === "TAG_RESOLVE_FAILED");
  if (fault) throw pastingFault(text, fault.pos[0]) ?? explain(fault);
  await pause();
  inspect(document.contents, new Set());
  await pause();
  const value = toValue(document);
  await pause();
  checkExpansion(value, 1, { left: limits.yamlValues });
  return { value, warnings: [], offsetOf: locator(text, new WeakRef(document)) };
}

const quoteIt = "put the value in quotes";
const fixes: Partial<Record<YAMLError["code"], string>> = {
  BLOCK_AS_IMPLICIT_KEY: 'check the indentation; a value that holds ": " needs quotes',
  BAD_SCALAR_START: quoteIt,
  BAD_ALIAS: quoteIt,
  BAD_DQ_ESCAPE: "use single quotes, in which a backslash is itself",
  TAB_AS_INDENT: "indent with spaces",
  UNEXPECTED_TOKEN: "a value that starts with a quote or a bracket must be quoted as a whole",
};

/** What copying from a web page leaves on the line of an error, and the eye does not see. */
function pastingFault(text: string, offset: number): ParseError | undefined {
  const [line = ""] = text.slice(text.lastIndexOf("\n", offset - 1) + 1).split("\n", 1);
  if (line.startsWith("```")) return new ParseError("this is a Markdown fence", offset, "remove the line");
  if (/(?:^ *|[:-])\u00a0/.test(line))
    return new ParseError("this line has a no-break space", offset, "retype its spaces");
  return undefined;
}

function explain({ code, message, pos: [offset] }: YAMLError): ParseError {
  if (code === "TAG_RESOLVE_FAILED") return new ParseError('YAML reads a leading "!" as a tag', offset, quoteIt);
  if (code === "MULTIPLE_DOCS") return new ParseError("a second document starts here", offset, "put --- before it");
  const cause = message.replace(/: ".*$/s, "").slice(0, 120);
  return new ParseError(`invalid YAML: ${cause}`, offset, fixes[code]);
}

/** Refuses what YAML would misread in silence, and keeps the spelling of numbers. */
function inspect(node: unknown, anchors: Set<string>): void {
  if (isPair(node)) for (const part of [node.key, node.value]) inspect(part, anchors);
  if (!isNode(node)) return;
  const offset = node.range?.[0];
  if (node.anchor) anchors.add(node.anchor);
  if (node.tag === "!") throw new ParseError('YAML drops a leading "!"', offset, quoteIt);
  if (isAlias(node) && !anchors.has(node.source)) {
    throw new ParseError('YAML reads a leading "*" as an alias, and there is no such anchor', offset, quoteIt);
  }
  if (isScalar(node) && typeof node.value === "number") node.value = numberOrText(node.source ?? "");
  if (isMap(node)) checkKeys(node.items.map(({ key }) => key));
  if (isMap(node) || isSeq(node)) for (const item of node.items) inspect(item, anchors);
}

function checkKeys(keys: readonly unknown[]): void {
  const seen = new Set<string>();
  for (const key of keys) {
    const offset = isNode(key) ? key.range?.[0] : undefined;
    if (!isScalar(key)) throw new ParseError("a field's name must be text", offset, "is this an unrendered template?");
    const name = key.source ?? String(key.value);
    if (seen.has(name)) throw new ParseError(`the field ${quote(name)} is given twice`, offset, "keep one");
    if (name !== "<<") seen.add(name);
  }
}

const tooManyAliases = "the aliases of this document expand past the limit";

function toValue(document: Document): unknown {
  try {
    return document.toJS({ maxAliasCount: limits.yamlAliasUses });
  } catch (error) {
    if (error instanceof RangeError) throw new ParseError(tooDeep);
    if (error instanceof ReferenceError) throw new ParseError(`${tooManyAliases} of ${limits.yamlAliasUses} uses`);
    throw new ParseError(`invalid YAML: ${(error as Error).message}`);
  }
}

// Aliases share their values, so a small document can stand for a vast or an endless one.
function checkExpansion(value: unknown, depth: number, budget: { left: number }): void {
  budget.left -= typeof value === "string" ? 1 + (value.length >> 6) : 1;
  if (budget.left < 0) throw new ParseError(`${tooManyAliases} of ${limits.yamlValues} values`);
  if (typeof value !== "object" || value === null) return;
  if (depth > limits.nesting) throw new ParseError(tooDeep);
  for (const part of Object.values(value)) checkExpansion(part, depth + 1, budget);
}

function locator(text: string, first: WeakRef<Document>): Syntax["offsetOf"] {
  let kept = first;
  return (path: FieldPath) => {
    const document = kept.deref() ?? treeOf(text);
    kept = new WeakRef(document);
    let node: unknown = document.contents;
    let start = node;
    for (const key of path) {
      const [name, value] = memberOf(isAlias(node) ? node.resolve(document) : node, key);
      if (name === undefined) break;
      [start, node] = [name, value];
    }
    return isNode(start) ? start.range?.[0] : undefined;
  };
}

function memberOf(node: unknown, key: string | number): [name: unknown, value: unknown] {
  if (isSeq(node)) return [node.items[Number(key)], node.items[Number(key)]];
  const pair = isMap(node)
    ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === key)
    : undefined;
  return [pair?.key, pair?.value];
}
