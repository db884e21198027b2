// The grammar of RFC 9110 §5 and RFC 9112, as sources of regular expressions over Latin-1 text.

export const token = "[!#$%&'*+.^_`|~0-9A-Za-z-]+";
export const fieldValue = "[\\t -~\\x80-\\xff]*";
export const requestTarget = "[!-~\\x80-\\xff]+";

export const maxHeadBytes = 64 * 1024;

export const badStartLine = "the first line is not that of an HTTP/1 message";

/** Why bytes are not an HTTP/1.1 message. The text is plain ASCII, and quotes none of them. */
export class ParseError extends Error {
  /** @param status what a server answers to such a request */
  constructor(
    message: string,
    readonly status = 400,
  ) {
    super(message);
  }
}

/** The names and values, in turn, of well-formed field lines that stand from `from` up to a final empty line. */
export function splitFields(text: string, from: number): string[] {
  const raw: string[] = [];
  for (let at = from; at < text.length - 2; ) {
    const colon = text.indexOf(":", at);
    const end = text.indexOf("\r", colon);
    raw.push(text.slice(at, colon), trim(text, colon + 1, end));
    at = end + 2;
  }
  return raw;
}

// `String.trim` would also take the byte 0xA0, which ends many a UTF-8 character.
function trim(text: string, from: number, to: number): string {
  let start = from;
  let end = to;
  while (start < end && text.charCodeAt(start) <= 32) start++;
  while (end > start && text.charCodeAt(end - 1) <= 32) end--;
  return text.slice(start, end);
}

/** A `Content-Length` as a number, or NaN. */
export function parseLength(value: string): number {
  return /^0*\d{1,15}$/.test(value) ? Number(value) : Number.NaN;
}
