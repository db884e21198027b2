import { isIPv6 } from "node:net";
import { domainToASCII } from "node:url";
import type { z } from "zod";
import type { Scheme } from "../../http/message.ts";
import { quote, reader } from "./reader.ts";

/** RFC 8006 §4.3.3. */
export interface Endpoint {
  /** A name in lower case and ASCII, without a final dot, or an address. IPv6 keeps its brackets. */
  readonly host: string;
  /** It was written with a final dot, so that no search domain may complete it. */
  readonly absolute: boolean;
  readonly port: number | undefined;
  /** Only when it was written as a URL, which draws a warning. */
  readonly scheme: Scheme | undefined;
}

/** Reads `host[:port]`, or a URL with no path. Undefined when it is neither. */
export function parseEndpoint(written: string): Endpoint | undefined {
  const text = written.trim();
  const [, scheme, name = "", digits] =
    /^(?:(https?):\/\/)?(\[[^\]]*\]|[^:/\\?#@%\s]+)(?::(\d{1,5}))?\/?$/i.exec(isIPv6(text) ? `[${text}]` : text) ?? [];
  const host = normaliseHost(name);
  const port = digits === undefined ? undefined : Number(digits);
  if (host === undefined || port === 0 || (port ?? 0) > 65_535) return undefined;
  return { host, absolute: name.endsWith("."), port, scheme: scheme?.toLowerCase() as Scheme | undefined };
}

function normaliseHost(name: string): string | undefined {
  const host = domainToASCII(name).replace(/\.$/, "");
  if (host.startsWith("[")) return host;
  // A URL parser reads `010.1` as 8.0.0.1, which is seldom what was meant.
  if (/^[\d.]+$/.test(host)) return host === name ? host : undefined;
  return host.length <= 253 && /^[\w-]{1,63}(?:\.[\w-]{1,63})*$/.test(host) ? host : undefined;
}

export function endpoint(): z.ZodType<Endpoint> {
  return reader(
    () => ({ kind: "text", lenient: false }),
    (input, context) => {
      const parsed = typeof input === "string" ? parseEndpoint(input) : undefined;
      if (parsed === undefined) {
        return context.refuse(
          `${quote(input)} is not an endpoint`,
          "write a host name or an address, and optionally :port",
        );
      }
      if (parsed.scheme !== undefined) context.warn("an endpoint is not a URL", `leave out "${parsed.scheme}://"`);
      return parsed;
    },
  );
}
