// Loading undici costs about 20 MiB, so import this file where a request is made: `await import(...)`.
import { isIP, type LookupFunction } from "node:net";
import { Client, type Dispatcher } from "undici";

export interface HttpRequest {
  readonly method?: "GET" | "POST" | "DELETE";
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string;
  /** The only deadline. */
  readonly signal: AbortSignal;
  /** Dialled in place of looking the host up. */
  readonly addresses?: readonly string[];
}

/** Makes one request on a connection of its own, which is closed when `read` settles. It follows no redirect. */
export async function httpRequest<Result>(
  url: URL,
  { method = "GET", headers, body, signal, addresses }: HttpRequest,
  read: (response: Dispatcher.ResponseData) => Promise<Result>,
): Promise<Result> {
  const found = addresses?.map((address) => ({ address, family: isIP(address) }));
  const lookup: LookupFunction | undefined = found && ((_name, _options, done) => process.nextTick(done, null, found));
  // undici does not abort a request that is still connecting, so the socket gets the signal too.
  const connect = { lookup, autoSelectFamily: true, signal, timeout: 0 };
  const client = new Client(url.origin, { connect, headersTimeout: 0, bodyTimeout: 0 });
  const userinfo = url.username || url.password ? decodeURIComponent(`${url.username}:${url.password}`) : undefined;
  const basic = userinfo && { authorization: `Basic ${Buffer.from(userinfo).toString("base64")}` };
  try {
    const fields = { "user-agent": "stagecache", ...basic, ...headers };
    const response = await client.request({ path: url.pathname + url.search, method, headers: fields, body, signal });
    // A body that is left unread fails when the connection is closed.
    response.body.on("error", () => {});
    return await read(response);
  } finally {
    void client.destroy();
  }
}
