import { once } from "node:events";
import { connect as connectHttp2 } from "node:http2";
import { connect } from "node:net";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import { connect as connectTls } from "node:tls";
import { onTestFinished } from "vitest";
import { parseAddress } from "../../io/address.ts";
import { selfSigned } from "../kit/certificate.ts";
import { temporaryDirectory } from "../kit/index.ts";

export const head = (line: string, ...fields: string[]) =>
  [`${line} HTTP/1.1`, "Host: a", ...fields, "", ""].join("\r\n");

export const statusesOf = (answer: string) =>
  [...answer.matchAll(/HTTP\/1\.1 (\d+)/g)].map(([, status]) => Number(status));

/** A socket that may close one side at a time, and that ends with the test. */
export function dial(address: string, localAddress?: string) {
  const socket = connect({ ...parseAddress(address), localAddress, allowHalfOpen: true }).on("error", () => {});
  onTestFinished(() => void socket.destroy());
  return socket;
}

/** A certificate for localhost, and the flags that serve it on a TLS port. */
export async function tlsPort() {
  const { cert, key } = await selfSigned("localhost");
  const pem = join(await temporaryDirectory({ pem: `${cert}\n${key}` }), "pem");
  const secure = (socket: Duplex, protocol = "http/1.1") =>
    connectTls({ socket, servername: "localhost", ca: cert, ALPNProtocols: [protocol] }).on("error", () => {});
  const http2 = (socket: Duplex) =>
    connectHttp2("https://localhost", { createConnection: () => secure(socket, "h2") }).on("error", () => {});
  return { pem, secure, http2, flags: ["--tls-listen", "127.0.0.1:0", "--tls-cert", pem, "--tls-key", pem] };
}

export const responseOf = async (stream) => (await once(stream.resume(), "response"))[0];
