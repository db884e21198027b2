import { setImmediate } from "node:timers/promises";
import { createServer, type TLSSocket } from "node:tls";
import fc from "fast-check";
import { expect, test } from "vitest";
import { selfSigned } from "../kit/certificate.ts";
import { sources, startEdge, temporaryDirectory } from "../kit/index.ts";
import { serving } from "./origins.ts";

const [DATA, HEADERS, RST_STREAM, SETTINGS, PUSH_PROMISE, GOAWAY, WINDOW_UPDATE] = [0, 1, 3, 4, 5, 7, 8];
const [END_STREAM, END_HEADERS] = [1, 4];
const prefaceBytes = 24;

const word = (value: number) => [24, 16, 8, 0].map((shift) => (value >>> shift) & 0xff);
const field = (...texts: string[]) => [0, ...texts.flatMap((text) => [text.length, ...Buffer.from(text)])];
const frame = (type: number, flags: number, id: number, payload: number[] = []) =>
  Buffer.from([...word(payload.length).slice(1), type, flags, ...word(id), ...payload]);

type Step = (id: number) => Buffer | "close";

const response: Step[] = [
  (id) => frame(HEADERS, END_HEADERS, id, field(":status", "200")),
  (id) => frame(DATA, 0, id, [1]),
  (id) => frame(DATA, END_STREAM, id, [2]),
];
const oddity = fc.constantFrom<Step>(
  ...response,
  ...["101", "103", "204", "abc"].map((status) => (id) => frame(HEADERS, END_HEADERS, id, field(":status", status))),
  ...[0, 2, 7, 8].map((code) => (id) => frame(RST_STREAM, 0, id, word(code))),
  ...[0, 2].map((code) => (id) => frame(GOAWAY, 0, 0, [...word(id), ...word(code)])),
  ...[1, 3, 4, 8].map((setting) => () => frame(SETTINGS, 0, 0, [0, setting, ...word(1)])),
  ...[0, 2 ** 31 - 1].map((size) => () => frame(WINDOW_UPDATE, 0, 0, word(size))),
  (id) => frame(HEADERS, END_HEADERS | END_STREAM, id, field("server-timing", "db")),
  (id) => frame(PUSH_PROMISE, END_HEADERS, id, word(2)),
  () => "close",
);
const plan = fc.record({
  method: fc.constantFrom("GET", "GET", "HEAD", "PUT", "POST"),
  oddities: fc.array(oddity, { maxLength: 3 }),
  at: fc.nat(response.length),
  isSlow: fc.boolean(),
});

function onEachRequest(socket: TLSSocket, answer: (id: number) => void) {
  let bytes = Buffer.alloc(0);
  let at = prefaceBytes;
  socket.on("data", (chunk) => {
    bytes = Buffer.concat([bytes, chunk]);
    for (; at + 9 <= bytes.length; at += 9 + bytes.readUIntBE(at, 3)) {
      if (bytes[at + 3] === HEADERS) answer(bytes.readUInt32BE(at + 5));
    }
  });
}

// An exception in one of undici's callbacks would end the process. Here it fails the run.
test("no order of an origin's frames ends the process, or leaves a request or a connection open", async () => {
  const plans = fc.sample(plan, { seed: 2, numRuns: 400 });
  const { cert, key } = await selfSigned("127.0.0.1");
  let answered = 0;
  const server = createServer({ cert, key, ALPNProtocols: ["h2"] }, (socket) => {
    socket.on("error", () => {}).write(frame(SETTINGS, 0, 0));
    onEachRequest(socket, async (id) => {
      const { oddities, at, isSlow } = plans[answered++ % plans.length]!;
      for (const step of response.toSpliced(at, 0, ...oddities)) {
        const bytes = step(id);
        if (bytes === "close") socket.end();
        else socket.write(bytes);
        if (isSlow) await setImmediate();
      }
    });
  });
  const origin = await serving(server);
  const timeouts = ["first-byte-read-timeout-ms", "byte-read-timeout-ms", "connection-keep-alive-time-ms"];
  const control = Object.fromEntries(timeouts.map((name) => [name, 100]));
  const edge = await startEdge({
    config: sources({ protocol: "https/2", endpoints: [origin.endpoint], "connection-control": control }),
    flags: ["--origin-ca", `${await temporaryDirectory({ cert })}/cert`],
  });

  const statuses = new Set<number>();
  const requests = plans.entries();
  const client = async () => {
    for (const [at, { method }] of requests) {
      const answer = edge.request(method, `/${at}`, { body: method.startsWith("P") ? "upload" : undefined });
      await answer.then(({ status }) => statuses.add(status)).catch(() => {});
    }
  };
  await Promise.all(Array.from({ length: 12 }, client));

  expect([...statuses]).toEqual(expect.arrayContaining([200, 502]));
  expect(statuses).not.toContain(500);
  await expect.poll(origin.open).toBe(0);
});
