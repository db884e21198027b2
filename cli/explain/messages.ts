import { isIP, SocketAddress } from "node:net";
import { domainToASCII } from "node:url";
import { endToEnd, HeaderList } from "../../http/headers.ts";
import type { RequestHead, ResponseHead } from "../../http/message.ts";
import { parseAuthority, parseTarget } from "../../http/uri.ts";
import { UserError } from "../../io/errors.ts";
import { percentEncode, toBytes } from "../../metadata/expressions/bytes.ts";
import { unmapped } from "../../proxy/listener/connection.ts";
import type { ExplainFlags } from "./command.ts";

const token = /^[\w!#$%&'*+.^`|~-]+$/;

/** The request that the command line describes. No URL parser reads it, since that would mend an odd path. */
export function requestOf(url: string, flags: ExplainFlags): RequestHead {
  const [, written = "http", name = "", rest = ""] = /^(?:([a-z]+):\/\/)?([^/?#]*)([^#]*)/i.exec(url) ?? [];
  const scheme = written.toLowerCase();
  if (scheme !== "http" && scheme !== "https") throw new UserError("the URL must begin with http:// or https://");
  if (!token.test(flags.request)) throw new UserError(`${JSON.stringify(flags.request)} is not a method`);

  const given = headersOf(flags.header);
  const asciiName = name.replace(/^[^:[]+/, (host) => domainToASCII(host));
  const headers = given.has("host") ? given : new HeaderList(["Host", asciiName, ...given.raw]);
  const authority = parseAuthority(headers.get("host") ?? "", scheme);
  if (!authority) throw new UserError("the request needs one valid host, as in https://shop.example.com/cart");
  const target = parseTarget(percentEncode(toBytes(rest.startsWith("/") ? rest : `/${rest}`), /[^!-~]/g));
  if (!target) throw new UserError("a proxy answers 400: an escaped slash or a backslash hides a dot segment");

  const client = { ip: addressOf(flags.clientIp), port: 50_000 };
  return { method: flags.request.toUpperCase(), scheme, ...authority, ...target, headers, httpVersion: "1.1", client };
}

/** The origin's response, if the command line describes one. */
export function originResponseOf({ originStatus, originHeader }: ExplainFlags): ResponseHead | undefined {
  if (originStatus === undefined && originHeader === undefined) return undefined;
  const headers = endToEnd(headersOf(originHeader));
  if (!/^\d{1,15}$/.test(headers.get("content-length") ?? "0")) throw new UserError("Content-Length is not a length");
  return { status: originStatus ?? 200, headers };
}

function headersOf(lines: readonly string[] = []): HeaderList {
  const raw = lines.flatMap((line) => {
    const [, name = "", value = ""] = /^([^:]*):(.*)$/.exec(line) ?? [];
    if (!token.test(name)) throw new UserError(`${JSON.stringify(line)} is not a header: write it as "Name: value"`);
    return [name, toBytes(value.trim())];
  });
  return new HeaderList(raw);
}

/** As a socket would spell it. */
function addressOf(address: string): string {
  if (!isIP(address)) throw new UserError(`${JSON.stringify(address)} is not an IP address`);
  return unmapped(new SocketAddress({ address, family: isIP(address) === 4 ? "ipv4" : "ipv6" }).address);
}
