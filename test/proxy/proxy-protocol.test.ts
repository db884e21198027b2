import { once } from "node:events";
import { Duplex } from "node:stream";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { parseProxyFlags } from "../../cli/proxy-flags.ts";
import { parseProxyHeader } from "../../proxy/listener/proxy-protocol.ts";
import { sources, spawnProxy, startEdge, startOrigin } from "../kit/index.ts";
import { dial, head, responseOf, statusesOf, tlsPort } from "./wire.ts";

const v1 = (rest: string) => Buffer.from(`PROXY ${rest}\r\n`);
const v2 = (commandAndFamily: string, rest: string) =>
  Buffer.from(
    `0d0a0d0a000d0a515549540a${commandAndFamily}${(rest.length / 2).toString(16).padStart(4, "0")}${rest}`,
    "hex",
  );
const ipv4 = "c0000207c633640130390050";
const ipv6 = `20010db8${"0".repeat(23)}7${"0".repeat(31)}130390050`;
const request = head("GET /", "Connection: close");

describe("a header", () => {
  test.each([
    [v1("TCP4 192.0.2.7 198.51.100.1 12345 80"), "192.0.2.7"],
    [v1("TCP6 2001:DB8:0::7 ::1 12345 80"), "2001:db8::7"],
    [v1("TCP6 ::ffff:192.0.2.7 ::1 12345 80"), "192.0.2.7"],
    [v1("UNKNOWN"), undefined],
    [v2("2111", ipv4), "192.0.2.7"],
    [v2("2111", `${ipv4}0400020000`), "192.0.2.7"],
    [v2("2121", ipv6), "2001:db8::7"],
    [v2("2000", ""), undefined],
  ])("%#: is incomplete up to its last byte, and then names %s", (header, ip) => {
    for (let length = 0; length < header.length; length++) {
      expect(parseProxyHeader(header.subarray(0, length))).toBe("incomplete");
    }
    const client = ip && { ip, port: 12_345 };
    expect(parseProxyHeader(Buffer.concat([header, Buffer.from(request)]))).toEqual({ length: header.length, client });
  });

  test.each([
    v1("TCP4 2001:db8::7 ::1 1 80"),
    v1("TCP4 192.0.2.7 198.51.100.1 99999 80"),
    v1("TCP4 192.0.2.7"),
    v1("x".repeat(200)),
    v2("3111", ipv4),
    v2("2121", ipv4),
  ])("%#: is malformed", (header) => expect(parseProxyHeader(header)).toBe("malformed"));
});

async function balancedEdge(more: string[] = []) {
  const origin = await startOrigin();
  const tls = await tlsPort();
  const flags = [...tls.flags, "--proxy-protocol", "--trusted-proxies", "127.0.0.1,10.0.0.0/8", ...more];
  const edge = await startEdge({ config: sources(origin), flags });
  return { edge, tls, clients: () => origin.requests.map(({ headers }) => headers["x-forwarded-for"]) };
}

test("the client is the one that the header names, and its own forwarding headers are not believed", async () => {
  const { edge, clients } = await balancedEdge();
  await edge.raw(v1("TCP4 192.0.2.7 127.0.0.1 1 80") + head("GET /", "Connection: close", "X-Forwarded-For: 10.1.1.1"));
  const client = dial(edge.address).setNoDelay();
  for (const byte of v2("2121", ipv6)) await new Promise((sent) => client.write(Buffer.of(byte), sent));
  await text(client.end(request));
  expect(clients()).toEqual(["192.0.2.7", "2001:db8::7"]);
});

test("it comes before TLS, for HTTP/1.1 and for HTTP/2", async () => {
  const { edge, tls, clients } = await balancedEdge();
  const announced = async (header: Buffer) => {
    const socket = dial(edge.tlsAddress);
    await new Promise((sent) => socket.write(header, sent));
    return socket;
  };
  await text(tls.secure(await announced(v1("TCP4 192.0.2.8 127.0.0.1 1 443"))).end(request));
  await responseOf(tls.http2(await announced(v2("2111", ipv4))).request());
  expect(clients()).toEqual(["192.0.2.8", "192.0.2.7"]);
});

test("it may share a packet with the start of the handshake", async () => {
  const { edge, tls, clients } = await balancedEdge();
  const socket = dial(edge.tlsAddress);
  let header = v2("2111", ipv4);
  const balancer = new Duplex({
    read() {},
    write(bytes, _encoding, done) {
      socket.write(Buffer.concat([header, bytes]), done);
      header = Buffer.alloc(0);
    },
  });
  socket.on("data", (bytes) => balancer.push(bytes));
  await responseOf(tls.http2(balancer).request());
  expect(clients()).toEqual(["192.0.2.7"]);
});

test("a health check may speak for itself", async () => {
  const { edge, clients } = await balancedEdge();
  await text(dial(edge.address).end(Buffer.concat([v2("2000", ""), Buffer.from(request)])));
  expect(clients()).toEqual(["127.0.0.1"]);
});

test("a health check that resets its connection before it is accepted is not counted as a request", async () => {
  const flags = ["--proxy-protocol", "--trusted-proxies", "127.0.0.1"];
  const proxy = await spawnProxy({ config: sources(await startOrigin()), flags });
  proxy.signal("SIGSTOP");
  const check = dial(proxy.address);
  await new Promise((sent) => check.write(v2("2000", ""), sent));
  await once(check.resetAndDestroy(), "close");
  proxy.signal("SIGCONT");
  expect(statusesOf(await proxy.raw(v1("UNKNOWN") + request))).toEqual([200]);
  expect(await proxy.metric("stagecache_requests_total")).toBe(1);
});

test.runIf(process.platform === "linux")(
  "a stranger's header is refused, and its plain request is served",
  async () => {
    const { edge, clients } = await balancedEdge();
    const send = async (bytes: string) => statusesOf(await text(dial(edge.address, "127.0.0.2").end(bytes)));
    expect([await send(v1("TCP4 10.0.0.1 127.0.0.1 1 80") + request), await send(request)]).toEqual([[400], [200]]);
    expect(clients()).toEqual(["127.0.0.2"]);
  },
);

test("a header that is missing, malformed or endless closes its connection", async () => {
  const { edge } = await balancedEdge(["--client-timeout", "0.5"]);
  for (const sent of [request, v1("TCP4 nonsense") + request, "PROXY TC"]) expect(await edge.raw(sent)).toBe("");
  expect(edge.logs.map(({ msg }) => msg)).toContain("a trusted proxy sent no valid PROXY protocol header");
  await once(dial(edge.address).end().resume(), "close");
  await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(0);
});

test("--proxy-protocol needs --trusted-proxies", () => {
  expect(() => parseProxyFlags(["--config", "a", "--proxy-protocol"])).toThrow("needs --trusted-proxies");
});
