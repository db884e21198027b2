import { ParseError } from "./diagnostic.ts";
import { formatBytes, limits } from "./limits.ts";

/** The text of a file in UTF-8 or UTF-16, without byte-order marks, and with `\n` for every kind of line end. */
export function decode(content: Uint8Array | string, mostBytes: number = limits.fileBytes): string {
  if (content.length > mostBytes) throw new ParseError(`the file is over the limit of ${formatBytes(mostBytes)}`);
  const text = typeof content === "string" ? content : decodeBytes(content);
  // Joining files leaves marks at the start of later lines too.
  return text.replace(/\r\n?/g, "\n").replace(/(?<![^\n])\uFEFF+/g, "");
}

function decodeBytes(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const text = new TextDecoder(encoding).decode(bytes);
    const line = text.slice(0, text.indexOf("\uFFFD")).split(/\r\n?|\n/).length;
    throw new ParseError(`line ${line} is not valid ${encoding.toUpperCase()}`, undefined, "save the file as UTF-8");
  }
}

// A document starts with an ASCII character, so its zero bytes tell the encoding even without a mark.
function encodingOf(bytes: Uint8Array): string {
  const [first, second, third, fourth] = bytes;
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0)) {
    throw new ParseError("the file is binary, or in UTF-32", undefined, "save it as UTF-8");
  }
  if (first === 0x1f && second === 0x8b) throw new ParseError("the file is compressed", undefined, "unpack it");
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8";
}
