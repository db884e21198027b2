import type { IncomingHttpHeaders, OutgoingHttpHeaders, ServerHttp2Stream } from "node:http2";
import { discard, ReadableBody, toReadable } from "../../http/body.ts";
import { endToEnd, HeaderList } from "../../http/headers.ts";
import type { ResponseHead } from "../../http/message.ts";
import { Cancellation } from "../../io/cancellation.ts";
import type { EdgeResponse } from "../response.ts";
import type { Connection } from "./connection.ts";
import { relay } from "./relay.ts";
import type { Visit } from "./visit.ts";

export class Http2Visit implements Visit {
  readonly method: string;
  readonly target: string;
  readonly headers: HeaderList;
  readonly httpVersion = "2.0";
  readonly upgrade = undefined;
  readonly body: ReadableBody | undefined;
  readonly cancellation = new Cancellation();

  constructor(
    readonly connection: Connection,
    private readonly stream: ServerHttp2Stream,
    fields: IncomingHttpHeaders,
    rawHeaders: string[],
  ) {
    this.method = fields[":method"] ?? "";
    this.target = fields[":path"] ?? "";
    this.headers = asHttp1(new HeaderList(rawHeaders), fields[":authority"]);
    this.body = stream.endAfterHeaders || fields["content-length"] === "0" ? undefined : new ReadableBody(stream);
    stream.on("error", () => this.cancellation.cancel());
    stream.once("close", () => {
      if (stream.aborted || !stream.writableFinished) this.cancellation.cancel();
    });
  }

  get #gone(): boolean {
    return this.stream.destroyed || this.stream.closed;
  }

  inform(interim: ResponseHead): void {
    if (!this.#gone && !this.stream.headersSent) this.stream.additionalHeaders(asHttp2(interim));
  }

  respond(reply: EdgeResponse): void {
    const { body } = reply;
    if (this.#gone) {
      discard(body);
      return;
    }
    const empty = Buffer.isBuffer(body) && body.length === 0;
    this.stream.respond(asHttp2(reply), { endStream: empty });
    if (!Buffer.isBuffer(body)) relay(toReadable(body), this.stream, this);
    else if (!empty) this.stream.end(body);
  }

  abort(): void {
    this.stream.destroy(new Error("the response was cut short"));
  }

  onEnd(listener: () => void): void {
    if (this.stream.destroyed) listener();
    else this.stream.once("close", listener);
  }
}

/** As an HTTP/1 client would have sent them: with `Host`, and one `Cookie` line (RFC 9113 §8.2.3, §8.3.1). */
function asHttp1(fields: HeaderList, authority: string | undefined): HeaderList {
  const plain = fields.filter((name) => !name.startsWith(":"));
  const cookie = plain.get("cookie");
  const joined = cookie === undefined ? plain : plain.set("cookie", cookie);
  return authority === undefined ? joined : joined.set("host", authority);
}

function asHttp2({ status, headers }: ResponseHead): OutgoingHttpHeaders {
  // Node sends no status past 599, which a client is to read as a 5xx anyway (RFC 9110 §15).
  const fields: OutgoingHttpHeaders = Object.assign(Object.create(null), { ":status": status > 599 ? 502 : status });
  const allowed = endToEnd(headers).delete("http2-settings");
  for (const [written] of allowed) {
    const name = written.toLowerCase();
    // Node throws at a second line of many fields, so all but the one that cannot be combined are.
    fields[name] ??= name === "set-cookie" ? allowed.lines(name) : allowed.get(name);
  }
  return fields;
}
