// Common Media Client Data (CTA-5004): what a video player says of itself.
import { parseDictionary } from "structured-headers";
import type { RequestHead } from "./message.ts";

type Request = Pick<RequestHead, "headers" | "query">;

/** Each key that was sent, with its value. A header or parameter that is malformed is ignored. */
export function readCmcd(request: Request): Map<string, unknown> {
  const keys = new Map<string, unknown>();
  for (const text of dictionariesOf(request)) {
    try {
      for (const [key, [value]] of parseDictionary(text)) keys.set(key, value);
    } catch {}
  }
  return keys;
}

/** The player's buffer has run dry since its last request. This is asked of every request, so it seldom parses. */
export function isStarved(request: Request): boolean {
  const texts = dictionariesOf(request);
  return texts.length > 0 && texts.some((text) => /(?:^|[, ])bs\b/.test(text)) && readCmcd(request).get("bs") === true;
}

const none: readonly string[] = [];

/** The four headers, or else the query parameter. */
function dictionariesOf({ headers: { raw }, query }: Request): readonly string[] {
  let texts = none;
  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at] as string;
    const mayBe = name.length > 10 && name.length < 13 && name[4] === "-";
    if (mayBe && /^cmcd-(?:object|request|session|status)$/i.test(name)) texts = [...texts, raw[at + 1] as string];
  }
  if (texts !== none || !query?.includes("CMCD=")) return texts;
  try {
    return [decodeURIComponent(/(?:^|&)CMCD=([^&]*)/.exec(query)?.[1] ?? "")];
  } catch {
    return none;
  }
}
