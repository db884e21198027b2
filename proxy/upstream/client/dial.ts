import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls, type PeerCertificate, type SecureContext, type TLSSocket } from "node:tls";
import { beginTurn, readBuffer } from "../../../http/buffers.ts";
import type { Cancellation } from "../../../io/cancellation.ts";
import { DeniedError } from "../../../io/dns/guard.ts";
import { DnsError } from "../../../io/dns/resolver.ts";
import { codeOf, messageOf } from "../../../io/errors.ts";
import type { Failure } from "../../../metadata/sources/failure.ts";

interface DialOptions {
  readonly port: number;
  readonly staggerMs: number;
  /** Gives the part of `readBuffer` for the next read. With it, the socket emits no `data`. */
  readonly buffer: (() => Buffer) | undefined;
}

interface DirectReader {
  read(bytes: Buffer): void;
}

const directReaders = new WeakMap<Socket, DirectReader>();
/** These are the pod's own trouble. */
const shortages = new Set(["EMFILE", "ENFILE", "ENOBUFS", "ENOMEM"]);

class TlsError extends Error {
  constructor(
    cause: Error,
    readonly aboutCertificate: boolean,
  ) {
    super(describeTlsError(cause));
  }
}

/** Node's own messages quote OpenSSL's source lines, and advise flags that a proxy's user cannot set. */
function describeTlsError(error: Error & { reason?: string; host?: string; cert?: PeerCertificate }): string {
  const code = codeOf(error) ?? "";
  if (code === "ERR_TLS_CERT_ALTNAME_INVALID") {
    const names = error.cert?.subjectaltname ?? error.cert?.subject?.CN ?? "no name";
    return `the certificate is not for ${error.host}, but for ${names}`;
  }
  if (/SELF_SIGNED|UNABLE_TO_(?:GET_ISSUER|VERIFY_LEAF)/.test(code)) {
    return `${error.message.split(";")[0]}; --origin-ca adds a private authority`;
  }
  if (/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/.test(code)) return "the port does not speak TLS";
  return error.reason ?? error.message;
}

/**
 * Connects to the first of some addresses that answers. The next one joins in when one fails, or after `staggerMs`
 * (RFC 8305 §5). Once cancelled, it never settles.
 */
export function dial(
  addresses: readonly string[],
  options: DialOptions,
  cancellation: Cancellation,
): Promise<{ readonly socket: Socket; readonly address: string }> {
  return new Promise((resolve, reject) => {
    const waiting = [...addresses];
    const racing = new Set<Socket>();
    let stagger: NodeJS.Timeout | undefined;
    const stop = (): void => {
      clearTimeout(stagger);
      for (const socket of racing) socket.destroy();
    };
    const join = (): void => {
      clearTimeout(stagger);
      const address = waiting.shift();
      if (address === undefined) return;
      const socket = openSocket(address, options);
      racing.add(socket);
      socket.once("connect", () => {
        racing.delete(socket);
        stop();
        resolve({ socket, address });
      });
      socket.on("error", (error) => {
        if (!racing.delete(socket)) return;
        if (racing.size === 0 && waiting.length === 0) reject(error);
        else join();
      });
      if (waiting.length > 0) stagger = setTimeout(join, options.staggerMs);
    };
    join();
    cancellation.onCancel(stop);
  });
}

/** Gives `read` each chunk that the socket receives, lent until it returns. The result ends that, for a stream. */
export function onInput(socket: Socket, read: (bytes: Buffer) => void): () => void {
  const reader = directReaders.get(socket);
  if (reader) reader.read = read;
  else socket.on("data", read);
  return () => socket.off("data", read);
}

function openSocket(host: string, { port, buffer }: DialOptions): Socket {
  const reader: DirectReader = { read: () => {} };
  const callback = (length: number): boolean => {
    beginTurn();
    reader.read(readBuffer.subarray(0, length));
    return true;
  };
  const onread = buffer && { buffer, callback };
  const socket = connect({ host, port, onread, noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 });
  if (buffer) directReaders.set(socket, reader);
  return socket;
}

/** Starts TLS, and verifies that the certificate is for `name`. */
export function secure(
  socket: Socket,
  name: string,
  ALPNProtocols: string[],
  secureContext: SecureContext,
  sessions: { tlsSession: Buffer | undefined },
): Promise<TLSSocket> {
  return new Promise((resolve, reject) => {
    // An address is verified as `host`, but may not be sent as the server name (RFC 6066 §3).
    const servername = isIP(name) ? undefined : name;
    const options = { socket, host: name, servername, secureContext, session: sessions.tlsSession, ALPNProtocols };
    const secured = connectTls({ ...options, rejectUnauthorized: true }, () => resolve(secured));
    secured.on("session", (session) => {
      sessions.tlsSession = session;
    });
    secured.on("error", (error) => reject(new TlsError(error, Boolean(secured.authorizationError))));
  });
}

export function classifyFailure(error: unknown): Failure {
  const detail = messageOf(error);
  if (error instanceof DnsError) return { kind: "dns-error", detail };
  if (error instanceof DeniedError) return { kind: "denied", detail };
  if (error instanceof TlsError) return { kind: error.aboutCertificate ? "bad-certificate" : "tls-error", detail };
  const code = codeOf(error);
  if (code === "ECONNREFUSED" || code === "ECONNRESET") return { kind: "refused", detail };
  if (!shortages.has(code ?? "")) return { kind: "unreachable", detail };
  return {
    kind: "overloaded",
    detail: `out of ${code?.endsWith("FILE") ? "file descriptors" : "memory"}: ${detail}`,
    blameless: true,
  };
}
