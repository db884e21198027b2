import { withoutConnectionOptions } from "../../http/headers.ts";
import type { RequestHead, Scheme } from "../../http/message.ts";
import { registeredMethods } from "../../http/registry.ts";
import { type Authority, parseAuthority, parseTarget } from "../../http/uri.ts";
import { formatAddress } from "../../io/address.ts";
import type { ClientRequest } from "./client-request.ts";
import { type Connection, unmapped } from "./connection.ts";
import { forwardedViewer } from "./forwarded.ts";

/** The request in its normal form, or what is wrong with it. */
export function readRequest(request: ClientRequest): RequestHead | string {
  const { connection, method, httpVersion } = request;
  let { target } = request;
  // At the door, or a client could hide a field from the origin that rules and `Vary` still see.
  let headers = withoutConnectionOptions(request.headers);

  if (method !== "GET" && isMiscased(method)) return "this method is written in upper case";
  if (!target.startsWith("/")) {
    // The absolute form, whose authority overrides `Host` (RFC 9112 §3.2.2).
    const [, authority, rest = ""] = /^https?:\/\/([^/?]*)(.*)$/i.exec(target) ?? [];
    if (authority === undefined) return "the request target is not a path";
    target = rest.startsWith("/") ? rest : `/${rest}`;
    headers = headers.set("Host", authority);
  }
  if (httpVersion === "1.0" && !headers.has("host")) {
    const { localAddress = "", localPort = 0 } = connection.socket;
    headers = headers.add("Host", formatAddress({ host: unmapped(localAddress), port: localPort }));
  }
  // Origins disagree on where such a path ends, so no rule could be sure of what it matched.
  if (target.includes("#")) return "the request target holds a fragment";
  const parsed = parseTarget(target);
  if (!parsed) return "an escaped slash or a backslash in the path hides a dot segment";

  const viewer = connection.trusted ? forwardedViewer(headers, connection) : undefined;
  const scheme = viewer?.scheme ?? connection.scheme;
  // Two Host lines come joined by a comma, which no authority holds.
  const named = readHost(headers.get("host") ?? "", scheme, connection);
  if (!named) return "a request needs one valid Host header";

  const { host, authority } = named;
  const client = viewer?.client ?? connection.peer;
  return { method, scheme, host, authority, path: parsed.path, query: parsed.query, headers, httpVersion, client };
}

function readHost(text: string, scheme: Scheme, connection: Connection): Authority | undefined {
  const last = connection.lastHost;
  if (last?.text === text && last.scheme === scheme) return last.parsed;
  // The header's value is a slice of the request's head, and would keep all of that in memory.
  const copy = Buffer.from(text, "latin1").toString("latin1");
  const parsed = parseAuthority(copy, scheme);
  if (parsed) connection.lastHost = { text: copy, scheme, parsed };
  return parsed;
}

/** No rule would take `delete` for `DELETE`, and yet many origins do. */
function isMiscased(method: string): boolean {
  const upper = method.toUpperCase();
  return upper !== method && registeredMethods.includes(upper);
}
