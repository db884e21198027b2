import { noBody } from "../body.ts";
import { badStartLine, maxHeadBytes, ParseError } from "./syntax.ts";

/** What follows a head: that many bytes, chunks, all until the connection ends, or (after a 1xx) another head. */
export type Framing = number | "chunked" | "close" | "interim";

export interface BodyEvents {
  /** A view of the input. */
  onData(chunk: Buffer): void;
  /** Nothing follows it. */
  onError(error: ParseError): void;
}

type State = "head" | "body" | "chunk-size" | "chunk-data" | "chunk-end" | "trailers" | "done" | "stopped";

const CR = 13;
const LF = 10;
const maxChunkLineBytes = 16 * 1024;

/**
 * Cuts a stream of bytes into heads and bodies (RFC 9112 §6 and §7). A subclass says what is valid.
 * It keeps no reference to its input, and gives the same events wherever that is split.
 */
export abstract class MessageParser {
  #state: State = "head";
  /** Bytes left of the body or the chunk, or of the limit on trailers. */
  #remaining = 0;
  /** A copy of the head or line that the input ended in. */
  #held = noBody;
  #heldLength = 0;
  #startLineChecked = false;

  constructor(private readonly bodyEvents: BodyEvents) {}

  /** Whether the text begins with a valid start line. */
  protected abstract hasStartLine(text: string): boolean;
  /** Reports a head, which is given with its final empty line. */
  protected abstract readHead(text: string): Framing | ParseError;
  /** The size that a chunk's first line gives, or NaN. Lines come with their line end. */
  protected abstract readChunkSize(line: string): number;
  protected abstract isEmptyLine(line: string): boolean;
  protected abstract isTrailer(line: string): boolean;
  /** @param surplus more bytes follow in the same input */
  protected abstract endMessage(surplus: boolean): void;

  /** A part of a head has arrived, and not yet the rest. */
  get inHead(): boolean {
    return this.#state === "head" && this.#heldLength > 0;
  }

  /** The memory that an unfinished head or line takes. */
  get heldBytes(): number {
    return this.#held.length;
  }

