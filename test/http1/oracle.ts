// Generated and mutated requests, and the comparison of our parser with node:http's. `npm run fuzz` runs it at length.
import { deepStrictEqual, ok } from "node:assert";
import { createServer, METHODS } from "node:http";
import { Duplex } from "node:stream";
import { setImmediate as turn } from "node:timers/promises";
import fc from "fast-check";
import { HeaderList } from "../../http/headers.ts";
import { RequestParser } from "../../http/http1/request-parser.ts";
import { ResponseParser } from "../../http/http1/response-parser.ts";
import { formatResponseHead } from "../../http/http1/writer.ts";

export const textOf = (characters: string, minLength: number, maxLength: number) =>
  fc.string({ unit: fc.constantFrom(...characters), minLength, maxLength });

const lengths = ["0", "3", "03", "3, 3", "+3", "-1", "0x3", "3 ", "1e1", "", "18446744073709551619"];
const codings = ["chunked", "Chunked", " chunked\t", "gzip, chunked", "chunked, gzip", "identity", "chunked,", ""];
const fieldLine = fc.oneof(
  {
    weight: 12,
    arbitrary: fc.tuple(textOf("aZ-_9!", 1, 6), textOf('ab \t,;:"\xe9\xa0', 0, 12)).map((pair) => pair.join(":")),
  },
  fc.constantFrom(...lengths).map((length) => `Content-Length: ${length}`),
  fc.constantFrom(...codings).map((coding) => `transfer-encoding: ${coding}`),
  fc.constantFrom("Connection: close", "Connection: keep-alive", "Connection: upgrade", "Upgrade: h2c", "Host: b"),
);
const data = fc.oneof(textOf("ab0\r\n\0\xff", 1, 20), fc.constant("0\r\n\r\nGET /smuggled HTTP/1.1\r\n\r\n"));
const extension = fc.constantFrom("", "", "", ";a", ";a=b", ';a="b\\"; c"', ";a;b=c");
const lines = (all: string[]) => all.map((line) => `${line}\r\n`).join("");

/** The field that frames a body, and that body. */
const framedBody = fc.oneof(
  fc.constant(["", ""]),
  data.map((body) => [`Content-Length: ${body.length}\r\n`, body]),
  fc
    .tuple(fc.array(fc.tuple(data, extension), { maxLength: 3 }), fc.array(fieldLine, { maxLength: 1 }))
    .map(([all, trailers]) => {
      const chunks = all.flatMap(([chunk, more]) => [chunk.length.toString(16) + more, chunk]);
      return ["Transfer-Encoding: chunked\r\n", lines([...chunks, "0", ...trailers, ""])];
    }),
);

const message = (startLine: fc.Arbitrary<string>) =>
  fc
    .tuple(startLine, fc.array(fieldLine, { maxLength: 4 }), framedBody)
    .map(([start, fields, [framing, body]]) => `${lines([start, ...fields])}${framing}\r\n${body}`);

const requestLine = fc
  .tuple(
    fc.constantFrom("", "", "", "\r\n"),
    fc.constantFrom("GET", "GET", "POST", "POST", "PUT", "HEAD", "DELETE", "M-SEARCH", "LIST"),
    fc.constantFrom("/", "/", "/a?b=c", "/a/%zz", "http://a/b", "/caf\xc3\xa9"),
    fc.constantFrom("1.1", "1.1", "1.1", "1.0"),
  )
  .map(([spare, method, target, version]) => `${spare}${method} ${target} HTTP/${version}\r\nHost: a`);

const statusLine = fc.constantFrom(
  "HTTP/1.1 200 OK",
  "HTTP/1.1 200",
  "HTTP/1.0 200 OK",
  "HTTP/1.1 103 ",
  "HTTP/1.1 304 x",
);

const insertion = fc.oneof(
  fc.constantFrom("", "\r", "\n", "\r\n", "\r\n ", " ", "\t", "\0", "\v", "\f", ":", ";", ",", '"', "0", "f", "\x7f"),
  fc.nat(255).map((code) => String.fromCharCode(code)),
  fieldLine.map((line) => `\r\n${line}`),
);

/** Up to three messages, with up to three edits. Half of the edits are beside a delimiter, where framing is decided. */
function mutated(one: fc.Arbitrary<string>) {
  const edit = fc.tuple(fc.noBias(fc.nat(9999)), fc.boolean(), fc.nat(2), insertion);
  return fc.tuple(fc.array(one, { minLength: 1, maxLength: 3 }), fc.array(edit, { maxLength: 3 })).map(([all, edits]) =>
    edits.reduce((text, [place, atDelimiter, removed, inserted]) => {
      const delimiters = [...text.matchAll(/[\r\n: ;]/g)];
      const at = atDelimiter ? (delimiters[place % delimiters.length]?.index ?? 0) : place % text.length;
      return text.slice(0, at) + inserted + text.slice(at + removed);
    }, all.join("")),
  );
}

export const requestStreams = mutated(message(requestLine));
export const responseStreams = mutated(message(statusLine));
export const pieceSizes = fc.array(fc.integer({ min: 1, max: 60 }), { minLength: 1, maxLength: 8 });

