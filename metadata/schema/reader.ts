import * as z from "zod";
import { type Form, forms } from "./shape.ts";

export type FieldPath = readonly (string | number)[];

export interface Finding {
  /** A link is one that has not been fetched, so that nothing is known of it. */
  readonly kind: "error" | "warning" | "link";
  readonly path: FieldPath;
  readonly message: string;
  readonly fix?: string | undefined;
}

export type Reading<T> =
  | { readonly ok: true; readonly value: T; readonly findings: readonly Finding[] }
  | { readonly ok: false; readonly findings: readonly Finding[] };

// Zod has no warnings, so they travel beside the parse. Parsing is synchronous: `read` takes those that it caused.
const warnings: Finding[] = [];

/** Parses, and gives every error and warning with its path. */
export function read<T>(schema: z.ZodType<T>, input: unknown): Reading<T> {
  const mark = warnings.length;
  const result = schema.safeParse(input);
  const findings = warnings.splice(mark);
  if (result.success) return { ok: true, value: result.data, findings };
  return { ok: false, findings: findings.concat(result.error.issues.map(findingOf)) };
}

function findingOf(issue: z.core.$ZodIssue): Finding {
  const params = issue.code === "custom" ? issue.params : undefined;
  return { kind: params?.kind ?? "error", path: issue.path as FieldPath, message: issue.message, fix: params?.fix };
}

/** How a reader reports errors and warnings about its value. */
export class ParseContext {
  constructor(private readonly issues: z.core.$ZodRawIssue[]) {}

  /** Refuses the value. The result is for `return` alone. */
  refuse(message: string, fix?: string, path: FieldPath = []): never {
    this.report({ kind: "error", path, message, fix });
    return z.NEVER;
  }

  /** Accepts a known mistake, with a warning. */
  warn(message: string, fix?: string, path: FieldPath = []): void {
    this.report({ kind: "warning", path, message, fix });
  }

  /** Reads the value, or its part at `path`, by another schema. Undefined when that refuses it. */
  read<T>(schema: z.ZodType<T>, input: unknown, ...path: FieldPath): T | undefined {
    const reading = read(schema, input);
    for (const finding of reading.findings) this.report({ ...finding, path: [...path, ...finding.path] });
    return reading.ok ? reading.value : undefined;
  }

  report(finding: Finding): void {
    const { kind, path, message, fix } = finding;
    if (kind === "warning") warnings.push(finding);
    else this.issues.push({ code: "custom", input: undefined, path: [...path], message, params: { kind, fix } });
  }
}

/** A schema that takes several spellings and gives one. `form` says which, for the generated schemas. */
export function reader<T>(form: () => Form, parse: (input: unknown, context: ParseContext) => T): z.ZodType<T> {
  const transform = (input: unknown, { issues }: z.core.ParsePayload): T => {
    const context = new ParseContext(issues);
    return input === undefined ? context.refuse("a value is required") : parse(input, context);
  };
  forms.set(transform, form);
  return z.transform(transform) as unknown as z.ZodType<T>;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** `{}`, which the drafts write where they leave something out. */
export function isPlaceholder(value: unknown): boolean {
  return isRecord(value) && Object.keys(value).length === 0;
}

/** A value as a message shows it. */
export function quote(value: unknown): string {
  if (Array.isArray(value)) return "a list";
  if (isRecord(value)) return "an object";
  if (typeof value !== "string") return value === null ? "nothing" : String(value);
  return JSON.stringify(value.length > 80 ? `${value.slice(0, 80)}…` : value);
}
