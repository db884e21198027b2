import { buffer } from "node:stream/consumers";
import { setImmediate } from "node:timers/promises";
import { createServer, type TLSSocket } from "node:tls";
import fc from "fast-check";
import { expect, test } from "vitest";
import { selfSigned } from "../kit/certificate.ts";
import { gate, sources, startEdge, temporaryDirectory } from "../kit/index.ts";
import { serving } from "./origins.ts";

const [DATA, HEADERS, RST_STREAM, SETTINGS, PUSH_PROMISE, GOAWAY, WINDOW_UPDATE] = [0, 1, 3, 4, 5, 7, 8];
const [ACK, END_STREAM, END_HEADERS] = [1, 1, 4];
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

/** An edge before an origin that writes its own frames. */
async function edgeBefore(answer: (socket: TLSSocket, id: number) => void, control = {}) {
  const { cert, key } = await selfSigned("127.0.0.1");
  const server = createServer({ cert, key, ALPNProtocols: ["h2"] }, (socket) => {
    socket.on("error", () => {}).write(frame(SETTINGS, 0, 0));
    socket.once("data", () => socket.write(frame(SETTINGS, ACK, 0)));
    onEachRequest(socket, (id) => answer(socket, id));
  });
  const origin = await serving(server);
  const edge = await startEdge({
    config: sources({ protocol: "https/2", endpoints: [origin.endpoint], "connection-control": control }),
    flags: ["--origin-ca", `${await temporaryDirectory({ cert })}/cert`],
  });
  return { edge, origin };
}

const head = (id: number, status = "200") => frame(HEADERS, END_HEADERS, id, field(":status", status));
/** More than the proxy buffers for a session that has stopped reading. */
const longBody = (id: number) => Array.from({ length: 15 }, () => frame(DATA, 0, id, Array(16_000).fill(1)));

test("a body in answer to a HEAD harms neither that response nor another", async () => {
  let finish: (() => void) | undefined;
  const { edge } = await edgeBefore((socket, id) => {
    socket.write(Buffer.concat([head(id), ...longBody(id)]));
    finish ??= () => socket.write(frame(DATA, END_STREAM, id, [2]));
  });
  const download = await edge.open("/film");
  for (const path of ["/a", "/b"]) {
    expect(await edge.request("HEAD", path)).toMatchObject({ status: 200, complete: true });
  }
  finish?.();

  expect((await buffer(download)).length).toBe(240_001);
  expect(await edge.metric("stagecache_origin_attempts_total", { outcome: "broken-body" })).toBeUndefined();
});

test("a request does not wait on a connection that Node has given up for another's malformed response", async () => {
  const asked = gate();
  let requests = 0;
  const { edge } = await edgeBefore((socket, id) => {
    requests++;
    if (requests === 2) asked.open();
    else if (requests === 3) socket.write(Buffer.concat([head(id, "204"), ...longBody(id)]));
    // Where Node resets only the malformed stream, the connection lives and the waiting request is answered on it.
    if (requests !== 2)
      socket.write(frame(HEADERS, END_HEADERS | END_STREAM, requests === 3 ? id - 2 : id, field(":status", "200")));
  });
  await edge.get("/first");
  const waiting = edge.get("/waiting");
  await asked.opened;
  await edge.get("/malformed").catch(() => {});

  // Node 26 reports the error on every stream of the connection, so there the attempt fails at once, as at a reset.
  const endsEveryStream = Number.parseInt(process.versions.node, 10) >= 26;
  expect((await waiting).status).toBeOneOf(endsEveryStream ? [200, 502] : [200]);
});

// An exception in one of undici's callbacks would end the process. Here it fails the run.
test("no order of an origin's frames ends the process, or leaves a request or a connection open", async () => {
  const plans = fc.sample(plan, { seed: 2, numRuns: 400 });
  const timeouts = ["first-byte-read-timeout-ms", "byte-read-timeout-ms", "connection-keep-alive-time-ms"];
  const control = Object.fromEntries(timeouts.map((name) => [name, 100]));
  let answered = 0;
  const { edge, origin } = await edgeBefore(async (socket, id) => {
    const { oddities, at, isSlow } = plans[answered++ % plans.length]!;
    for (const step of response.toSpliced(at, 0, ...oddities)) {
      const bytes = step(id);
      if (bytes === "close") socket.end();
      else socket.write(bytes);
      if (isSlow) await setImmediate();
    }
  }, control);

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
