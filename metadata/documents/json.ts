import { type FieldPath, quote } from "../schema/reader.ts";
import { ParseError } from "./diagnostic.ts";
import { limits, tooDeep } from "./limits.ts";
import { numberOrText, type Syntax } from "./syntax.ts";

type Offsets = Map<unknown, Map<string | number, number>>;

/**
 * `JSON.parse` tells no positions, lets a repeated key win silently, and refuses the wrapped strings of the drafts.
 * Comments and a comma before a closing bracket are accepted with a warning.
 */
export function parseJson(text: string): Syntax {
  const parser = new Parser(text, undefined);
  const value = parser.document();
  let located: { root: unknown; offsets: Offsets } | undefined;
  const locate = (offsets: Offsets = new Map()) => ({ root: new Parser(text, offsets).document(), offsets });
  return {
    value,
    warnings: parser.warnings,
    offsetOf(path: FieldPath): number | undefined {
      located ??= locate();
      const parent = path.slice(0, -1).reduce((part, key) => (part as Record<string, unknown>)?.[key], located.root);
      return path.length === 0 ? text.search(/\S/) : located.offsets.get(parent)?.get(path.at(-1) ?? "");
    },
  };
}

const stringStop = /["\\\p{Cc}]/gu;
const scalar = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const escapeSequence = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y;
const words: Readonly<Record<string, unknown>> = { true: true, false: false, null: null };

class Parser {
  readonly warnings: { offset: number; message: string }[] = [];
  #at = 0;

  constructor(
    private readonly text: string,
    private readonly offsets: Offsets | undefined,
  ) {}

  document(): unknown {
    const value = this.#value(1);
    if (this.#peek() !== undefined) throw this.#unexpected("the end of the file");
    return value;
  }

  #value(depth: number): unknown {
    const char = this.#peek();
    if (char === '"') return this.#string();
    if (char === "{" || char === "[") {
      if (depth > limits.nesting) throw new ParseError(tooDeep, this.#at);
      return char === "{" ? this.#object(depth) : this.#array(depth);
    }
    const token = this.#match(scalar);
    if (token === undefined) throw this.#unexpected("a value");
    return token in words ? words[token] : numberOrText(token);
  }

  #object(depth: number): object {
    const object: Record<string, unknown> = {};
    this.offsets?.set(object, new Map());
    for (let more = this.#open("}"); more; more = this.#next("}")) {
      if (this.#peek() !== '"') throw this.#unexpected("a field name in double quotes");
      const start = this.#at;
      const key = this.#string();
      if (Object.hasOwn(object, key)) throw new ParseError(`the field ${quote(key)} is given twice`, start, "keep one");
      if (this.#peek() !== ":") throw this.#unexpected('":"');
      this.#at++;
      this.offsets?.get(object)?.set(key, start);
      // Assigning to this one name would set the prototype, and hide the field.
      if (key === "__proto__") Object.defineProperty(object, key, { writable: true, enumerable: true });
      object[key] = this.#value(depth + 1);
    }
    return object;
  }

  #array(depth: number): unknown[] {
    const array: unknown[] = [];
    this.offsets?.set(array, new Map());
    for (let more = this.#open("]"); more; more = this.#next("]")) {
      this.offsets?.get(array)?.set(array.length, this.#at);
      array.push(this.#value(depth + 1));
    }
    return array;
  }

  /** Steps over a bracket or a comma, and tells whether a member follows. */
  #open(closer: string): boolean {
    this.#at++;
    if (this.#peek() !== closer) return true;
    this.#at++;
    return false;
  }

  #next(closer: string): boolean {
    const char = this.#peek();
    if (char !== "," && char !== closer) throw this.#unexpected(`"," or "${closer}"`);
    const offset = this.#at;
    if (char === closer) this.#at++;
    else if (this.#open(closer)) return true;
    else this.#warn(offset, "JSON allows no comma after the last member");
    return false;
  }

  #string(): string {
    const start = this.#at++;
    let value = "";
    for (;;) {
      stringStop.lastIndex = this.#at;
      if (!stringStop.test(this.text)) throw new ParseError("this string never ends", start, 'close it with "');
      const stop = stringStop.lastIndex - 1;
      value += this.text.slice(this.#at, stop);
      this.#at = stop;
      if (this.text[stop] === '"') break;
      value += this.#special();
    }
    this.#at++;
    return value;
  }

  #special(): string {
    const offset = this.#at;
    if (this.#match(/\n\s*/y) !== undefined) {
      this.#warn(offset, "JSON allows no line break in a string; it is read as a space");
      return " ";
    }
    if (this.text[offset] !== "\\") return this.text.charAt(this.#at++);
    const escaped = this.#match(escapeSequence);
    if (escaped === undefined) throw new ParseError("unknown escape in a string", offset, "write a backslash as \\\\");
    return JSON.parse(`"${escaped}"`);
  }

  /** The next character that is neither space nor comment. */
  #peek(): string | undefined {
    for (;;) {
      const offset = this.#at;
      const char = this.text[offset];
      if (char === " " || char === "\n" || char === "\t" || char === "\u00a0") this.#at++;
      else if (char === "/" && this.#match(/\/\/.*|\/\*[\s\S]*?\*\//y)) this.#warn(offset, "JSON allows no comments");
      else return char;
    }
  }

  #match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    const token = pattern.exec(this.text)?.[0];
    this.#at += token?.length ?? 0;
    return token;
  }

  #warn(offset: number, message: string): void {
    if (!this.warnings.some((warning) => warning.message === message)) this.warnings.push({ offset, message });
  }

  // One character only: what follows may be a secret.
  #unexpected(expected: string): ParseError {
    const char = this.text[this.#at];
    const found = char === undefined ? "the end of the file" : quote(char);
    const fix = /['‘’“”]/.test(char ?? "") ? 'use straight double quotes (")' : undefined;
    return new ParseError(`invalid JSON: expected ${expected}, found ${found}`, this.#at, fix);
  }
}
