import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { type ClientHttp2Session, connect, constants, createSecureServer } from "node:http2";
import { join } from "node:path";
import { addAbortSignal, PassThrough, Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { startLink } from "../fleet/fleet.ts";
import { selfSigned } from "../kit/certificate.ts";
import { read } from "../kit/client.ts";
import { gate, host, sources, startEdge, startOrigin, temporaryDirectory } from "../kit/index.ts";
import { filmOrigin, serving, timeoutMs, tlsOrigin } from "./origins.ts";

const bytes = randomBytes(300_000);

/** An origin that speaks nothing but HTTP/2. */
async function http2Origin(onStream) {
  const { cert, key } = await selfSigned("127.0.0.1");
  const server = createSecureServer({ cert, key, maxSessionMemory: 100 });
  server.on("stream", (stream, headers) =>
    onStream(
      stream.on("error", () => {}),
      headers,
    ),
  );
  return { ...(await serving(server)), certificate: cert };
}

async function edgeBefore(origin, settings = {}, others: object[] = [], flags: string[] = []) {
  const ca = join(await temporaryDirectory({ "ca.pem": origin.certificate }), "ca.pem");
  const source = { protocol: "https/2", endpoints: [origin.endpoint], ...settings };
  return startEdge({ config: [sources(source, ...(others as never[]))], flags: ["--origin-ca", ca, ...flags] });
}

/** Shows the sessions and streams that undici opens. */
function spyOnRequests() {
  const session = connect("https://origin.test", { createConnection: () => new PassThrough() }).on("error", () => {});
  const requests = vi.spyOn(Object.getPrototypeOf(session), "request");
  onTestFinished(() => requests.mockRestore());
  session.destroy();
  return requests;
}

test("requests that come together share one connection, and keep their headers", async () => {
  const all = gate();
  let waiting = 0;
  const origin = await http2Origin(async (stream, headers) => {
    if (++waiting === 20) all.open();
    await all.opened;
    stream.respond({ "x-name": headers["x-name"], "set-cookie": ["a=1", "b=2"] });
    stream.end(headers[":authority"] + headers[":path"]);
  });
  const edge = await edgeBefore(origin);
  const paths = Array.from({ length: 20 }, (_, at) => `/${at}?%zz`);
  const answers = await Promise.all(
    paths.map((path) => edge.get(path, { headers: { "X-Name": "caf\xe9", "HTTP2-Settings": "x" } })),
  );
  expect(answers.map(({ body }) => body)).toEqual(paths.map((path) => host + path));
  expect(answers[0]?.headers).toMatchObject({ "x-name": "caf\xe9", "set-cookie": ["a=1", "b=2"] });
  expect(origin.sockets).toHaveLength(1);
});

test("uploads pass, also while another stream is open, and so do responses with no body", async () => {
  const origin = await http2Origin(async (stream, { ":path": path, ":method": method }) => {
    if (path === "/open") return stream.respond();
    if (method === "HEAD" || path === "/304") {
      return stream.respond({ ":status": Number(path.slice(1)), "content-length": 9 }, { endStream: true });
    }
    const body = await buffer(stream);
    stream.respond();
    stream.end(body);
  });
  const edge = await edgeBefore(origin);
  await edge.open("/open");
  for (const body of [bytes, Readable.from([bytes])]) {
    expect((await edge.request("POST", "/", { body })).bytes.equals(bytes)).toBe(true);
  }
  expect(await edge.request("POST", "/")).toMatchObject({ status: 200, body: "" });
  expect(await edge.request("HEAD", "/200")).toMatchObject({ status: 200, complete: true });
  expect(await edge.get("/304")).toMatchObject({ status: 304, complete: true });
});

test("an upload of unknown length that its client breaks off is not passed off as whole", async () => {
  const leaving = new AbortController();
  const outcomes: string[] = [];
  const origin = await http2Origin((stream) => {
    stream.on("data", () => leaving.abort()).on("close", () => outcomes.push("closed"));
    stream.on("end", () => stream.closed || outcomes.push("whole"));
  });
  const edge = await edgeBefore(origin);
  const body = new PassThrough();
  body.write("half");
  await edge.request("PUT", "/", { body, signal: leaving.signal }).catch(() => {});
  await expect.poll(() => outcomes).toEqual(["closed"]);
});

test("a stream that times out fails over and is closed, and the others go on", async () => {
  let closed = false;
  const origin = await http2Origin((stream, { ":path": path }) => {
    if (path === "/hang") return stream.on("close", () => (closed = true));
    stream.respond();
    stream.end("h2");
  });
  const control = { "connection-control": { "first-byte-read-timeout-ms": timeoutMs } };
  const edge = await edgeBefore(origin, control, [await startOrigin({ body: "backup" })]);
  expect((await edge.get("/hang")).body).toBe("backup");
  await expect.poll(() => closed).toBe(true);
  expect((await edge.get("/")).body).toBe("h2");
  expect(origin.sockets).toHaveLength(1);
});

const faults = {
  stalls: () => {},
  "is reset": (stream) => stream.destroy(new Error("broken")),
  "is cancelled": (stream) => addAbortSignal(AbortSignal.abort(), stream),
  "is reset without an error": (stream) => stream.destroy(),
  "loses its connection": (_, origin) => origin.close(),
  "loses its session": (stream) => stream.session.destroy(),
  "is ended by a GOAWAY": (stream) => stream.session.goaway(constants.NGHTTP2_INTERNAL_ERROR),
};

test.each(Object.keys(faults).flatMap((name) => [true, false].map((stated) => [name, stated] as const)))(
  "a body that %s is carried on by the next source (length stated: %s)",
  async (name, stated) => {
    const begun = gate();
    const origin = await http2Origin(async (stream) => {
      stream.respond({ "cache-control": "no-store", ...(stated && { "content-length": bytes.length }) });
      stream.write(bytes.subarray(0, 1000));
      await begun.opened;
      faults[name](stream, origin);
    });
    const control = { "connection-control": { "byte-read-timeout-ms": name === "stalls" ? timeoutMs : 50_000 } };
    const response = await (await edgeBefore(origin, control, [await filmOrigin({ bytes })])).open("/");
    begun.open();
    const answer = await read(response);
    expect([answer.complete, answer.bytes.equals(bytes)]).toEqual([true, true]);
  },
);

test("a body with trailers is never taken for whole while bytes of it are missing", async () => {
  const origin = await http2Origin((stream) => {
    stream.respond({}, { waitForTrailers: true });
    stream.on("wantTrailers", () => stream.sendTrailers({ "server-timing": "db" })).end("whole");
  });
  const answer = await (await edgeBefore(origin)).get("/").catch(() => undefined);
  expect(answer?.complete && answer.status === 200 ? answer.body : "whole").toBe("whole");
});

/** An HTTP/2 client that lets the edge send only 1 KiB at a time, so that the edge has to pause the origin. */
async function slowClientBefore(origin) {
  const { cert, key } = await selfSigned(host);
  const files = await temporaryDirectory({ cert, key });
  const tls = ["--tls-listen", "127.0.0.1:0", "--tls-cert", join(files, "cert"), "--tls-key", join(files, "key")];
  const edge = await edgeBefore(origin, {}, [], tls);
  const settings = { initialWindowSize: 1024 };
  const session = connect(`https://${edge.tlsAddress}`, { ca: cert, servername: host, settings }).on("error", () => {});
  onTestFinished(() => session.destroy());
  return (method: string) => session.request({ ":authority": host, ":method": method, ":path": "/" });
}

test.each([
  ["GET", "no length"],
  ["GET", "a length"],
  ["POST", "no length"],
  ["POST", "a length"],
])("a slow client gets all of a body that has trailers: %s, %s", async (method, framing) => {
  const origin = await http2Origin(async (stream) => {
    await buffer(stream);
    // The second response refers to the field that the first one's trailer put into HPACK's table.
    const fields = { "cache-control": "no-store", ...(stream.id > 1 && { "server-timing": "db" }) };
    const length = framing === "a length" && { "content-length": bytes.length };
    stream.respond({ ...fields, ...length }, { waitForTrailers: true });
    stream.on("wantTrailers", () => stream.sendTrailers({ "server-timing": "db" })).end(bytes);
  });
  const request = await slowClientBefore(origin);
  for (let round = 0; round < 2; round++) {
    const stream = request(method);
    if (method === "POST") stream.end("upload");
    const body = await buffer(stream);
    expect([body.length, body.equals(bytes)]).toEqual([bytes.length, true]);
  }
  if (method === "GET") expect(origin.sockets).toHaveLength(1);
});

test.each([
  ["trailers", bytes],
  ["trailers", bytes.subarray(0, 0)],
  ["a reset", bytes],
])("a slow client gets all of an answer to an unfinished upload, when it ends in %s (%#)", async (ending, sent) => {
  const origin = await http2Origin((stream) => {
    stream.respond({ ":status": 413 }, { waitForTrailers: ending === "trailers" });
    stream.on("wantTrailers", () => stream.sendTrailers({ "server-timing": "db" }));
    // Node resets a stream that it has answered, unless the request is being read.
    if (ending === "trailers") stream.resume();
    stream.end(sent);
  });
  const stream = (await slowClientBefore(origin))("POST");
  stream.write("the first part");
  const chunks: Buffer[] = [];
  await once(
    stream.on("data", (chunk) => chunks.push(chunk)),
    "end",
  );
  const body = Buffer.concat(chunks);
  expect([body.length, body.equals(sent)]).toEqual([sent.length, true]);
  await expect.poll(origin.open).toBe(0);
});

test.each([true, false])(
  "a slow client gets all of a body whose origin has sent it and closed (length stated: %s)",
  async (stated) => {
    const sent = bytes.subarray(0, 200_000);
    const origin = await http2Origin((stream) => {
      stream.respond(stated ? { "content-length": sent.length } : {});
      stream.end(sent);
      // As nginx does after a connection's last request.
      stream.session.close();
    });
    const stream = (await slowClientBefore(origin))("GET");
    await once(stream, "response");
    await expect.poll(origin.open).toBe(0);
    const body = await buffer(stream);
    expect([body.length, body.equals(sent)]).toEqual([sent.length, true]);
  },
);

test.each(["closed", "ended by an error"])(
  "a slow client can tell that a body of no stated length is cut, when its connection is %s",
  async (how) => {
    const origin = await http2Origin((stream) => {
      stream.respond();
      stream.write(bytes.subarray(0, 200_000), () => {
        if (how === "closed") origin.sockets[0]?.end();
        else stream.session.destroy(new Error("broken"));
      });
      stream.session.on("error", () => {});
    });
    const stream = (await slowClientBefore(origin))("GET");
    const outcome = once(stream, "close");
    outcome.catch(() => {});
    await once(stream, "response");
    await expect.poll(origin.open).toBe(0);
    stream.resume();
    await expect(outcome).rejects.toThrow("INTERNAL_ERROR");
  },
);

test.each([200, 204, 301, 404])(
  "an empty %i is shared and stored when its stream ends after its head",
  async (status) => {
    const end = gate();
    let requests = 0;
    const origin = await http2Origin(async (stream) => {
      requests++;
      stream.respond({ ":status": status, "content-length": 0, "cache-control": "max-age=60" });
      await end.opened;
      stream.end();
    });
    const edge = await edgeBefore(origin);
    const empty = { status, body: "", complete: true };
    expect([await edge.get("/"), await edge.get("/")]).toMatchObject([empty, empty]);
    end.open();
    await expect.poll(() => edge.get("/")).toMatchObject({ ...empty, cache: "hit" });
    expect(requests).toBe(1);
  },
);

test("fields that are named like a JavaScript object's properties reach the origin as they were sent", async () => {
  const origin = await http2Origin((stream, headers) => {
    stream.respond();
    stream.end(String(headers.constructor));
  });
  expect((await (await edgeBefore(origin)).get("/", { headers: { Constructor: "x" } })).body).toBe("x");
});

test("a connection that the origin ends as it is reused costs no error", async () => {
  const origin = await http2Origin((stream) => {
    if (stream.id > 1) return stream.session.destroy();
    stream.respond();
    stream.end("h2");
  });
  const edge = await edgeBefore(origin);
  for (const path of ["/a", "/b", "/c"]) expect((await edge.get(path)).body).toBe("h2");
  expect(await edge.metric("stagecache_origin_attempts_total")).toBe(3);
});

test("a connection that has gone silent costs one timeout, and is not used again", async () => {
  const origin = await http2Origin((stream) => stream.respond({ "cache-control": "no-store" }, { endStream: true }));
  const link = await startLink(origin.endpoint);
  const control = { "connection-control": { "first-byte-read-timeout-ms": timeoutMs } };
  const edge = await edgeBefore({ ...origin, endpoint: link.address }, control);
  for (const path of ["/a", "/b"]) expect((await edge.get(path)).status).toBe(200);
  link.holds = () => true;
  expect((await edge.get("/")).status).toBe(504);
  link.holds = () => false;
  expect((await edge.get("/")).status).toBe(200);
});

test("a session that Node has closed by itself takes no further request, and does not end the process", async () => {
  const origin = await http2Origin((stream) => stream.resume().respond({}, { endStream: true }));
  const requests = spyOnRequests();
  const edge = await edgeBefore(origin);
  expect((await edge.request("PUT", "/", { body: "one" })).status).toBe(200);
  // So it does after a frame that it could not send. The socket stays open for a moment longer.
  const session = requests.mock.contexts[0] as ClientHttp2Session;
  vi.spyOn(session, "closed", "get").mockReturnValue(true);
  expect((await edge.request("PUT", "/", { body: "two" })).status).toBe(200);
  expect(origin.sockets).toHaveLength(2);
});

test("a graceful GOAWAY lets responses finish, and later requests take a new connection", async () => {
  const rest = gate();
  const origin = await http2Origin(async (stream, { ":path": path }) => {
    stream.session.close();
    stream.respond({ "cache-control": "no-store" });
    stream.write("one ");
    if (path === "/long") await rest.opened;
    stream.end("two");
  });
  const edge = await edgeBefore(origin);
  const long = await edge.open("/long");
  expect((await edge.request("POST", "/", { body: "order" })).body).toBe("one two");
  expect((await edge.get("/")).body).toBe("one two");
  rest.open();
  expect(await read(long)).toMatchObject({ complete: true, body: "one two" });
  expect(await edge.metric("stagecache_origin_attempts_total")).toBe(3);
  expect(origin.sockets).toHaveLength(3);
});

test("a slow client holds its own stream back, and no other", async () => {
  const large = Buffer.alloc(32 << 20, "x");
  let written = false;
  const origin = await http2Origin((stream, { ":path": path }) => {
    stream.respond({ "cache-control": "no-store" });
    if (path === "/large") stream.end(large, () => (written = true));
    else stream.end("small");
  });
  const edge = await edgeBefore(origin);
  const slow = await edge.open("/large");
  await setTimeout(timeoutMs);
  expect([(await edge.get("/")).body, written]).toEqual(["small", false]);
  expect((await read(slow)).bytes.equals(large)).toBe(true);
});

test("a slow client that leaves frees its stream, with the bytes that it had not taken", async () => {
  const origin = await http2Origin((stream) => {
    stream.respond({ "cache-control": "no-store" });
    stream.end(Buffer.alloc(32 << 20));
  });
  const requests = spyOnRequests();
  const slow = await (await edgeBefore(origin)).open("/");
  const stream = requests.mock.results[0]?.value;
  await expect.poll(() => stream.isPaused() && stream.readableLength > 0).toBe(true);
  await setTimeout(timeoutMs);
  slow.destroy();
  await expect.poll(() => stream.destroyed).toBe(true);
});

test("an origin that does not take HTTP/2 is spoken to in HTTP/1.1", async () => {
  const edge = await edgeBefore(await tlsOrigin("127.0.0.1"));
  const answers = await Promise.all(["/a", "/b", "/c"].map((path) => edge.get(path)));
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 200]);
});

test("the address guard and the certificate's name hold as in HTTP/1.1", async () => {
  const origin = await http2Origin(() => {});
  const denying = await edgeBefore(origin, {}, [], ["--deny-origins", "loopback"]);
  expect((await denying.get("/")).headers["proxy-status"]).toContain("destination_ip_prohibited");
  expect(origin.sockets).toEqual([]);
  const misnamed = await edgeBefore(origin, { "sni-host": "other.test" });
  expect((await misnamed.get("/")).headers["proxy-status"]).toContain("tls_certificate_error");
});
