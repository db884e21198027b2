import type { Scheme } from "../../http/message.ts";
import type { Destination } from "./source.ts";

/** Hosts are given as in a URI: an IPv6 address has its brackets. */
export function destinationOf(scheme: Scheme, host: string, port: number | undefined, tlsHost = host): Destination {
  const defaultPort = scheme === "https" ? 443 : 80;
  const authority = port === undefined || port === defaultPort ? host : `${host}:${port}`;
  const key = scheme === "https" ? `https://${authority} ${tlsHost}` : `http://${authority}`;
  return { scheme, host: bare(host), port: port ?? defaultPort, authority, tlsName: bare(tlsHost), key };
}

function bare(host: string): string {
  return host.startsWith("[") ? host.slice(1, -1) : host;
}
