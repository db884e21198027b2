import { isIP, SocketAddress } from "node:net";
import type { ClientAddress } from "../../http/message.ts";
import { unmapped } from "./connection.ts";

/** The header that a load balancer sends first on a connection, by HAProxy's PROXY protocol. */
export interface ProxyHeader {
  readonly length: number;
  /** Undefined where it speaks for itself, as in a health check. */
  readonly client: ClientAddress | undefined;
}

export type ProxyHeaderResult = ProxyHeader | "incomplete" | "malformed";

const v1Signature = Buffer.from("PROXY ");
const v2Signature = Buffer.from("\r\n\r\n\0\r\nQUIT\n");
const v1MaxBytes = 107;
const v2FixedBytes = 16;

export function parseProxyHeader(bytes: Buffer): ProxyHeaderResult {
  if (beginsLike(bytes, v1Signature)) return parseV1(bytes);
  return beginsLike(bytes, v2Signature) ? parseV2(bytes) : "malformed";
}

function beginsLike(bytes: Buffer, signature: Buffer): boolean {
  const length = Math.min(bytes.length, signature.length);
  return bytes.compare(signature, 0, length, 0, length) === 0;
}

function parseV1(bytes: Buffer): ProxyHeaderResult {
  const length = bytes.subarray(0, v1MaxBytes).indexOf("\n") + 1;
  if (length === 0) return bytes.length < v1MaxBytes ? "incomplete" : "malformed";
  const line = bytes.toString("latin1", 0, length);
  if (/^PROXY UNKNOWN(?: .*)?\r\n$/.test(line)) return { length, client: undefined };
  const [, family, source = "", destination = "", port] =
    /^PROXY TCP([46]) ([\da-fA-F.:]+) ([\da-fA-F.:]+) (\d{1,5}) \d{1,5}\r\n$/.exec(line) ?? [];
  if (isIP(source) !== Number(family) || !isIP(destination) || Number(port) > 65_535) return "malformed";
  return { length, client: clientAt(source, Number(port)) };
}

function parseV2(bytes: Buffer): ProxyHeaderResult {
  if (bytes.length < v2FixedBytes) return "incomplete";
  const [command, family] = [bytes.readUInt8(12), bytes.readUInt8(13) >> 4];
  if ((command !== 0x20 && command !== 0x21) || family > 3) return "malformed";
  const length = v2FixedBytes + bytes.readUInt16BE(14);
  if (bytes.length < length) return "incomplete";
  // The command LOCAL, an unspecified family, or a Unix socket.
  if (command === 0x20 || family === 0 || family === 3) return { length, client: undefined };

  // Two addresses and two ports. The extensions that may follow are skipped.
  const size = family === 1 ? 4 : 16;
  if (length < v2FixedBytes + 2 * size + 4) return "malformed";
  const source = bytes.subarray(v2FixedBytes, v2FixedBytes + size);
  const ip = family === 1 ? source.join(".") : source.toString("hex").replace(/.{4}(?!$)/g, "$&:");
  return { length, client: clientAt(ip, bytes.readUInt16BE(v2FixedBytes + 2 * size)) };
}

/** With the address written as a socket would give it. */
function clientAt(address: string, port: number): ClientAddress {
  const ip = address.includes(":") ? unmapped(new SocketAddress({ address, family: "ipv6" }).address) : address;
  return { ip, port };
}