  /** Reads from `from` to the end of a message or of the input, whichever comes first, and gives that offset. */
  execute(bytes: Buffer, from = 0): number {
    let at = from;
    while (at < bytes.length) {
      if (this.#state === "head") at = this.#head(bytes, at);
      else if (this.#state === "body" || this.#state === "chunk-data") at = this.#data(bytes, at);
      else if (this.#state === "stopped") return bytes.length;
      else at = this.#line(bytes, at);

      if (this.#state === "done") {
        this.#state = "head";
        this.endMessage(at < bytes.length);
        break;
      }
    }
    return at;
  }

  /** The input has ended. That ends a body with no length, and is an error in any other message. */
  finish(): void {
    if (this.#state === "body" && this.#remaining === Number.POSITIVE_INFINITY) {
      this.stop();
      this.endMessage(false);
    } else if (this.inHead) this.#fail(new ParseError("the connection ended within the head"));
    else if (this.#state !== "head") this.#fail(new ParseError("the connection ended within the body"));
  }

  /** No more events, and all further input is thrown away. An event's handler may call it. */
  stop(): void {
    this.#state = "stopped";
    this.#dropHeld();
  }

  #head(bytes: Buffer, from: number): number {
    const before = this.#heldLength;
    if (before === 0) {
      const first = bytes[from] as number;
      if (first === CR || first === LF) return from + 1;
      const end = endOfHead(bytes, from, from, Math.min(bytes.length, from + maxHeadBytes));
      if (end !== -1) {
        this.#startBody(this.readHead(bytes.toString("latin1", from, end)));
        return end;
      }
    }
    this.#hold(bytes, from, Math.min(bytes.length, from + maxHeadBytes - before));
    const end = endOfHead(this.#held, 0, before, this.#heldLength);
    if (end === -1) {
      this.#checkUnfinishedHead(before);
      return bytes.length;
    }
    this.#startBody(this.readHead(this.#takeHeld(end)));
    return from + end - before;
  }

  // Another protocol, such as TLS or SSH, may never send an empty line.
  #checkUnfinishedHead(from: number): void {
    const held = this.#held.subarray(0, this.#heldLength);
    let valid = (held[0] as number) > 32;
    if (valid && !this.#startLineChecked && held.includes(LF, from)) {
      this.#startLineChecked = true;
      valid = this.hasStartLine(held.toString("latin1"));
    }
    if (!valid) this.#fail(new ParseError(badStartLine));
    else if (held.length === maxHeadBytes) {
      this.#fail(new ParseError(`the head is over the limit of ${maxHeadBytes / 1024} KiB`, 431));
    }
  }

  #startBody(framing: Framing | ParseError): void {
    if (this.#state === "stopped" || framing === "interim") return;
    if (framing === 0) this.#state = "done";
    else if (framing === "chunked") this.#state = "chunk-size";
    else if (framing instanceof ParseError) this.#fail(framing);
    else {
      this.#state = "body";
      this.#remaining = framing === "close" ? Number.POSITIVE_INFINITY : framing;
    }
  }

  #data(bytes: Buffer, from: number): number {
    const end = Math.min(bytes.length, from + this.#remaining);
    this.#remaining -= end - from;
    if (this.#remaining === 0) this.#state = this.#state === "body" ? "done" : "chunk-end";
    this.bodyEvents.onData(end - from === bytes.length ? bytes : bytes.subarray(from, end));
    return end;
  }

  /** Reads one of the lines around chunks. */
  #line(bytes: Buffer, from: number): number {
    const limit = this.#state === "chunk-size" ? maxChunkLineBytes : this.#state === "chunk-end" ? 2 : this.#remaining;
    const to = Math.min(bytes.length, from + limit - this.#heldLength);
    let end = from;
    while (end < to && bytes[end] !== LF) end++;
    if (end === to) {
      this.#hold(bytes, from, to);
      if (this.#heldLength === limit) this.#malformedChunk();
      return to;
    }
    const before = this.#heldLength === 0 ? "" : this.#takeHeld(this.#heldLength);
    this.#readLine(before + bytes.toString("latin1", from, end + 1));
    return end + 1;
  }

  #readLine(line: string): void {
    if (this.#state === "chunk-size") {
      const size = this.readChunkSize(line);
      this.#state = size === 0 ? "trailers" : "chunk-data";
      this.#remaining = size === 0 ? maxHeadBytes : size;
      if (!Number.isSafeInteger(size)) this.#malformedChunk();
    } else if (this.isEmptyLine(line)) this.#state = this.#state === "trailers" ? "done" : "chunk-size";
    else if (this.#state === "trailers" && this.isTrailer(line)) this.#remaining -= line.length;
    else this.#malformedChunk();
  }

  #malformedChunk(): void {
    this.#fail(new ParseError("the body's chunks are malformed"));
  }

  #fail(error: ParseError): void {
    if (this.#state === "stopped") return;
    this.stop();
    this.bodyEvents.onError(error);
  }

  #hold(bytes: Buffer, from: number, to: number): void {
    const length = this.#heldLength + to - from;
    if (length > this.#held.length) {
      const larger = Buffer.allocUnsafeSlow(Math.min(maxHeadBytes, 2 * length));
      this.#held.copy(larger, 0, 0, this.#heldLength);
      this.#held = larger;
    }
    bytes.copy(this.#held, this.#heldLength, from, to);
    this.#heldLength = length;
  }

  #takeHeld(length: number): string {
    const text = this.#held.toString("latin1", 0, length);
    this.#dropHeld();
    return text;
  }

  #dropHeld(): void {
    this.#held = noBody;
    this.#heldLength = 0;
    this.#startLineChecked = false;
  }
}

/** The offset after the first empty line that ends between `from` and `to`, in a head that begins at `start`; or -1. */
function endOfHead(bytes: Buffer, start: number, from: number, to: number): number {
  for (let at = Math.max(from, start + 2); at < to; at++) {
    // The last two bytes are both CR or LF, so after any other byte the next cannot be the last.
    if ((bytes[at] as number) > CR) at++;
    else if (bytes[at] === LF && (bytes[at - 1] === LF || (bytes[at - 1] === CR && bytes[at - 2] === LF)))
      return at + 1;
  }
  return -1;
}
