import type { z } from "zod";
import { parseEndpoint } from "../schema/endpoint.ts";
import { quote, reader } from "../schema/reader.ts";

/** A name, `*.suffix` or `*`, in the form in which requests are matched. Undefined when it is none of these. */
export function normaliseHostPattern(written: unknown): string | undefined {
  if (typeof written !== "string") return undefined;
  const text = written.trim();
  if (text === "*") return text;
  const prefix = text.startsWith("*.") ? "*." : "";
  const host = parseEndpoint(text.slice(prefix.length))?.host;
  return host && prefix + host;
}

export function hostPattern(): z.ZodType<string> {
  return reader(
    () => ({ kind: "text", lenient: false }),
    (input, context) => {
      const host = normaliseHostPattern(input);
      const text = String(input).trim();
      if (host === undefined) {
        const fix = /\$\{|\{\{/.test(text) ? "fill in the placeholder" : "write a name, or *.name for all below it";
        return context.refuse(`${quote(input)} is not a host`, fix);
      }
      if (/\/|:\d+$/.test(text) && host !== `[${text}]`) {
        context.warn("a host matches under every scheme and port", `write "${host}"`);
      }
      return host;
    },
  );
}

/** Whether a pattern stands for a host, or for all that another pattern stands for. */
export function covers(pattern: string, host: string): boolean {
  return pattern === host || (pattern.startsWith("*") && host.endsWith(pattern.slice(1)));
}

/** Whether some request could match both. */
export function hostsOverlap(one: string, other: string): boolean {
  return covers(one, other) || covers(other, one);
}

export interface Claim {
  readonly host: string;
  readonly namespace: string;
}

/** Whether two Sites cannot both have their claim. Within a namespace, a name may stand under another's wildcard. */
export function claimsConflict(one: Claim, other: Claim, allowOverlap: boolean): boolean {
  if (one.host === other.host) return true;
  return !allowOverlap && one.namespace !== other.namespace && hostsOverlap(one.host, other.host);
}
