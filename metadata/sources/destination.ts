import type { Scheme } from "../../http/message.ts";
import type { Destination } from "./source.ts";

/** Hosts are given as in a URI: an IPv6 address has its brackets. A final dot is for DNS alone. */
export function destinationOf(scheme: Scheme, host: string, port: number | undefined, tlsHost = host): Destination {
  const defaultPort = scheme === "https" ? 443 : 80;
  const suffix = port === undefined || port === defaultPort ? "" : `:${port}`;
  const authority = withoutFinalDot(host) + suffix;
  const key = scheme === "https" ? `https://${host}${suffix} ${tlsHost}` : `http://${host}${suffix}`;
  return {
    scheme,
    host: bare(host),
    port: port ?? defaultPort,
    authority,
    tlsName: bare(withoutFinalDot(tlsHost)),
    key,
  };
}

function withoutFinalDot(host: string): string {
  return host.endsWith(".") ? host.slice(0, -1) : host;
}

function bare(host: string): string {
  return host.startsWith("[") ? host.slice(1, -1) : host;
}
