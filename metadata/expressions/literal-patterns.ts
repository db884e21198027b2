export type TextTest = (subject: string) => boolean;

const maxSpellings = 32;

// Printable ASCII only: it means the same in a byte string as in text.
const literal = String.raw`[\w !"#%&',/:;<=>@~-]|\\[!-/:-@[-^{-~]`;
const literals = `(?:${literal})*`;
const alternatives = String.raw`${literals}(?:\|${literals})*`;
const atom = String.raw`(?:(${literal})|\((?:\?:)?(${alternatives})\))(\?)?`;
const onlyAlternatives = new RegExp(`^${alternatives}$`);
const anchoredAtoms = new RegExp(String.raw`^(?<start>\^)?(?<body>(?:${atom})*)(?<end>\$)?$`);

/**
 * Most patterns only list a few spellings, as `\.(css|js)$` and `^/(api|login)/` do. With nothing to backtrack
 * over, V8's own engine can run those, at a tenth of the cost. Undefined for any other pattern.
 */
export function compileLiteralPattern(pattern: string, ignoreCase: boolean): TextTest | undefined {
  if (pattern.startsWith("(?i)")) return compileLiteralPattern(pattern.slice(4), true);
  const { start, body, end } =
    anchoredAtoms.exec(onlyAlternatives.test(pattern) ? `(${pattern})` : pattern)?.groups ?? {};
  const spellings = body === undefined ? undefined : spellOut(body);
  if (!spellings) return undefined;
  const escaped = spellings.map((spelling) => spelling.replace(/\W/g, "\\$&"));
  const native = new RegExp(`${start ?? ""}(?:${escaped.join("|")})${end ?? ""}`, ignoreCase ? "i" : "");
  return (subject) => native.test(subject);
}

function spellOut(body: string): string[] | undefined {
  let spellings = [""];
  for (const [, single, group, optional] of body.matchAll(new RegExp(atom, "g"))) {
    const choices = [...splitAlternatives(single ?? group ?? ""), ...(optional ? [""] : [])];
    spellings = spellings.flatMap((before) => choices.map((choice) => before + choice));
    if (spellings.length > maxSpellings) return undefined;
  }
  return spellings;
}

function splitAlternatives(group: string): string[] {
  const choices = [""];
  for (const piece of group.match(/\\?./g) ?? []) {
    if (piece === "|") choices.push("");
    else choices[choices.length - 1] += piece.slice(-1);
  }
  return choices;
}

export function literalTest(spelling: string, atStart: boolean, atEnd: boolean): TextTest {
  if (atStart && atEnd) return (subject) => subject === spelling;
  if (atStart) return (subject) => subject.startsWith(spelling);
  return atEnd ? (subject) => subject.endsWith(spelling) : (subject) => subject.includes(spelling);
}
