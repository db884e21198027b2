import {
  createServer,
  type IncomingHttpHeaders,
  type Http2Server as NodeHttp2Server,
  type ServerHttp2Session,
  type ServerHttp2Stream,
} from "node:http2";
import type { TLSSocket } from "node:tls";
import { HeaderList } from "../../http/headers.ts";
import { Connection } from "./connection.ts";
import { Http2Visit } from "./http2-visit.ts";
import { maxHeadBytes, type ServerOptions } from "./server-options.ts";

const goOn = { status: 100, headers: HeaderList.empty };

/** Turns the streams of the TLS connections that it is handed into visits. */
export class Http2Server {
  readonly sessions = new Set<ServerHttp2Session>();
  readonly #server: NodeHttp2Server = createServer({
    settings: { maxConcurrentStreams: 128, maxHeaderListSize: maxHeadBytes },
    maxHeaderListPairs: 2000,
    // Node counts queued bodies against this, and refuses new streams beyond it. Ours are shared with the cache.
    maxSessionMemory: 512,
  });

  constructor(private readonly options: ServerOptions) {}

  accept(socket: TLSSocket): void {
    const connection = new Connection(socket, this.options.isTrusted);
    this.#server.once("session", (session) => this.#serve(session, connection));
    this.#server.emit("connection", socket);
  }

  #serve(session: ServerHttp2Session, connection: Connection): void {
    const { clientTimeoutMs, receive } = this.options;
    let streams = 0;
    const idle = (): void => void session.setTimeout(connection.keepAliveMs || clientTimeoutMs);
    this.sessions.add(session);
    session.once("close", () => this.sessions.delete(session));
    session.on("timeout", () => streams === 0 && session.destroy());
    idle();

    session.on("stream", (stream: ServerHttp2Stream, fields: IncomingHttpHeaders, _flags: number, raw?: string[]) => {
      streams++;
      stream.once("close", () => --streams === 0 && !session.destroyed && idle());
      const visit = new Http2Visit(connection, stream, fields, raw ?? []);
      stream.setTimeout(clientTimeoutMs);
      stream.on("timeout", () => {
        const notSending = !stream.state.remoteClose && stream.readableLength === 0;
        if (stream.writableLength > 0 || notSending) visit.abort();
        else stream.setTimeout(clientTimeoutMs);
      });
      if (visit.body && fields.expect?.toLowerCase() === "100-continue") visit.inform(goOn);
      receive(visit);
    });
  }
}
