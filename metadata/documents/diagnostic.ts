export type Severity = "error" | "warning" | "note";

export interface Position {
  /** From 1. */
  readonly line: number;
  readonly column: number;
}

export interface Location extends Partial<Position> {
  /** A file's name, or a Link's URL. */
  readonly file?: string | undefined;
  /** Such as `Site default/shop`. */
  readonly resource?: string | undefined;
  /** As it was written, such as `spec.paths[0].pattern`. */
  readonly field?: string | undefined;
}

export interface Diagnostic extends Location {
  readonly severity: Severity;
  readonly message: string;
  /** The likely fix. */
  readonly fix?: string | undefined;
  /** The column inside the field's text, from 1, and that text. */
  readonly position?: number | undefined;
  readonly text?: string | undefined;
  /** Present when the fault is only that this resource does not exist. */
  readonly missingReference?: { readonly kind: string; readonly name: string };
}

export function hasErrors(diagnostics: readonly Diagnostic[]): boolean {
  return diagnostics.some(({ severity }) => severity === "error");
}

/** One line, for a log or a status. */
export function formatDiagnostic(diagnostic: Diagnostic): string {
  const { message, fix } = diagnostic;
  const parts = [formatFilePlace(diagnostic), formatFieldPlace(diagnostic), fix ? `${message} (${fix})` : message];
  return printable(parts.filter((part) => part !== "").join(": "));
}

/** `file:line:column`, as editors read it. */
export function formatFilePlace({ file, line, column }: Location): string {
  return [file, line, column].filter((part) => part !== undefined).join(":");
}

export function formatFieldPlace({ resource, field, position }: Diagnostic): string {
  return [resource, field, position && `column ${position}`].filter(Boolean).join(", ");
}

/** Users' text must not steer a terminal or forge a line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\u00a0\u2028\u2029]/gu, (char) => `\\u{${char.codePointAt(0)?.toString(16)}}`);
}

/** Drops repeats, which arise where several hosts or Sites share an object. */
export function distinct(diagnostics: readonly Diagnostic[]): Diagnostic[] {
  return [...new Map(diagnostics.map((diagnostic) => [formatDiagnostic(diagnostic), diagnostic])).values()];
}

/** A fault that stops a file from being read at all. */
export class ParseError extends Error {
  constructor(
    message: string,
    /** In the decoded text. */
    readonly offset?: number,
    readonly fix?: string,
  ) {
    super(message);
  }
}
