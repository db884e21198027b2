import { normaliseEscapes } from "../../http/uri.ts";

/** An RFC 8006 §4.1.5 pattern: `*` is any run, `?` is one character, and `$` escapes `*`, `?` and itself. */
export interface Glob {
  /** Whether the pattern covers the whole text. It allocates nothing, and never goes back over a `*`. */
  test(text: string): boolean;
  /** What each wildcard stood for, in order. An earlier `*` takes as little as it can. */
  captures(text: string): string[] | undefined;
}

export interface GlobOptions {
  readonly caseSensitive: boolean;
  /**
   * Whether the text is a normalised URI path. Then `?` never stands for `/`, `%XX` is one character, and the pattern
   * is normalised as a path is, so that `/café/*` matches what a browser sends.
   */
  readonly path: boolean;
}

export function compileGlob(pattern: string, options: GlobOptions): Glob {
  return new PieceMatcher(piecesOf(options.path ? asPathText(pattern) : pattern, options), options);
}

/** The character codes between two stars. */
type Piece = readonly number[];
const anyCharacter = -1;
const [percent, slash] = [37, 47];

export function asPathText(pattern: string): string {
  const encode = (run: string): string => Buffer.from(run).toString("hex").replace(/../g, "%$&");
  return normaliseEscapes(pattern.replace(/[^!-~]+/g, encode));
}

function piecesOf(pattern: string, { caseSensitive }: GlobOptions): Piece[] {
  const pieces: number[][] = [[]];
  for (const [token] of pattern.matchAll(/\$[*?$]|./gs)) {
    const code = token.charCodeAt(token.length - 1);
    if (token === "*") pieces.push([]);
    else pieces.at(-1)?.push(token === "?" ? anyCharacter : caseSensitive ? code : foldCase(code));
  }
  return pieces;
}

function foldCase(code: number): number {
  return code >= 65 && code <= 90 ? code + 32 : code;
}

function isHexDigit(code: number): boolean {
  return (code >= 48 && code <= 57) || (foldCase(code) >= 97 && foldCase(code) <= 102);
}

class PieceMatcher implements Glob {
  constructor(
    private readonly pieces: readonly Piece[],
    private readonly options: GlobOptions,
  ) {}

  test(text: string): boolean {
    return this.#match(text, undefined);
  }

  captures(text: string): string[] | undefined {
    const captured: string[] = [];
    return this.#match(text, captured) ? captured : undefined;
  }

  // The first place where a piece fits is always as good as a later one, so no choice is ever undone.
  #match(text: string, captured: string[] | undefined): boolean {
    const { pieces } = this;
    let at = this.#endOf(pieces[0] as Piece, text, 0, captured);
    for (let index = 1; index < pieces.length && at !== -1; index++) {
      const piece = pieces[index] as Piece;
      const start = this.#find(piece, text, at, index === pieces.length - 1);
      if (start === -1) return false;
      captured?.push(text.slice(at, start));
      at = this.#endOf(piece, text, start, captured);
    }
    return at === text.length;
  }

  #find(piece: Piece, text: string, from: number, last: boolean): number {
    // No character is wider than an escape, so the last piece starts near the end.
    const first = last ? Math.max(from, text.length - piece.length * 3) : from;
    for (let start = first; start + piece.length <= text.length; start++) {
      const end = this.#endOf(piece, text, start, undefined);
      if (end === -1 || (last && end !== text.length)) continue;
      if (start === from || !(this.#isEscape(text, start - 1) || this.#isEscape(text, start - 2))) return start;
    }
    return -1;
  }

  #endOf(piece: Piece, text: string, start: number, captured: string[] | undefined): number {
    const { caseSensitive, path } = this.options;
    let at = start;
    for (let index = 0; index < piece.length; index++) {
      if (at >= text.length) return -1;
      const code = text.charCodeAt(at);
      if (piece[index] === anyCharacter) {
        if (path && code === slash) return -1;
        const width = this.#isEscape(text, at) ? 3 : 1;
        captured?.push(text.slice(at, at + width));
        at += width;
      } else if (piece[index] === (caseSensitive ? code : foldCase(code))) at++;
      else return -1;
    }
    return at;
  }

  #isEscape(text: string, at: number): boolean {
    if (!this.options.path || text.charCodeAt(at) !== percent) return false;
    return isHexDigit(text.charCodeAt(at + 1)) && isHexDigit(text.charCodeAt(at + 2));
  }
}
