import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls, type SecureContext, type TLSSocket } from "node:tls";
import type { Cancellation } from "../../../io/cancellation.ts";
import { DeniedError } from "../../../io/dns/guard.ts";
import { DnsError } from "../../../io/dns/resolver.ts";
import { codeOf, messageOf } from "../../../io/errors.ts";
import type { Failure } from "../../../metadata/sources/failure.ts";

export interface Dialled {
  readonly socket: Socket;
  readonly address: string;
}

class TlsError extends Error {
  constructor(
    cause: Error,
    readonly aboutCertificate: boolean,
  ) {
    super(cause.message);
  }
}

/**
 * Connects to the first of some addresses that answers. The next one joins in when one fails, or after `staggerMs`
 * (RFC 8305 §5). Once cancelled, it never settles.
 */
export function dial(
  addresses: readonly string[],
  port: number,
  staggerMs: number,
  cancellation: Cancellation,
): Promise<Dialled> {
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
      const socket = connect({ host: address, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 });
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
      if (waiting.length > 0) stagger = setTimeout(join, staggerMs);
    };
    join();
    cancellation.onCancel(stop);
  });
}

export interface Handshake {
  readonly name: string;
  readonly secureContext: SecureContext;
  readonly session: Buffer | undefined;
  onSession(session: Buffer): void;
}

/** Starts TLS, and verifies that the certificate is for `name`. */
export function secure(socket: Socket, { name, secureContext, session, onSession }: Handshake): Promise<TLSSocket> {
  return new Promise((resolve, reject) => {
    // An address is verified as `host`, but may not be sent as the server name (RFC 6066 §3).
    const servername = isIP(name) ? undefined : name;
    const options = { socket, host: name, servername, secureContext, session, ALPNProtocols: ["http/1.1"] };
    const secured = connectTls({ ...options, rejectUnauthorized: true }, () => resolve(secured));
    secured.on("session", onSession);
    secured.on("error", (error) => reject(new TlsError(error, Boolean(secured.authorizationError))));
  });
}

export function dialFailure(error: unknown): Failure {
  const detail = messageOf(error);
  if (error instanceof DnsError) return { kind: "dns-error", detail };
  if (error instanceof DeniedError) return { kind: "denied", detail };
  if (error instanceof TlsError) return { kind: error.aboutCertificate ? "bad-certificate" : "tls-error", detail };
  const code = codeOf(error);
  if (code === "ECONNREFUSED" || code === "ECONNRESET") return { kind: "refused", detail };
  // Running out of descriptors is this pod's trouble.
  return { kind: "unreachable", detail, blameless: code === "EMFILE" || code === "ENFILE" };
}
