import { HeaderList, hasMember, listMembers, sameName } from "../headers.ts";
import { type BodyEvents, type Framing, MessageParser } from "./parser.ts";
import { badStartLine, fieldValue, ParseError, parseLength, requestTarget, splitFields, token } from "./syntax.ts";

export interface ParsedRequest {
  readonly method: string;
  readonly target: string;
  readonly httpVersion: "1.0" | "1.1";
  /** As they were sent, but for leading zeros in `Content-Length`. */
  readonly headers: HeaderList;
  readonly hasBody: boolean;
  /** The client may send another request on this connection. */
  readonly keepAlive: boolean;
}

export interface RequestEvents extends BodyEvents {
  onHead(request: ParsedRequest): void;
  /** Comes for a request with no body too. */
  onEnd(): void;
}

const requestLine = `${token} ${requestTarget} HTTP/1\\.[01]\\r\\n`;
const fieldLine = `${token}:${fieldValue}\\r\\n`;
const quotedString = '"(?:[\\t !#-[\\]-~\\x80-\\xff]|\\\\[\\t -~\\x80-\\xff])*"';

const validStart = new RegExp(`^${requestLine}`);
const validHead = new RegExp(`^${requestLine}(?:${fieldLine})*\\r\\n$`);
const validChunkLine = new RegExp(`^[0-9A-Fa-f]+(?:;${token}(?:=(?:${token}|${quotedString}))?)*\\r\\n$`);
const validTrailer = new RegExp(`^(?!content-length:|transfer-encoding:)${fieldLine}$`, "i");

/** Reads a client's requests. It refuses whatever two servers might frame differently (RFC 9112 §11.2). */
export class RequestParser extends MessageParser {
  constructor(private readonly events: RequestEvents) {
    super(events);
  }

  protected hasStartLine(text: string): boolean {
    return validStart.test(text);
  }

  protected readHead(text: string): Framing | ParseError {
    if (!validHead.test(text)) {
      return new ParseError(this.hasStartLine(text) ? "a header line is malformed" : badStartLine);
    }
    const methodEnd = text.indexOf(" ");
    const lineEnd = text.indexOf("\r", methodEnd);
    const httpVersion = text[lineEnd - 1] === "1" ? "1.1" : "1.0";
    const raw = splitFields(text, lineEnd + 2);
    const headers = new HeaderList(raw);
    const framing = framingOf(raw, headers, httpVersion);
    if (framing instanceof ParseError) return framing;

    const connection = headers.get("connection");
    this.events.onHead({
      method: text.startsWith("GET ") ? "GET" : text.slice(0, methodEnd),
      target: text.slice(methodEnd + 1, lineEnd - " HTTP/1.1".length),
      httpVersion,
      headers,
      hasBody: framing !== 0,
      keepAlive: !hasMember(connection, "close") && (httpVersion === "1.1" || hasMember(connection, "keep-alive")),
    });
    return framing;
  }

  protected readChunkSize(line: string): number {
    return validChunkLine.test(line) ? Number.parseInt(line, 16) : Number.NaN;
  }

  protected isEmptyLine(line: string): boolean {
    return line === "\r\n";
  }

  protected isTrailer(line: string): boolean {
    return validTrailer.test(line);
  }

  protected endMessage(): void {
    this.events.onEnd();
  }
}

function framingOf(raw: string[], headers: HeaderList, httpVersion: string): Framing | ParseError {
  let hosts = 0;
  let length: number | undefined;
  let coded = false;
  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at] as string;
    if (sameName(name, "host")) hosts++;
    else if (sameName(name, "transfer-encoding")) coded = true;
    else if (sameName(name, "content-length")) {
      length = length === undefined ? parseLength(raw[at + 1] as string) : Number.NaN;
      raw[at + 1] = String(length);
    }
  }
  if (hosts > 1) return new ParseError("it has two Host headers");
  if (Number.isNaN(length)) return new ParseError("Content-Length is not one number");
  if (!coded) return length ?? 0;
  if (length !== undefined) return new ParseError("it has both Content-Length and Transfer-Encoding");
  return framingOfCoding(headers.get("transfer-encoding") as string, httpVersion);
}

function framingOfCoding(coding: string, httpVersion: string): Framing | ParseError {
  if (httpVersion === "1.0") return new ParseError("HTTP/1.0 has no Transfer-Encoding");
  if (sameName(coding, "chunked")) return "chunked";
  // With `chunked` last, the request is well formed, and it is we who lack something (RFC 9112 §6.1).
  const codings = listMembers(coding);
  const wellFormed = codings.length > 1 && codings.indexOf("chunked") === codings.length - 1;
  return new ParseError("the only transfer coding is chunked", wellFormed ? 501 : 400);
}
