import type { HeaderList } from "../../http/headers.ts";
import type { EdgeResponse } from "../response.ts";
import type { Downstream } from "../upstream/upstream.ts";
import type { Connection } from "./connection.ts";

/** One request and the way back to its client, alike for HTTP/1 and HTTP/2. */
export interface Visit extends Downstream {
  readonly connection: Connection;
  readonly method: string;
  /** As it stood in the request line. */
  readonly target: string;
  readonly headers: HeaderList;
  readonly httpVersion: string;
  /** Sends a reply that `frame` has prepared. A stream that fails breaks the transfer, so that the client can tell. */
  respond(reply: EdgeResponse): void;
  /** Breaks the transfer. */
  abort(): void;
  /** Calls `listener` once, when the response has been sent or the client has left. */
  onEnd(listener: () => void): void;
}
