import { HeaderList, hasMember, listMembers } from "../headers.ts";
import type { ResponseHead } from "../message.ts";
import { type BodyEvents, type Framing, MessageParser } from "./parser.ts";
import { badStartLine, fieldValue, ParseError, parseLength, splitFields, token } from "./syntax.ts";

export interface ParsedResponse extends ResponseHead {
  /** The bytes that will follow: 0 for HEAD, 101, 204 and 304, and undefined where they are not known yet. */
  readonly bodyLength: number | undefined;
  /** The transfer codings that the body's bytes still have, in lower case and in the order they were applied. */
  readonly codings: readonly string[];
}

export interface ResponseEvents extends BodyEvents {
  /** A 1xx other than 101. */
  onInterim(head: ResponseHead): void;
  /** Its headers can be written as they are, with at most one `Content-Length`. Hop-by-hop fields are among them. */
  onHead(response: ParsedResponse): void;
  /** @param reusable the connection may carry another request: it is kept alive, and its framing was never in doubt */
  onEnd(reusable: boolean): void;
}

const statusLine = /^HTTP\/1\.(\d) +([1-9]\d\d)(?:[ \t][^\r\n]*)?\r?\n/;
const regularFields = new RegExp(`(?:${token}:${fieldValue}\\r\\n)*\\r\\n$`, "y");
const irregularField = new RegExp(`^(${token})[ \\t]*:(.*)$`);
const notInValue = /[^\t -~\x80-\xff]/g;
const noCodings: readonly string[] = [];

/** Reads an origin's responses. It takes what nginx or Varnish would, and mends it. */
export class ResponseParser extends MessageParser {
  #method = "GET";
  #reusable = true;

  constructor(private readonly events: ResponseEvents) {
    super(events);
  }

  /** Names the method of the request that the next response answers. */
  expect(method: string): void {
    this.#method = method;
  }

  protected hasStartLine(text: string): boolean {
    return statusLine.test(text);
  }

  protected readHead(text: string): Framing | ParseError {
    const line = statusLine.exec(text);
    if (!line) return new ParseError(badStartLine);
    const status = Number(line[2]);
    const raw = this.#readFields(text, line[0].length);
    if (!raw) return new ParseError("a header has a NUL or a bare CR");
    const headers = new HeaderList(raw);
    if (status < 200 && status !== 101) {
      this.events.onInterim({ status, headers });
      return "interim";
    }

    const connection = headers.get("connection");
    const kept = line[1] !== "0" || (hasMember(connection, "keep-alive") && !headers.has("transfer-encoding"));
    if (!kept || status === 101 || hasMember(connection, "close")) this.#reusable = false;
    const coding = headers.get("transfer-encoding");
    return coding === undefined ? this.#withLength(status, headers) : this.#withCodings(status, headers, coding);
  }

  #readFields(text: string, from: number): string[] | undefined {
    regularFields.lastIndex = from;
    if (regularFields.test(text)) return splitFields(text, from);

    this.#reusable = false;
    const lines = text.slice(from).replaceAll("\r\n", "\n");
    if (lines.includes("\0") || lines.includes("\r")) return undefined;
    let mended = "";
    for (const line of lines.replace(/\n[ \t]+/g, " ").split("\n")) {
      const [, name, value] = irregularField.exec(line) ?? [];
      if (value !== undefined) mended += `${name}:${value.replace(notInValue, " ")}\r\n`;
    }
    return splitFields(`${mended}\r\n`, 0);
  }

  #withLength(status: number, headers: HeaderList): Framing | ParseError {
    const stated = headers.get("content-length");
    if (stated === undefined) return this.#report(status, headers, "close", noCodings);
    let length = parseLength(stated);
    if (Number.isNaN(length)) {
      const [first, ...others] = new Set(listMembers(stated).map(parseLength));
      if (first === undefined || Number.isNaN(first) || others.length > 0) {
        return new ParseError("Content-Length is not one number");
      }
      this.#reusable = false;
      length = first;
    }
    const canonical = String(length) === stated ? headers : headers.set("Content-Length", String(length));
    return this.#report(status, canonical, length, noCodings);
  }

  #withCodings(status: number, headers: HeaderList, coding: string): Framing {
    const codings = listMembers(coding).filter((member) => member !== "identity");
    const chunked = codings.at(-1) === "chunked";
    if (!chunked || codings.length > 1 || headers.has("content-length")) this.#reusable = false;
    // A server that names it twice has still applied it once.
    while (codings.at(-1) === "chunked") codings.pop();
    return this.#report(status, headers.delete("content-length"), chunked ? "chunked" : "close", codings);
  }

  #report(status: number, headers: HeaderList, stated: Framing, codings: readonly string[]): Framing {
    const bodiless = status === 101 || status === 204 || status === 304;
    // Some servers go on to send the body that they announce here.
    if (bodiless && stated !== 0 && stated !== "close") this.#reusable = false;
    const framing = bodiless || this.#method === "HEAD" ? 0 : stated;
    if (framing === "close") this.#reusable = false;
    const bodyLength = typeof framing === "number" ? framing : undefined;
    this.events.onHead({ status, headers, bodyLength, codings: framing === 0 ? noCodings : codings });
    return framing;
  }

  protected readChunkSize(line: string): number {
    if (/^[0-9a-f]+(?:;.*)?\r\n$/i.test(line)) return Number.parseInt(line, 16);
    this.#reusable = false;
    return /^[ \t]*[0-9a-f]+[ \t]*(?:;.*)?\r?\n$/i.test(line) ? Number.parseInt(line, 16) : Number.NaN;
  }

  protected isEmptyLine(line: string): boolean {
    if (line === "\n") this.#reusable = false;
    return line === "\r\n" || line === "\n";
  }

  protected isTrailer(line: string): boolean {
    if (!irregularField.test(line.trimEnd()) || !line.endsWith("\r\n")) this.#reusable = false;
    return true;
  }

  protected endMessage(surplus: boolean): void {
    if (surplus) this.#reusable = false;
    this.events.onEnd(this.#reusable);
  }
}
