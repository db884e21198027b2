import { once } from "node:events";
import { request } from "node:http";
import { Duplex, Writable } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readBuffer } from "../../http/buffers.ts";
import { HeaderList } from "../../http/headers.ts";
import { RequestParser } from "../../http/http1/request-parser.ts";
import { ResponseParser } from "../../http/http1/response-parser.ts";
import { formatRequestHead, formatResponseHead, MessageWriter } from "../../http/http1/writer.ts";
import { read } from "../kit/client.ts";
import * as oracle from "./oracle.ts";

const { checkAgainstNode, checkSplits, checkWritable, parseWithNode, pieceSizes, textOf } = oracle;
const seed = 9112;

test.each([
  ["requests", RequestParser, oracle.requestStreams],
  ["responses", ResponseParser, oracle.responseStreams],
])("%s give the same events wherever their bytes are split", (_, Parser, streams) => {
  const property = fc.property(streams, pieceSizes, (text, sizes) => checkSplits(Parser, text, sizes));
  fc.assert(property, { seed, numRuns: 1500 });
});

test("no request that we take is framed differently by node:http", async () => {
  let compared = 0;
  const property = fc.asyncProperty(oracle.requestStreams, async (text) => {
    compared += await checkAgainstNode(text);
  });
  const keptAlive = "GET / HTTP/1.0\r\nConnection: keep-alive\t,a\r\n\r\nGET / HTTP/1.1\r\nHost: a\r\n\r\n";
  await fc.assert(property, { seed, numRuns: 3000, examples: [[keptAlive]] });
  expect(compared).toBeGreaterThan(500);
});

test("every response head that we take can be written", () => {
  fc.assert(fc.property(oracle.responseStreams, checkWritable), { seed, numRuns: 1000 });
});

const fields = fc.array(fc.tuple(textOf("aZ-_9!", 1, 6), textOf('ab,;:"\xe9\xa0', 0, 12))).map((pairs) => pairs.flat());
const chunk = fc.oneof(
  textOf("a0\r\n\xff", 0, 20),
  fc.integer({ min: 16_000, max: 17_000 }).map((n) => "x".repeat(n)),
);

/** Writes through a socket that takes bytes at once or later, from a buffer that is then reused. */
async function written(head: string, chunked: boolean, chunks: string[], later: boolean) {
  let text = "";
  const socket = new Writable({
    write(bytes, _encoding, done) {
      const take = () => {
        text += bytes.toString("latin1");
        done();
      };
      if (later) setImmediate(take);
      else take();
    },
  });
  const writer = new MessageWriter(socket);
  const lend = (piece = "") => readBuffer.subarray(0, readBuffer.write(piece, "latin1"));
  writer.head(head, chunked);
  for (const piece of chunks.slice(0, -1)) writer.data(lend(piece));
  writer.end(lend(chunks.at(-1)));
  lend("#".repeat(17_000));
  await once(socket.end(), "finish");
  return text;
}

test("what we write, node:http reads back the same", async () => {
  const message = [fields, fc.array(chunk, { maxLength: 4 }), fc.boolean(), fc.boolean()] as const;
  const property = fc.asyncProperty(...message, async (given, chunks, chunked, later) => {
    const body = chunks.join("");
    const raw = [...given, ...(chunked ? ["Transfer-Encoding", "chunked"] : ["Content-Length", String(body.length)])];
    const headers = new HeaderList(raw);

    const sent = await written(formatRequestHead("PUT", "/a?b", headers), chunked, chunks, later);
    const { messages } = await parseWithNode(sent);
    expect(messages).toEqual([{ method: "PUT", target: "/a?b", httpVersion: "1.1", raw, body, complete: true }]);

    const answered = await written(formatResponseHead(203, headers), chunked, chunks, later);
    const socket = new Duplex({ read() {}, write: (_bytes, _encoding, done) => done() });
    const asking = request({ createConnection: () => socket }).end();
    socket.push(Buffer.from(answered, "latin1"));
    const { status, rawHeaders, bytes, complete } = await read((await once(asking, "response"))[0]);
    expect([status, rawHeaders, bytes.toString("latin1"), complete]).toEqual([203, raw, body, true]);
  });
  await fc.assert(property, { seed, numRuns: 200 });
});
