import type { z } from "zod";
import { isPlaceholder, isRecord, type ParseContext, quote, read, reader } from "./reader.ts";
import { type Form, shapeOf } from "./shape.ts";
import { suggest } from "./suggest.ts";

type Fields = Readonly<Record<string, z.ZodType>>;
type Spellings<F> = { readonly [Name in keyof F]?: readonly string[] };

export interface ObjectOptions<F> {
  /** The draft's name for it, such as `MI.HeaderTransform`. */
  readonly name?: string;
  /** Other names that the drafts give it. */
  readonly otherNames?: readonly string[];
  /** Other spellings of a field, accepted silently. */
  readonly aliases?: Spellings<F>;
  /** Wrong spellings of a field, accepted with a warning. */
  readonly misspellings?: Spellings<F>;
  /** The field that a bare scalar stands for, as `match: "a == b"` does for `match: {expression: "a == b"}`. */
  readonly shorthand?: keyof F & string;
  /** Accepts it inside a GenericMetadata envelope of type `name`, too. */
  readonly envelope?: boolean;
}

/** Every other spelling of each field name, in any object. By it a diagnostic finds the field as it was written. */
export const otherSpellings = new Map<string, Set<string>>();

/** An object whose unknown fields are errors. */
export function object<F extends Fields>(
  fields: F,
  options: ObjectOptions<F> = {},
): z.ZodType<z.output<z.ZodObject<F>>> {
  const names = new Map<string, string>();
  for (const name of Object.keys(fields)) {
    names.set(name, name);
    for (const other of spellingsOf(name, options)) {
      names.set(other, name);
      otherSpellings.set(name, (otherSpellings.get(name) ?? new Set<string>()).add(other));
    }
  }
  const schema: z.ZodType = reader(
    () => formOf(fields, options),
    (input, context) => {
      if (!isRecord(input)) {
        const bare = options.shorthand !== undefined && typeof input !== "object";
        if (!bare) return context.refuse(`expected an object, found ${quote(input)}`);
        return context.read(schema, { [options.shorthand]: input });
      }
      if (typeof input.href === "string" && !names.has("href")) {
        return context.report({ kind: "link", path: ["href"], message: input.href });
      }
      if (options.envelope && "generic-metadata-value" in input) return unwrap(schema, options, input, context);
      return readFields(fields, writtenNames(input, names, options, context), input, context);
    },
  );
  return schema as z.ZodType<z.output<z.ZodObject<F>>>;
}

/** An optional object for which `{}` means that there is none. */
export function unlessEmpty<T>(schema: z.ZodType<T>): z.ZodOptional<z.ZodType<T | undefined>> {
  const form = (): Form => shapeOf(schema);
  return reader(form, (input, context) => (isPlaceholder(input) ? undefined : context.read(schema, input))).optional();
}

/** One of several schemas, chosen by a look at the input, so that errors speak of that one alone. */
export function oneOf<const S extends readonly z.ZodType[]>(
  options: S,
  choose: (input: unknown) => S[number],
): z.ZodType<z.output<S[number]>> {
  return reader(
    () => ({ kind: "union", options: options.map(shapeOf) }),
    (input, context) => context.read(choose(input), input) as z.output<S[number]>,
  );
}

/** For a `oneOf` whose options may come in their envelopes. */
export function withoutEnvelope(input: unknown): unknown {
  return isRecord(input) ? (input["generic-metadata-value"] ?? input) : input;
}

function spellingsOf(name: string, options: ObjectOptions<Fields>): string[] {
  return [...(options.aliases?.[name] ?? []), ...(options.misspellings?.[name] ?? [])];
}

/** The objects whose form is being drawn. One that holds itself is cut short, since a CRD can express no recursion. */
const enclosing = new Set<Fields>();

function formOf(fields: Fields, options: ObjectOptions<Fields>): Form {
  if (enclosing.has(fields)) return { kind: "any", repeats: options.name };
  enclosing.add(fields);
  const described = Object.entries(fields).map(([name, field]) => ({
    name,
    aliases: spellingsOf(name, options),
    required: !read(field, undefined).ok,
    shape: shapeOf(field),
  }));
  enclosing.delete(fields);
  const { name, shorthand, envelope } = options;
  return { kind: "object", name, fields: described, shorthand, envelope };
}

const envelopeFields = [
  "generic-metadata-type",
  "generic-metadata-value",
  "mandatory-to-enforce",
  "safe-to-redistribute",
];

function unwrap(
  schema: z.ZodType,
  { name = "", otherNames = [] }: ObjectOptions<Fields>,
  input: Record<string, unknown>,
  context: ParseContext,
): unknown {
  const type = input["generic-metadata-type"];
  if (![name, ...otherNames].some((known) => known.toLowerCase() === String(type).toLowerCase())) {
    context.refuse(`expected the type ${name}, found ${quote(type)}`, undefined, ["generic-metadata-type"]);
  }
  for (const key of Object.keys(input).filter((key) => !envelopeFields.includes(key))) {
    context.refuse(`unknown field ${quote(key)}`, suggest(key, envelopeFields), [key]);
  }
  return context.read(schema, input["generic-metadata-value"], "generic-metadata-value");
}

/** The key under which each field was written. */
function writtenNames(
  input: Record<string, unknown>,
  names: ReadonlyMap<string, string>,
  options: ObjectOptions<Fields>,
  context: ParseContext,
): Map<string, string> {
  const written = new Map<string, string>();
  for (const key of Object.keys(input)) {
    const name = names.get(key);
    if (name === undefined) {
      context.refuse(`unknown field ${quote(key)}`, suggest(key, [...new Set(names.values())]), [key]);
    } else if (written.has(name)) {
      context.refuse(`"${key}" and "${written.get(name)}" are the same field`, "keep one of them", [key]);
    } else if (input[key] !== undefined) {
      if (options.misspellings?.[name]?.includes(key))
        context.warn(`"${key}" is read as "${name}"`, `write "${name}"`, [key]);
      written.set(name, key);
    }
  }
  return written;
}

function readFields(
  fields: Fields,
  written: ReadonlyMap<string, string>,
  input: Record<string, unknown>,
  context: ParseContext,
): Record<string, unknown> {
  const output: Record<string, unknown> = {};
  for (const [name, field] of Object.entries(fields)) {
    const key = written.get(name);
    const given = key !== undefined && input[key] !== null;
    const value = given ? context.read(field, input[key], key) : readAbsent(field, name, key, context);
    if (value !== undefined) output[name] = value;
  }
  return output;
}

// A null counts as absent, because Kubernetes drops it before we could see it.
function readAbsent(field: z.ZodType, name: string, key: string | undefined, context: ParseContext): unknown {
  const reading = read(field, undefined);
  if (!reading.ok && key === undefined) return context.refuse(`the field "${name}" is missing`);
  if (!reading.ok) return context.refuse("this field has no value", undefined, [key ?? name]);
  if (key !== undefined)
    context.warn("this field has no value, and counts as absent", "give it one, or remove it", [key]);
  return reading.value;
}
