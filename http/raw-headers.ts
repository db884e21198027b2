import type { HeaderList } from "./headers.ts";

/**
 * Headers in an order that node:http writes byte for byte.
 * Once it has seen a length, it reads a `Content-Disposition` as UTF-8, and garbles or refuses an accented file name.
 */
export function rawHeadersOf(headers: HeaderList): string[] {
  const length = headers.has("content-disposition") ? headers.get("content-length") : undefined;
  return (length === undefined ? headers : headers.set("Content-Length", length)).raw as string[];
}
