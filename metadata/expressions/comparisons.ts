import { AddressSet, parseRange } from "../access/addresses.ts";
import { compileGlob } from "../routing/glob.ts";
import { fromBytes, lowerCase } from "./bytes.ts";
import { PatternError } from "./errors.ts";
import { literalTest, type TextTest } from "./literal-patterns.ts";
import { type CompilePattern, type Operand, patternOf } from "./operand.ts";
import { checkSteps, type PatternLimits } from "./pattern-cost.ts";
import { compileRegex } from "./regex.ts";
import { asString, magnitude, numeric, show, type Value } from "./values.ts";
import type { Evaluate } from "./variables.ts";

type Comparison = (left: Operand, right: Operand) => Evaluate<boolean>;

const equal: Comparison = ({ evaluate: left }, right) => {
  const text = right.syntax.kind === "literal" ? right.syntax.value : undefined;
  if (typeof text !== "string") return (exchange) => equals(left(exchange), right.evaluate(exchange));
  return (exchange) => {
    const value = left(exchange);
    return typeof value === "string" ? value === text : equals(value, text);
  };
};
const glob = byPattern(compileGlobTest);
const globIgnoringCase = byPattern((text, limits) => {
  const test = compileGlobTest(lowerCase(text), limits);
  return (subject) => test(lowerCase(subject));
});
const regex = byPattern((text, limits) => compileRegex(fromBytes(text), false, limits).test);

const negatable: Readonly<Record<string, Comparison>> = {
  "*=": glob,
  globmatch: glob,
  "%*=": globIgnoringCase,
  globmatchi: globIgnoringCase,
  "~=": regex,
  regexmatch: regex,
  regexmatchi: byPattern((text, limits) => compileRegex(fromBytes(text), true, limits).test),
  ipmatch: byPattern(compileAddressTest),
};

export const comparisons: ReadonlyMap<string, Comparison> = new Map([
  ["==", equal],
  ["!=", negated(equal)],
  ["<", byValue((left, right) => order(left, right) < 0)],
  [">", byValue((left, right) => order(left, right) > 0)],
  ["<=", byValue((left, right) => order(left, right) <= 0)],
  [">=", byValue((left, right) => order(left, right) >= 0)],
  ...Object.entries(negatable),
  ...Object.entries(negatable).map(([operator, plain]) => [`!${operator}`, negated(plain)] as const),
]);

function negated(plain: Comparison): Comparison {
  return (left, right) => {
    const test = plain(left, right);
    return (exchange) => !test(exchange);
  };
}

function byValue(holds: (left: Value, right: Value) => boolean): Comparison {
  return ({ evaluate: left }, { evaluate: right }) =>
    (exchange) =>
      holds(left(exchange), right(exchange));
}

function byPattern(compile: CompilePattern<TextTest>): Comparison {
  return ({ evaluate }, right) => {
    const pattern = patternOf(right, compile);
    return (exchange) => {
      const subject = evaluate(exchange);
      const test = pattern(exchange);
      return subject === undefined || test === undefined ? false : test(asString(subject));
    };
  };
}

function equals(left: Value, right: Value): boolean {
  if (left === right) return true;
  if (left === undefined || right === undefined) return false;
  if (typeof left === "string" && typeof right === "string") return false;
  if (typeof left === "boolean" || typeof right === "boolean") return asString(left) === asString(right);
  return order(left, right) === 0;
}

/** Negative, zero or positive; NaN, with which every comparison is false, for values that have no order. */
function order(left: Value, right: Value): number {
  if (typeof left === "string" && typeof right === "string") return left < right ? -1 : Number(left > right);
  const first = numeric(left);
  const second = numeric(right);
  return first === undefined || second === undefined ? Number.NaN : magnitude(first) - magnitude(second);
}

function compileGlobTest(text: string, limits: PatternLimits): TextTest {
  const [, before, literal, after] = /^(\*?)([^*?$]*)(\*?)$/.exec(text) ?? [];
  if (literal !== undefined) return literalTest(literal, !before, !after);
  const matcher = compileGlob(fromBytes(text), { caseSensitive: true, path: false });
  return (subject) => {
    checkSteps(text.length, subject, limits);
    return matcher.test(fromBytes(subject));
  };
}

function compileAddressTest(text: string): TextTest {
  const range = parseRange(text);
  if (!range) throw new PatternError(`${show(text)} is neither an IP address nor a CIDR block`);
  const addresses = new AddressSet([range]);
  return (subject) => addresses.has(subject);
}
