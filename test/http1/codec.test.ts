import { describe, expect, test } from "vitest";
import { HeaderList } from "../../http/headers.ts";
import { RequestParser } from "../../http/http1/request-parser.ts";
import { ResponseParser } from "../../http/http1/response-parser.ts";
import { formatRequestHead, formatResponseHead } from "../../http/http1/writer.ts";
import { parse } from "./oracle.ts";

describe("a client's request", () => {
  const post = (fields: string, body = "") => `POST / HTTP/1.1\r\nHost: a\r\n${fields}\r\n\r\n${body}`;
  const chunks = (body: string) => post("Transfer-Encoding: chunked", body);

  test.each([
    ["any method", "LIST /keys HTTP/1.1\r\n\r\n", { method: "LIST", keepAlive: true }],
    [
      "bytes above 127",
      "GET /caf\xc3\xa9 HTTP/1.1\r\nA: \xc3\xa0\r\n\r\n",
      { target: "/caf\xc3\xa9", raw: ["A", "\xc3\xa0"] },
    ],
    ["a spare line end", "\r\nGET / HTTP/1.0\r\n\r\n", { httpVersion: "1.0", keepAlive: false }],
    ["a tab after a list's member", "GET / HTTP/1.0\r\nConnection: keep-alive\t,a\r\n\r\n", { keepAlive: true }],
    ["HTTP/1.0's keep-alive", "GET / HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n", { keepAlive: true }],
    ["close among other options", post("Connection: TE, Close"), { keepAlive: false }],
    ["leading zeros", post("Content-Length: 002", "hi"), { body: "hi", raw: ["Host", "a", "Content-Length", "2"] }],
    ["extensions and trailers", chunks('2;a="b"\r\nhi\r\n0\r\nSum: 1\r\n\r\n'), { body: "hi" }],
  ])("is taken with %s", (_, text, request) => {
    expect(parse(RequestParser, text)).toMatchObject({ messages: [{ ...request, complete: true }], error: undefined });
  });

  test.each([
    ["a length and chunks", post("Content-Length: 1\r\nTransfer-Encoding: chunked"), 400, "both"],
    ["two lengths", post("Content-Length: 1\r\nContent-Length: 2"), 400, "Content-Length"],
    ["a signed length", post("Content-Length: +1"), 400, "Content-Length"],
    ["a length past 2^53", post("Content-Length: 9007199254740993"), 400, "Content-Length"],
    ["another coding", post("Transfer-Encoding: gzip, chunked"), 501, "coding"],
    ["chunked twice", post("Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked"), 400, "coding"],
    ["a bare LF", post("A: b\nC: d"), 400, "header line"],
    ["only bare LFs", "GET / HTTP/1.1\nHost: a\n\n", 400, "first line"],
    ["a bare CR", post("A: b\rC: d"), 400, "header line"],
    ["a space before a colon", post("Content-Length : 1"), 400, "header line"],
    ["folding", post("A: b\r\n c"), 400, "header line"],
    ["NUL", post("A: \0"), 400, "header line"],
    ["two hosts", post("host: b"), 400, "Host"],
    ["a chunk size with a space", chunks("2 \r\nhi\r\n0\r\n\r\n"), 400, "chunks"],
    ["a bare LF in a chunk's extension", chunks("2;a\nhi\r\n0\r\n\r\n"), 400, "chunks"],
    ["a chunk that overruns", chunks("1\r\nhi\r\n0\r\n\r\n"), 400, "chunks"],
    ["a chunk size that overflows", chunks("10000000000000002\r\nhi\r\n0\r\n\r\n"), 400, "chunks"],
    ["an endless extension", chunks(`1;${"a".repeat(20_000)}`), 400, "chunks"],
    ["endless trailers", chunks(`0\r\n${"A: b\r\n".repeat(11_000)}`), 400, "chunks"],
    ["a length among its trailers", chunks("0\r\nContent-Length: 1\r\n\r\n"), 400, "chunks"],
    ["a head past the limit", post(`A: ${"b".repeat(65_536)}`), 431, "64 KiB"],
    ["a TLS handshake", "\x16\x03\x01", 400, "first line"],
  ])("is refused with %s", (_, text, status, reason) => {
    for (const sizes of [undefined, [7]]) {
      const { messages, error } = parse(RequestParser, text, sizes);
      expect(error).toEqual({ status, message: expect.stringContaining(reason) });
      expect(messages.filter(({ complete }) => complete)).toEqual([]);
    }
  });
});