/** Feeds a parser from one buffer that is overwritten after each piece, as a socket's is. */
export function parse(Parser: typeof RequestParser | typeof ResponseParser, text: string, sizes = [text.length]) {
  const messages: Record<string, unknown>[] = [];
  let error: { status: number; message: string } | undefined;
  const last = () => messages.at(-1) as Record<string, unknown>;
  const parser = new Parser({
    onInterim: ({ status, headers }) => messages.push({ status, raw: headers.raw }),
    onHead: ({ headers, ...rest }) => messages.push({ ...rest, raw: headers.raw, body: "", complete: false }),
    onData: (chunk) => (last().body += chunk.toString("latin1")),
    onEnd: (reusable) => Object.assign(last(), { complete: true }, reusable !== undefined && { reusable }),
    onError: ({ status, message }) => (error = { status, message }),
  });
  const buffer = Buffer.alloc(Math.max(...sizes));
  for (let from = 0, piece = 0; from < text.length; piece++) {
    const bytes = buffer.subarray(0, buffer.write(text.slice(from), 0, sizes[piece % sizes.length], "latin1"));
    for (let at = 0; at < bytes.length; ) {
      const next = parser.execute(bytes, at);
      ok(next > at, "the parser makes progress");
      at = next;
    }
    from += bytes.length;
    buffer.fill("#");
  }
  parser.finish();
  return { messages, error };
}

export function checkSplits(Parser: Parameters<typeof parse>[0], text: string, sizes: number[]) {
  // Whether bytes follow a response's end can only be known from the same piece.
  const events = ({ messages, error }) => [messages.map(({ reusable: _, ...rest }) => rest), error];
  deepStrictEqual(events(parse(Parser, text, sizes)), events(parse(Parser, text)));
}

/** However sloppy a response was, the head that we make of it is written and read back unchanged. */
export function checkWritable(responses: string) {
  for (const { status, raw } of parse(ResponseParser, responses).messages) {
    const written = formatResponseHead(status as number, new HeaderList(raw as string[]));
    deepStrictEqual(parse(ResponseParser, written).messages[0]?.raw, raw);
  }
}

const nodeServer = createServer({ requireHostHeader: false });

/** The requests that node:http finds in these bytes. */
export async function parseWithNode(text: string) {
  const messages: Record<string, unknown>[] = [];
  let error: string | undefined;
  const onRequest = (request) => {
    const { method, url: target, httpVersion, rawHeaders: raw } = request;
    const seen = { method, target, httpVersion, raw, body: "", complete: false };
    messages.push(seen);
    request.on("data", (chunk) => (seen.body += chunk.toString("latin1"))).on("error", () => {});
    request.on("end", () => (seen.complete = true));
  };
  nodeServer.removeAllListeners("request").removeAllListeners("clientError");
  nodeServer.on("request", onRequest).on("clientError", ({ code }) => (error ??= code));
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  nodeServer.emit("connection", socket);
  socket.push(Buffer.from(text, "latin1"));
  await turn();
  const result = structuredClone({ messages, error });
  socket.destroy();
  return result;
}

const has = (raw: string[], name: string) => raw.some((text, at) => at % 2 === 0 && text.toLowerCase() === name);

/** Requests that we take and node:http may not, each with the reason. Nothing else may differ. */
export const differences: [reason: string, applies: (request, error: string | undefined, text: string) => boolean][] = [
  ["RFC 9110 §9.1 allows any token as a method, and origins use their own", ({ method }) => !METHODS.includes(method)],
  [
    "clients send UTF-8 in a target unescaped, and nginx takes it",
    ({ target }, error) => error === "HPE_INVALID_URL" && /[\x80-\xff]/.test(target),
  ],
  [
    "the form of a target that is no path is judged after parsing, where the refusal can say why",
    ({ target }, error) => error === "HPE_INVALID_URL" && !target.startsWith("/"),
  ],
  [
    "node:http obeys a `Connection: close` among trailers, which RFC 9110 §6.5.1 says to ignore",
    (_, error, text) => error === "HPE_CLOSED_CONNECTION" && /\n0+(?:;.*)?\r\n(?:.+\r\n)*connection:/i.test(text),
  ],
  [
    "RFC 9112 §5 allows a tab after any field's value, and node:http refuses one after a length or a coding",
    (_, error, text) => error !== undefined && /\n(?:content-length|transfer-encoding):.*\t *\r/i.test(text),
  ],
  [
    "RFC 9110 §5.6.1 allows a tab after a list's member, and node:http then overlooks an HTTP/1.0 `keep-alive`",
    (_, error, text) => error === "HPE_CLOSED_CONNECTION" && /\nconnection:.*keep-alive *\t/i.test(text),
  ],
];

/** Gives the number of requests that both parsers took, and throws if they disagree in a way that is not listed. */
export async function checkAgainstNode(text: string): Promise<number> {
  const ours = parse(RequestParser, text).messages.filter(({ complete }) => complete);
  if (ours.length === 0) return 0;
  const theirs = await parseWithNode(text);
  for (const [index, { hasBody: _, keepAlive, ...request }] of ours.entries()) {
    const other = theirs.messages[index];
    if (!other?.complete && differences.some(([, applies]) => applies(request, theirs.error, text))) return index;
    // We drop a length's leading zeros.
    const raw = (other?.raw as string[] | undefined)?.map((value, at, all) =>
      at % 2 === 1 && /^content-length$/i.test(all[at - 1] as string) ? String(Number(value)) : value,
    );
    deepStrictEqual({ ...other, raw }, request, `${JSON.stringify(text)}: node:http says ${JSON.stringify(theirs)}`);
    // The listener reads nothing after a last request, and node:http nothing after an offer to upgrade.
    if (!keepAlive || has(request.raw as string[], "upgrade")) return index + 1;
  }
  return ours.length;
}
