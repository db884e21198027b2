import type { RequestHead } from "./message.ts";

type Target = Pick<RequestHead, "path" | "query">;

/** The parameters by which a low-latency HLS player asks for a certain state of a playlist, as they were sent. */
export function deliveryDirectives({ path, query }: Target): string[] {
  if (!query?.includes("_HLS_") || !path.toLowerCase().endsWith(".m3u8")) return [];
  return query.split("&").filter((pair) => /^_HLS_(?:msn|part|skip)(?:=|$)/.test(pair));
}

/** Whether the origin is to hold its answer until a playlist lists a segment or a part (a blocking playlist reload). */
export function isBlockingReload(target: Target): boolean {
  return deliveryDirectives(target).some((pair) => !pair.startsWith("_HLS_skip"));
}

/** Without the `CMCD` parameter (CTA-5004), which differs on nearly every request of a player. */
export function withoutCmcd<Request extends Target>(request: Request): Request {
  if (!request.query?.includes("CMCD")) return request;
  const pairs = request.query.split("&");
  const kept = pairs.filter((pair) => pair !== "CMCD" && !pair.startsWith("CMCD="));
  return kept.length === pairs.length ? request : { ...request, query: kept.length > 0 ? kept.join("&") : undefined };
}
