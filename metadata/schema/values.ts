import type { z } from "zod";
import { isPlaceholder, quote, reader } from "./reader.ts";
import { shapeOf } from "./shape.ts";
import { suggest } from "./suggest.ts";

/** A string. YAML turns an unquoted `true` or `404` into another type; here it is text again. */
export function text(): z.ZodType<string> {
  return reader(
    () => ({ kind: "text", lenient: true }),
    (input, context) => {
      if (typeof input === "object") return context.refuse(`expected text, found ${quote(input)}`, "put it in quotes");
      if (typeof input === "boolean") {
        context.warn(
          `this boolean is read as "${input}"`,
          "put it in quotes: kubectl turns yes, no, on and off into booleans",
        );
      }
      return String(input);
    },
  );
}

export interface Range {
  readonly min?: number;
  readonly max?: number;
  /** Warns when it is given as a string. */
  readonly warnIfString?: boolean;
}

/** A whole number, or its digits in a string. Not negative, unless `min` allows it. */
export function integer(range: Range = {}): z.ZodType<number> {
  return numeric("integer", range);
}

/** As `integer`, with a fraction allowed. */
export function decimal(range: Range = {}): z.ZodType<number> {
  return numeric("number", range);
}

function numeric(kind: "integer" | "number", range: Range): z.ZodType<number> {
  const { min = 0, max = Number.MAX_SAFE_INTEGER } = range;
  const [fits, expected] = kind === "integer" ? [Number.isInteger, "a whole number"] : [Number.isFinite, "a number"];
  return reader(
    () => ({ kind, lenient: true }),
    (input, context) => {
      const value = numberOf(input);
      if (!fits(value)) return context.refuse(`expected ${expected}, found ${quote(input)}`);
      if (value < min) return context.refuse(`${value} is below the least allowed, ${min}`);
      if (value > max) return context.refuse(`${value} is above the most allowed, ${max}`);
      if (range.warnIfString && value !== input) context.warn("this number is written as a string", `write ${value}`);
      return value;
    },
  );
}

// `010` is octal to kubectl, and `4.000` is four thousand to half the world: neither is guessed at.
function numberOf(input: unknown): number {
  if (typeof input === "number") return input;
  const plain = /^(?![1-9]\d{0,2}\.000$)[+-]?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[+-]?\d+)?$/i;
  return typeof input === "string" && plain.test(input.trim()) ? Number(input) : Number.NaN;
}

/** A boolean. A string such as `"true"` is accepted with a warning, and so are the words that kubectl reads as one. */
export function flag(): z.ZodType<boolean> {
  return reader(
    () => ({ kind: "boolean", lenient: true }),
    (input, context) => {
      if (typeof input === "boolean") return input;
      const word = typeof input === "string" ? /^(?:(true|yes|on)|false|no|off)$/i.exec(input.trim()) : null;
      if (!word) return context.refuse(`expected true or false, found ${quote(input)}`);
      const value = word[1] !== undefined;
      context.warn(`${quote(input)} is read as ${value}`, `write ${value}, without quotes`);
      return value;
    },
  );
}

/** One of some words, in any case. `misspellings` maps wrong words, in lower case, to the right ones. */
export function choice<const Word extends string>(
  words: readonly Word[],
  misspellings: Readonly<Record<string, NoInfer<Word>>> = {},
): z.ZodType<Word> {
  return reader(
    () => ({ kind: "text", lenient: words.some((word) => /^\d+$/.test(word)), choices: words }),
    (input, context) => {
      const written = typeof input === "object" ? "" : String(input).trim().toLowerCase();
      const word = words.find((candidate) => candidate.toLowerCase() === written);
      if (word !== undefined) return word;
      const meant = Object.hasOwn(misspellings, written) ? misspellings[written] : undefined;
      if (meant === undefined) return context.refuse(`${quote(input)} is not allowed here`, suggest(written, words));
      context.warn(`${quote(input)} is read as "${meant}"`, `write "${meant}"`);
      return meant;
    },
  );
}

export interface ListOptions {
  /** The fewest entries allowed. */
  readonly min?: number;
}

/** A list. An entry `{}` does nothing, and is left out. */
export function list<T>(item: z.ZodType<T>, { min = 0 }: ListOptions = {}): z.ZodType<T[]> {
  return reader(
    () => ({ kind: "list", lenient: false, item: shapeOf(item) }),
    (input, context) => {
      if (!Array.isArray(input)) return context.refuse(`expected a list, found ${quote(input)}`, "put it in [ ]");
      const entries = input.flatMap((entry, index) => (isPlaceholder(entry) ? [] : [context.read(item, entry, index)]));
      if (entries.length < min) context.refuse(`this list needs at least ${min} ${min === 1 ? "entry" : "entries"}`);
      return entries as T[];
    },
  );
}

/** As `list`, and a lone entry may stand for it: with a warning, if `warnIfLone`. */
export function oneOrMany<T>(
  item: z.ZodType<T>,
  options: ListOptions & { readonly warnIfLone?: boolean } = {},
): z.ZodType<T[]> {
  const many = list(item, options);
  return reader(
    () => ({ kind: "list", lenient: true, item: shapeOf(item) }),
    (input, context) => {
      if (Array.isArray(input)) return context.read(many, input) as T[];
      if (isPlaceholder(input)) return context.read(many, []) as T[];
      if (options.warnIfLone) context.warn("this is read as a list of one", "put it in [ ]");
      return [context.read(item, input) as T];
    },
  );
}

/** Status codes and classes (`404`, `"5xx"`, `"404, 5xx"`), as the set of every code that they cover. */
export function statusList(): z.ZodType<ReadonlySet<number>> {
  const entry = reader(
    () => ({ kind: "integer", lenient: true }),
    (input, context) => {
      const words =
        typeof input === "object"
          ? [""]
          : String(input)
              .trim()
              .split(/[\s,]+/);
      if (words.every((word) => /^[1-5](?:\d\d(?:\.0)?|xx)$/i.test(word))) return words.flatMap(codesOf);
      return context.refuse(
        `${quote(input)} is not a status`,
        'write a code from 100 to 599, or a class such as "5xx"',
      );
    },
  );
  return oneOrMany(entry).transform((codes) => new Set(codes.flat()));
}

function codesOf(word: string): number[] {
  if (/\d$/.test(word)) return [Number(word)];
  return Array.from({ length: 100 }, (_, offset) => Number(word[0]) * 100 + offset);
}
