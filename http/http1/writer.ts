import type { Writable } from "node:stream";
import { noBody } from "../body.ts";
import { allocate, release, retain } from "../buffers.ts";
import type { HeaderList } from "../headers.ts";
import { reasonPhrase } from "../registry.ts";
import { fieldValue, requestTarget, token } from "./syntax.ts";

const validToken = new RegExp(`^${token}$`);
const validValue = new RegExp(`^${fieldValue}$`);
const validTarget = new RegExp(`^${requestTarget}$`);

/** Throws where a part would change the meaning of the message. */
export function formatRequestHead(method: string, target: string, headers: HeaderList, hopByHop = ""): string {
  if (!validToken.test(method)) throw new TypeError("the method is not a token");
  if (!validTarget.test(target)) throw new TypeError("the request target holds a space or a control character");
  return `${method} ${target} HTTP/1.1\r\n${formatFields(headers)}${hopByHop}\r\n`;
}

/** @param hopByHop whole lines of our own, to follow the headers */
export function formatResponseHead(status: number, headers: HeaderList, hopByHop = ""): string {
  const last = headers.http1Head;
  if (last?.status === status && last.hopByHop === hopByHop) return last.text;
  const text = `HTTP/1.1 ${status} ${reasonPhrase(status) ?? ""}\r\n${formatFields(headers)}${hopByHop}\r\n`;
  headers.http1Head = { status, hopByHop, text };
  return text;
}

function formatFields({ raw }: HeaderList): string {
  let text = "";
  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at] as string;
    const value = raw[at + 1] as string;
    if (!validToken.test(name)) throw new TypeError("a header's name is not a token");
    if (!validValue.test(value)) throw new TypeError(`the header ${name} holds a character that HTTP does not allow`);
    text += `${name}: ${value}\r\n`;
  }
  return text;
}

/** Up to this size, copying the pieces together costs less than handing them over one by one. */
const maxJoinedBytes = 16 * 1024;
/** Up to this size Node cuts a Buffer from its pool. Each larger one would wait for the collector. */
const maxPooledBytes = 4 * 1024;
let scratch = Buffer.allocUnsafeSlow(maxJoinedBytes);

/** Writes the messages of one connection. A head waits for the first bytes of its body, so that they share a write. */
export class MessageWriter {
  #head = "";
  #chunked = false;
  /** Every write so far was done at once. That is never so with TLS. */
  #immediate = true;

  /** @param onWritten is called as each write is done */
  constructor(
    private readonly socket: Writable,
    private readonly onWritten?: () => void,
  ) {}

  /** Starts a message. The head's own fields must state the framing. */
  head(text: string, chunked: boolean): void {
    this.#head = text;
    this.#chunked = chunked;
  }

  /** Takes a lent chunk. False means to wait for the socket's `drain`. */
  data(chunk: Buffer): boolean {
    if (!this.#chunked || chunk.length === 0) return this.#write("", chunk, "");
    return this.#write(`${chunk.length.toString(16)}\r\n`, chunk, "\r\n");
  }

  end(last: Buffer = noBody): void {
    if (!this.#chunked) this.#write("", last, "");
    else if (last.length === 0) this.#write("0\r\n\r\n", last, "");
    else this.#write(`${last.length.toString(16)}\r\n`, last, "\r\n0\r\n\r\n");
  }

  /** Sends a head that is still waiting. */
  flush(): void {
    this.#write("", noBody, "");
  }

  #write(prefix: string, bytes: Buffer, suffix: string): boolean {
    const { socket } = this;
    const before = this.#head + prefix;
    this.#head = "";
    if (bytes.length === 0)
      return before === "" ? !socket.writableNeedDrain : socket.write(before, "latin1", this.onWritten);

    const size = before.length + bytes.length + suffix.length;
    if (size > maxJoinedBytes) return this.#writeApart(before, bytes, suffix);
    const shared = this.#immediate && socket.writableLength === 0;
    const recycled = !shared && size >= maxPooledBytes;
    const joined = shared ? scratch.subarray(0, size) : recycled ? allocate(size) : Buffer.allocUnsafe(size);
    if (before !== "") joined.write(before, 0, "latin1");
    joined.set(bytes, before.length);
    if (suffix !== "") joined.write(suffix, size - suffix.length, "latin1");
    const more = socket.write(joined, recycled ? this.#releasing(joined) : this.onWritten);
    if (shared && socket.writableLength > 0) {
      // The socket will read the rest later, so it keeps that Buffer.
      scratch = Buffer.allocUnsafeSlow(maxJoinedBytes);
      this.#immediate = false;
    }
    return more;
  }

  #writeApart(before: string, bytes: Buffer, after: string): boolean {
    const { socket } = this;
    const kept = retain(bytes);
    socket.cork();
    if (before !== "") socket.write(before, "latin1");
    socket.write(kept, this.#releasing(kept));
    if (after !== "") socket.write(after, "latin1", this.onWritten);
    socket.uncork();
    // A corked write asks for a pause by its size alone, though the kernel may since have taken it all.
    return socket.writableLength === 0 || !socket.writableNeedDrain;
  }

  #releasing(held: Buffer): () => void {
    return () => {
      release(held);
      this.onWritten?.();
    };
  }
}