describe("an origin's response", () => {
  const ok = (fields: string, body = "hi") => `HTTP/1.1 200 OK\r\n${fields}\r\n\r\n${body}`;
  const chunked = "2\r\nhi\r\n0\r\n\r\n";
  const length = ["Content-Length", "2"];

  test.each([
    ["a length", ok("Content-Length: 2"), { reusable: true, bodyLength: 2 }],
    ["chunks", ok("Transfer-Encoding: chunked", chunked), { reusable: true, bodyLength: undefined, codings: [] }],
    ["no reason phrase", "HTTP/1.1 200\r\nContent-Length: 2\r\n\r\nhi", { reusable: true }],
    ["an unasked 100", `HTTP/1.1 100 Continue\r\n\r\n${ok("Content-Length: 2")}`, { reusable: true }],
    ["HTTP/1.0", "HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nhi", {}],
    ["no length", ok("A: b"), {}],
    ["bare LFs", "HTTP/1.1 200 OK\nContent-Length: 2\n\nhi", { raw: length }],
    ["a folded line", ok("A: b\r\n\t c\r\nContent-Length: 2"), { raw: ["A", "b c", ...length] }],
    ["a line that is no field", ok("oops\r\nContent-Length : 2"), { raw: length }],
    ["one length twice", ok("Content-Length: 2\r\ncontent-length: 2, 2"), { raw: length }],
    [
      "a length and chunks",
      ok("Content-Length: 9\r\nTransfer-Encoding: chunked", chunked),
      { raw: ["Transfer-Encoding", "chunked"] },
    ],
    ["spaces after a chunk size", ok("Transfer-Encoding: chunked", "2  \r\nhi\r\n0\r\n\r\n"), {}],
    ["a coding left", ok("Transfer-Encoding: GZIP, chunked", chunked), { codings: ["gzip"] }],
    ["a length on 304", "HTTP/1.1 304 \r\nContent-Length: 2\r\n\r\n", { body: "", bodyLength: 0, raw: length }],
    ["bytes after the end", ok("Content-Length: 2", "hi\r\n"), {}],
  ])("is taken with %s", (_, text, response) => {
    const { messages, error } = parse(ResponseParser, text);
    expect([messages.at(-1), error]).toMatchObject([{ body: "hi", reusable: false, ...response }, undefined]);
  });

  test.each([
    ["differing lengths", ok("Content-Length: 2\r\nContent-Length: 3"), "Content-Length"],
    ["a bare CR", ok("A: b\rSet-Cookie: c"), "bare CR"],
    ["a short body", ok("Content-Length: 3"), "within the body"],
    ["no last chunk", ok("Transfer-Encoding: chunked", "2\r\nhi\r\n"), "within the body"],
    ["another protocol", "SSH-2.0-OpenSSH\r\n", "first line"],
  ])("is refused with %s", (_, text, reason) => {
    expect(parse(ResponseParser, text).error?.message).toContain(reason);
  });
});

test("the writer refuses text that would change a message", () => {
  expect(() => formatResponseHead(200, HeaderList.of({ A: "b\r\nSet-Cookie: c" }))).toThrow("the header A");
  expect(() => formatResponseHead(200, HeaderList.of({ A: "\u010a" }))).toThrow("the header A");
  expect(() => formatResponseHead(200, HeaderList.of({ "A: b\r\nC": "d" }))).toThrow("name");
  expect(() => formatRequestHead("GET", "/ HTTP/1.1\r\n", HeaderList.empty)).toThrow("target");
  expect(() => formatRequestHead("GET /", "/", HeaderList.empty)).toThrow("method");
});
